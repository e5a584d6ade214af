import type { ByteString } from "../core/bytes.js";
import { Class, Opcode, Rcode, type RecordType } from "./codes.js";
import type { Name } from "./name.js";
import type { ResourceRecord } from "./record.js";

export const HEADER_BYTES = 12;
export const MAX_MESSAGE_BYTES = 0xffff;

/** The most that goes by UDP without EDNS (RFC 1035 §4.2.1). */
export const CLASSIC_UDP_BYTES = 512;

/** The most that we send or ask for by UDP: it crosses any IPv6 path unfragmented. */
export const EDNS_UDP_BYTES = 1232;

export const FLAG_BITS = {
  response: 0x8000,
  authoritative: 0x0400,
  truncated: 0x0200,
  recursionDesired: 0x0100,
  recursionAvailable: 0x0080,
  authenticData: 0x0020,
  checkingDisabled: 0x0010,
} as const;

export type Flags = { readonly [Flag in keyof typeof FLAG_BITS]?: boolean };

export interface Header {
  readonly id: number;
  readonly opcode: number;
  /** All twelve bits, in a message with EDNS. */
  readonly rcode: number;
  readonly flags: Flags;
}

export interface Question {
  readonly name: Name;
  readonly type: RecordType;
  readonly class: number;
}

/** An EDNS option or a DSO TLV: the two have one form. */
export interface Option {
  readonly code: number;
  readonly value: ByteString;
}

/** What the OPT record says (RFC 6891 §6.1). */
export interface Edns {
  readonly version: number;
  readonly udpBytes: number;
  readonly dnssecOk: boolean;
  readonly options: readonly Option[];
}

/** In an UPDATE the four sections are the zone, prerequisites, updates and additional data. */
export interface Message extends Header {
  readonly questions: readonly Question[];
  readonly answers: readonly ResourceRecord[];
  readonly authorities: readonly ResourceRecord[];
  /** Without the OPT record, which is `edns`. */
  readonly additionals: readonly ResourceRecord[];
  readonly edns?: Edns;
  /** The body of a DSO message, which has no sections (RFC 8490 §5.4). */
  readonly tlvs?: readonly Option[];
}

export function makeQuestion(name: Name, type: RecordType): Question {
  return { name, type, class: Class.IN };
}

export function isSameQuestion(one: Question | undefined, other: Question): boolean {
  return one?.type === other.type && one.class === other.class && one.name.key === other.name.key;
}

export function makeMessage(parts: Partial<Message>): Message {
  return {
    id: 0,
    opcode: Opcode.QUERY,
    rcode: Rcode.NOERROR,
    flags: {},
    questions: [],
    answers: [],
    authorities: [],
    additionals: [],
    edns: undefined,
    ...parts,
  };
}

export function makeEdns({ dnssecOk = false, options = [] }: Partial<Edns> = {}): Edns {
  return { version: 0, udpBytes: EDNS_UDP_BYTES, dnssecOk, options };
}

/** The most that the reply to a request may have by UDP. */
export function datagramLimit({ edns }: Message): number {
  return Math.max(CLASSIC_UDP_BYTES, Math.min(edns?.udpBytes ?? 0, EDNS_UDP_BYTES));
}
