import type { Endpoint } from "../core/endpoint.js";
import type { Handshake, MutualTls, Stream } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { hierarchyOf } from "./certificate.js";
import type { Judge, Stance, Visitor } from "./judge.js";
import { Passage } from "./passage.js";
import { type Obstacle, obstacleBetween } from "./waiting-room.js";

/** From the first packet to the last stance, with room for a slow disk at each end. */
const INTERVIEW_MS = 10_000;

/** A willing router speaks again once it has decided. */
const MAX_STANCES = 2;

export interface InterviewEvents extends Handshake<Stream> {
  /** May come twice, as more is learnt. */
  obstructed(visitor: Visitor, obstacle: Obstacle): void;
  /** Comes once, whether or not it was ever ready. */
  closed(): void;
}

/** One connection, from before its handshake until it closes. It is ready when each end trusts the other. */
export class Interview implements Handshake<MutualTls> {
  visitor: Visitor;
  #state: "under-way" | "admitted" | "refused" | "closed" = "under-way";
  #passage?: Passage;
  #ours?: Stance;
  readonly #theirs: Stance[] = [];
  readonly #cancelTimeout: Stop;

  constructor(
    clock: Clock,
    private readonly judge: Judge,
    private readonly connection: { readonly peer: Endpoint; readonly close: Stop },
    private readonly events: InterviewEvents,
  ) {
    this.visitor = { peer: connection.peer, hierarchy: [] };
    this.#cancelTimeout = clock.after(INTERVIEW_MS, () => this.failed("it does not answer"));
  }

  get isAdmitted(): boolean {
    return this.#state === "admitted";
  }

  ready({ stream, chain }: MutualTls): void {
    this.visitor = { ...this.visitor, hierarchy: hierarchyOf(chain) };
    this.#passage = new Passage(stream, {
      stance: (theirs) => this.#hear(theirs),
      close: () => this.failed("it closed the connection"),
    });
    this.judge.meet?.(this.visitor);
    this.#speak(this.judge.stanceOn(this.visitor));
  }

  failed(trouble: string): void {
    const isNews = this.#state === "under-way";
    this.close();
    if (isNews) this.events.failed(trouble);
  }

  close(): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#cancelTimeout();
    this.#passage?.destroy();
    this.connection.close();
    this.events.closed();
  }

  #speak(ours: Stance): void {
    if (this.#state !== "under-way") return;
    this.#ours = ours;
    this.#passage?.say(ours);
    this.#proceed();
  }

  #hear(theirs: Stance): void {
    if (this.#theirs.push(theirs) > MAX_STANCES) {
      this.failed("it spoke out of turn");
      return;
    }
    this.judge.meet?.(this.visitor, theirs);
    this.#proceed();
    const isFirst = this.#theirs.length === 1;
    if (isFirst && this.#state === "under-way" && this.#ours?.kind === "willing")
      void this.#decide();
  }

  async #decide(): Promise<void> {
    await this.judge.adopt?.(this.visitor);
    const ours = this.judge.stanceOn(this.visitor);
    this.#speak(ours.kind === "willing" ? { kind: "refusing" } : ours);
  }

  #proceed(): void {
    const [ours, theirs] = [this.#ours, this.#theirs.at(-1)];
    const obstacle = ours && obstacleBetween(ours, theirs);
    if (obstacle) {
      this.events.obstructed(this.visitor, obstacle);
      // Even a router that is refused is heard out, in case it has revoked this one.
      if (theirs) this.#refuse(obstacle);
    } else if (ours?.kind === "trusting" && theirs?.kind === "trusting") this.#admit();
  }

  /** It is ended and not destroyed, so that our stance arrives. */
  #refuse({ trouble }: Obstacle): void {
    this.#state = "refused";
    this.#passage?.end();
    this.events.failed(trouble);
  }

  #admit(): void {
    if (this.judge.stanceOn(this.visitor).kind !== "trusting") {
      this.failed("it is no longer trusted");
      return;
    }
    this.#state = "admitted";
    this.#cancelTimeout();
    this.judge.admit?.(this.visitor);
    this.#passage?.open((stream) => this.events.ready(stream));
  }
}
