/** Answers DISCOVER (RFC 6804), for a router or for a host's stub server. */
import type { Address } from "../core/address.js";
import { Allowance } from "../core/allowance.js";
import { distinct } from "../core/collections.js";
import type { Datagram } from "../core/datagram.js";
import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Membership } from "../core/network.js";
import { OpenSet, socketKey } from "../core/open-set.js";
import type { Platform } from "../core/platform.js";
import type { Sender } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import type { Answer } from "../dns/answer.js";
import { Class } from "../dns/codes.js";
import { decodeHeader, decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import {
  datagramLimit,
  makeEdns,
  makeMessage,
  type Message,
  type Question,
} from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { addressRecord, isAddressRecord, type ResourceRecord, rrsetKey } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { destinationsOn, isNeighbour } from "./places.js";
import { hasWildcard } from "./wildcard.js";

/** The requests that are looked at on one link, from all its hosts and from each. */
const RATE = { total: 100, each: 20, periodMs: 1000 };

/** What a request counts as, besides one. A wildcard may stand for dozens of look-ups. */
const SURCHARGE = { wildcard: 4, question: 1 / 16 };

/** Room for every ancestor of an IPv6 reverse name. */
export const MAX_QUESTIONS = 40;

export type Findings = Pick<Answer, "answers" | "authorities" | "additionals">;

/** A link that is answered on. */
export interface Post {
  readonly on: NetworkInterface;
  /** Where ordinary queries are taken on it. */
  readonly addresses: readonly Address[];
}

interface Duty {
  readonly name: Name;
  readonly opcode: number;
  readonly port: number;
  readonly posts: readonly Post[];
}

interface Neighbourhood {
  readonly link: string;
  readonly sender: Sender;
}

/** What a server has to say. It asks no other server for any of it. */
export interface Knowledge {
  /** For a server that will recurse, the NS records of its own domain. */
  recursion(): readonly ResourceRecord[] | undefined;
  /** For an SOA or SRV question, whose name may have wildcards. */
  find(question: Question, asker: Neighbourhood): Findings | Promise<Findings>;
}

const TTL_SECONDS = 30;

export class Responder {
  readonly counters = { answered: 0, limited: 0 };
  #duty?: Duty;
  #allowances = new Map<string, Allowance>();
  readonly #sockets = new OpenSet();

  constructor(
    private readonly platform: Platform,
    private readonly knowledge: Knowledge,
  ) {}

  /** Returns the sockets that could not be opened, each by its address and link. */
  follow(duty: Duty): Promise<Map<string, unknown>> {
    this.#duty = duty;
    const allowanceOn = (link: string): Allowance =>
      this.#allowances.get(link) ?? new Allowance(this.platform.clock, RATE);
    this.#allowances = new Map(duty.posts.map(({ on }) => [on.name, allowanceOn(on.name)]));
    return this.#sockets.keep(
      duty.posts.flatMap(({ on, addresses }) =>
        [...new Set(addresses.map(({ family }) => family))]
          .flatMap((family) => destinationsOn(on, family))
          .map((address) => ({ address, port: duty.port }))
          .map((group) => [socketKey(group, on), () => this.#join(group, on)] as const),
      ),
    );
  }

  async stop(): Promise<void> {
    this.#duty = undefined;
    await this.#sockets.keep([]);
  }

  takes(bytes: Uint8Array): boolean {
    return (bytes[2] ?? 0) >> 3 === this.#duty?.opcode;
  }

  /** Never rejects. Silence is the only refusal, since one request may reach any number of servers. */
  async answer(datagram: Datagram): Promise<Uint8Array | undefined> {
    try {
      return await this.#answer(datagram);
    } catch (error) {
      this.platform.log.error(`Cannot handle a DISCOVER: ${traceOf(error)}`);
      return undefined;
    }
  }

  async #join(group: Endpoint, on: NetworkInterface): Promise<Stop> {
    const receive = (datagram: Datagram): void =>
      void this.answer({ ...datagram, arrivedOn: on.name }).then(
        (reply) => reply && membership.send(reply, datagram.from),
      );
    const membership: Membership = await this.platform.network.joinGroup(group, on, receive, {
      staysOnLink: true,
    });
    return () => membership.close();
  }

  async #answer({ bytes, from, arrivedOn = from.zone }: Datagram): Promise<Uint8Array | undefined> {
    const duty = this.#duty;
    const post = duty?.posts.find(
      ({ on }) => on.name === (arrivedOn ?? on.name) && isNeighbour(on, from.address),
    );
    if (!duty || !post || !this.takes(bytes)) return undefined;
    const asker = { link: post.on.name, sender: { key: from.address.bytes } };
    if (!this.#affords(asker, 1)) return undefined;
    const request = unlessMalformed(() => decodeMessage(bytes));
    if (!request || !isDiscover(request) || !this.#affords(asker, surchargeFor(request)))
      return undefined;

    const self = post.addresses.map((address) => addressRecord(duty.name, TTL_SECONDS, address));
    const findings = await this.#find(request.questions, asker, self);
    if (findings.answers.length === 0) return undefined;
    this.counters.answered++;
    return replyTo(request, findings);
  }

  #affords({ link, sender }: Neighbourhood, amount: number): boolean {
    if (this.#allowances.get(link)?.spend(sender, amount)) return true;
    this.counters.limited++;
    return false;
  }

  /** @param self Tells the requester which replies are one server's, and how else to reach it. */
  async #find(
    questions: readonly Question[],
    asker: Neighbourhood,
    self: readonly ResourceRecord[],
  ): Promise<Findings> {
    if (questions.length === 0) {
      const authorities = this.knowledge.recursion();
      return { answers: authorities ? self : [], authorities: authorities ?? [], additionals: [] };
    }
    const asked = distinct(questions.filter(isOurKind), rrsetKey);
    const all = await Promise.all(asked.map(async (each) => this.knowledge.find(each, asker)));
    const gathered = (section: keyof Findings): ResourceRecord[] =>
      all.flatMap((each) => each[section]);
    const glue = gathered("additionals").filter(
      (record) => isAddressRecord(record) && !self[0]?.name.equals(record.name),
    );
    return {
      answers: tidyRRsets(gathered("answers")),
      authorities: tidyRRsets(gathered("authorities")),
      additionals: [...self, ...tidyRRsets(glue)],
    };
  }
}

/** DSO has the same opcode, and a body in place of sections. */
function isDiscover({ questions, edns, tlvs = [] }: Message): boolean {
  return questions.length <= MAX_QUESTIONS && !edns?.version && tlvs.length === 0;
}

function surchargeFor({ questions }: Message): number {
  const wildcards = questions.filter(({ name }) => hasWildcard(name)).length;
  return SURCHARGE.wildcard * wildcards + Math.floor(SURCHARGE.question * questions.length);
}

function isOurKind({ type, class: klass }: Question): boolean {
  return (type === "SOA" || type === "SRV") && (klass === Class.IN || klass === Class.ANY);
}

/** There is no TCP to fall back on, so what may be left out goes before any answer does. */
function replyTo(request: Message, findings: Findings): Uint8Array {
  const limit = datagramLimit(request);
  const reply = makeMessage({
    ...findings,
    id: request.id,
    opcode: request.opcode,
    flags: { response: true, authoritative: true, recursionAvailable: true },
    questions: request.questions,
    edns: request.edns && makeEdns(),
  });
  const whole = encodeMessage(reply, limit);
  if (!decodeHeader(whole).flags.truncated) return whole;
  return encodeMessage({ ...reply, questions: [], authorities: [] }, limit);
}
