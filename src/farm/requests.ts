import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import type { Clock } from "../core/platform.js";
import { Underway } from "../core/underway.js";
import type { Members } from "./members.js";
import { DECLINED, type Request } from "./notes.js";
import type { Peer } from "./peer.js";
import { type Post, TICK_MS } from "./post.js";

/** A home that is still at work after this many times our patience is not waited for. */
const LONGEST_WAIT = 5;

/** Past this, the work is done here. */
const MAX_OPEN = 32_768;

/** Is called once: with the result, or with nothing if the work is to be done here after all. */
export type Outcome = (body: ByteString | undefined, delayMs: number) => void;

interface Ticket {
  readonly number: number;
  readonly peer: Peer;
  readonly outcome: Outcome;
  /** In ticks. */
  readonly openedAt: number;
  mentionedAt: number;
}

/**
 * What this node has asked of others. Waits are counted in ticks of its own, so that when it has
 * been held up itself, it reads what has come before it blames anyone.
 */
export class Requests {
  readonly counters = { forwarded: 0, fallbacks: 0 };
  open = 0;
  readonly #tickets = new Underway<number, Ticket>();
  readonly #ticker: Alarm;
  readonly #patience: number;
  #lastNumber = 0;
  #tick = 0;

  constructor(
    private readonly clock: Clock,
    private readonly members: Members,
    private readonly post: Post,
    patienceMs: number,
  ) {
    this.#patience = Math.ceil(patienceMs / TICK_MS);
    this.#ticker = new Alarm(clock, () => this.#review());
  }

  /** False if too many are open already. */
  make(peer: Peer, requestWith: (ticket: number) => Request, outcome: Outcome): boolean {
    if (this.open >= MAX_OPEN) return false;
    const number = (this.#lastNumber = (this.#lastNumber + 1) % 2 ** 30);
    this.#tickets.set(number, {
      number,
      peer,
      outcome,
      openedAt: this.#tick,
      mentionedAt: this.#tick,
    });
    if (this.open++ === 0) this.#ticker.noLaterThan(this.clock.now() + TICK_MS);
    const request = requestWith(number);
    if (request.kind !== "trust") this.counters.forwarded++;
    this.post.send(peer, request, "now");
    return true;
  }

  underway(peer: Peer, number: number): void {
    const ticket = this.#tickets.get(number);
    if (ticket?.peer === peer) ticket.mentionedAt = this.#tick;
  }

  settle(peer: Peer, number: number, body: ByteString, delayMs: number): void {
    const ticket = this.#tickets.get(number);
    if (ticket?.peer !== peer) return;
    if (body === DECLINED) this.counters.fallbacks++;
    this.#close(ticket)(body === DECLINED ? undefined : body, delayMs);
  }

  stop(): void {
    this.#ticker.cancel();
  }

  #review(): void {
    const tick = ++this.#tick;
    const now = this.clock.now();
    if (this.open > 0) this.#ticker.setTo(now + TICK_MS);
    for (const ticket of this.#tickets.values()) {
      const { peer, openedAt, mentionedAt } = ticket;
      const isOverdue = tick - mentionedAt > this.#patience;
      // One lost datagram is no sign of death.
      const isSilent = isOverdue && now - peer.heardAt >= this.#patience * TICK_MS;
      if (isSilent && peer.isAnswering) this.members.giveUpOn(peer);
      if (!isOverdue && peer.isAnswering && tick - openedAt <= LONGEST_WAIT * this.#patience)
        continue;
      this.counters.fallbacks++;
      this.#close(ticket)(undefined, 0);
    }
  }

  #close({ number, outcome }: Ticket): Outcome {
    this.#tickets.delete(number);
    this.open--;
    return outcome;
  }
}
