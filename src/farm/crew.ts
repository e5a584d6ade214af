import type { FarmSettings } from "../config/farm-schema.js";
import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import type { Platform } from "../core/platform.js";
import type { Loan } from "../resolver/colleagues.js";
import type { Lender } from "../resolver/lender.js";
import type { Topic } from "../resolver/topic.js";
import type { DnsService } from "../routing/dns-service.js";
import type { Listeners } from "../routing/listeners.js";
import { Desk } from "./desk.js";
import { Dispatcher } from "./dispatcher.js";
import { readLoan } from "./loans.js";
import type { Members } from "./members.js";
import type { Figures, Note, Report } from "./notes.js";
import type { Peer } from "./peer.js";
import { type Addressee, Post } from "./post.js";
import { Requests } from "./requests.js";

const ROUND_MS = 1000;

/** A peer that cannot have heard the last greeting yet is not greeted again. */
const GREETING_GAP_MS = 100;

/** Rates are averaged over about this many rounds. */
const SMOOTHING = 5;

interface CrewParts {
  readonly platform: Platform;
  readonly settings: FarmSettings;
  readonly members: Members;
  readonly service: DnsService;
  readonly listeners: Listeners;
  readonly lender: Lender;
  readonly topicOf: (query: ByteString) => Topic | undefined;
  readonly cpuMs: () => number;
}

/** A node's dealings with the others: it hands each note to its part, and reports to all once a second. */
export class Crew implements Addressee {
  readonly post: Post;
  readonly dispatcher: Dispatcher;
  readonly #requests: Requests;
  readonly #desk: Desk;
  readonly #rounds: Alarm;
  #copies = 0;
  #last: { readonly at: number; readonly figures: Figures };
  #rates = { queriesPerSecond: 0, cpuMsPerSecond: 0 };

  constructor(private readonly parts: CrewParts) {
    const { platform, members, settings } = parts;
    const { clock } = platform;
    const post = (this.post = new Post(platform, members, this, settings.gatherMs));
    const requests = (this.#requests = new Requests(clock, members, post, settings.patienceMs));
    const { head } = (this.dispatcher = new Dispatcher({ ...parts, clock, post, requests }));
    this.#desk = new Desk({
      ...parts,
      clock,
      post,
      onWanted: (topic, by) => head?.wanted(topic, by),
    });
    members.onMeet = (peer) => this.#report([peer]);
    this.#last = { at: clock.now(), figures: this.figures };
    this.#rounds = new Alarm(clock, () => this.#round());
    this.#rounds.setTo(clock.now() + ROUND_MS);
  }

  /** What it has asked of others, and they of it. */
  get open(): number {
    return this.#requests.open + this.#desk.open;
  }

  get figures(): Figures {
    const { counters, head } = this.dispatcher;
    return {
      ...this.#requests.counters,
      ...this.#rates,
      queries: counters.queries + (this.parts.service.counter?.served ?? 0),
      resolutions: counters.resolutions,
      taken: this.#desk.taken,
      copies: this.#copies,
      head: head?.size ?? 0,
      cpuMs: this.parts.cpuMs(),
    };
  }

  take(note: Note, from: Peer, delayMs: number): void {
    switch (note.kind) {
      case "query":
      case "question":
      case "trust":
        this.#desk.serve(note, from);
        return;
      case "underway":
        this.#requests.underway(from, note.ticket);
        return;
      case "result":
        this.#requests.settle(from, note.ticket, note.body, delayMs);
        return;
      case "seen":
        return this.dispatcher.head?.count(note.topic, note.times);
      case "copy":
        this.#adopt(note.topic, readLoan(note.loan, delayMs));
        return;
      case "report":
    }
  }

  greet(peer: Peer): void {
    const now = this.parts.platform.clock.now();
    if (now - peer.greetedAt < GREETING_GAP_MS) return;
    peer.greetedAt = now;
    this.#report([peer]);
  }

  leave(): void {
    this.parts.members.leave();
    this.#report(this.parts.members.peers);
  }

  stop(): void {
    this.#rounds.cancel();
    this.#requests.stop();
    this.#desk.stop();
    this.post.close();
  }

  #adopt(topic: Topic, loan?: Loan): void {
    if (!loan) return;
    this.parts.lender.adopt(topic, loan);
    this.#copies++;
  }

  #round(): void {
    const { platform, members } = this.parts;
    const at = platform.clock.now();
    this.#rounds.setTo(at + ROUND_MS);
    const { figures } = this;
    const smoothed = (total: "queries" | "cpuMs"): number => {
      const rate = (1000 * (figures[total] - this.#last.figures[total])) / (at - this.#last.at);
      const before = figures[`${total}PerSecond`];
      return before + (rate - before) / SMOOTHING;
    };
    this.#rates = { queriesPerSecond: smoothed("queries"), cpuMsPerSecond: smoothed("cpuMs") };
    this.#last = { at, figures };

    members.review();
    this.dispatcher.round();
    this.#report(members.peers);
  }

  #report(peers: readonly Peer[]): void {
    const report: Omit<Report, "hearsYou"> = {
      kind: "report",
      isLeaving: this.parts.members.isLeaving,
      isInDoubt: this.parts.lender.isInDoubt,
      figures: this.figures,
      histogram: this.dispatcher.head?.histogram ?? new Map<number, number>(),
    };
    for (const peer of peers)
      this.post.send(peer, { ...report, hearsYou: peer.isAnswering }, "now");
  }
}
