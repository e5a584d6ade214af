import type { Answer } from "../dns/answer.js";
import { Opcode } from "../dns/codes.js";
import { encodeMessage } from "../dns/encode.js";
import { errorOption } from "../dns/extended-error.js";
import { makeEdns, type Message, type Option } from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";

/** The bytes of the reply to a request. `options` go in it if the request has EDNS. */
export function respond(
  request: Message,
  answer: Answer,
  limit: number,
  options: readonly Option[] = [],
): Uint8Array {
  const { id, opcode, flags, edns } = request;
  const questions = request.questions.length === 1 ? request.questions : [];
  const asked = questions[0]?.name;
  // Clients that randomise their case check it, and some check the owner names too.
  const asAsked = (record: ResourceRecord): ResourceRecord =>
    asked?.equals(record.name) ? { ...record, name: asked } : record;

  const reply: Message = {
    id,
    opcode,
    rcode: answer.rcode,
    flags: {
      response: true,
      authoritative: answer.authoritative,
      recursionDesired: flags.recursionDesired,
      recursionAvailable: opcode === Opcode.QUERY,
      // Only for a client that shows it knows the bit (RFC 6840 §5.8).
      authenticData: answer.isAuthentic && (edns?.dnssecOk === true || flags.authenticData),
      checkingDisabled: flags.checkingDisabled,
    },
    questions,
    answers: answer.answers.map(asAsked),
    authorities: answer.authorities,
    additionals: answer.additionals,
    edns:
      edns &&
      makeEdns({
        dnssecOk: edns.dnssecOk,
        options: answer.error ? [...options, errorOption(answer.error)] : options,
      }),
  };
  return encodeMessage(reply, limit);
}
