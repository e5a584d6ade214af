import { fromByteString } from "../core/bytes.js";
import { Opcode, typeOfCode } from "./codes.js";
import { FLAG_BITS, type Header, type Message, type Option, type Question } from "./message.js";
import { readRecord, type ResourceRecord } from "./record.js";
import { WireError, WireReader } from "./wire-reader.js";

interface DecodeOptions {
  /** With this, a faulty record is reported and left out, and the rest of the message is kept. */
  readonly onBadRecord?: (indexInMessage: number) => void;
}

/** A fault in the OPT record, which calls for a different FORMERR (RFC 6891 §7). */
export class EdnsError extends WireError {
  constructor(
    message: string,
    readonly questions: readonly Question[],
  ) {
    super(message);
  }
}

/** @throws WireError */
export function decodeHeader(bytes: Uint8Array): Header {
  return readHeader(new WireReader(bytes));
}

/** @throws WireError */
export function decodeMessage(bytes: Uint8Array, { onBadRecord }: DecodeOptions = {}): Message {
  const wire = new WireReader(bytes);
  const { id, opcode, rcode, flags } = readHeader(wire);
  const counts = [wire.u16(), wire.u16(), wire.u16(), wire.u16()] as const;
  const questions: Question[] = [];
  while (questions.length < counts[0]) questions.push(readQuestion(wire));

  const sections = new SectionReader(wire, { inUpdate: opcode === Opcode.UPDATE }, onBadRecord);
  const answers = sections.read(counts[1]);
  const authorities = sections.read(counts[2]);
  const rest = sections.read(counts[3]);
  const additionals = rest.filter((record) => !isOpt(record));
  const message: Draft = {
    id,
    opcode,
    rcode,
    flags,
    questions,
    answers,
    authorities,
    additionals,
    edns: undefined,
  };
  if (opcode === Opcode.DSO && counts.every((count) => count === 0)) {
    return { ...message, tlvs: readOptions(wire) };
  }
  // Bytes after the last record are let be: some clients pad their queries.
  try {
    addEdns(message, rest);
  } catch (error) {
    sections.tolerate(error);
  }
  return message;
}

type Draft = { -readonly [Part in keyof Message]: Message[Part] };

class SectionReader {
  #position = 0;
  #isLost = false;

  constructor(
    private readonly wire: WireReader,
    private readonly options: { readonly inUpdate: boolean },
    private readonly onBadRecord: DecodeOptions["onBadRecord"],
  ) {}

  read(count: number): ResourceRecord[] {
    const records: ResourceRecord[] = [];
    for (let index = 0; index < count && !this.#isLost; index++, this.#position++) {
      try {
        records.push(readRecord(this.wire, this.options));
      } catch (error) {
        this.tolerate(error);
        this.#isLost = this.wire.remaining === 0;
      }
    }
    return records;
  }

  tolerate(error: unknown): void {
    if (!this.onBadRecord || !(error instanceof WireError)) throw error;
    this.onBadRecord(this.#position);
  }
}

/** Where a message's last record starts. A signature there covers the bytes before it. */
export function offsetOfLastRecord(bytes: Uint8Array): number {
  const wire = new WireReader(bytes);
  readHeader(wire);
  const [questions, records] = [wire.u16(), wire.u16() + wire.u16() + wire.u16()];
  for (let index = 0; index < questions + records - 1; index++) {
    readQuestion(wire);
    if (index < questions) continue;
    wire.u32();
    wire.bytes(wire.u16());
  }
  return bytes.length - wire.remaining;
}

export function readQuestion(wire: WireReader): Question {
  return { name: wire.name(), type: typeOfCode(wire.u16()), class: wire.u16() };
}

function readHeader(wire: WireReader): Header {
  const id = wire.u16();
  const bits = wire.u16();
  const flags = {
    response: (bits & FLAG_BITS.response) !== 0,
    authoritative: (bits & FLAG_BITS.authoritative) !== 0,
    truncated: (bits & FLAG_BITS.truncated) !== 0,
    recursionDesired: (bits & FLAG_BITS.recursionDesired) !== 0,
    recursionAvailable: (bits & FLAG_BITS.recursionAvailable) !== 0,
    authenticData: (bits & FLAG_BITS.authenticData) !== 0,
    checkingDisabled: (bits & FLAG_BITS.checkingDisabled) !== 0,
  };
  return { id, opcode: (bits >> 11) & 0xf, rcode: bits & 0xf, flags };
}

function readOptions(wire: WireReader): Option[] {
  return wire.repeat(() => ({ code: wire.u16(), value: wire.bytes(wire.u16()) }));
}

function isOpt({ type }: ResourceRecord): boolean {
  return type === "OPT";
}

function addEdns(message: Draft, additionals: readonly ResourceRecord[]): void {
  if (message.answers.some(isOpt) || message.authorities.some(isOpt)) {
    throw new EdnsError("an OPT record is in the wrong section", message.questions);
  }
  const [opt, second] = additionals.filter(isOpt);
  if (opt?.type !== "OPT") return;
  if (second || !opt.name.isRoot)
    throw new EdnsError("only one OPT record may be, at the root", message.questions);
  try {
    message.edns = {
      version: (opt.ttl >>> 16) & 0xff,
      udpBytes: opt.class,
      dnssecOk: (opt.ttl & 0x8000) !== 0,
      options: opt.data === "" ? [] : readOptions(new WireReader(fromByteString(opt.data))),
    };
    message.rcode |= (opt.ttl >>> 24) << 4;
  } catch {
    throw new EdnsError("an EDNS option runs past the end of its record", message.questions);
  }
}
