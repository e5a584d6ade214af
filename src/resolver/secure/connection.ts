import { Alarm } from "../../core/alarm.js";
import type { Handshake } from "../../core/network.js";
import type { Clock } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import type { Message } from "../../dns/message.js";
import type { Carrier, Outcome } from "./carrier.js";

const HANDSHAKE_MS = 5000;

/** With no reply at all for this long, a NAT may have forgotten us. A stub still has time for a second try. */
const SILENCE_MS = 2000;

/** Clients close what they are not using (RFC 7766 §6.2.3). */
const IDLE_MS = 30_000;

/** How long the reply to a withdrawn query is still listened for, as a sign of life. */
const LINGER_MS = 5000;

const MAX_QUERIES = 2048;

export type Dial = (handshake: Handshake<Carrier>, closed: () => void) => Stop;

export interface Errand {
  readonly query: Message;
  /** Whether it would be sent again if it were lost. If not, it may as well wait out a silence. */
  readonly hasSecondTry: boolean;
  done(outcome: Outcome): void;
}

interface Flight {
  /** Absent once it has been withdrawn. */
  errand?: Errand;
  cancel?: Stop;
  stopLingering?: Stop;
}

/** One connection to an upstream, from the handshake until it is idle, silent or closed. */
export class Connection {
  readonly #flights = new Set<Flight>();
  readonly #patience: Alarm;
  readonly #idle: Alarm;
  readonly #hangUp: Stop;
  #carrier?: Carrier;
  #state: "usable" | "retired" | "closed" = "usable";

  /** @param ended Is given the trouble if the connection never opened. */
  constructor(
    private readonly clock: Clock,
    dial: Dial,
    private readonly ended: (trouble?: string) => void,
  ) {
    const failed = (trouble: string): void => this.#end({ kind: "failed", trouble }, trouble);
    this.#idle = new Alarm(clock, () => this.close());
    this.#patience = new Alarm(clock, () => {
      if (this.#carrier) this.#giveUpOnSilence();
      else failed("it does not finish a TLS handshake");
    });
    this.#patience.setTo(clock.now() + HANDSHAKE_MS);
    this.#hangUp = dial({ ready: (carrier) => this.#open(carrier), failed }, () =>
      this.#end({ kind: "lost", trouble: "it closed the connection" }),
    );
  }

  get isUsable(): boolean {
    return this.#state === "usable" && this.#carrier?.isOpen !== false;
  }

  get isFull(): boolean {
    return this.#flights.size >= MAX_QUERIES;
  }

  get isIdle(): boolean {
    return this.#flights.size === 0;
  }

  send(errand: Errand): Stop {
    const flight: Flight = { errand };
    this.#flights.add(flight);
    this.#idle.cancel();
    this.#launch(flight);
    return () => this.#withdraw(flight);
  }

  /** Takes no more queries, and closes after those that it has. */
  retire(): void {
    if (this.#state !== "usable") return;
    this.#state = "retired";
    this.#review();
  }

  close(): void {
    this.#end({ kind: "lost", trouble: "the connection was closed" });
  }

  #open(carrier: Carrier): void {
    this.#carrier = carrier;
    this.#patience.cancel();
    for (const flight of this.#flights) this.#launch(flight);
  }

  #launch(flight: Flight): void {
    if (!this.#carrier || !flight.errand) return;
    this.#patience.noLaterThan(this.clock.now() + SILENCE_MS);
    flight.cancel = this.#carrier.send(flight.errand.query, (outcome) => {
      flight.cancel = undefined;
      this.#patience.cancel();
      this.#land(flight, outcome);
    });
  }

  #withdraw(flight: Flight): void {
    if (!flight.errand) return;
    flight.errand = undefined;
    if (flight.cancel && this.#state === "usable")
      flight.stopLingering = this.clock.after(LINGER_MS, () => this.#land(flight));
    else this.#land(flight);
  }

  #land(flight: Flight, outcome?: Outcome): void {
    if (!this.#flights.delete(flight)) return;
    const { errand, cancel, stopLingering } = flight;
    flight.errand = undefined;
    stopLingering?.();
    if (this.#state !== "closed") cancel?.();
    this.#review();
    if (outcome) errand?.done(outcome);
  }

  #review(): void {
    if (this.#state === "usable" && this.isIdle) this.#idle.setTo(this.clock.now() + IDLE_MS);
    if (this.#state === "retired" && ![...this.#flights].some(({ errand }) => errand)) this.close();
  }

  #giveUpOnSilence(): void {
    this.retire();
    for (const flight of this.#flights) {
      if (flight.errand?.hasSecondTry)
        this.#land(flight, { kind: "lost", trouble: "it is silent" });
    }
  }

  #end(outcome: Outcome, trouble?: string): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    this.#patience.cancel();
    this.#idle.cancel();
    this.#hangUp();
    this.ended(trouble);
    for (const flight of this.#flights) this.#land(flight, outcome);
  }
}
