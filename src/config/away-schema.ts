/** `[away]`: the gateway for devices that are away from home. */
import * as z from "zod";
import { type ByteString, foldCase } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { isRoutable, Prefix } from "../core/prefix.js";
import type { Options } from "../ike/session.js";
import { parseAwayDevice, parseAwayHost } from "./away-names.js";
import { parsePsk } from "./away-values.js";
import { handNames } from "./blocking-schema.js";
import { oneOrMore, parsed, text, whole } from "./fields.js";
import type { LinkSettings } from "./link-schema.js";
import { parseGrant, parseListenAddress, refuse } from "./values.js";

export interface AwaySettings {
  readonly id: string;
  /** What devices dial. */
  readonly address: string;
  /** One of each family at most. */
  readonly pools: readonly Prefix[];
  /** Empty for every routable address. The ports in these mean nothing. */
  readonly listen: readonly Endpoint[];
  readonly link: LinkSettings;
  /** Absent to go by the uplinks. */
  readonly mtu?: number;
  readonly options: Options;
  readonly devices: readonly { readonly id: string; readonly psk: ByteString }[];
}

const WEEK_SECONDS = 7 * 86_400;

/** It must have room for the gateway and a device. */
function parsePool(input: string): Prefix {
  const pool = Prefix.parse(input);
  const fits = pool && pool.length >= 8 && pool.length <= 8 * pool.base.bytes.length - 2;
  if (fits && isRoutable(pool.base)) return pool;
  return refuse(input, "a pool such as 10.99.0.0/24 or fd00:0:0:99::/64");
}

const devices = z
  .record(z.string(), z.strictObject({ psk: text(parsePsk) }))
  .superRefine((table, context) => {
    const ids = Object.keys(table).map((key) => parsed(context, () => parseAwayDevice(key), [key]));
    for (const [index, key] of Object.keys(table).entries()) {
      if (ids.slice(0, index).includes(foldCase(key)))
        context.addIssue({ code: "custom", message: "another device has this name", path: [key] });
    }
  });

export const awaySchema = z.strictObject({
  id: text(parseAwayHost),
  address: text(parseAwayHost).optional(),
  pool: oneOrMore(parsePool)
    .refine(
      (pools) =>
        pools.length > 0 && new Set(pools.map(({ base }) => base.family)).size === pools.length,
      "give one prefix, or one of IPv4 and one of IPv6",
    )
    .prefault("10.99.0.0/24"),
  listen: oneOrMore(parseListenAddress).default([]),
  role: z.enum(["home", "guest"]).default("home"),
  sees: z.array(text(parseGrant)).optional(),
  blocking: z.boolean().default(true),
  block: handNames,
  allow: handNames,
  mtu: whole(1280, 9000).optional(),
  "rekey-seconds": whole(2, WEEK_SECONDS).default(4200),
  "ike-rekey-seconds": whole(2, WEEK_SECONDS).default(18_000),
  "mobike-x": z.boolean().default(true),
  devices: devices.default({}),
});

export function awaySettingsOf(
  away: z.output<typeof awaySchema>,
  firstNotice: number,
): AwaySettings {
  return {
    id: away.id,
    address: away.address ?? away.id,
    pools: away.pool,
    listen: away.listen,
    link: { role: away.role, sees: away.sees, isAway: true },
    mtu: away.mtu,
    options: {
      lifetimesMs: { child: 1000 * away["rekey-seconds"], ike: 1000 * away["ike-rekey-seconds"] },
      firstNotice: away["mobike-x"] ? firstNotice : undefined,
    },
    devices: Object.entries(away.devices).map(([id, { psk }]) => ({ id: foldCase(id), psk })),
  };
}
