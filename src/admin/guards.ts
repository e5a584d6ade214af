/** What keeps other web pages, which the user's browser also runs, away from the API. */
import { createHash, timingSafeEqual } from "node:crypto";
import type { MiddlewareHandler } from "hono";
import { parseEndpoint } from "../core/endpoint.js";
import type { Dashboard } from "./site.js";

const HEADERS = {
  "content-security-policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

export const strictHeaders: MiddlewareHandler = async (context, next) => {
  await next();
  for (const [name, value] of Object.entries(HEADERS))
    if (!context.res.headers.has(name)) context.res.headers.set(name, value);
};

/** A stranger can point a name of its own at this machine, but cannot own an address or one of our names. */
export function ownOriginOnly(dashboard: Dashboard): MiddlewareHandler {
  return async (context, next) => {
    const host = context.req.header("host")?.toLowerCase() ?? "";
    const name = host.replace(/\.?(:\d+)?$/, "");
    if (!parseEndpoint(host, 0) && name !== "localhost" && !dashboard.hostNames().includes(name))
      return context.json(
        {
          error:
            "Hearth does not go by this name. Use its address, or add the name to admin.host-names.",
        },
        403,
      );
    // A proxy in front may have added TLS.
    const origin = context.req.header("origin")?.toLowerCase();
    if (origin !== undefined && origin !== `http://${host}` && origin !== `https://${host}`)
      return context.json({ error: "Pages from elsewhere may not use Hearth." }, 403);
    return next();
  };
}

/** There is no cookie, so a request that another page has caused brings no credentials. */
export function tokenOnly(dashboard: Dashboard): MiddlewareHandler {
  const digestOf = (text: string): Buffer => createHash("sha256").update(text).digest();
  return async (context, next) => {
    const [, given = ""] = /^bearer +(\S+)$/i.exec(context.req.header("authorization") ?? "") ?? [];
    if (timingSafeEqual(digestOf(given), digestOf(dashboard.token()))) return next();
    return context.json(
      { error: 'This needs the token. "hearth dashboard" prints a link that has it.' },
      401,
      { "www-authenticate": "Bearer" },
    );
  };
}
