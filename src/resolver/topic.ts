/** What an answer is cached by, and what resolvers that share their work ask each other for. */
import { type ByteString, fromByteString, joined } from "../core/bytes.js";
import { isMetaType, type RecordType, typeOfCode } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { WireError, WireReader } from "../dns/wire-reader.js";

/** A name's key, two bytes of type, and one of `Manner`. */
export type Topic = ByteString;

export const TOPIC_TAIL_BYTES = 3;

const Manner = { DNSSEC_OK: 1, CHECKING_DISABLED: 2, VALIDATED: 4 } as const;

interface Bits {
  readonly dnssecOk: boolean;
  readonly checkingDisabled: boolean;
}

/** A validator fetches the same whatever its client's DO bit says. */
export function mannerOf({ dnssecOk, checkingDisabled }: Bits, isValidator: boolean): number {
  if (isValidator && !checkingDisabled) return Manner.VALIDATED;
  return (
    (dnssecOk || isValidator ? Manner.DNSSEC_OK : 0) |
    (checkingDisabled ? Manner.CHECKING_DISABLED : 0)
  );
}

export function topicOf(nameKey: ByteString, type: number, manner: number): Topic {
  return joined(nameKey, String.fromCharCode(type >> 8, type & 0xff, manner));
}

/** @throws WireError */
export function readTopic(topic: Topic): Bits & { readonly question: Question } {
  const wire = new WireReader(fromByteString(topic), { pointers: false });
  const [name, type, manner] = [wire.name(), typeOfCode(wire.u16()), wire.u8()];
  if (wire.remaining > 0 || !isResolvable(type)) throw new WireError("this is no topic");
  return {
    question: makeQuestion(name, type),
    dnssecOk: (manner & Manner.DNSSEC_OK) !== 0,
    checkingDisabled: (manner & Manner.CHECKING_DISABLED) !== 0,
  };
}

export function isResolvable(type: RecordType): boolean {
  return type === "ANY" || !isMetaType(type);
}
