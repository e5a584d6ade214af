/** What both ends of DNS over HTTPS agree on (RFC 8484). */
import type { HttpHeaders } from "../core/http.js";

export const DNS_MESSAGE = "application/dns-message";

export const DOH_PATH = "/dns-query";

export const HTTPS_PORT = 443;

/** Where Hearth listens, since a router's own web pages need 443. Discovery carries the port. */
export const OWN_HTTPS_PORT = 8853;

export function holdsDnsMessage(headers: HttpHeaders): boolean {
  return headers["content-type"]?.split(";")[0]?.trim().toLowerCase() === DNS_MESSAGE;
}
