import type { BlockingSettings } from "../config/blocking-schema.js";
import { Address } from "../core/address.js";
import { type Answer, negative, positive } from "../dns/answer.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { addressRecord, makeRecord } from "../dns/record.js";

/** Short, so that a new exception soon reaches the clients. */
const TTL_SECONDS = 10;

const NOWHERE: Partial<Record<string, Address>> = {
  A: Address.of("0.0.0.0"),
  AAAA: Address.of("::"),
};

const SOA = {
  primary: Name.parse("blocked.invalid"),
  mailbox: Name.parse("nobody.invalid"),
  serial: 1,
  refresh: 3600,
  retry: 1200,
  expire: 604_800,
  minimum: TTL_SECONDS,
};

/** @param reason For the extended error (RFC 8914 §4.16). */
export function blockedAnswer(
  { name, type }: Question,
  form: BlockingSettings["answer"],
  reason: string,
): Answer {
  const address = form === "zero" ? NOWHERE[type] : undefined;
  const answer = address
    ? positive([addressRecord(name, TTL_SECONDS, address)])
    : negative(makeRecord(name, "SOA", TTL_SECONDS, SOA), { nameExists: form === "zero" });
  return { ...answer, authoritative: false, error: { code: Why.BLOCKED, text: reason } };
}
