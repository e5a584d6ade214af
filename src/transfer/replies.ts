/** The messages that answer a secondary, before they are signed (RFC 5936 §2.2). */
import { Rcode } from "../dns/codes.js";
import { EMPTY_OPT_BYTES, encodeMessage, MessageBuilder } from "../dns/encode.js";
import { errorOption, type ExtendedError } from "../dns/extended-error.js";
import { makeEdns, makeMessage, type Message } from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";

/** A compression pointer reaches no further, so longer messages would make a transfer larger. */
const USUAL_BYTES = 0x4000;

export function refusal(request: Message, rcode: number, error?: ExtendedError): Buffer {
  return encodeMessage(replyTo(request, rcode, error));
}

/** If they do not all fit, there are none, and TC is set (RFC 8945 §5.3). */
export function oneMessage(
  request: Message,
  answers: readonly ResourceRecord[],
  limit: number,
): Buffer {
  const reply = replyTo(request, Rcode.NOERROR);
  const bytes = encodeMessage({ ...reply, answers });
  if (bytes.length <= limit) return bytes;
  return encodeMessage({ ...reply, flags: { ...reply.flags, truncated: true } });
}

/** Makes each message only as it is taken. */
export function* manyMessages(
  request: Message,
  records: Iterable<ResourceRecord>,
  limit: number,
): Generator<Buffer> {
  const reply = replyTo(request, Rcode.NOERROR);
  const begin = (first: ResourceRecord): MessageBuilder | undefined => {
    const builder = new MessageBuilder(limit - EMPTY_OPT_BYTES);
    for (const question of reply.questions) builder.addQuestion(question);
    if (!builder.addRecords("answers", [first])) return undefined;
    builder.limit = Math.min(builder.limit, USUAL_BYTES);
    return builder;
  };
  const finish = (builder: MessageBuilder): Buffer => {
    // In every message, not just the first (RFC 9103 §6.3.4).
    if (reply.edns) builder.addEdns(reply.edns, reply.rcode);
    return builder.finish(reply);
  };

  let builder: MessageBuilder | undefined;
  for (const record of records) {
    if (builder?.addRecords("answers", [record])) continue;
    if (builder) yield finish(builder);
    builder = begin(record);
    // No message can hold this record.
    if (!builder) break;
  }
  yield builder ? finish(builder) : refusal(request, Rcode.SERVFAIL);
}

function replyTo(request: Message, rcode: number, error?: ExtendedError): Message {
  const { id, flags, questions, edns } = request;
  const authoritative = rcode === Rcode.NOERROR;
  // It is copied (RFC 4035 §3), but not into a transfer (RFC 5936 §2.2.1).
  const checkingDisabled = flags.checkingDisabled && questions[0]?.type === "SOA";
  return makeMessage({
    id,
    rcode,
    flags: {
      response: true,
      authoritative,
      recursionDesired: flags.recursionDesired,
      checkingDisabled,
    },
    questions,
    edns: edns && makeEdns({ dnssecOk: edns.dnssecOk, options: error ? [errorOption(error)] : [] }),
  });
}
