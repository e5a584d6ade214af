/** From an HTTP request to a DNS query, and from its reply to a response (RFC 8484 §4). */
import type { HttpHeaders, HttpRequest, HttpResponse } from "../core/http.js";
import { decodeMessage } from "../dns/decode.js";
import { DNS_MESSAGE, DOH_PATH, holdsDnsMessage } from "../dns/https.js";
import { ofType } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import type { Reply } from "./dns-service.js";

export const TOO_LARGE = refusal(413, "This is too long for a DNS message.");

const NOT_FOUND = refusal(404, `DNS over HTTPS is at ${DOH_PATH}.`);
const WRONG_METHOD = refusal(405, "Use GET or POST.", { allow: "GET, POST" });
const WRONG_TYPE = refusal(415, `The body must be ${DNS_MESSAGE}.`, { accept: DNS_MESSAGE });
const NO_QUERY = refusal(400, 'Give one DNS query as "dns", in base64url with no padding.');
const NOT_A_QUERY = refusal(400, "This is not a DNS query.");

/** The query, or else the refusal. Accept is not read: every client must take our one type (§4.1). */
export function queryIn(
  { method, target, headers }: HttpRequest,
  body: Uint8Array,
): Uint8Array | HttpResponse {
  // HTTP/1.1 allows the whole URL here.
  const [, path, parameters] = /^(?:https:\/\/[^/]*)?([^?]*)\??([^]*)$/i.exec(target) ?? [];
  if (path !== DOH_PATH) return NOT_FOUND;
  if (method === "POST") return holdsDnsMessage(headers) ? body : WRONG_TYPE;
  if (method !== "GET") return WRONG_METHOD;

  const [text, second] = new URLSearchParams(parameters).getAll("dns");
  const isBase64url = text !== undefined && /^[\w-]+$/.test(text) && text.length % 4 !== 1;
  return isBase64url && second === undefined ? Buffer.from(text, "base64url") : NO_QUERY;
}

/** Any reply is a success to HTTP, whatever its own code (§4.2.1). */
export function responseWith(reply: Reply): HttpResponse {
  if (!reply) return NOT_A_QUERY;
  const headers = {
    "content-type": DNS_MESSAGE,
    "cache-control": `max-age=${freshSeconds(reply)}`,
  };
  return { status: 200, headers, body: reply };
}

/** No longer than any answer, or than a denial may be remembered (§5.1). */
function freshSeconds(reply: Uint8Array): number {
  const { answers = [], authorities = [] } = unlessMalformed(() => decodeMessage(reply)) ?? {};
  const ttls = [
    ...answers.map(({ ttl }) => ttl),
    ...ofType(authorities, "SOA").map(({ ttl, data }) => Math.min(ttl, data.minimum)),
  ];
  return ttls.length > 0 ? Math.min(...ttls) : 0;
}

function refusal(status: number, text: string, headers?: HttpHeaders): HttpResponse {
  return {
    status,
    headers: { "content-type": "text/plain", "cache-control": "no-store", ...headers },
    body: Buffer.from(`${text}\n`),
  };
}
