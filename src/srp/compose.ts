/** The updates that a requester sends, before they are signed (RFC 9665 §3.2). */
import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { makeEdns, type Message } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { addressRecord, makeRecord, type ResourceRecord } from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { PublicKey } from "../dnssec/keys.js";
import { deletionOf, makeUpdate, removalOf } from "../update/compose.js";
import { type Lease, leaseOption } from "../update/lease.js";

const TTL_SECONDS = 120;

export interface Offering {
  /** Such as `_ipp` and `_tcp`. */
  readonly type: readonly Label[];
  readonly subtypes: readonly Label[];
  readonly port: number;
  readonly txt: readonly ByteString[];
}

export function updateOf(zone: Name, updates: readonly ResourceRecord[], lease?: Lease): Message {
  const edns = makeEdns({ options: lease ? [leaseOption(lease)] : [] });
  return { ...makeUpdate(zone, updates), edns };
}

export function describeHost(
  host: Name,
  key: PublicKey,
  addresses: readonly Address[],
): ResourceRecord[] {
  return [
    deletionOf(host, "ANY"),
    ...addresses.map((address) => addressRecord(host, TTL_SECONDS, address)),
    makeRecord(host, "KEY", TTL_SECONDS, key),
  ];
}

export function describeService(
  instance: Name,
  host: Name,
  { subtypes, port, txt }: Offering,
): ResourceRecord[] {
  const type = instance.parent;
  return [
    ...[type, ...subtypes.map((subtype) => type.prepend(subtype, "_sub"))].map((list) =>
      makeRecord(list, "PTR", TTL_SECONDS, { target: instance }),
    ),
    deletionOf(instance, "ANY"),
    makeRecord(instance, "SRV", TTL_SECONDS, { priority: 0, weight: 0, port, target: host }),
    makeRecord(instance, "TXT", TTL_SECONDS, { strings: txt }),
  ];
}

export function removeService(instance: Name): ResourceRecord[] {
  const pointer = makeRecord(instance.parent, "PTR", 0, { target: instance });
  return [removalOf(pointer), deletionOf(instance, "ANY")];
}

export function describeReverse(address: Address, host: Name): ResourceRecord[] {
  return [makeRecord(reverseName(address), "PTR", TTL_SECONDS, { target: host })];
}
