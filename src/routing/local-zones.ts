/** Zones that mean nothing on the internet, and so are never sent there. */
import { LOOPBACKS } from "../core/address.js";
import { Prefix } from "../core/prefix.js";
import type { ZoneData } from "../dns/authority.js";
import { LOCALHOST, Name } from "../dns/name.js";
import { addressRecord, makeRecord, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { isReverseName, reverseName, reverseZones } from "../dns/reverse.js";
import { Zone } from "../dns/zone.js";
import { foldCase } from "../core/bytes.js";
import { DOMAIN_ENUMERATORS } from "../dnssd/names.js";

const zonesOf = (...prefixes: string[]): Name[] =>
  prefixes.flatMap((text) => reverseZones(Prefix.of(text)));

/** RFC 1918, where 172.16/12 makes sixteen zones, and the ULAs. The home fills these itself. */
export const PRIVATE_REVERSE_ZONES = zonesOf(
  "10.0.0.0/8",
  "172.16.0.0/12",
  "192.168.0.0/16",
  "fd00::/8",
);

export const HOME_ARPA = Name.parse("home.arpa");

/** RFC 6303 §4, the shared space of RFC 7793, and the special-use domains. */
const EMPTY_ZONES = [
  ...zonesOf("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "255.255.255.255", "100.64.0.0/10"),
  ...zonesOf("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24"),
  ...zonesOf("::", "::1", "fe80::/10", "2001:db8::/32"),
  ...["local", "invalid", "onion", "service.arpa", "resolver.arpa"].map((text) => Name.parse(text)),
  HOME_ARPA,
];

const TTL_SECONDS = 10_800;

/** As RFC 6303 §3 has it. */
export function emptyZone(apex: Name, records: readonly ResourceRecord[] = []): ZoneData {
  const soa: RecordOf<"SOA"> = makeRecord(apex, "SOA", TTL_SECONDS, {
    primary: apex,
    mailbox: Name.parse("nobody.invalid"),
    serial: 1,
    refresh: 3600,
    retry: 1200,
    expire: 604_800,
    minimum: TTL_SECONDS,
  });
  const ns = makeRecord(apex, "NS", TTL_SECONDS, { target: apex });
  return new Zone(soa, [ns, ...records.filter(({ name }) => name.isWithin(apex))]);
}

const LOOPBACK_RECORDS = LOOPBACKS.flatMap((address) => [
  addressRecord(LOCALHOST, TTL_SECONDS, address),
  addressRecord(LOCALHOST.prepend("*"), TTL_SECONDS, address),
  makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: LOCALHOST }),
]);

export const FIXED_ZONES = [...EMPTY_ZONES, LOCALHOST].map((apex) =>
  emptyZone(apex, LOOPBACK_RECORDS),
);

/**
 * Whether a client is asking where to browse, under a domain or subnet that is not ours. The
 * automatic kind, and any under an address, would only tell the internet about the client.
 */
export function isStrayDomainEnumeration(name: Name): boolean {
  const kind = DOMAIN_ENUMERATORS.find((label) => label === foldCase(name.first));
  if (kind === undefined) return false;
  const [, service = "", protocol = ""] = name.labels.map(foldCase);
  return service === "_dns-sd" && protocol === "_udp" && (kind === "lb" || isReverseName(name));
}
