/** Where a Multicast DNS message differs from an ordinary one (RFC 6762 §17, §18). */
import { Address } from "../core/address.js";
import type { Datagram } from "../core/network.js";
import { Class, Opcode, Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { MessageBuilder } from "../dns/encode.js";
import { makeMessage, type Message, type Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";
import { WireError } from "../dns/wire-reader.js";

export const MDNS_PORT = 5353;
export const MDNS_GROUPS = { 4: Address.of("224.0.0.251"), 6: Address.of("ff02::fb") } as const;
export const LOCAL = Name.parse("local");

/** The IP and UDP headers, which count towards both the MTU and the limit below. */
export const HEADER_OVERHEAD = { 4: 28, 6: 48 } as const;
const MAX_PACKET_BYTES = 9000;

/** "Cache flush" in a record's class, and "unicast response" in a question's. */
const TOP_BIT = 0x8000;

export interface HeardRecord {
  readonly record: ResourceRecord;
  /** The sender says that it is giving the whole RRset (§10.2). */
  readonly unique: boolean;
}

export type Packet =
  | { readonly kind: "response"; readonly records: readonly HeardRecord[] }
  | {
      readonly kind: "query";
      /** Only those whose answers will be multicast, for us to hear. */
      readonly questions: readonly Question[];
      readonly knownAnswers: readonly ResourceRecord[];
    };

export type Fault = "oversized" | "wrongPort" | "malformed" | "badRecords";

/** Gives nothing for a packet that is to be ignored. */
export function readPacket(
  { bytes, from }: Datagram,
  count: (fault: Fault) => void,
): Packet | undefined {
  let message: Message | undefined;
  try {
    if (bytes.length + HEADER_OVERHEAD[from.address.family] > MAX_PACKET_BYTES) count("oversized");
    else message = decodeMessage(bytes, { onBadRecord: () => count("badRecords") });
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    count("malformed");
  }
  if (message?.opcode !== Opcode.QUERY || (message.rcode & 0xf) !== Rcode.NOERROR) return undefined;
  if (from.port !== MDNS_PORT) {
    if (message.flags.response) count("wrongPort");
    return undefined;
  }
  if (message.flags.response) return { kind: "response", records: recordsIn(message) };

  // A probe is no request for data, and a truncated query has known answers yet to come.
  if (message.authorities.length > 0 || message.flags.truncated) return undefined;
  const questions = message.questions.filter((question) => question.class === Class.IN);
  return { kind: "query", questions, knownAnswers: message.answers };
}

function recordsIn({ answers, additionals }: Message): HeardRecord[] {
  return [...answers, ...additionals]
    .filter((record) => (record.class & ~TOP_BIT) === Class.IN)
    .map((record) => ({ record: { ...record, class: Class.IN }, unique: record.class >= TOP_BIT }));
}

export interface Asked {
  readonly question: Question;
  readonly knownAnswers: readonly ResourceRecord[];
}

/**
 * Makes one query from as many of `wanted` as fit. A question goes with all its known answers or
 * waits for the next query. Only when it is the first do they run on into more packets (§7.2),
 * because that makes every responder wait half a second.
 */
export function buildQuery(
  wanted: readonly Asked[],
  { packetBytes, maxPackets }: { packetBytes: number; maxPackets: number },
): { packets: Buffer[]; taken: number } {
  const fits = (count: number): boolean =>
    pack(wanted.slice(0, count), packetBytes, 2).length === 1;
  let [taken, tooMany] = [1, Math.min(wanted.length, packetBytes >> 3) + 1];
  while (tooMany - taken > 1) {
    const middle = (taken + tooMany) >> 1;
    if (fits(middle)) taken = middle;
    else tooMany = middle;
  }
  return { packets: pack(wanted.slice(0, taken), packetBytes, maxPackets), taken };
}

function pack(asked: readonly Asked[], packetBytes: number, maxPackets: number): Buffer[] {
  let builder = new MessageBuilder(packetBytes);
  const builders = [builder];
  if (!asked.every(({ question }) => builder.addQuestion(question))) return [];

  for (const record of asked.flatMap(({ knownAnswers }) => knownAnswers)) {
    if (builder.addRecords("answers", [record])) continue;
    // A known answer is only a courtesy. One that would need IP fragments is left out.
    const next = new MessageBuilder(packetBytes);
    if (builders.length === maxPackets) break;
    if (next.addRecords("answers", [record])) builders.push((builder = next));
  }
  return builders.map((each) =>
    each.finish(makeMessage({ flags: { truncated: each !== builder } })),
  );
}
