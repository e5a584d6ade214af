/** `[admin]`: where the dashboard, the API, the metrics and the health route are served. */
import * as z from "zod";
import { Address } from "../core/address.js";
import { type Endpoint, parseEndpoint } from "../core/endpoint.js";
import type { Name } from "../dns/name.js";
import { oneOrMore, orFalse, text } from "./fields.js";
import { parseAnyDomain, refuse } from "./values.js";

export interface AdminSettings {
  readonly listen: Endpoint | false;
  /** Nobody has asked for it, so it is not worth stopping for. */
  readonly isUsual: boolean;
  /** What a browser may call it, beside its addresses, `localhost` and the router's own name. */
  readonly hostNames: readonly Name[];
  readonly keepsRecentQueries: boolean;
}

const USUAL = { address: Address.of("127.0.0.1"), port: 8053 };

function parseAdminAddress(input: string): Endpoint {
  return parseEndpoint(input, USUAL.port) ?? refuse(input, "an address such as 127.0.0.1:8053");
}

export const adminSchema = z.strictObject({
  listen: orFalse(text(parseAdminAddress)).optional(),
  "host-names": oneOrMore(parseAnyDomain).default([]),
  "recent-queries": z.boolean().default(true),
});

export function adminSettingsOf(admin: z.output<typeof adminSchema>): AdminSettings {
  return {
    listen: admin.listen ?? USUAL,
    isUsual: admin.listen === undefined,
    hostNames: admin["host-names"],
    keepsRecentQueries: admin["recent-queries"],
  };
}
