/** What a resolver needs of others that share its work, and whose word it takes. */
import type { Answer } from "../dns/answer.js";
import type { Name } from "../dns/name.js";
import type { Topic } from "./topic.js";
import type { Trust } from "./validation/trust.js";

/** One step of an answer, as another resolver has found and validated it. */
export interface Loan {
  readonly answer: Answer;
  /** Its TTLs are as of this long ago. */
  readonly ageMs: number;
}

/** Each gives nothing, now or later, where the work is this resolver's own. None rejects. */
export interface Colleagues {
  readonly keepsLoans: boolean;
  borrow(topic: Topic): Promise<Loan | undefined> | undefined;
  borrowTrust(name: Name): Promise<Trust | undefined> | undefined;
  /** This resolver has just asked upstream, with whatever outcome. */
  resolved(topic: Topic): void;
}
