/** The parts of a DNS UPDATE, as a requester writes them (RFC 2136 §2). */
import { Class, Opcode, type RecordType } from "../dns/codes.js";
import { makeMessage, makeQuestion, type Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";

export function makeUpdate(
  zone: Name,
  changes: readonly ResourceRecord[],
  prerequisites: readonly ResourceRecord[] = [],
): Message {
  return makeMessage({
    opcode: Opcode.UPDATE,
    questions: [makeQuestion(zone, "SOA")],
    answers: prerequisites.map((record) => ({ ...record, ttl: 0 })),
    authorities: changes,
  });
}

/** With "ANY", of all that the name has. */
export function deletionOf(name: Name, type: RecordType): ResourceRecord {
  return { name, type: "RRSET", class: Class.ANY, ttl: 0, data: { type } };
}

export function removalOf(record: ResourceRecord): ResourceRecord {
  return { ...record, class: Class.NONE, ttl: 0 };
}
