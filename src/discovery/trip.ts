import { isRoutable } from "../core/prefix.js";
import type { View } from "../directory/view.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { type Shape, shapeOf } from "../dnssd/names.js";
import type { CachedRecord, MdnsCache } from "../mdns/cache.js";
import type { Inquiry } from "../mdns/inquiry.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";

/** The short-lived records that show a name's owner to be there. A TXT record outlives it. */
const SIGNS_OF_LIFE: Partial<Record<Shape["kind"], readonly RecordType[]>> = {
  host: ["A", "AAAA"],
  instance: ["SRV"],
};

/** A pointer heard this lately needs no confirming, even if its service is silent. */
const FRESH_POINTER_MS = 10_000;

/** How many missing pieces one list has asked for at a time. */
const MAX_LOOSE_ENDS = 256;

/** One pass over what a link's cache has of an answer, noting what is missing. */
export class Trip {
  readonly #cache: MdnsCache;
  readonly #hostsSeen = new Set<string>();
  #looseEnds = 0;

  constructor(
    private readonly querier: Querier,
    private readonly inquiry: Inquiry,
  ) {
    this.#cache = querier.cache;
  }

  /** One device's announcement does not make a list: the link is surveyed even so. */
  browse(name: Name, { emptyListPatienceMs, known }: Partial<Errand> = {}): void {
    const question = makeQuestion(name, "PTR");
    const pointers = this.#cache.answersTo(question);
    if (pointers.length === 0 && emptyListPatienceMs !== undefined) {
      this.inquiry.seek(this.querier, question, emptyListPatienceMs);
    }
    this.inquiry.survey(this.querier, question);
    for (const pointer of pointers) if (!known?.has(pointer.key)) this.#checkPointer(pointer);
  }

  find(question: Question, { kind }: Shape, patienceMs: number): void {
    const { name, type } = question;
    const signs = SIGNS_OF_LIFE[kind] ?? [];
    const isAnswered = type !== "ANY" && this.#isInHand(question);
    const isAlive =
      signs.length > 0
        ? signs.some((sign) => this.#has(makeQuestion(name, sign)))
        : this.#has(makeQuestion(name, "ANY"));

    if (isAlive) {
      // An owner that is there answers promptly or not at all. Many send no NSEC.
      if (!isAnswered && !this.#cache.denies(question)) this.inquiry.survey(this.querier, question);
      if (kind === "host") this.#checkHost(name);
      else this.#checkHostsOf(name);
    } else if (!isAnswered) {
      const open = [...new Set([type, ...signs])]
        .map((each) => makeQuestion(name, each))
        .filter((each) => !this.#cache.denies(each));
      for (const each of open) this.inquiry.seek(this.querier, each, patienceMs);
    }
  }

  #checkPointer(pointer: CachedRecord): void {
    const { record, heardAt, doomed } = pointer;
    if (record.type !== "PTR" || shapeOf(record.data.target, LOCAL).kind !== "instance") return;
    const question = makeQuestion(record.data.target, "SRV");
    if (this.#isInHand(question)) this.#checkHostsOf(question.name);
    else if (!doomed && this.#chase(question)) {
      // A service that cannot be resolved has probably lost power (RFC 6762 §10.4).
      const askedAt = this.querier.seriesOf(question).startedAt ?? 0;
      if (askedAt - heardAt > FRESH_POINTER_MS) this.querier.reconfirm(pointer);
    }
  }

  #checkHostsOf(instance: Name): void {
    for (const { record, doomed } of this.#cache.at(instance)) {
      if (record.type === "SRV" && record.data.target.isWithin(LOCAL) && !doomed)
        this.#checkHost(record.data.target);
    }
  }

  /** A host is shown only where it can be reached, so its addresses have to be known. */
  #checkHost(host: Name): void {
    if (this.#hostsSeen.has(host.key)) return;
    this.#hostsSeen.add(host.key);
    const addresses = this.#cache
      .at(host)
      .map(({ record }) => record)
      .filter(isAddressRecord);
    const isReachable = addresses.some(({ data }) => isRoutable(data.address));
    for (const question of [makeQuestion(host, "A"), makeQuestion(host, "AAAA")]) {
      if (this.#isInHand(question) || isReachable) continue;
      if (addresses.length === 0) this.#chase(question);
      else if (this.#mayAsk(question)) this.inquiry.survey(this.querier, question);
    }
  }

  /** Asks for a record that ought to exist. Returns whether the link has been silent. */
  #chase(question: Question): boolean {
    return this.#mayAsk(question) && this.inquiry.seek(this.querier, question, 0);
  }

  #mayAsk(question: Question): boolean {
    return !this.#cache.denies(question) && this.#looseEnds++ < MAX_LOOSE_ENDS;
  }

  #has(question: Question): boolean {
    return this.#cache.answersTo(question).length > 0;
  }

  /** What is in hand is being relied on, and so is renewed if it is about to expire. */
  #isInHand(question: Question): boolean {
    if (!this.#has(question)) return false;
    this.inquiry.keepFresh(this.querier, question);
    return true;
  }
}

export interface Errand {
  readonly view: View;
  readonly inquiry: Inquiry;
  /** How long to wait for a name whose owner has not been heard. */
  readonly patienceMs: number;
  /** For a list that has come out empty: how long to go on waiting for anyone at all. */
  readonly emptyListPatienceMs?: number;
  /** The keys of pointers that the asker has already, whose services need not be looked into. */
  readonly known?: Pick<ReadonlySet<string>, "has">;
}
