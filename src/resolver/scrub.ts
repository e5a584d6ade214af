import type { Answer } from "../dns/answer.js";
import type { Message, Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";

/** RFC 8767 §4 would allow a week, and RFC 2308 §5 three hours. */
const MAX_TTL_SECONDS = 86_400;
const MAX_NEGATIVE_TTL_SECONDS = 3600;

const PROOF_TYPES = new Set(["SOA", "NSEC", "NSEC3", "RRSIG"]);

/**
 * Keeps only what answers the question: the chain of aliases from its name, and the proof of a
 * denial. An upstream has no say over the names that we serve ourselves.
 */
export function scrub(reply: Message, question: Question, isOurs: (name: Name) => boolean): Answer {
  const offered = reply.answers.filter((record) => record.class === question.class);
  const answers = new Set<ResourceRecord>();
  const visited = new Set<string>();
  for (let name: Name | undefined = question.name; name && !visited.has(name.key);) {
    visited.add(name.key);
    const relevant: ResourceRecord[] = offered.filter(bearsOn({ ...question, name }));
    for (const record of relevant) answers.add(record);
    const next: Name | undefined = ofType(relevant, "CNAME")[0]?.data.target;
    name = next && !isOurs(next) ? next : undefined;
  }
  return {
    rcode: reply.rcode,
    authoritative: false,
    answers: [...answers].map(withSaneTtl),
    authorities: reply.authorities.filter(({ type }) => PROOF_TYPES.has(type)).map(asProof),
    additionals: [],
  };
}

function bearsOn({ name, type }: Question): (record: ResourceRecord) => boolean {
  return (record) => {
    const subject =
      record.type === "RRSIG" && type !== "RRSIG" ? record.data.typeCovered : record.type;
    if (!record.name.equals(name)) return subject === "DNAME" && name.isWithin(record.name);
    return type === "ANY" || subject === type || subject === "CNAME";
  };
}

/** A TTL with its top bit set counts as zero (RFC 2181 §8). */
function withSaneTtl(record: ResourceRecord): ResourceRecord {
  return { ...record, ttl: record.ttl >= 2 ** 31 ? 0 : Math.min(record.ttl, MAX_TTL_SECONDS) };
}

function asProof(record: ResourceRecord): ResourceRecord {
  const limit = record.type === "SOA" ? record.data.minimum : Infinity;
  return { ...record, ttl: Math.min(withSaneTtl(record).ttl, limit, MAX_NEGATIVE_TTL_SECONDS) };
}
