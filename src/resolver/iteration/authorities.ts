import type { Address } from "../../core/address.js";

import type { Platform } from "../../core/platform.js";
import { Underway } from "../../core/underway.js";
import { DNS_PORT } from "../../dns/codes.js";
import { makeEdns, makeMessage, type Message, type Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { rrsetKey } from "../../dns/record.js";
import type { Courier } from "../courier.js";
import type { Task } from "../source.js";
import { isLame, isSecondHand } from "./referral.js";
import { Standings } from "./standings.js";

/** Turns that may run out on one list of addresses: at least this many, and one for each. */
const TIMEOUTS = { least: 3, most: 8 };

/** A round that has other ways to fall back on gives no server longer, and lasts no longer than two such turns. */
const BRIEF_TURN_MS = 750;

export interface Hearing {
  readonly zone: Name;
  readonly question: Question;
  readonly task: Task;
  /** With "tentative" the question is one that a healthy server may drop, so silence alone is no fault. */
  readonly patience: "full" | "brief" | "tentative";
}

export interface Heard {
  readonly reply: Message;
  readonly from: Address;
}

/** Puts one question to some of a zone's servers, the most promising first. */
export class Authorities {
  readonly #standings: Standings;
  /** One question out twice would double a forger's chances (RFC 5452 §5). */
  readonly #underway = new Underway<string, Promise<Heard | undefined>>();

  constructor(
    private readonly platform: Platform,
    private readonly courier: Courier,
  ) {
    this.#standings = new Standings(platform);
  }

  /** Gives nothing if they are all lame or silent. @throws Fault */
  ask(addresses: readonly Address[], hearing: Hearing): Promise<Heard | undefined> {
    const { zone, question, task } = hearing;
    task.budget.spend("queries");
    const key = [
      hearing.patience,
      Number(task.dnssecOk),
      zone.key,
      rrsetKey(question),
      ...addresses.map(({ bytes }) => bytes),
    ].join();
    return this.#underway.share(key, () => this.#ask(addresses, hearing));
  }

  async #ask(
    addresses: readonly Address[],
    { zone, question, task, patience }: Hearing,
  ): Promise<Heard | undefined> {
    const { clock } = this.platform;
    const standings = this.#standings;
    const mostTimeouts = Math.min(
      TIMEOUTS.most,
      Math.max(patience === "full" ? TIMEOUTS.least : 1, addresses.length),
    );
    const longestTurn = patience === "full" ? Infinity : BRIEF_TURN_MS;
    const deadline = Math.min(task.deadline, clock.now() + 2 * longestTurn);
    let turns = 0;
    let lastResort: Heard | undefined;
    const isUsable = (heard: Message): boolean =>
      !isLame(heard, zone, question) && !isSecondHand(heard);
    const { reply, answeredBy, unresponsive } = await this.courier.ask<Address>({
      servers: standings.rank(addresses, zone),
      query: makeMessage({ questions: [question], edns: makeEdns({ dnssecOk: task.dnssecOk }) }),
      send: (address, query, hear) => {
        const sentAt = clock.now();
        return this.courier.send({ address, port: DNS_PORT }, query, (heard) => {
          if (heard) standings.answered(address, clock.now() - sentAt);
          if (heard && !isUsable(heard)) standings.wasLame(address, zone);
          if (heard && isSecondHand(heard) && !isLame(heard, zone, question))
            lastResort ??= { reply: heard, from: address };
          hear(heard);
        });
      },
      isUsable,
      turnEnds: (address, timeouts) => {
        if (timeouts >= mostTimeouts || clock.now() >= deadline) return undefined;
        if (turns++ > 0 && !task.budget.take("queries")) return undefined;
        const wait = standings.waitFor(address) * 2 ** Math.floor(timeouts / addresses.length);
        return Math.min(clock.now() + Math.min(wait, longestTurn), deadline);
      },
    });
    if (answeredBy || patience !== "tentative")
      for (const address of unresponsive) standings.timedOut(address);
    return reply && answeredBy ? { reply, from: answeredBy } : lastResort;
  }
}
