/** The values that flags and settings share. Each parser throws a TextError that says what fits. */
import { Address } from "../core/address.js";
import { foldCase, utf8 } from "../core/bytes.js";
import { type Endpoint, formatEndpoint, parseEndpoint } from "../core/endpoint.js";
import { TextError } from "../core/errors.js";
import { isRoutable, Prefix, scopeOf } from "../core/prefix.js";
import { DNS_PORT, DNS_TLS_PORT } from "../dns/codes.js";
import { isHostLabel } from "../dns/host-label.js";
import { DOH_PATH, HTTPS_PORT } from "../dns/https.js";
import { type Label, MAX_LABEL_BYTES, Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";

/** Leaves room for a hyphen, an interface's name and a digit, in a link's label. */
export const MAX_ROUTER_NAME_BYTES = 44;

/** What RFC 6763 §7.2 leaves for the parent domain. */
const MAX_DOMAIN_BYTES = 100;

const MAX_HOST_NAME_BYTES = 253;

/** Providers publish their URL as a template (RFC 8484 §3), whose variable a POST has no use for. */
const SERVER_URL =
  /^(tls|https):\/\/([^/#]+)(\/[\w.~!$&'()*+,;=:@%/?-]*)?(?:\{\?dns\})?(?:#(.*))?$/i;

export function refuse(text: string, expectation: string): never {
  throw new TextError(`${JSON.stringify(text)} is not ${expectation}`);
}

export function parseRouterName(text: string): Label {
  if (isHostLabel(text) && text.length <= MAX_ROUTER_NAME_BYTES) return foldCase(text);
  return refuse(text, `a name of up to ${MAX_ROUTER_NAME_BYTES} letters, digits and hyphens`);
}

export function parseDomain(text: string): Name {
  if (text.length >= MAX_DOMAIN_BYTES || !text.replace(/\.$/, "").split(".").every(isHostLabel)) {
    refuse(text, "a domain such as home.arpa");
  }
  const domain = Name.parse(foldCase(text));
  const isTaken = ["local", "localhost"].some((name) => domain.isWithin(Name.parse(name)));
  if (isTaken || isReverseName(domain) || domain.equals(Name.parse("arpa"))) {
    refuse(text, "free to be a home's domain. Use home.arpa, or a domain that you own");
  }
  return domain;
}

export function parseAnyDomain(text: string): Name {
  if (/^[\w-]+(\.[\w-]+)*\.?$/.test(text)) return Name.parse(foldCase(text));
  return refuse(text, "a domain such as example.com");
}

export function parseDisplayName(text: string): Label {
  const label = utf8(text.normalize("NFC"));
  if (/^[^\p{Cc}_*]\P{Cc}*$/u.test(text) && label.length <= MAX_LABEL_BYTES) return label;
  return refuse(text, `a name of up to ${MAX_LABEL_BYTES} bytes, such as "Living Room"`);
}

export function parseInterfaceName(text: string): string {
  if (/^[^\s/:*\p{Cc}]{1,15}$/u.test(text)) return text;
  return refuse(text, "the name of an interface, such as eth0");
}

export function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 0xffff) return Number(text);
  return refuse(text, "a port from 0 to 65535");
}

/** RFC 7858 §3.1 keeps plain DNS and TLS off each other's ports. */
export const FOR_TLS = `port ${DNS_TLS_PORT} is for TLS`;
export const FOR_PLAIN_DNS = `port ${DNS_PORT} is for plain DNS`;

export function parsePlainPort(text: string): number {
  const port = parsePort(text);
  return port === DNS_TLS_PORT ? refuse(text, `possible: ${FOR_TLS}`) : port;
}

export function parseTlsPort(text: string): number {
  const port = parsePort(text);
  return port === DNS_PORT ? refuse(text, `possible: ${FOR_PLAIN_DNS}`) : port;
}

export function parsePortOrFalse(text: string): number | false {
  return text === "false" ? false : parsePort(text);
}

/** An upstream: an address for plain DNS, or a URL for DNS over TLS or HTTPS. */
export function parseServer(text: string): UpstreamServer {
  return isUrl(text) ? parseServerUrl(text) : parsePlainServer(text);
}

export function parsePlainServer(text: string): Endpoint {
  if (isUrl(text)) refuse(text, "plain DNS, the only kind that can be asked here");
  const server = parseEndpoint(text, DNS_PORT);
  if (!isServer(server)) {
    refuse(text, "a server such as 192.0.2.53, 192.0.2.53:5353 or [2001:db8::53]:5353");
  }
  if (server.port === DNS_TLS_PORT) refuse(text, `possible: ${FOR_TLS}`);
  return withZoneIfNeeded(text, server);
}

/** Plain servers have their port always, and URLs only where it is not the usual one. */
export function formatServer(server: UpstreamServer): string {
  if (!server.secure) return formatEndpoint(server);
  const { name, path } = server.secure;
  const [scheme, usualPort] = path === undefined ? ["tls", DNS_TLS_PORT] : ["https", HTTPS_PORT];
  const host = formatEndpoint(server).replace(new RegExp(`:${usualPort}$`), "");
  return `${scheme}://${host}${path ?? ""}${name === server.address.toString() ? "" : `#${name}`}`;
}

function isUrl(text: string): boolean {
  return /^(tls:|https:|\w+:\/\/)/i.test(text);
}

function isServer(server: Endpoint | undefined): server is Endpoint {
  return server !== undefined && server.port !== 0 && scopeOf(server.address) !== "none";
}

function parseServerUrl(text: string): UpstreamServer {
  const [, scheme = "", host = "", path, name] = SERVER_URL.exec(text) ?? [];
  const isHttps = foldCase(scheme) === "https";
  const server = parseEndpoint(host, isHttps ? HTTPS_PORT : DNS_TLS_PORT);

  const [, hostName, port = ""] = /^([\w.-]*[a-z][\w.-]*)(:\d+)?$/i.exec(host) ?? [];
  if (hostName !== undefined) {
    const form = `${scheme}://ADDRESS${port}${path ?? ""}#${hostName}`;
    refuse(text, `enough, since Hearth cannot look up its own upstream. Write ${form}`);
  }
  if (!isServer(server) || (!isHttps && path !== undefined && path !== "/")) {
    refuse(
      text,
      "a server such as tls://192.0.2.53#dns.example or https://192.0.2.53/dns-query#dns.example",
    );
  }
  if (server.port === DNS_PORT) refuse(text, `possible: ${FOR_PLAIN_DNS}`);
  const certified = name === undefined ? server.address.toString() : parseCertifiedName(name);
  return {
    ...withZoneIfNeeded(text, server),
    secure: isHttps ? { name: certified, path: path ?? DOH_PATH } : { name: certified },
  };
}

function parseCertifiedName(text: string): string {
  const name = foldCase(text).replace(/\.$/, "");
  const isHostName = name.length <= MAX_HOST_NAME_BYTES && name.split(".").every(isHostLabel);
  return (
    Address.parse(name)?.toString() ??
    (isHostName ? name : refuse(text, "a name for a certificate, such as dns.example"))
  );
}

export function parseListenAddress(text: string): Endpoint {
  const local = parseEndpoint(text, 0);
  if (local?.port !== 0) return refuse(text, "an IP address with no port");
  return withZoneIfNeeded(text, local);
}

function withZoneIfNeeded(text: string, { address, port, zone }: Endpoint): Endpoint {
  if (address.family === 4 || scopeOf(address) !== "link-local") return { address, port };
  return zone
    ? { address, port, zone }
    : refuse(text, "enough: add its interface, as in fe80::1%eth0");
}

export function parsePrefix(text: string): Prefix {
  return Prefix.parse(text) ?? refuse(text, "a prefix such as 10.8.0.0/24");
}

export function parseSubnet(text: string): Prefix {
  const subnet = text.includes("/") ? Prefix.parse(text) : undefined;
  if (subnet && subnet.length >= 8 && isRoutable(subnet.base)) return subnet;
  return refuse(text, "a subnet such as 192.168.50.0/24 or fd00:0:0:50::/64");
}

export function parseAddress(text: string): Address {
  return Address.parse(text) ?? refuse(text, "an IP address");
}

export function formatGrant({ link = "*", type }: Grant): string {
  return type ? `${link}/${type}` : link;
}

export function parseGrant(text: string): Grant {
  const [, link, type] = /^([^\s/]+)(?:\/(_[\w-]{1,62}\._(?:tcp|udp)))?$/i.exec(text) ?? [];
  if (link === undefined) refuse(text, 'a grant such as "iot0", "iot0/_ipp._tcp" or "*/_ipp._tcp"');
  return { link: link === "*" ? undefined : link, type: type && foldCase(type) };
}

/** One item of `sees`. */
export interface Grant {
  /** Absent for every home link. */
  readonly link?: string;
  /** Such as `_ipp._tcp`, in lower case. Absent for everything on the link. */
  readonly type?: string;
}

export interface UpstreamServer extends Endpoint {
  /** Absent for plain DNS. */
  readonly secure?: {
    /** What its certificate must be for: a host name, or its address as text. */
    readonly name: string;
    /** The path of its URL, for DNS over HTTPS. Absent for DNS over TLS. */
    readonly path?: string;
  };
}
