/** The tables `[links.NAME]` and `[[devices]]`, and the settings that they stand for. */
import * as z from "zod";
import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Mac } from "../core/mac.js";
import type { Prefix } from "../core/prefix.js";
import type { Label } from "../dns/name.js";
import { handNames } from "./blocking-schema.js";
import { type DhcpOptions, parseDhcpOption } from "./dhcp-options.js";
import * as dhcp from "./dhcp-values.js";
import type { AddressRange } from "./dhcp-values.js";
import { oneOrMore, orFalse, parsed, text, whole } from "./fields.js";
import * as values from "./values.js";
import type { Grant } from "./values.js";

const DEFAULT_LEASE_SECONDS = 12 * 3600;

const leaseTime = z.preprocess(
  (input) => (typeof input === "number" ? String(input) : input),
  text(dhcp.parseLeaseTime),
);

const options = z
  .record(z.string(), z.unknown())
  .transform((table, context) =>
    Object.entries(table).map(([key, value]) =>
      parsed(context, () => parseDhcpOption(key, value), [key]),
    ),
  );

const NO_RANGE =
  'give a range such as "192.168.10.100-192.168.10.199", or [] to serve only reserved addresses';
const ranges = z
  .unknown()
  .refine((input) => input !== true, NO_RANGE)
  .pipe(orFalse(oneOrMore(dhcp.parseRange)));

export const linkSchema = z.strictObject({
  role: z.enum(["home", "guest"]).default("home"),
  blocking: z.boolean().default(true),
  block: handNames,
  allow: handNames,
  sees: z.array(text(values.parseGrant)).optional(),
  "display-name": text(values.parseDisplayName).optional(),
  subnets: oneOrMore(values.parseSubnet).optional(),
  dhcp: ranges.optional(),
  "lease-time": leaseTime.optional(),
  gateway: orFalse(text(dhcp.parseIpv4Host)).optional(),
  "dhcp-options": options.optional(),
  "boot-file": text(dhcp.parseBootFile).optional(),
  "boot-server": text(dhcp.parseIpv4Host).optional(),
  "check-addresses": z.boolean().default(true),
  authoritative: z.boolean().default(false),
  ra: z.boolean().default(false),
  "router-lifetime": whole(0, 9000)
    .refine((seconds) => seconds === 0 || seconds >= 600, "this must be 0, or from 600 to 9000")
    .optional(),
  "slaac-names": z.boolean().optional(),
  hncp: z.boolean().default(true),
});

export const deviceSchema = z
  .strictObject({
    mac: oneOrMore(dhcp.parseMac).default([]),
    "client-id": text(dhcp.parseClientId).optional(),
    name: text(dhcp.parseDeviceName).optional(),
    address: text(dhcp.parseIpv4Host).optional(),
    dhcp: z.boolean().default(true),
    "lease-time": leaseTime.optional(),
    "dhcp-options": options.optional(),
    "slaac-names": z.boolean().optional(),
  })
  .refine(
    (device) => device.mac.length > 0 || (device["client-id"] ?? device.name) !== undefined,
    "give a mac, a client-id or a name, to tell which device this is",
  );

export function linkSettingsOf(link: z.output<typeof linkSchema>): LinkSettings {
  return {
    role: link.role,
    sees: link.sees,
    displayName: link["display-name"],
    relayedSubnets: link.subnets,
    dhcp: link.dhcp
      ? {
          ranges: link.dhcp,
          leaseSeconds: link["lease-time"] ?? DEFAULT_LEASE_SECONDS,
          gateway: link.gateway,
          options: new Map(link["dhcp-options"]),
          bootFile: link["boot-file"],
          bootServer: link["boot-server"],
          checksAddresses: link["check-addresses"],
          isAuthoritative: link.authoritative,
        }
      : undefined,
    ra: link.ra ? { routerLifetimeSeconds: link["router-lifetime"] } : undefined,
    slaacNames: link["slaac-names"],
    ...(!link.hncp && { isLeaf: true }),
  };
}

export function knownDeviceOf(device: z.output<typeof deviceSchema>): KnownDevice {
  return {
    macs: device.mac,
    clientId: device["client-id"],
    name: device.name,
    address: device.address,
    isServed: device.dhcp,
    leaseSeconds: device["lease-time"],
    options: new Map(device["dhcp-options"]),
    slaacNames: device["slaac-names"],
  };
}

export interface LinkSettings {
  readonly role: "home" | "guest";
  /** Absent for the role's default. */
  readonly sees?: readonly Grant[];
  readonly displayName?: Label;
  /** For a link that this machine has no interface on, and reaches through another router. */
  readonly relayedSubnets?: readonly Prefix[];
  readonly dhcp?: DhcpSettings;
  readonly ra?: {
    /** Absent to go by whether this machine routes. */
    readonly routerLifetimeSeconds?: number;
  };
  /** True if absent. */
  readonly slaacNames?: boolean;
  /** No other router is looked for on it (RFC 7788 §5.1). */
  readonly isLeaf?: boolean;
  /** Its hosts are at the far ends of tunnels, so nothing is multicast on it. */
  readonly isAway?: boolean;
}

export interface DhcpSettings {
  /** Empty to serve reserved addresses only. */
  readonly ranges: readonly AddressRange[];
  /** May be Infinity. */
  readonly leaseSeconds: number;
  /** Absent to have it worked out. */
  readonly gateway?: Address | false;
  readonly options: DhcpOptions;
  readonly bootFile?: ByteString;
  readonly bootServer?: Address;
  readonly checksAddresses: boolean;
  readonly isAuthoritative: boolean;
}

/** One of `[[devices]]`. With no MAC and no client identifier, it is whoever asks for the name. */
export interface KnownDevice {
  readonly macs: readonly Mac[];
  readonly clientId?: ByteString;
  readonly name?: Label;
  readonly address?: Address;
  readonly isServed: boolean;
  readonly leaseSeconds?: number;
  readonly options: DhcpOptions;
  /** Absent to go by the link. */
  readonly slaacNames?: boolean;
}
