/** An answer as bytes, for the cache and for other resolvers. It runs to the end of its data. */
import type { Answer } from "../dns/answer.js";
import type { ExtendedError } from "../dns/extended-error.js";
import { readRecord, type ResourceRecord, writeRecord } from "../dns/record.js";
import type { WireReader } from "../dns/wire-reader.js";
import type { WireWriter } from "../dns/wire-writer.js";

const Has = { AUTHENTIC: 1, ERROR: 2, CONTINUATION: 4 } as const;

export function packAnswer(wire: WireWriter, answer: Answer): void {
  const { rcode, answers, authorities, continuesAt, isAuthentic, error } = answer;
  wire.u8(rcode);
  wire.u8(
    (isAuthentic ? Has.AUTHENTIC : 0) |
      (error ? Has.ERROR : 0) |
      (continuesAt ? Has.CONTINUATION : 0),
  );
  for (const section of [answers, authorities]) {
    wire.u16(section.length);
    for (const record of section) writeRecord(wire, record);
  }
  if (continuesAt) wire.name(continuesAt);
  if (error) packError(wire, error);
}

/** @throws WireError */
export function unpackAnswer(wire: WireReader): Answer {
  const [rcode, has] = [wire.u8(), wire.u8()];
  const section = (): ResourceRecord[] =>
    Array.from({ length: wire.u16() }, () => readRecord(wire));
  return {
    rcode,
    authoritative: false,
    answers: section(),
    authorities: section(),
    additionals: [],
    continuesAt: has & Has.CONTINUATION ? wire.name() : undefined,
    isAuthentic: (has & Has.AUTHENTIC) !== 0,
    error: has & Has.ERROR ? unpackError(wire) : undefined,
  };
}

export function packError(wire: WireWriter, { code, text }: ExtendedError): void {
  wire.u16(code);
  wire.bytes(text);
}

export function unpackError(wire: WireReader): ExtendedError {
  return { code: wire.u16(), text: wire.bytes(wire.remaining) };
}
