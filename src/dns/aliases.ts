/** Puts together the answer to a question that leads from alias to alias. */
import { distinct } from "../core/collections.js";
import { andThen } from "../core/eventual.js";
import { type Answer, failure, type ShelfLife } from "./answer.js";
import { Rcode } from "./codes.js";
import { Why } from "./extended-error.js";
import type { Name } from "./name.js";
import { recordKey } from "./record.js";

export const MAX_ALIASES = 16;

type Eventual = Answer | Promise<Answer>;

/** @param step Gives nothing for a name at which to leave off. */
export function followAliases(first: Answer, step: (name: Name) => Answer | undefined): Answer;
export function followAliases(
  first: Eventual,
  step: (name: Name) => Eventual | undefined,
  stepsLeft?: number,
): Eventual;
export function followAliases(
  first: Eventual,
  step: (name: Name) => Eventual | undefined,
  stepsLeft = MAX_ALIASES,
): Eventual {
  return andThen(first, (head) => {
    if (!head.continuesAt) return head;
    if (stepsLeft === 0)
      return failure(Rcode.SERVFAIL, { code: Why.OTHER, text: "this name takes too many aliases" });
    const next = step(head.continuesAt);
    if (!next) return { ...head, continuesAt: undefined };
    return andThen(followAliases(next, step, stepsLeft - 1), (tail) => join(head, tail));
  });
}

/** The code is the last name's, and the authority the first's (RFC 6604). */
function join(head: Answer, tail: Answer): Answer {
  if (tail.rcode === Rcode.SERVFAIL) return failure(Rcode.SERVFAIL, tail.error);
  return {
    rcode: tail.rcode,
    authoritative: head.authoritative,
    answers: distinct([...head.answers, ...tail.answers], recordKey),
    authorities: distinct([...head.authorities, ...tail.authorities], recordKey),
    additionals: tail.additionals,
    isAuthentic: head.isAuthentic && tail.isAuthentic,
    error: head.error ?? tail.error,
    shelfLife: sharedLife(head.shelfLife, tail.shelfLife),
  };
}

/** Only answers that both come from the cache age together. */
function sharedLife(a?: ShelfLife, b?: ShelfLife): ShelfLife | undefined {
  if (a?.agesFrom === undefined || b?.agesFrom === undefined) return undefined;
  return { until: Math.min(a.until, b.until), agesFrom: Math.min(a.agesFrom, b.agesFrom) };
}
