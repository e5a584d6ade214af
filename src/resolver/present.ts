/** From what the resolver knows to what one client is shown. */
import type { Answer } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import type { ExtendedError } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import { Budget } from "../dnssec/budget.js";
import { recordsOf } from "../dnssec/rrset.js";
import { placeOf } from "../dnssec/spans.js";
import type { Findings } from "./scrub.js";

/** RFC 4035 §3.2.1. */
export function withoutDnssec(answer: Answer, question: Question): Answer {
  return {
    rcode: isCompactDenial(answer, question) ? Rcode.NXDOMAIN : answer.rcode,
    authoritative: false,
    answers: answer.answers.filter(
      (record) => record.type === question.type || !isForValidators(record),
    ),
    authorities: answer.authorities.filter((record) => !isForValidators(record)),
    additionals: answer.additionals,
    isAuthentic: answer.isAuthentic,
    error: answer.error,
    shelfLife: answer.shelfLife,
  };
}

function isForValidators({ type }: ResourceRecord): boolean {
  return type === "RRSIG" || type === "NSEC" || type === "NSEC3";
}

/** NODATA whose proof says that the name does not exist (draft-ietf-dnsop-compact-denial-of-existence §5). */
function isCompactDenial({ answers, authorities }: Answer, question: Question): boolean {
  if (!authorities.some(({ type }) => type === "SOA")) return false;
  const end = ofType(answers, "CNAME").at(-1)?.data.target ?? question.name;
  return authorities.some((record) => {
    if ((record.type !== "NSEC" && record.type !== "NSEC3") || !record.data.types.has("NXNAME"))
      return false;
    if (record.type === "NSEC") return record.name.equals(end);
    return (
      record.data.iterations === 0 &&
      record.name.folded.first === placeOf(end, record.data, new Budget())
    );
  });
}

export function answerOf(
  { rcode, answers, authorities, end, ending }: Findings,
  isAuthentic = false,
  error?: ExtendedError,
): Answer {
  return {
    rcode,
    authoritative: false,
    answers: recordsOf(answers),
    authorities: recordsOf(authorities),
    additionals: [],
    continuesAt: ending === "more" ? end : undefined,
    isAuthentic,
    error,
  };
}
