/**
 * Time Since Registered, by which the newer of two proxies' registrations wins. It has two forms:
 * an EDNS option (draft-ietf-dnssd-tsr, with Apple's order of fields) and a record (draft-tllq-tsr).
 */
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { CodePoints } from "../dns/code-points.js";
import { Class, type RecordType, typeOfCode } from "../dns/codes.js";
import type { Message, Option } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { assemble, type ResourceRecord } from "../dns/record.js";
import { words } from "../dns/wire-writer.js";

const MAX_AGE_SECONDS = 7 * 86_400;

/** Ages are whole seconds, and both they and the packets are a little late. */
const TOLERANCE_SECONDS = 2;

const OPTION_VALUE_BYTES = 10;
export const TSR_OPTION_BYTES = 4 + OPTION_VALUE_BYTES;

/** When we received a registration, and from whom. */
export interface Receipt {
  readonly receivedAt: number;
  readonly keyHash: number;
}

/** What another proxy says of its own. The record form has no key hash. */
export interface Age {
  readonly seconds: number;
  readonly keyHash?: number;
}

/** By each name's key. */
export type Ages = ReadonlyMap<string, Age>;

export function keyHashOf(publicKey: ByteString): number {
  let sum = 0;
  for (let at = 0; at < publicKey.length; at++)
    sum = (sum + (publicKey.charCodeAt(at) << (24 - 8 * (at % 4)))) | 0;
  return sum >>> 0;
}

/** What theirs is beside ours. Between unrelated registrations, the ordinary rules decide. */
export function compareAges(
  theirs: Age | undefined,
  ours: Receipt,
  now: number,
): "newer" | "same" | "older" | "unrelated" {
  if (!theirs || (theirs.keyHash ?? ours.keyHash) !== ours.keyHash) return "unrelated";
  const lead = secondsSince(ours, now) - Math.min(theirs.seconds, MAX_AGE_SECONDS);
  if (Math.abs(lead) <= TOLERANCE_SECONDS) return "same";
  return lead > 0 ? "newer" : "older";
}

function secondsSince({ receivedAt }: Receipt, now: number): number {
  return Math.max(0, Math.min(Math.floor((now - receivedAt) / 1000), MAX_AGE_SECONDS));
}

/** @param index The place in the message of a record with the name that this is about. */
export function tsrOption(receipt: Receipt, index: number, now: number, codes: CodePoints): Option {
  const value = words(secondsSince(receipt, now), receipt.keyHash) + words(index).slice(2);
  return { code: codes["tsr-option"], value };
}

export function tsrRecord(
  name: Name,
  receipt: Receipt,
  now: number,
  codes: CodePoints,
): ResourceRecord {
  const data = words(secondsSince(receipt, now));
  return assemble({ name, type: typeOfCode(codes["tsr-type"]), class: Class.IN, ttl: 0, data });
}

/** @param skipped The places of records that could not be read, which the sender has counted. */
export function agesInOptions(
  message: Message,
  skipped: readonly number[],
  codes: CodePoints,
): Ages {
  const ages = new Map<string, Age>();
  if (!message.edns) return ages;
  const records = [...message.answers, ...message.authorities, ...message.additionals];
  for (const { code, value } of message.edns.options) {
    if (code !== codes["tsr-option"] || value.length !== OPTION_VALUE_BYTES) continue;
    const bytes = fromByteString(value);
    const index = bytes.readUInt16BE(8);
    const record = records[index - skipped.filter((place) => place < index).length];
    if (!record || skipped.includes(index)) continue;
    ages.set(record.name.key, { seconds: bytes.readUInt32BE(0), keyHash: bytes.readUInt32BE(4) });
  }
  return ages;
}

export function agesInRecords(records: readonly ResourceRecord[], tsrType: RecordType): Ages {
  return new Map(
    records.flatMap(({ name, type, data }) =>
      type === tsrType && typeof data === "string" && data.length === 4
        ? [[name.key, { seconds: fromByteString(data).readUInt32BE() }] as const]
        : [],
    ),
  );
}
