/** What a cached answer is worth as time passes. */
import type { Answer } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import { withTtl } from "../dnssec/rrset.js";
import { timing } from "../dnssec/zone-keys.js";
import type { Cached, Lifetime } from "./cache.js";
import type { Loan } from "./colleagues.js";

/** A name that is asked for in the last tenth of its TTL is fetched again before it runs out. */
const REFRESH = { share: 0.1, leastSeconds: 10 };

/** RFC 8767 §4. */
const STALE_TTL_SECONDS = 30;

export function expiryOf({ storedAt, seconds }: Lifetime): number {
  return storedAt + 1000 * seconds;
}

export function refreshTimeOf(cached: Lifetime): number {
  const { seconds } = cached;
  return expiryOf(cached) - (seconds < REFRESH.leastSeconds ? 0 : 1000 * seconds * REFRESH.share);
}

export function aged(cached: Cached, now: number): Answer {
  const age = Math.floor((now - cached.storedAt) / 1000);
  const shelfLife = { until: refreshTimeOf(cached), agesFrom: cached.storedAt + 1000 * age };
  return { ...withTtls(cached.answer, ({ ttl }) => ttl - age), shelfLife };
}

/** For an answer that has only just been cached. */
export function shelvable(answer: Answer, lifetime: Lifetime): Answer {
  return { ...answer, shelfLife: { until: refreshTimeOf(lifetime), agesFrom: lifetime.storedAt } };
}

export function agedLoan({ answer, ageMs }: Loan): Answer {
  const age = Math.floor(ageMs / 1000);
  return age === 0 ? answer : withTtls(answer, ({ ttl }) => Math.max(0, ttl - age));
}

/** It stays authentic for as long as its signatures hold. */
export function stale({ answer }: Cached, date: number): Answer {
  const signatures = ofType([...answer.answers, ...answer.authorities], "RRSIG");
  const code = answer.rcode === Rcode.NXDOMAIN ? Why.STALE_NXDOMAIN : Why.STALE_ANSWER;
  return {
    ...withTtls(answer, () => STALE_TTL_SECONDS),
    isAuthentic:
      answer.isAuthentic && signatures.every(({ data }) => timing(data, date / 1000).left > 0),
    error: { code, text: "no fresh answer can be had" },
  };
}

export function withTtls(answer: Answer, ttlOf: (record: ResourceRecord) => number): Answer {
  const change = (record: ResourceRecord): ResourceRecord => withTtl(record, ttlOf(record));
  return {
    ...answer,
    answers: answer.answers.map(change),
    authorities: answer.authorities.map(change),
  };
}
