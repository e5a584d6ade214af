/**
 * A host is in one multicast group for each of its addresses, named by that address's last three
 * bytes (RFC 4291 §2.7.1). So asking for its groups, by MLD, tells how many addresses it has.
 */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { Icmpv6 } from "../ip/icmpv6.js";

const SOLICITED_NODE = Address.of("ff02::1:ff00:0").bytes.slice(0, -3);

/** Of the subnet-router anycast address, which a host has if it forwards. */
const ANYCAST_ENDING = "\0\0\0";

/** "Is in", and "has joined". */
const MEMBER_RECORDS = [2, 4];

/** A host waits a random part of this before it reports. */
const MAX_RESPONSE_MS = 50;

/** The standard values: a host takes them over from any query. */
const ROBUSTNESS = 2;
const QUERY_INTERVAL_SECONDS = 125;

export function endingOf({ bytes }: Address): ByteString {
  return bytes.slice(-3);
}

export function generalQuery(): Buffer {
  const message = Buffer.alloc(28);
  message.writeUInt8(Icmpv6.listenerQuery, 0);
  message.writeUInt16BE(MAX_RESPONSE_MS, 4);
  message.set([ROBUSTNESS, QUERY_INTERVAL_SECONDS], 24);
  return message;
}

/** The endings of the groups that a host says it is in. Gives nothing for a report that is malformed. */
export function readListenerReport(message: Buffer): ByteString[] | undefined {
  const groups =
    message[0] === Icmpv6.oldListenerReport ? groupAt(message, 8) : groupsOfRecords(message);
  return groups
    ?.filter((group) => group.bytes.startsWith(SOLICITED_NODE))
    .map(endingOf)
    .filter((ending) => ending !== ANYCAST_ENDING);
}

function groupsOfRecords(message: Buffer): Address[] | undefined {
  const groups: Address[] = [];
  for (let at = 8, left = message.readUInt16BE(6); left > 0; left--) {
    const group = groupAt(message, at + 4);
    if (!group) return undefined;
    if (MEMBER_RECORDS.includes(message.readUInt8(at))) groups.push(...group);
    at += 20 + 4 * message.readUInt8(at + 1) + 16 * message.readUInt16BE(at + 2);
  }
  return groups;
}

function groupAt(message: Buffer, at: number): [Address] | undefined {
  return at + 16 > message.length
    ? undefined
    : [new Address(message.toString("latin1", at, at + 16))];
}
