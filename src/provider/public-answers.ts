/** What anyone on the internet is told. */
import { followAliases } from "../dns/aliases.js";
import { type Answer, failure } from "../dns/answer.js";
import { answerFromZone, type ZoneData } from "../dns/authority.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, rrsetKey } from "../dns/record.js";
import type { Notary } from "../signing/notary.js";
import { OnlineZone, unsignedQuestion } from "../signing/online-zone.js";
import type { Holdings } from "./holdings.js";
import type { ParentZone, ParentZones } from "./parent-zones.js";

/** An answer before it is signed, which is the costly part. */
export interface Draft {
  /** The same for answers that a flood could be made of, however its questions vary. */
  readonly kind: string;
  finish(dnssecOk: boolean): Answer;
}

const NOT_OURS = { code: Why.NOT_AUTHORITATIVE, text: "this server has no such zone" };

/** Each has a limit of its own, so that one name's popularity does not keep the keys from being fetched. */
const ORDINARY_TYPES: readonly RecordType[] = ["A", "AAAA", "PTR", "DNSKEY"];

export class PublicAnswers {
  constructor(
    private readonly holdings: Holdings,
    private readonly parents: ParentZones,
    private readonly notary: Notary,
    private readonly serialOf: (apex: Name) => number,
  ) {}

  draft(question: Question): Draft {
    const { name, type } = question;
    // The DS record at a cut is the parent's, where that is here too (RFC 4035 §3.1.4.1).
    const parent =
      (type === "DS" ? this.parents.over(name.parent) : undefined) ?? this.parents.over(name);
    const holding = this.holdings.over(type === "DS" && parent ? name.parent : name);
    const zone = holding && this.holdings.zoneOf(holding);
    if (zone) {
      const finish = (dnssecOk: boolean): Answer => {
        const step = (asked: Question): Answer =>
          dnssecOk ? zone.prove(asked, zone.answer(asked)) : zone.answer(asked);
        // Only within the zone: a resolver would not take its word for another (RFC 2181 §5.4.1).
        return followAliases(step(question), (target) =>
          this.holdings.over(type === "DS" ? target.parent : target)?.apex === holding.apex
            ? step({ ...question, name: target })
            : undefined,
        );
      };
      return { kind: `${holding.apex} ${ORDINARY_TYPES.includes(type) ? type : ""}`, finish };
    }
    return parent
      ? this.#ofParent(parent, question)
      : { kind: "", finish: () => failure(Rcode.REFUSED, NOT_OURS) };
  }

  #ofParent(parent: ParentZone, question: Question): Draft {
    const apex = parent.soa.name;
    const soa = { ...parent.soa, data: { ...parent.soa.data, serial: this.serialOf(apex) } };
    const keys = this.notary.keysAt(apex);
    const zone: ZoneData = {
      soa,
      recordsAt: (name) =>
        name.equals(apex)
          ? [soa, ...keys, ...ofType(parent.recordsAt(name), "NS")]
          : parent.recordsAt(name),
      isEmptyNonTerminal: (name) => parent.isEmptyNonTerminal(name),
    };
    const peek = (asked: Question): Answer => answerFromZone(zone, asked);
    const answer = peek(question);
    const [first = soa] = [...answer.answers, ...answer.authorities];
    const online = new OnlineZone(this.notary, { apex, unknownTypes: [], soa: () => soa, peek });
    return {
      kind: rrsetKey(first),
      finish: (dnssecOk) =>
        dnssecOk ? online.sign(question, peek(unsignedQuestion(question))) : answer,
    };
  }
}
