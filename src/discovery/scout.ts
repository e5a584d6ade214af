import { isRoutable } from "../core/prefix.js";
import type { View } from "../directory/view.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { nameOfType, type Shape, shapeOf } from "../dnssd/names.js";
import type { CachedRecord } from "../mdns/cache.js";
import type { Inquiry } from "../mdns/inquiry.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";

/** Asked along with a name's other types: an answer to these shows that its owner is there. */
const SIGNS_OF_LIFE: Partial<Record<Shape["kind"], readonly RecordType[]>> = {
  host: ["A", "AAAA"],
  instance: ["SRV"],
};

/** A pointer heard this lately needs no confirming, even if its service is silent. */
const FRESH_POINTER_MS = 10_000;

export interface Errand {
  readonly view: View;
  readonly inquiry: Inquiry;
  /** How long to wait for a name of which nothing is known. */
  readonly patienceMs: number;
}

/** Knows which mDNS questions one link has to be asked, for a DNS question to be answered well. */
export class Scout {
  constructor(
    readonly link: string,
    readonly querier: Querier,
  ) {}

  /** @param question About a name as it is filed: in the home domain or a reverse zone. */
  pursue(question: Question, { view, inquiry, patienceMs }: Errand): void {
    const { domain } = view.layout;
    const shape = shapeOf(question.name, domain);
    const reach = view.policy.reach(this.link);

    // With a grant of some types only, what hosts and types there are follows from those.
    if (reach !== "all" && (shape.kind === "host" || shape.kind === "types")) {
      for (const type of reach) this.#browse(nameOfType(type, LOCAL), inquiry);
    }
    if (!view.policy.mayAsk(this.link, question.name)) return;

    const name = question.name.rebase(domain, LOCAL) ?? question.name;
    if (shape.kind === "browse" || shape.kind === "types") {
      if (question.type === "PTR" || question.type === "ANY") this.#browse(name, inquiry);
    } else if (shape.kind !== "branch" && shape.kind !== "metadata") {
      this.#find(makeQuestion(name, question.type), shape, inquiry, patienceMs);
    }
  }

  /** One device's announcement does not make a list: the link is surveyed even so. */
  #browse(name: Name, inquiry: Inquiry): void {
    const question = makeQuestion(name, "PTR");
    inquiry.survey(this.querier, question);
    for (const pointer of this.querier.cache.answersTo(question)) {
      const { record } = pointer;
      if (record.type === "PTR" && shapeOf(record.data.target, LOCAL).kind === "instance") {
        this.#checkInstance(pointer, record.data.target, inquiry);
      }
    }
  }

  #checkInstance(pointer: CachedRecord, instance: Name, inquiry: Inquiry): void {
    const question = makeQuestion(instance, "SRV");
    if (this.#isAnswered(question, inquiry)) this.#checkHostsOf(instance, inquiry);
    else if (!pointer.doomed && inquiry.survey(this.querier, question)) {
      // A service that cannot be resolved has probably lost power (RFC 6762 §10.4).
      const askedAt = this.querier.seriesOf(question).startedAt ?? 0;
      if (askedAt - pointer.heardAt > FRESH_POINTER_MS) this.querier.reconfirm(pointer);
    }
  }

  /** A service is shown only where its host can be reached, so the addresses have to be known. */
  #checkHostsOf(instance: Name, inquiry: Inquiry): void {
    const { cache } = this.querier;
    for (const { record, doomed } of cache.at(instance)) {
      if (record.type !== "SRV" || !record.data.target.isWithin(LOCAL) || doomed) continue;
      const host = record.data.target;
      const hasAddress = cache
        .at(host)
        .some((each) => isAddressRecord(each.record) && isRoutable(each.record.data.address));
      for (const question of [makeQuestion(host, "A"), makeQuestion(host, "AAAA")]) {
        if (!this.#isAnswered(question, inquiry) && !hasAddress)
          inquiry.survey(this.querier, question);
      }
    }
  }

  #find(question: Question, shape: Shape, inquiry: Inquiry, patienceMs: number): void {
    const { name, type } = question;
    if (this.querier.cache.at(name).length > 0) {
      // Its owner is there, and answers promptly or not at all. Many send no NSEC.
      if (type === "ANY" || !this.#isAnswered(question, inquiry))
        inquiry.survey(this.querier, question);
      this.#checkHostsOf(name, inquiry);
    } else if (!this.querier.cache.denies(question)) {
      for (const each of new Set([type, ...(SIGNS_OF_LIFE[shape.kind] ?? [])])) {
        inquiry.seek(this.querier, makeQuestion(name, each), patienceMs);
      }
    }
  }

  /** A record that exists is looked for first, so that no NSEC can override it. */
  #isAnswered(question: Question, inquiry: Inquiry): boolean {
    const { cache } = this.querier;
    if (cache.answersTo(question).length === 0) return cache.denies(question);
    inquiry.keepFresh(this.querier, question);
    return true;
  }
}
