/** Answers from a zone that somebody else has signed, with NSEC or NSEC3 (RFC 4035 §3.1, RFC 5155 §7.2). */
import { groupBy, MultiMap } from "../core/collections.js";
import { type Answer, positive } from "../dns/answer.js";
import { answerFromZone, closestEncloser } from "../dns/authority.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, type RecordOf, type ResourceRecord, rrsetKey } from "../dns/record.js";
import { Zone } from "../dns/zone.js";
import { signedSetsOf } from "../dnssec/rrset.js";
import { type Hashing, isSameHashing, placeOf, type Span, spanOf } from "../dnssec/spans.js";

/** Each costs a round of hashes, and a zone can be made so that none has an NSEC3 record. */
const MAX_ENCLOSERS_TRIED = 4;

export class PresignedZone {
  readonly #zone: Zone;
  /** By the `rrsetKey` of what they cover. */
  readonly #signatures = new MultiMap<RecordOf<"RRSIG">>();
  /** In order. Empty for a zone that is not signed. */
  readonly #ring: readonly Span[];
  readonly #hashing?: Hashing;

  /** @param records The rest of the zone. */
  constructor(
    readonly soa: RecordOf<"SOA">,
    readonly records: readonly ResourceRecord[],
  ) {
    // The owner of an NSEC3 record is no name of the zone (RFC 5155 §7.2.8).
    this.#zone = new Zone(
      soa,
      records.filter(({ type }) => type !== "RRSIG" && type !== "NSEC3"),
    );
    for (const signature of ofType(records, "RRSIG"))
      this.#signatures.add(
        rrsetKey({ name: signature.name, type: signature.data.typeCovered }),
        signature,
      );
    // One with flags is a signer's note of a chain that it is still making (RFC 5155 §4.1.2).
    this.#hashing = ofType(this.#zone.recordsAt(soa.name), "NSEC3PARAM").find(
      ({ data }) => data.flags === 0,
    )?.data;
    this.#ring = signedSetsOf(records)
      .flatMap((set) => spanOf(set, soa.name) ?? [])
      .filter(({ hashing }) => isSameHashing(hashing, this.#hashing))
      .sort((a, b) => (a.from < b.from ? -1 : 1));
  }

  signaturesOf(record: Pick<ResourceRecord, "name" | "type">): RecordOf<"RRSIG">[] {
    return [...this.#signatures.get(rrsetKey(record))];
  }

  answer(question: Question): Answer {
    const answer = answerFromZone(this.#zone, question);
    if (question.type !== "RRSIG" || !answer.authoritative) return answer;
    const signatures = ofType(this.records, "RRSIG").filter(({ name }) =>
      name.equals(question.name),
    );
    return signatures.length > 0 ? positive(signatures) : answer;
  }

  /** Adds what a validator needs to an `answer`. */
  prove({ name }: Question, answer: Answer): Answer {
    const [first] = answer.answers;
    const [cut] = answer.authoritative ? [] : answer.authorities;
    if (cut) {
      const digests = ofType(this.#zone.recordsAt(cut.name), "DS");
      const proof = digests.length > 0 ? this.#signed(digests) : this.#typesAt(cut.name);
      return { ...answer, authorities: [...answer.authorities, ...proof] };
    }
    const encloser = closestEncloser(this.#zone, name);
    const isRedirected = first?.type === "DNAME" && !first.name.equals(name);
    const wildcard = encloser.equals(name) || isRedirected ? undefined : encloser.prepend("*");
    if (first) {
      const authorities = wildcard ? this.#spansOver([name.suffix(encloser.depth + 1)]) : [];
      return {
        ...answer,
        answers: this.#signed(answer.answers, wildcard),
        authorities,
        additionals: [],
      };
    }
    const proof = wildcard
      ? this.#spansOver([...this.#enclosureOf(name, encloser), wildcard])
      : this.#typesAt(name);
    return { ...answer, authorities: [...this.#signed(answer.authorities), ...proof] };
  }

  /** @param wildcard What the records were made from. */
  #signed(records: readonly ResourceRecord[], wildcard?: Name): ResourceRecord[] {
    return groupBy(records, rrsetKey).flatMap((rrset) => {
      const [{ name, type, ttl }] = rrset;
      const signatures = this.signaturesOf({ name: wildcard ?? name, type });
      return [...rrset, ...signatures.map((signature) => ({ ...signature, name, ttl }))];
    });
  }

  /** For a name that exists. One that has opted out is proved by what encloses it. */
  #typesAt(name: Name): ResourceRecord[] {
    return this.#spansOver(this.#isLeftOut(name) ? this.#enclosureOf(name, name.parent) : [name]);
  }

  /** The names whose spans show where a name would be: the closest provable encloser, and the next closer. */
  #enclosureOf(name: Name, encloser: Name, triesLeft = MAX_ENCLOSERS_TRIED): Name[] {
    if (this.#isLeftOut(encloser))
      return this.#enclosureOf(
        name,
        triesLeft > 1 ? encloser.parent : this.soa.name,
        triesLeft - 1,
      );
    return [...(this.#hashing ? [encloser] : []), name.suffix(encloser.depth + 1)];
  }

  #isLeftOut(name: Name): boolean {
    if (!this.#hashing || name.equals(this.soa.name)) return false;
    const place = placeOf(name, this.#hashing);
    return this.#spanAt(place)?.from !== place;
  }

  #spansOver(names: readonly Name[]): ResourceRecord[] {
    const spans = new Set(
      names.flatMap((name) => this.#spanAt(placeOf(name, this.#hashing)) ?? []),
    );
    return [...spans].flatMap(({ set }) => [...set.records, ...set.signatures]);
  }

  #spanAt(place: string): Span | undefined {
    return this.#ring.findLast(({ from }) => from <= place) ?? this.#ring.at(-1);
  }
}
