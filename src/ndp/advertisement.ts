/** The Router Advertisement (RFC 4861 §4.2), with its options for DNS (RFC 8106) and for providers (RFC 8801). */
import type { Address } from "../core/address.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { Mac } from "../core/mac.js";
import type { Prefix } from "../core/prefix.js";
import type { Name } from "../dns/name.js";
import { words } from "../dns/wire-writer.js";
import { Icmpv6 } from "../ip/icmpv6.js";

export const NdpOption = {
  sourceMac: 1,
  prefix: 3,
  mtu: 5,
  pvd: 21,
  resolver: 25,
  searchList: 31,
} as const;
export const FLAGS = {
  managed: 0x80,
  otherConfiguration: 0x40,
  onLink: 0x80,
  autonomous: 0x40,
  legacy: 0x40,
};
export const HOP_LIMIT = 64;

/** The only length in which a host makes its own address. */
export const SLAAC_PREFIX_BITS = 64;

/** With all else at its longest, this many fit IPv6's least MTU. */
const PREFIXES_PER_MESSAGE = 16;

export interface AdvertisedPrefix {
  readonly prefix: Prefix;
  readonly preferredSeconds: number;
  readonly validSeconds: number;
}

export interface Advertisement {
  readonly mac: Mac;
  readonly routerSeconds: number;
  readonly mtu?: number;
  /** `hasIpv4` ties what DHCPv4 says to this provisioning domain. */
  readonly pvd?: { readonly id: Name; readonly hasIpv4: boolean };
  readonly prefixes: readonly AdvertisedPrefix[];
  readonly resolvers: readonly { readonly address: Address; readonly seconds: number }[];
  readonly domains: readonly { readonly name: Name; readonly seconds: number }[];
}

/** Several messages if the prefixes are many, each with all the rest (RFC 8801 §3.2). */
export function encodeAdvertisement({
  mac,
  routerSeconds,
  mtu,
  pvd,
  prefixes,
  resolvers,
  domains,
}: Advertisement): Buffer[] {
  const header =
    String.fromCharCode(Icmpv6.routerAdvertisement, 0, 0, 0, HOP_LIMIT, FLAGS.otherConfiguration) +
    words(routerSeconds, 0, 0).slice(2);
  const common = [
    option(NdpOption.sourceMac, mac),
    mtu === undefined ? "" : option(NdpOption.mtu, `\0\0${words(mtu)}`),
    pvd
      ? option(
          NdpOption.pvd,
          String.fromCharCode(pvd.hasIpv4 ? FLAGS.legacy : 0, 0, 0, 0) + pvd.id.wire,
        )
      : "",
    ...resolvers.map(({ address, seconds }) =>
      option(NdpOption.resolver, `\0\0${words(seconds)}${address.bytes}`),
    ),
    ...domains.map(({ name, seconds }) =>
      option(NdpOption.searchList, `\0\0${words(seconds)}${name.wire}`),
    ),
  ].join("");
  return Array.from(
    { length: Math.ceil(prefixes.length / PREFIXES_PER_MESSAGE) || 1 },
    (_, index) => {
      const share = prefixes.slice(
        index * PREFIXES_PER_MESSAGE,
        (index + 1) * PREFIXES_PER_MESSAGE,
      );
      return fromByteString(header + share.map(prefixOption).join("") + common);
    },
  );
}

function prefixOption({ prefix, preferredSeconds, validSeconds }: AdvertisedPrefix): ByteString {
  const flags = FLAGS.onLink | (prefix.length === SLAAC_PREFIX_BITS ? FLAGS.autonomous : 0);
  const body =
    String.fromCharCode(prefix.length, flags) +
    words(validSeconds, preferredSeconds, 0) +
    prefix.base.bytes;
  return option(NdpOption.prefix, body);
}

/** Its length is in units of eight bytes, to which it is padded. */
function option(type: number, body: ByteString): ByteString {
  const units = Math.ceil((2 + body.length) / 8);
  return (String.fromCharCode(type, units) + body).padEnd(8 * units, "\0");
}
