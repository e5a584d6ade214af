import type { TsrSettings } from "../config/settings.js";
import { Class } from "../dns/codes.js";
import { EMPTY_OPT_BYTES, MessageBuilder } from "../dns/encode.js";
import { makeEdns, makeMessage, type Option, type Question } from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";
import { isUnique, type Offer } from "./catalog.js";
import { TOP_BIT } from "./packet.js";
import { TSR_OPTION_BYTES, tsrOption } from "./tsr.js";

/** A pointer, a type and a class: a probe's question has the name of one of its records. */
const COMPRESSED_QUESTION_BYTES = 6;

/** Records that belong in one packet: an answer with its additionals, or the probe for one name. */
export interface Bundle {
  readonly question?: Question;
  readonly offers: readonly Offer[];
  readonly additionals?: readonly Offer[];
}

export interface Packing {
  readonly packetBytes: number;
  readonly tsr: TsrSettings;
  readonly now: number;
}

/** Fills as few packets as it can. What would need IP fragments, even alone, comes back. */
export function pack(
  kind: "response" | "probe",
  bundles: readonly Bundle[],
  packing: Packing,
): { packets: Buffer[]; tooLarge: Offer[] } {
  let draft = new Draft(kind, packing);
  const drafts = [draft];
  const place = (bundle: Bundle): boolean => {
    if (draft.add(bundle)) return true;
    const next = new Draft(kind, packing);
    if (!next.add(bundle)) return false;
    drafts.push((draft = next));
    return true;
  };

  const tooLarge: Offer[] = [];
  for (const bundle of bundles) {
    if (place(bundle)) continue;
    for (const offer of [...bundle.offers, ...(bundle.additionals ?? [])]) {
      if (!place({ question: bundle.question, offers: [offer] })) tooLarge.push(offer);
    }
  }
  return { packets: drafts.flatMap((each) => each.finish() ?? []), tooLarge };
}

/** One packet in the making. */
class Draft {
  readonly #questions = new Map<string, Question>();
  readonly #offers = new Map<string, Offer>();
  readonly #additionals = new Map<string, Offer>();
  readonly #namesWithAge = new Set<string>();
  /** Takes the records in any order, since that does not change their compressed size. */
  readonly #gauge = new MessageBuilder(0, "multicast");

  constructor(
    private readonly kind: "response" | "probe",
    private readonly packing: Packing,
  ) {}

  add({ question, offers, additionals = [] }: Bundle): boolean {
    const fresh = [...offers, ...additionals].filter(
      ({ key }) => !this.#offers.has(key) && !this.#additionals.has(key),
    );
    const newNames = new Set(
      fresh
        .filter((offer) => this.#goesWithAge(offer))
        .map(({ record }) => record.name.key)
        .filter((key) => !this.#namesWithAge.has(key)),
    );
    const ages = this.#namesWithAge.size + newNames.size;
    const questions = this.#questions.size + Number(question !== undefined);
    this.#gauge.limit =
      this.packing.packetBytes -
      questions * COMPRESSED_QUESTION_BYTES -
      (ages > 0 ? EMPTY_OPT_BYTES + ages * TSR_OPTION_BYTES : 0);
    if (
      !this.#gauge.addRecords(
        "answers",
        fresh.map(({ record }) => record),
      )
    )
      return false;

    for (const key of newNames) this.#namesWithAge.add(key);
    if (question) this.#questions.set(question.name.key, question);
    for (const offer of additionals) this.#additionals.set(offer.key, offer);
    for (const offer of offers) this.#offers.set(offer.key, offer);
    return true;
  }

  finish(): Buffer | undefined {
    if (this.#offers.size === 0) return undefined;
    const isResponse = this.kind === "response";
    const offers = [...this.#offers.values()];
    const additionals = [...this.#additionals.values()].filter(({ key }) => !this.#offers.has(key));
    const onWire = (offer: Offer): ResourceRecord =>
      isResponse && isUnique(offer) && offer.record.ttl > 0
        ? { ...offer.record, class: Class.IN | TOP_BIT }
        : offer.record;

    const builder = new MessageBuilder(Infinity, "multicast");
    for (const question of this.#questions.values()) builder.addQuestion(question);
    builder.addRecords(isResponse ? "answers" : "authorities", offers.map(onWire));
    builder.addRecords("additionals", additionals.map(onWire));
    const options = this.#ageOptions([...offers, ...additionals]);
    if (options.length > 0) builder.addEdns(makeEdns({ options }), 0);
    return builder.finish(
      makeMessage({ flags: { response: isResponse, authoritative: isResponse } }),
    );
  }

  #goesWithAge(offer: Offer): boolean {
    return (
      offer.receipt !== undefined && isUnique(offer) && this.packing.tsr.forms.includes("option")
    );
  }

  #ageOptions(offers: readonly Offer[]): Option[] {
    const { now, tsr } = this.packing;
    const left = new Set(this.#namesWithAge);
    return offers.flatMap(({ record, receipt }, index) =>
      receipt && left.delete(record.name.key)
        ? [tsrOption(receipt, index, now, tsr.codePoints)]
        : [],
    );
  }
}
