import type { Answer } from "../dns/answer.js";
import { Opcode } from "../dns/codes.js";
import { encodeMessage } from "../dns/encode.js";
import { errorOption } from "../dns/extended-error.js";
import { HEADER_BYTES, makeEdns, type Message, type Option } from "../dns/message.js";
import { MAX_NAME_BYTES, Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";

/** No name has these bytes, so none is compressed against them. */
const BLANK = "\xff".repeat(MAX_NAME_BYTES);

/** The bytes of the reply to a request. `options` go in it if the request has EDNS. */
export function respond(
  request: Message,
  answer: Answer,
  limit: number,
  options: readonly Option[] = [],
): Buffer {
  const { id, opcode, flags, edns } = request;
  const question = request.questions.length === 1 ? request.questions[0] : undefined;
  // Clients that randomise their case check it, and some check the owner names too. So those point
  // at a blank that is filled in last, and the rest of the reply is the same for every spelling.
  const blank = question && blankFor(question.name);
  const asAsked = (record: ResourceRecord): ResourceRecord =>
    blank?.equals(record.name) ? { ...record, name: blank } : record;

  const reply: Message = {
    id,
    opcode,
    rcode: answer.rcode,
    flags: {
      response: true,
      authoritative: answer.authoritative,
      recursionDesired: flags.recursionDesired,
      recursionAvailable: opcode === Opcode.QUERY && !answer.offersNoRecursion,
      // Only for a client that shows it knows the bit (RFC 6840 §5.8).
      authenticData: answer.isAuthentic && (edns?.dnssecOk === true || flags.authenticData),
      checkingDisabled: flags.checkingDisabled,
    },
    questions: blank ? [{ ...question, name: blank }] : [],
    answers: answer.answers.map(asAsked),
    authorities: answer.authorities.map(asAsked),
    additionals: answer.additionals.map(asAsked),
    edns:
      edns &&
      makeEdns({
        dnssecOk: edns.dnssecOk,
        options: answer.error ? [...options, errorOption(answer.error)] : options,
      }),
  };
  const bytes = encodeMessage(reply, limit);
  if (question) spellQuestion(bytes, question.name);
  return bytes;
}

function blankFor(name: Name): Name {
  return name.isRoot ? name : new Name(BLANK.slice(0, name.wire.length), name.key);
}

/** Does nothing to a reply that had no room for its question. */
export function spellQuestion(reply: Buffer, { wire }: Name): void {
  if (reply.readUInt16BE(4) === 0) return;
  for (let at = 0; at < wire.length; at++) reply[HEADER_BYTES + at] = wire.charCodeAt(at);
}
