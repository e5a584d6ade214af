import { Expiring } from "../../core/expiring.js";
import type { Clock } from "../../core/platform.js";
import type { Answer } from "../../dns/answer.js";
import { Rcode } from "../../dns/codes.js";
import type { Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { ofType } from "../../dns/record.js";
import { capped, lowestTtl, type SignedSet } from "../../dnssec/rrset.js";
import { answerOf } from "../present.js";
import { impliedBy } from "../scrub.js";

const MAX_RECORDS = 1024;

/** An authentic DNAME answers for every name below it (RFC 6672 §3.4.1). */
export class DnameCache {
  readonly #sets: Expiring<{ readonly set: SignedSet; readonly expiresAt: number }>;
  #isEmpty = true;

  constructor(private readonly clock: Clock) {
    this.#sets = new Expiring(clock, MAX_RECORDS);
  }

  learn(set: SignedSet): void {
    const lifeMs = 1000 * lowestTtl(set.records);
    this.#sets.set(
      set.name.key,
      { set, expiresAt: this.clock.now() + lifeMs },
      lifeMs,
      1 + set.signatures.length,
    );
    this.#isEmpty = false;
  }

  /** @param top The trust anchor that the name is under. A zone above it has no say. */
  lookUp({ name, type }: Question, top: Name): Answer | undefined {
    for (let depth = top.depth; !this.#isEmpty && depth < name.depth; depth++) {
      const known = this.#sets.get(name.suffix(depth).key);
      if (!known) continue;
      const dname = capped(known.set, Math.floor((known.expiresAt - this.clock.now()) / 1000));
      const aliases = impliedBy(dname, name);
      const [alias] = ofType(aliases[0]?.records ?? [], "CNAME");
      const rcode = alias ? Rcode.NOERROR : Rcode.YXDOMAIN;
      const ending = alias && type !== "CNAME" && type !== "ANY" ? "more" : "data";
      return answerOf(
        {
          rcode,
          answers: [dname, ...aliases],
          authorities: [],
          end: alias?.data.target ?? name,
          ending,
        },
        true,
      );
    }
    return undefined;
  }
}
