import type { UpstreamServer } from "../config/values.js";
import type { Destination } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Underway } from "../core/underway.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { ask, type Outcome, type Round } from "./ask.js";
import { CookieJar } from "./cookie-jar.js";
import { exchange } from "./exchange.js";
import { SecureChannels } from "./secure/channels.js";

type Hearer = (reply?: Message, trouble?: string) => void;

/** Carries the resolver's queries, in whatever way each server takes them. */
export class Courier {
  readonly secure: SecureChannels;
  readonly #cookies: CookieJar;
  readonly #rounds = new Underway<number, Stop>();
  #lastRound = 0;
  readonly #ready: (() => void)[] = [];
  #cancelSettling?: Stop;

  constructor(private readonly platform: Platform) {
    this.secure = new SecureChannels(platform);
    this.#cookies = new CookieJar(platform);
  }

  /** Never settles if the courier is stopped first. */
  ask<Server>(round: Round<Server>): Promise<Outcome<Server>> {
    const id = this.#lastRound++;
    return new Promise((resolve) => {
      const stop = ask(this.platform.clock, round, (outcome) => {
        this.#rounds.delete(id);
        this.#settleSoon(() => resolve(outcome));
      });
      this.#rounds.set(id, stop);
    });
  }

  send(server: UpstreamServer & Destination, query: Message, hear: Hearer): Stop {
    return server.secure
      ? this.secure.exchange(server, query, hear)
      : this.#sendPlain(server, query, hear);
  }

  /**
   * Outcomes that come in one turn of the loop go on together. Each step is then taken for them all
   * while its code is in the processor's cache, which one signature check would have emptied.
   */
  #settleSoon(settle: () => void): void {
    if (this.#ready.push(settle) > 1) return;
    this.#cancelSettling = this.platform.clock.after(0, () => {
      for (const each of this.#ready.splice(0)) each();
    });
  }

  /** With a cookie, and by TCP when that is the only way to be sure of the reply (RFC 7873 §5.3). */
  #sendPlain(server: Destination, query: Message, hear: Hearer): Stop {
    const cookie = this.#cookies.for(server);
    let stop: Stop;
    let wasChallenged = false;
    let isInDoubt = false;

    const attempt = (transport: "udp" | "tcp"): void => {
      const sent = cookie.attachTo(query);
      const isGenuine = (reply: Message): boolean =>
        sent === query || cookie.check(reply) !== "forged";
      stop = exchange(this.platform, server, sent, sent === query ? hear : consider(transport), {
        transport,
        isGenuine,
      });
    };
    const consider = (transport: "udp" | "tcp") => (reply?: Message) => {
      if (transport === "tcp") {
        if (reply && isInDoubt) cookie.habit = "steady";
        if (reply && cookie.check(reply) === "missing") cookie.habit = "patchy";
        hear(reply);
      } else if (reply && cookie.check(reply) === "missing") {
        // Until TCP shows otherwise, since that may never come.
        [isInDoubt, cookie.habit] = [true, "patchy"];
        attempt("tcp");
      } else if (reply?.rcode === Rcode.BADCOOKIE) {
        attempt(wasChallenged ? "tcp" : "udp");
        wasChallenged = true;
      } else if (reply?.rcode === Rcode.FORMERR || reply?.rcode === Rcode.BADVERS) {
        cookie.habit = "refuses";
        attempt("udp");
      } else hear(reply);
    };

    attempt("udp");
    return () => stop();
  }

  stop(): void {
    for (const stop of this.#rounds.values()) stop();
    this.#cancelSettling?.();
    this.secure.stop();
  }
}
