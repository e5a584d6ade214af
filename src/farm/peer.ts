import { formatEndpoint } from "../core/endpoint.js";
import type { Sender } from "../core/quota.js";
import { WireWriter } from "../dns/wire-writer.js";
import type { Card } from "./card.js";
import type { Heading } from "./envelope.js";
import type { Report } from "./notes.js";

/** A datagram that has been overtaken by more than this many is taken for a replay. */
const WINDOW = 31;

/** One run of another node, and what has passed between it and this one. */
export class Peer {
  /** It has lately sent something fresh, and has let no request go unanswered since. */
  isAnswering = false;
  /** etcd has it, as far as we know. */
  isListed = true;
  heardAt: number;
  greetedAt = -Infinity;
  report?: Report;
  readonly sender: Sender;
  /** The notes that wait to go to it. */
  readonly outbox = new WireWriter("plain");
  /** When the first of those that has TTLs in it was written. The datagram counts as sent then. */
  datedAt?: number;
  #sent: number;
  #highest = 0;
  /** A bit for each of the numbers up to the highest that has come. */
  #seen = 0;
  /** Its clock less ours, which a delay can only make seem lower. */
  #offsetMs?: number;

  constructor(
    public card: Card,
    now: number,
  ) {
    this.heardAt = now;
    this.sender = { key: formatEndpoint(card.endpoint) };
    // Above whatever was sent to it before it was last forgotten.
    this.#sent = Math.floor(1000 * now);
  }

  /** Whether it is to be given work. */
  get isActive(): boolean {
    return this.isAnswering && this.report?.hearsYou === true && !this.report.isLeaving;
  }

  /** Whether it may be given the answers of a resolver in that state. */
  accepts({ isInDoubt }: { readonly isInDoubt: boolean }): boolean {
    return !isInDoubt || this.report?.isInDoubt === true;
  }

  nextHeading(ownRun: number, now: number): Heading {
    const { datedAt = now } = this;
    this.datedAt = undefined;
    const echo =
      this.#offsetMs === undefined ? 0 : Math.max(1, Math.floor(datedAt + this.#offsetMs));
    return {
      from: ownRun,
      to: this.card.run,
      sequence: ++this.#sent,
      sentAt: Math.floor(now),
      echo,
    };
  }

  /** False for a replay. */
  admit({ sequence, sentAt }: Heading, now: number): boolean {
    const behind = this.#highest - sequence;
    if (behind < 0) {
      this.#seen = -behind < WINDOW ? (this.#seen << -behind) | 1 : 1;
      this.#highest = sequence;
      this.#offsetMs = sentAt - now;
      return true;
    }
    if (behind >= WINDOW || this.#seen & (1 << behind)) return false;
    this.#seen |= 1 << behind;
    return true;
  }
}
