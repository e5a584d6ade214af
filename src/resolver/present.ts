/** From what the resolver knows to what one client is shown. */
import type { Answer } from "../dns/answer.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import type { ResourceRecord } from "../dns/record.js";

/** RFC 4035 §3.2.1. A compact denial gets its NXDOMAIN back (RFC 9824 §5). */
export function withoutDnssec(answer: Answer, asked: RecordType): Answer {
  const isGone = answer.authorities.some(
    (record) =>
      (record.type === "NSEC" || record.type === "NSEC3") && record.data.types.has("NXNAME"),
  );
  const isWanted = ({ type }: ResourceRecord): boolean => type === asked || !isForValidators(type);
  return {
    rcode:
      isGone && answer.authorities.some(({ type }) => type === "SOA")
        ? Rcode.NXDOMAIN
        : answer.rcode,
    authoritative: false,
    answers: answer.answers.filter(isWanted),
    authorities: answer.authorities.filter(({ type }) => !isForValidators(type)),
    additionals: answer.additionals,
    isAuthentic: answer.isAuthentic,
    error: answer.error,
    shelfLife: answer.shelfLife,
  };
}

function isForValidators(type: ResourceRecord["type"]): boolean {
  return type === "RRSIG" || type === "NSEC" || type === "NSEC3";
}
