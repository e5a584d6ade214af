import type { Sender } from "../core/quota.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";

export interface ResolverQuery {
  readonly question: Question;
  /** Who is asking, for the limits. */
  readonly sender: Sender;
  readonly dnssecOk?: boolean;
  readonly checkingDisabled?: boolean;
  /** The one provider to ask. */
  readonly pvd?: Name;
  /** A colleague has sent it, or has failed to answer it, so it is not to go to one. */
  readonly staysHere?: boolean;
}
