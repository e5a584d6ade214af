import { distinct } from "../core/collections.js";
import { encodeMessage } from "../dns/encode.js";
import {
  CLASSIC_UDP_BYTES,
  makeEdns,
  makeMessage,
  type Message,
  type Question,
} from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";
import { additionalsTo, answersTo, type Catalog, type Offer } from "./catalog.js";

/** An ordinary resolver will never hear a goodbye (RFC 6762 §6.7). */
const MAX_TTL_SECONDS = 10;

const SHORTEST_RECORD_BYTES = 12;

/** The ordinary DNS reply to a query that did not come from port 5353, if we have anything to say. */
export function legacyReply(
  query: Message,
  questions: readonly Question[],
  catalog: Catalog,
  packetBytes: number,
): Buffer | undefined {
  const limit = Math.max(CLASSIC_UDP_BYTES, Math.min(query.edns?.udpBytes ?? 0, packetBytes));
  const tooMany = Math.ceil(limit / SHORTEST_RECORD_BYTES);
  const answers = distinct(
    questions.flatMap((question) => answersTo(question, catalog).slice(0, tooMany)),
    ({ key }) => key,
  ).slice(0, tooMany);
  if (answers.length === 0) return undefined;
  const keys = new Set(answers.map(({ key }) => key));
  const additionals = additionalsTo(answers, catalog);
  const brief = ({ record }: Offer): ResourceRecord => ({
    ...record,
    ttl: Math.min(record.ttl, MAX_TTL_SECONDS),
  });
  const reply = makeMessage({
    id: query.id,
    flags: { response: true, authoritative: true },
    questions: query.questions,
    answers: answers.map(brief),
    additionals: additionals.filter(({ key }) => !keys.has(key)).map(brief),
    edns: query.edns && makeEdns(),
  });
  return encodeMessage(reply, limit);
}
