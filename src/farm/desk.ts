import { Alarm } from "../core/alarm.js";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import { andThen } from "../core/eventual.js";
import type { Clock } from "../core/platform.js";
import type { Viewer } from "../directory/policy.js";
import { Rcode } from "../dns/codes.js";
import type { Lender } from "../resolver/lender.js";
import type { Topic } from "../resolver/topic.js";
import type { DnsService, Reply } from "../routing/dns-service.js";
import type { Listeners } from "../routing/listeners.js";
import { writeLoan, writeTrust } from "./loans.js";
import type { Members } from "./members.js";
import { DECLINED, type Request } from "./notes.js";
import type { Peer } from "./peer.js";
import { type Post, TICK_MS } from "./post.js";

interface DeskParts {
  readonly clock: Clock;
  readonly members: Members;
  readonly post: Post;
  readonly service: DnsService;
  readonly listeners: Listeners;
  readonly lender: Lender;
  readonly onWanted: (topic: Topic, by: Peer) => void;
  readonly topicOf: (query: ByteString) => Topic | undefined;
}

const ANYONE: Viewer = { kind: "home" };

/** Does what other nodes ask, whether or not this one takes itself for the name's home. Nothing is passed on again. */
export class Desk {
  taken = 0;
  readonly #jobs = new Set<{ readonly peer: Peer; readonly ticket: number }>();
  readonly #ticker: Alarm;

  constructor(private readonly parts: DeskParts) {
    this.#ticker = new Alarm(parts.clock, () => this.#reassure());
  }

  get open(): number {
    return this.#jobs.size;
  }

  /** @throws WireError */
  serve(request: Request, peer: Peer): void {
    const { post, clock } = this.parts;
    const { ticket } = request;
    const finish = (body: ByteString): void => {
      // Nobody is waiting for the receipt of a query whose client has had its reply.
      const urgency = body === "" ? "soon" : "now";
      post.send(peer, { kind: "result", ticket, body }, urgency);
    };
    const result = this.#work(request, peer);
    if (typeof result === "string") {
      finish(result);
      return;
    }

    const job = { peer, ticket };
    this.#jobs.add(job);
    this.#ticker.noLaterThan(clock.now() + TICK_MS);
    void result.then((body) => {
      this.#jobs.delete(job);
      finish(body);
    });
  }

  stop(): void {
    this.#jobs.clear();
    this.#ticker.cancel();
  }

  #work(request: Request, peer: Peer): ByteString | Promise<ByteString> {
    const { lender, clock, onWanted, topicOf } = this.parts;
    if (request.kind === "trust")
      return lender
        .lendTrust(request.name)
        .then((trust) => writeTrust(trust, clock.now()) || DECLINED);
    this.taken++;
    const topic = request.kind === "query" ? topicOf(request.query) : request.topic;
    if (topic !== undefined) onWanted(topic, peer);
    if (request.kind === "query") return this.#answer(request, peer);
    return andThen(
      lender.lend(request.topic, peer.sender),
      (loan) => (peer.accepts(lender) && writeLoan(loan)) || DECLINED,
    );
  }

  #answer(
    { query, client: from, door }: Request & { kind: "query" },
    peer: Peer,
  ): ByteString | Promise<ByteString> {
    const { service, listeners, members, lender } = this.parts;
    const deliver = (reply: Reply): ByteString => {
      // The fault may be this node's own: its way upstream, or its clock.
      if (!reply || ((reply[3] ?? 0) & 0xf) === Rcode.SERVFAIL || !peer.accepts(lender))
        return DECLINED;
      const direct = listeners.doorAt(members.own.doors[door]);
      direct?.send(reply, from);
      return direct ? "" : toByteString(reply);
    };
    const ready = service.shelved(query, ANYONE);
    if (ready) return deliver(ready);
    const passedOn = { viewer: ANYONE, sender: { key: from.address.bytes } };
    return andThen(
      service.handle(fromByteString(query), { from, transport: "udp", passedOn }),
      deliver,
    );
  }

  /** So that a slow upstream is not taken for a dead node. */
  #reassure(): void {
    const { post, clock } = this.parts;
    for (const { peer, ticket } of this.#jobs) post.send(peer, { kind: "underway", ticket }, "now");
    if (this.#jobs.size > 0) this.#ticker.setTo(clock.now() + TICK_MS);
  }
}
