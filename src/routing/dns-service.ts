import { Allowance } from "../core/allowance.js";
import type { ByteString } from "../core/bytes.js";
import type { Counter } from "../core/counter.js";
import type { Datagram } from "../core/datagram.js";
import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import { andThen } from "../core/eventual.js";
import type { Platform } from "../core/platform.js";
import type { Viewer } from "../directory/policy.js";
import { type Answer, failure } from "../dns/answer.js";
import { CODE_POINTS, type CodePoints } from "../dns/code-points.js";
import { Class, Opcode, Rcode } from "../dns/codes.js";
import { encodeMessage } from "../dns/encode.js";
import { datagramLimit, MAX_MESSAGE_BYTES, type Message } from "../dns/message.js";
import { readPvdOption } from "../dns/pvd-option.js";
import { lowerTtls, ttlOffsets } from "../dns/ttls.js";
import type { Registrar } from "../srp/registrar.js";
import type { Transfers } from "../transfer/server.js";
import { cookieOf, Cookies, OPTION_BYTES, withCookie } from "./cookies.js";
import type { Admission, Gate } from "./gate.js";
import { LISTING_RATE, listZone, type Transfer } from "./listing.js";
import { Logbook, outcomeOf } from "./logbook.js";
import { ReplyCache } from "./reply-cache.js";
import { replyKey } from "./reply-key.js";
import { objectionTo, readRequest } from "./request.js";
import { respond } from "./respond.js";
import type { Router } from "./router.js";

export interface Client {
  readonly from: Endpoint;
  readonly arrivedOn?: string;
  readonly transport: "udp" | "tcp" | "tls";
  /** The counter has just looked for the reply, so there is no need to look again. */
  readonly isNotShelved?: boolean;
  /** For a datagram, the socket that it came to. */
  readonly door?: Door;
  /** It has been let in already, and is to be answered here and by no other node. */
  readonly passedOn?: Admission;
}

export interface Door {
  /** Its address and port, as `formatEndpoint` has them. */
  readonly key: string;
  send(bytes: Uint8Array, to: Endpoint): void;
}

interface ServiceParts {
  readonly router: Pick<Router, "lookUp"> & Partial<Pick<Router, "list">>;
  /** Without one, updates are refused. */
  readonly registrar?: Registrar;
  readonly shelfBytes?: number;
}

/** Nothing means that no reply is to be sent. */
export type Reply = Uint8Array | undefined;

/** Turns the bytes of a request into the bytes of its reply, whatever carried them. */
export class DnsService {
  gate: Gate = () => undefined;
  transfers?: Transfers;
  /** Takes the datagrams that have DISCOVER's opcode. */
  discover?: { takes(bytes: Uint8Array): boolean; answer(datagram: Datagram): Promise<Reply> };
  /** Hears of each request that is let in, and says whether it has sent it elsewhere to be answered. */
  divert?: (bytes: Uint8Array, client: Client, admission: Admission) => boolean;
  codePoints: CodePoints = CODE_POINTS;

  readonly logbook: Logbook;

  readonly #counters = { queries: 0, updates: 0, outsiders: 0, malformed: 0 };
  readonly #replies: ReplyCache;
  readonly #cookies: Cookies;
  readonly #listings: Allowance;

  constructor(
    private readonly platform: Platform,
    private readonly parts: ServiceParts,
  ) {
    this.#replies = new ReplyCache(platform, parts.shelfBytes);
    this.logbook = new Logbook(platform.clock, this.counter);
    this.#cookies = new Cookies(platform);
    this.#listings = new Allowance(platform.clock, LISTING_RATE);
  }

  get counters(): Record<"queries" | "updates" | "outsiders" | "malformed", number> {
    return { ...this.#counters, queries: this.#counters.queries + (this.counter?.served ?? 0) };
  }

  /** What hands out shelved replies before they get this far, where the addon is in use. */
  get counter(): Counter | undefined {
    return this.#replies.counter;
  }

  /** The number that a client's replies are shelved under, or nothing if the counter may not serve it. */
  audienceOf({ from, arrivedOn }: Pick<Client, "from" | "arrivedOn">): number | undefined {
    // A secondary needs the SOA of the edition, and not the one that its neighbours were given.
    if (this.transfers?.senderAt(from)) return undefined;
    const admission = this.gate(from, arrivedOn);
    return admission && this.#replies.audienceOf(admission.viewer);
  }

  /** The reply to a plain datagram, if it can be had without reading it. It is to be sent at once. */
  shelved(query: ByteString, viewer: Viewer): Reply {
    return this.counter?.answer(query, this.#replies.audienceOf(viewer));
  }

  /** Drops every shelved reply, and what the counter knows of the gate: for a change of settings, links or trust. */
  forgetReplies(): void {
    this.#replies.clear();
  }

  admit({ from, arrivedOn }: Client): Admission | undefined {
    const admission = this.gate(from, arrivedOn);
    if (!admission) this.#counters.outsiders++;
    return admission;
  }

  /** For a connection. Gives nothing unless the request is for a zone, and it is this client's to have. */
  transfer(
    bytes: Uint8Array,
    client: Client & { readonly admission?: Admission },
  ): Transfer | Promise<Transfer> | undefined {
    const listing =
      client.admission && listZone(this.parts.router, bytes, client.admission, this.#listings);
    return listing ?? this.transfers?.answer(bytes, client);
  }

  /** Never throws or rejects: one bad request must not cost the others their answers. */
  handle(bytes: Uint8Array, client: Client): Reply | Promise<Reply> {
    const giveUp = (error: unknown): Reply => {
      this.platform.log.error(`Cannot handle a request: ${traceOf(error)}`);
      return undefined;
    };
    try {
      const reply = this.#handle(bytes, client);
      return reply instanceof Promise ? reply.catch(giveUp) : reply;
    } catch (error) {
      return giveUp(error);
    }
  }

  #handle(bytes: Uint8Array, client: Client): Reply | Promise<Reply> {
    const toSecondary = client.transport === "udp" && this.transfers?.answer(bytes, client);
    if (toSecondary) return [...toSecondary][0];
    const admission = client.passedOn ?? this.admit(client);
    if (!admission || (!client.passedOn && this.divert?.(bytes, client, admission)))
      return undefined;
    if (client.transport === "udp" && this.discover?.takes(bytes))
      return this.discover.answer({ ...client, bytes });
    const { request, fault } = readRequest(bytes);
    if (!request) {
      this.#counters.malformed++;
      return undefined;
    }

    const rcode = fault ?? objectionTo(request);
    const cookie = rcode === Rcode.BADVERS ? undefined : cookieOf(request);
    if (cookie === undefined) return this.#serve(request, bytes, client, admission, rcode);

    const { address } = client.from;
    const isForCookie = request.opcode === Opcode.QUERY && request.questions.length === 0;
    const outcome = isForCookie ? this.#cookies.judge(cookie, address) : rcode;
    return andThen(this.#serve(request, bytes, client, admission, outcome), (reply) =>
      withCookie(reply, this.#cookies.issue(cookie, address)),
    );
  }

  /** @param rcode The whole of the answer, if that is settled already. */
  #serve(
    request: Message,
    bytes: Uint8Array,
    client: Client,
    admission: Admission,
    rcode?: number,
  ): Uint8Array | Promise<Uint8Array> {
    if (request.opcode === Opcode.UPDATE && rcode === undefined) {
      this.#counters.updates++;
      const requester = { ...admission, address: client.from.address };
      const reply = this.parts.registrar?.handle(request, bytes, requester).then(encodeMessage);
      return reply ?? respond(request, failure(Rcode.REFUSED), limitFor(request, client));
    }
    const [question] = request.questions;
    this.#counters[rcode === Rcode.FORMERR ? "malformed" : "queries"]++;
    const limit = limitFor(request, client) - (cookieOf(request) ? OPTION_BYTES : 0);
    if (rcode !== undefined || !question)
      return respond(request, failure(rcode ?? Rcode.FORMERR), limit);

    const choice =
      request.edns?.options.filter(({ code }) => code === this.codePoints["pvd-option"]) ?? [];
    const pvd = choice[0] && readPvdOption(choice[0]);
    if (choice.length > Number(pvd !== undefined))
      return respond(request, failure(Rcode.FORMERR), limit);

    const { viewer, sender } = admission;
    const keyOf = (): string | undefined =>
      replyKey(request, bytes, {
        audience: this.#replies.audienceOf(viewer),
        limit,
        choice: choice[0],
      });
    const ready = client.isNotShelved
      ? undefined
      : this.#replies.get(keyOf(), request.id, question.name);
    const { address } = client.from;
    if (ready) {
      this.logbook.note(address, question, ready.outcome, rcodeIn(ready.reply));
      return ready.reply;
    }

    const answer = this.parts.router.lookUp({
      question: { ...question, class: Class.IN },
      viewer,
      sender,
      dnssecOk: request.edns?.dnssecOk,
      checkingDisabled: request.flags.checkingDisabled,
      pvd,
      staysHere: client.passedOn !== undefined,
    });
    const finish = (found: Answer, mayKeep: boolean, since?: number): Buffer => {
      const outcome = outcomeOf(found, since !== undefined);
      this.logbook.note(address, question, outcome, found.rcode, since);
      const reply = respond(request, found, limit, choice);
      if (mayKeep && found.shelfLife) this.#replies.put(keyOf(), reply, found);
      return this.#aged(reply, found);
    };
    if (!(answer instanceof Promise)) return finish(answer, true);
    // Our own zones may have changed during the wait, and so may the settings.
    const { clearings } = this.#replies;
    const since = this.platform.clock.now();
    return answer.then((late) => {
      const isCached = late.shelfLife?.agesFrom !== undefined;
      return finish(late, isCached && clearings === this.#replies.clearings, since);
    });
  }

  #aged(reply: Buffer, { shelfLife }: Answer): Buffer {
    const ageMs = this.platform.clock.now() - (shelfLife?.agesFrom ?? Infinity);
    if (ageMs >= 1000) lowerTtls(reply, ttlOffsets(reply), ageMs);
    return reply;
  }
}

function rcodeIn(reply: Buffer): number {
  return reply.readUInt8(3) & 0xf;
}

function limitFor(request: Message, { transport }: Client): number {
  return transport === "udp" ? datagramLimit(request) : MAX_MESSAGE_BYTES;
}
