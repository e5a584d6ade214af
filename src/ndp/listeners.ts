/**
 * A host is in one multicast group for each of its addresses, named by that address's last three
 * bytes (RFC 4291 §2.7.1). So asking for its groups, by MLDv2, tells how many addresses it has.
 */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { Icmpv6 } from "../ip/icmpv6.js";

const SOLICITED_NODE = Address.of("ff02::1:ff00:0").bytes.slice(0, -3);

/** Of the subnet-router anycast address, which a host has if it forwards. */
const ANYCAST_ENDING = "\0\0\0";

const RECORD = { isExclude: 2, changeToExclude: 4, bytes: 20 };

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

/** Gives nothing for a report that is malformed. */
export function readListenerReport(
  message: Buffer,
): { kind: "census" | "joining"; endings: ByteString[] } | undefined {
  const [held, joined]: [ByteString[], ByteString[]] = [[], []];
  for (let at = 8, left = message.readUInt16BE(6); left > 0; left--) {
    if (at + RECORD.bytes > message.length) return undefined;
    const group = new Address(message.toString("latin1", at + 4, at + RECORD.bytes));
    if (group.bytes.startsWith(SOLICITED_NODE) && endingOf(group) !== ANYCAST_ENDING) {
      if (message[at] === RECORD.isExclude) held.push(endingOf(group));
      if (message[at] === RECORD.changeToExclude) joined.push(endingOf(group));
    }
    at += RECORD.bytes + 4 * message.readUInt8(at + 1) + 16 * message.readUInt16BE(at + 2);
  }
  return held.length > 0 ? { kind: "census", endings: held } : { kind: "joining", endings: joined };
}
