import type { FarmSettings } from "../config/farm-schema.js";
import { LOOPBACKS } from "../core/address.js";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import { andThen } from "../core/eventual.js";
import type { Clock } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import { STRATEGIES, type Strategy } from "../placing/strategies.js";
import type { Colleagues, Loan } from "../resolver/colleagues.js";
import type { Lender } from "../resolver/lender.js";
import { type Topic, TOPIC_TAIL_BYTES } from "../resolver/topic.js";
import type { Trust } from "../resolver/validation/trust.js";
import type { Client, DnsService, Reply } from "../routing/dns-service.js";
import type { Admission } from "../routing/gate.js";
import { Front } from "./front.js";
import { Head } from "./head.js";
import { readLoan, readTrust, writeLoan } from "./loans.js";
import type { Member, Members } from "./members.js";
import { NO_DOOR, type Request } from "./notes.js";
import type { Peer } from "./peer.js";
import type { Post } from "./post.js";
import type { Requests } from "./requests.js";

interface DispatcherParts {
  readonly clock: Clock;
  readonly settings: FarmSettings;
  readonly members: Members;
  readonly post: Post;
  readonly requests: Requests;
  readonly service: DnsService;
  readonly lender: Lender;
  readonly topicOf: (query: ByteString) => Topic | undefined;
}

/** Puts the node's strategy to work: which queries and questions go to others, and which answers are copied to them. */
export class Dispatcher implements Colleagues {
  readonly counters = { queries: 0, resolutions: 0 };
  readonly head?: Head;
  readonly keepsLoans: boolean;
  readonly #strategy: Strategy;
  readonly #front?: Front;
  #sampledAt = 0;

  constructor(private readonly parts: DispatcherParts) {
    const { settings, members } = parts;
    const { sends, copies, isFront } = (this.#strategy = STRATEGIES[settings.strategy]);
    this.keepsLoans = sends === "questions";
    if (isFront) this.#front = new Front(members, settings.headSize);
    if (copies !== "own-head" && copies !== "farm-head") return;
    const isShared = copies === "farm-head";
    const size = isShared ? settings.headSize : settings.headSizeEach;
    this.head = new Head({ ...parts, size, isShared, copy: (topic, to) => this.#copy(topic, to) });
  }

  /** Hears of each client's query that the counter has not answered. True if another node is to answer it. */
  divert(bytes: Uint8Array, client: Client, admission: Admission): boolean {
    const { members, lender, topicOf } = this.parts;
    this.counters.queries++;
    if (this.#strategy.sends !== "queries") return false;
    const query = toByteString(bytes);
    const topic = topicOf(query);
    if (topic === undefined) return false;

    const home = this.#front?.route(topic) ?? members.homeOf(topic);
    const isForHere = home === "self" || lender.holds(topic);
    if (isForHere) this.#count(topic, 1, home);
    // A connection's question is borrowed instead, since its reply has to come from here.
    return !isForHere && this.#forward(home, query, client, admission);
  }

  borrow(topic: Topic): Promise<Loan | undefined> | undefined {
    const home = this.parts.members.homeOf(topic);
    return this.#ask(home, (ticket) => ({ kind: "question", ticket, topic }), readLoan);
  }

  borrowTrust(name: Name): Promise<Trust | undefined> | undefined {
    const { members, clock } = this.parts;
    const read = (body: ByteString, delayMs: number): Trust | undefined =>
      readTrust(body, clock.now() - delayMs);
    return this.#ask(
      members.placement.homeOf(name.key) ?? "self",
      (ticket) => ({ kind: "trust", ticket, name }),
      read,
    );
  }

  resolved(topic: Topic): void {
    const { members, settings } = this.parts;
    this.counters.resolutions++;
    this.head?.resolved(topic);
    if (this.#strategy.copies !== "to-neighbours") return;
    const ranked = members.placement.first(
      1 + settings.replicas,
      topic,
      topic.length - TOPIC_TAIL_BYTES,
    );
    this.#copy(
      topic,
      ranked.filter((member) => member !== "self"),
    );
  }

  /** Once a second. */
  round(): void {
    this.#front?.round();
    if (!this.head) return;
    this.#countHits();
    this.head.round();
  }

  #forward(home: Peer, query: ByteString, client: Client, passedOn: Admission): boolean {
    const { requests, service, members } = this.parts;
    const { from, door } = client;
    if (!door) return false;
    const mayBeDirect =
      this.#strategy.isDirect && members.own.doors.includes(door.key) && this.#isElsewhere(from);
    const theirs = mayBeDirect ? home.card.doors.indexOf(door.key) : -1;
    const reply = (bytes: Reply): void => bytes && door.send(bytes, from);
    return requests.make(
      home,
      (ticket) => ({
        kind: "query",
        ticket,
        door: theirs < 0 ? NO_DOOR : theirs,
        client: from,
        query,
      }),
      (body) => {
        if (body === undefined)
          void andThen(
            service.handle(fromByteString(query), { from, transport: "udp", passedOn }),
            reply,
          );
        else if (body !== "") reply(fromByteString(body));
      },
    );
  }

  /** From another node, a reply to this machine's own query would never get here. */
  #isElsewhere({ address, zone }: Endpoint): boolean {
    const isOurs = this.parts.settings.serviceAddresses.some((each) => each.equals(address));
    return !isOurs && zone === undefined && !LOOPBACKS.some((each) => each.equals(address));
  }

  #ask<Value>(
    home: Member,
    requestWith: (ticket: number) => Request,
    read: (body: ByteString, delayMs: number) => Value | undefined,
  ): Promise<Value | undefined> | undefined {
    if (home === "self" || !this.#strategy.sends) return undefined;
    return new Promise((resolve) => {
      const isMade = this.parts.requests.make(home, requestWith, (body = "", delayMs) =>
        resolve(read(body, delayMs)),
      );
      if (!isMade) resolve(undefined);
    });
  }

  #copy(topic: Topic, to: readonly Peer[]): void {
    const { lender, post } = this.parts;
    const takers = to.filter((peer) => peer.accepts(lender));
    const loan = takers.length > 0 ? writeLoan(lender.copyOf(topic)) : "";
    if (loan !== "")
      for (const peer of takers) post.send(peer, { kind: "copy", topic, loan }, "soon");
  }

  /** The counter keeps a sample of the queries that it answers, and each stands for its share of them all. */
  #countHits(): void {
    const { service, members, topicOf } = this.parts;
    const { counter } = service;
    if (!counter) return;
    const sample = counter.takeSample();
    const times = Math.max(1, Math.round((counter.served - this.#sampledAt) / sample.length));
    this.#sampledAt = counter.served;
    for (const query of sample) {
      const topic = topicOf(query);
      if (topic !== undefined) this.#count(topic, times, members.homeOf(topic));
    }
  }

  #count(topic: Topic, times: number, home: Member): void {
    if (home === "self") this.head?.count(topic, times);
    else if (this.head) this.parts.post.send(home, { kind: "seen", times, topic }, "idly");
  }
}
