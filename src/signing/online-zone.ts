/** Signing as a zone answers, for a client that has set DO (RFC 4035 §3.1, RFC 8766 §7). */
import { groupBy } from "../core/collections.js";
import { type Answer, negative, positive } from "../dns/answer.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, type RecordOf, type ResourceRecord, rrsetKey, wireType } from "../dns/record.js";
import { absenceOf, typesAt } from "./denials.js";
import { isZonesOwn, type Notary } from "./notary.js";

/** A zone as one client sees it at one moment. */
interface UnsignedZone {
  readonly apex: Name;
  /** Types that a name may turn out to have. A validator would take their omission as a denial (RFC 8198). */
  readonly unknownTypes: readonly RecordType[];
  soa(): RecordOf<"SOA">;
  /** Answers from what is known, and asks nobody. */
  peek(question: Question): Answer;
}

/** The question to put to the unsigned zone. Only all of a name's records tell its NSEC and RRSIGs. */
export function unsignedQuestion(question: Question): Question {
  const isAboutProofs = question.type === "NSEC" || question.type === "RRSIG";
  return isAboutProofs ? { ...question, type: "ANY" } : question;
}

export class OnlineZone {
  constructor(
    private readonly notary: Notary,
    private readonly zone: UnsignedZone,
  ) {}

  /**
   * Additional records are left out, glue aside: most would cost a signature and then not fit.
   * @param answer To the `unsignedQuestion`.
   */
  sign(question: Question, answer: Answer): Answer {
    const { name, type } = question;
    if (answer.rcode === Rcode.NXDOMAIN) return this.#denyName(name);
    if (!answer.authoritative) return this.#refer(answer);
    const records = answer.answers.filter(isZonesOwn);
    const [first, ...rest] = records;
    // The alias that a DNAME makes goes unsigned (RFC 4035 §3).
    if (first?.type === "DNAME" && !first.name.equals(name))
      return { ...answer, answers: [...this.#signed([first]), ...rest] };

    if (name.equals(this.zone.apex) && ["DNSKEY", "RRSIG", "ANY"].includes(type))
      records.push(...this.notary.keysAt(name));
    if (type === "NSEC") return positive(this.#signed([this.#nsecAt(question)]));
    if (type === "RRSIG")
      return positive(ofType(this.#signed([...records, this.#nsecAt(question)]), "RRSIG"));
    if (records.length === 0) return this.#deny([this.#nsecAt(question)], { nameExists: true });
    return { ...answer, answers: this.#signed(records), authorities: [], additionals: [] };
  }

  /** The answer to a DS question, where the child's answers come from this server too. */
  vouchFor(child: Name, { isSigned }: { isSigned: boolean }): Answer {
    return isSigned
      ? positive(this.#signed(this.notary.digestsAt(child)))
      : this.#deny([typesAt(this.zone.soa(), child, ["NS"])], { nameExists: true });
  }

  /**
   * A true NXDOMAIN where one can be proved. The compact kind looks like NODATA to the clients
   * behind a forwarder, and some of those then give up on the rest of their search list.
   */
  #denyName(name: Name): Answer {
    const soa = this.zone.soa();
    const spans = absenceOf(soa, name);
    return this.#deny(spans ?? [typesAt(soa, name, ["NXNAME"])], { nameExists: !spans });
  }

  #deny(proof: readonly ResourceRecord[], kind: { nameExists: boolean }): Answer {
    const denial = negative(this.zone.soa(), kind);
    return { ...denial, authorities: this.#signed([...denial.authorities, ...proof]) };
  }

  /** RFC 4035 §3.1.4. A failure has no cut, and passes as it is. */
  #refer(answer: Answer): Answer {
    const cut = answer.authorities[0]?.name;
    if (!cut) return answer;
    const digests = ofType(this.zone.peek(makeQuestion(cut, "DS")).answers, "DS");
    const proof = digests.length > 0 ? digests : [typesAt(this.zone.soa(), cut, ["NS"])];
    return { ...answer, authorities: [...answer.authorities, ...this.#signed(proof)] };
  }

  #nsecAt({ name, type }: Question): RecordOf<"NSEC"> {
    const { apex, unknownTypes } = this.zone;
    const { authoritative, answers } = this.zone.peek(makeQuestion(name, "ANY"));
    if (!authoritative) return typesAt(this.zone.soa(), name, ["NS"]);
    const types = answers.filter(isZonesOwn).map(wireType);
    if (name.equals(apex)) types.push("DNSKEY");
    // An empty answer to ANY is proved only by a name with no types, and the links have been asked for all.
    if (!types.includes("CNAME") && type !== "ANY") types.push(...unknownTypes);
    return typesAt(
      this.zone.soa(),
      name,
      types.filter((each) => each !== type),
    );
  }

  #signed(records: readonly ResourceRecord[]): ResourceRecord[] {
    return groupBy(records, rrsetKey).flatMap((rrset) => [
      ...rrset,
      this.notary.signCached(rrset, this.zone.apex),
    ]);
  }
}
