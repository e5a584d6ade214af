/** `[resolver]`. */
import * as z from "zod";
import { Name } from "../dns/name.js";
import { oneOrMore, path, text, whole } from "./fields.js";
import type { ResolverSettings } from "./settings.js";
import { parseAnyDomain } from "./values.js";

/** The defaults of the common systems. */
const TIME_SERVERS = [
  "ntp.org",
  "ntp.ubuntu.com",
  "time.apple.com",
  "time.cloudflare.com",
  "time.google.com",
  "time.nist.gov",
  "time.windows.com",
];

const domains = oneOrMore(parseAnyDomain);

export const resolverSchema = z.strictObject({
  mode: z
    .enum(["forward", "recursive"], 'this must be "forward" or "recursive"')
    .default("forward"),
  "forward-local-zones": z.array(text((input) => Name.parse(input))).default([]),
  validate: z.boolean().optional(),
  "trust-anchors": path.optional(),
  "negative-trust-anchors": domains.prefault([]),
  "time-servers": domains.prefault(TIME_SERVERS),
  "root-hints": path.optional(),
  "tls-ca": path.optional(),
  "qname-minimisation": z.boolean().default(true),
  "cache-size": whole(1, 1024, " megabytes").default(8),
  "serve-stale": whole(0, 7 * 86_400, " seconds").default(86_400),
  "rebinding-protection": z.boolean().default(true),
  "rebinding-exceptions": domains.prefault(["plex.direct"]),
});

export function resolverSettingsOf(
  table: z.output<typeof resolverSchema>,
  besideFile: (path: string) => string,
): ResolverSettings {
  const [anchors, hints, tlsCa] = [table["trust-anchors"], table["root-hints"], table["tls-ca"]];
  return {
    mode: table.mode,
    forwardLocalZones: table["forward-local-zones"],
    validates: table.validate,
    trustAnchorsFile: anchors && besideFile(anchors),
    negativeTrustAnchors: table["negative-trust-anchors"],
    timeServers: table["time-servers"],
    rootHintsFile: hints && besideFile(hints),
    tlsCaFile: tlsCa && besideFile(tlsCa),
    minimises: table["qname-minimisation"],
    cacheBytes: table["cache-size"] * 2 ** 20,
    staleSeconds: table["serve-stale"],
    rebinding: table["rebinding-protection"] && { exceptions: table["rebinding-exceptions"] },
  };
}
