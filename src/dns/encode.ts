import { groupBy } from "../core/collections.js";
import { typeCode } from "./codes.js";
import {
  type Edns,
  FLAG_BITS,
  type Flags,
  type Header,
  MAX_MESSAGE_BYTES,
  type Message,
  type Option,
  type Question,
} from "./message.js";
import { type ResourceRecord, rrsetKey, writeRecord } from "./record.js";
import { type Compression, WireWriter } from "./wire-writer.js";

const FLAGS = Object.entries(FLAG_BITS).map(([flag, bit]) => ({ flag: flag as keyof Flags, bit }));
export const EMPTY_OPT_BYTES = 11;

type Section = "answers" | "authorities" | "additionals";

/** Fills a message up to a size, section after section. */
export class MessageBuilder {
  readonly #wire: WireWriter;
  readonly #counts = { questions: 0, answers: 0, authorities: 0, additionals: 0 };

  /** @param limit May be raised on the way, to free room that was kept for the end. */
  constructor(
    public limit: number,
    compression: Compression = "compressed",
  ) {
    this.#wire = new WireWriter(compression);
    for (let word = 0; word < 3; word++) this.#wire.u32(0);
  }

  /** Returns whether it fitted. */
  addQuestion({ name, type, class: klass }: Question): boolean {
    return this.#add("questions", 1, () => {
      this.#wire.name(name);
      this.#wire.u16(typeCode(type));
      this.#wire.u16(klass);
    });
  }

  /** Adds all of them or none, and returns whether they fitted. */
  addRecords(section: Section, records: readonly ResourceRecord[]): boolean {
    if (records.length === 0) return this.#wire.length <= this.limit;
    return this.#add(section, records.length, () => {
      for (const record of records) writeRecord(this.#wire, record);
    });
  }

  addEdns({ version, udpBytes, dnssecOk, options }: Edns, rcode: number): void {
    this.#counts.additionals++;
    this.#wire.u8(0);
    this.#wire.u16(typeCode("OPT"));
    this.#wire.u16(udpBytes);
    this.#wire.u8(rcode >> 4);
    this.#wire.u8(version);
    this.#wire.u16(dnssecOk ? 0x8000 : 0);
    this.#wire.withLength(() => this.addOptions(options));
  }

  addOptions(options: readonly Option[]): void {
    for (const { code, value } of options) {
      this.#wire.u16(code);
      this.#wire.withLength(() => this.#wire.bytes(value));
    }
  }

  finish({ id, opcode, rcode, flags }: Header): Buffer {
    let bits = (opcode << 11) | (rcode & 0xf);
    for (const { flag, bit } of FLAGS) if (flags[flag]) bits |= bit;
    this.#wire.setU16(0, id);
    this.#wire.setU16(2, bits);
    this.#wire.setU16(4, this.#counts.questions);
    this.#wire.setU16(6, this.#counts.answers);
    this.#wire.setU16(8, this.#counts.authorities);
    this.#wire.setU16(10, this.#counts.additionals);
    return this.#wire.toBytes();
  }

  #add(section: "questions" | Section, count: number, write: () => void): boolean {
    const fitted = this.#wire.ifFits(this.limit, write);
    if (fitted) this.#counts[section] += count;
    return fitted;
  }
}

/**
 * Encodes as much as fits in `limit`. Additional records are dropped quietly, whole RRsets at a
 * time; losing anything else sets the TC bit (RFC 2181 §9).
 */
export function encodeMessage(message: Message, limit = MAX_MESSAGE_BYTES): Buffer {
  const { edns, answers, authorities } = message;
  const last = message.additionals.at(-1);
  // A message's signature comes after everything, the OPT record included.
  const signature = last?.type === "TSIG" || last?.type === "SIG" ? [last] : [];
  const additionals = message.additionals.slice(0, message.additionals.length - signature.length);

  const builder = new MessageBuilder(limit - (edns ? sizeOfEdns(edns) : 0));
  let whole =
    message.questions.every((question) => builder.addQuestion(question)) &&
    answers.every((record) => builder.addRecords("answers", [record])) &&
    builder.addRecords("authorities", authorities);

  if (whole && !builder.addRecords("additionals", additionals)) {
    const rrsets = groupBy(additionals, rrsetKey);
    rrsets.every((rrset) => builder.addRecords("additionals", rrset));
    // A referral is no use without its glue (RFC 9471).
    whole = answers.length > 0 || authorities[0]?.type !== "NS";
  }
  builder.limit = limit;
  if (edns) builder.addEdns(edns, message.rcode);
  whole = builder.addRecords("additionals", signature) && whole;
  builder.addOptions(message.tlvs ?? []);
  return builder.finish(
    whole ? message : { ...message, flags: { ...message.flags, truncated: true } },
  );
}

function sizeOfEdns({ options }: Edns): number {
  return options.reduce((size, { value }) => size + 4 + value.length, EMPTY_OPT_BYTES);
}
