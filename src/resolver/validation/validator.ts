/** Decides whether a reply is secure, insecure or bogus (RFC 4035 §5). */
import type { Answer } from "../../dns/answer.js";
import { Rcode } from "../../dns/codes.js";
import { type ExtendedError, Why } from "../../dns/extended-error.js";
import type { Question } from "../../dns/message.js";
import { Name } from "../../dns/name.js";
import { type Evidence, weigh } from "../../dnssec/evidence.js";
import { bogus } from "../../dnssec/fault.js";
import { capped, describe, lowestTtl, recordsOf, type SignedSet } from "../../dnssec/rrset.js";
import { unsigned, type ZoneKeys } from "../../dnssec/zone-keys.js";
import { answerOf } from "../present.js";
import type { Link } from "../scrub.js";
import type { Fetched, Source, Task } from "../source.js";
import type { Anchors } from "./anchors.js";
import type { TrustChain } from "./chain.js";
import type { DenialCache } from "./denial-cache.js";
import type { DnameCache } from "./dname-cache.js";
import { fetchUntilSound } from "./second-opinion.js";

export interface ValidatorParts {
  readonly source: Source;
  readonly anchors: Anchors;
  readonly chain: TrustChain;
  readonly denials?: DenialCache;
  readonly dnames?: DnameCache;
}

/** @throws Fault */
export function fetchValidated(
  parts: ValidatorParts,
  question: Question,
  task: Task,
): Promise<Answer> {
  return fetchUntilSound(parts.source, question, task, (fetched) =>
    new Review(parts, question, fetched, task).run(),
  );
}

/** Goes through one reply, link by link. One insecure link makes the whole insecure. */
class Review {
  readonly #answers: SignedSet[] = [];
  readonly #authorities = new Set<SignedSet>();
  readonly #evidence = new Map<ZoneKeys, Evidence>();
  #isAuthentic = true;
  #error?: ExtendedError;

  constructor(
    private readonly parts: ValidatorParts,
    private readonly question: Question,
    private readonly fetched: Fetched,
    private readonly task: Task,
  ) {}

  async run(): Promise<Answer> {
    const { answers, end, ending } = this.fetched.findings;
    for (const link of answers) this.#answers.push(await this.#check(link));
    const rcode = ending === "denial" ? await this.#checkDenial() : this.fetched.findings.rcode;
    const findings = {
      rcode,
      answers: this.#answers,
      authorities: [...this.#authorities],
      end,
      ending,
    };
    return answerOf(findings, this.#isAuthentic, this.#error);
  }

  async #check(link: Link): Promise<SignedSet> {
    // A DNAME above an anchor has no say below it.
    const isImplied = link.impliedAt?.isWithin(
      this.parts.anchors.above(link.name)?.zone ?? Name.ROOT,
    );
    if (isImplied) return capped(link, lowestTtl(recordsOf(this.#answers)));
    // Signatures are not themselves signed.
    if (link.type === "RRSIG") this.#isAuthentic = false;
    const keys = link.type === "RRSIG" ? undefined : await this.#keysFor(link, [link]);
    if (!keys) return link;

    const set = keys.verify(link, this.parts.chain.termsFor(this.task));
    if (set.type === "DNAME" && !set.wildcardAt) this.parts.dnames?.learn(set);
    if (!set.wildcardAt) return set;
    const { prover, waiver, sets } = this.#weigh(keys);
    const span = waiver ? undefined : prover.justifyWildcard(set.name, set.wildcardAt);
    if (!span && !waiver)
      throw bogus(`nothing proves that a wildcard applies to ${describe(set)}`, Why.NSEC_MISSING);
    if (!span || span.isOptOut) this.#fallShort(waiver);
    for (const proof of sets) this.#authorities.add(proof);
    return set;
  }

  /** Returns the response code, which no signature covers. */
  async #checkDenial(): Promise<number> {
    const { end: name, authorities, rcode } = this.fetched.findings;
    const denied = { name, type: this.question.type };
    const soa = authorities.find(({ type }) => type === "SOA");
    // Proofs for the wildcards of other zones in the chain say nothing of who signs this one.
    const sets = soa && this.#answers.length > 0 ? [soa] : authorities;
    const keys = await this.#keysFor(this.#aboveLostAnchor(soa) ?? denied, sets);
    if (!keys) {
      const sent = [...this.#authorities].map(describe);
      for (const set of authorities) if (!sent.includes(describe(set))) this.#authorities.add(set);
      return rcode;
    }

    const evidence = this.#weigh(keys);
    const { prover, waiver } = evidence;
    if (soa && !evidence.sets.some(({ type }) => type === "SOA")) throw unsigned(soa);
    for (const set of evidence.sets) this.#authorities.add(set);
    if (waiver) {
      this.#fallShort(waiver);
      return rcode;
    }
    const denial = prover.deny(denied);
    // Some servers say NXDOMAIN for a name that has only names below it. The proof puts that right.
    const isGone = rcode === Rcode.NXDOMAIN;
    const fits = denial?.isOptOut
      ? !isGone || denial.finding === "no name"
      : isGone || denial?.finding === "no type";
    if (!denial || !fits)
      throw bogus(`nothing proves that there is no ${describe(denied)}`, Why.NSEC_MISSING);
    if (denial.isOptOut) {
      this.#fallShort();
      return rcode;
    }
    this.parts.denials?.learn(keys.zone, evidence);
    return denial.finding === "no name" ? Rcode.NXDOMAIN : Rcode.NOERROR;
  }

  /** An anchored zone that its parent does not delegate cannot sign its own absence. The parent answers for it. */
  #aboveLostAnchor(soa?: SignedSet): SignedSet | undefined {
    const { findings, zone } = this.fetched;
    if (!soa || !zone || findings.rcode !== Rcode.NXDOMAIN) return undefined;
    const top = this.parts.anchors.above(findings.end)?.zone;
    return top && !soa.name.isWithin(top) ? soa : undefined;
  }

  /** Gives nothing where there is no need of signatures. A DS is signed in the zone above. */
  async #keysFor(
    { name, type }: Pick<SignedSet, "name" | "type">,
    sets: readonly SignedSet[],
  ): Promise<ZoneKeys | undefined> {
    const { anchors, chain } = this.parts;
    const home: Name = type === "DS" && anchors.above(name) ? name.parent : name;
    const { keys, error } = await chain.behind(home, sets, this.fetched, this.task);
    if (!keys) this.#fallShort(error);
    return keys;
  }

  #weigh(keys: ZoneKeys): Evidence {
    const evidence =
      this.#evidence.get(keys) ??
      weigh(this.fetched.findings.authorities, keys, this.parts.chain.termsFor(this.task));
    this.#evidence.set(keys, evidence);
    return evidence;
  }

  #fallShort(error?: ExtendedError): void {
    this.#isAuthentic = false;
    this.#error ??= error;
  }
}
