/** Where a Multicast DNS message differs from an ordinary one (RFC 6762 §17, §18). */
import { Address } from "../core/address.js";
import type { Datagram } from "../core/datagram.js";
import type { CodePoints } from "../dns/code-points.js";
import { Class, Opcode, Rcode, typeOfCode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import type { Message, Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";
import { WireError } from "../dns/wire-reader.js";
import { type Ages, agesInOptions, agesInRecords } from "./tsr.js";

export const MDNS_PORT = 5353;
export const MDNS_GROUPS = { 4: Address.of("224.0.0.251"), 6: Address.of("ff02::fb") } as const;
export const LOCAL = Name.parse("local");

/** The IP and UDP headers, which count towards both the MTU and the limit below. */
export const HEADER_OVERHEAD = { 4: 28, 6: 48 } as const;
export const MAX_PACKET_BYTES = 9000;

/** "Cache flush" in a record's class, and "unicast response" in a question's. */
export const TOP_BIT = 0x8000;

export interface HeardRecord {
  readonly record: ResourceRecord;
  /** The sender says that it is giving the whole RRset (§10.2). */
  readonly unique: boolean;
}

export interface HeardQuestion extends Question {
  readonly wantsUnicast: boolean;
}

export interface Response {
  readonly kind: "response";
  readonly records: readonly HeardRecord[];
  readonly ages: Ages;
}

export interface Query {
  readonly kind: "query";
  readonly questions: readonly HeardQuestion[];
  readonly knownAnswers: readonly ResourceRecord[];
  /** More known answers follow (§7.2). */
  readonly truncated: boolean;
  /** In a probe, the records that the sender means to use (§8.2). */
  readonly proposed: readonly ResourceRecord[];
  readonly ages: Ages;
  /** The whole message, if it is from an ordinary resolver that wants an ordinary reply (§6.7). */
  readonly legacy?: Message;
}

export type Fault = "oversized" | "wrongPort" | "malformed" | "badRecords";

/** Gives nothing for a packet that is to be ignored. */
export function readPacket(
  { bytes, from }: Datagram,
  codePoints: CodePoints,
  count: (fault: Fault) => void,
): Query | Response | undefined {
  let message: Message | undefined;
  const skipped: number[] = [];
  const onBadRecord = (index: number): void => {
    count("badRecords");
    skipped.push(index);
  };
  try {
    if (bytes.length + HEADER_OVERHEAD[from.address.family] > MAX_PACKET_BYTES) count("oversized");
    else message = decodeMessage(bytes, { onBadRecord });
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    count("malformed");
  }
  if (message?.opcode !== Opcode.QUERY || (message.rcode & 0xf) !== Rcode.NOERROR) return undefined;
  const isLegacy = from.port !== MDNS_PORT;
  if (isLegacy && message.flags.response) {
    count("wrongPort");
    return undefined;
  }

  const tsrType = typeOfCode(codePoints["tsr-type"]);
  const dataIn = (records: readonly ResourceRecord[]): HeardRecord[] =>
    records
      .filter((record) => (record.class & ~TOP_BIT) === Class.IN && record.type !== tsrType)
      .map((record) => ({
        record: { ...record, class: Class.IN },
        unique: record.class >= TOP_BIT,
      }));
  const ages = agesInOptions(message, skipped, codePoints);
  if (message.flags.response) {
    return {
      kind: "response",
      records: dataIn([...message.answers, ...message.additionals]),
      ages,
    };
  }
  return {
    kind: "query",
    questions: message.questions.flatMap(heardQuestion),
    knownAnswers: message.answers,
    truncated: message.flags.truncated ?? false,
    proposed: isLegacy ? [] : dataIn(message.authorities).map(({ record }) => record),
    ages: new Map([...agesInRecords(message.authorities, tsrType), ...ages]),
    legacy: isLegacy ? message : undefined,
  };
}

function heardQuestion(question: Question): HeardQuestion[] {
  const klass = question.class & ~TOP_BIT;
  if (klass !== Class.IN && klass !== Class.ANY) return [];
  return [{ ...question, class: Class.IN, wantsUnicast: question.class >= TOP_BIT }];
}
