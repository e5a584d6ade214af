/** The chain of trust from an anchor down to a zone's keys (RFC 4035 §5.2). */
import { Expiring } from "../../core/expiring.js";
import type { Clock } from "../../core/platform.js";
import { Underway } from "../../core/underway.js";
import { Why } from "../../dns/extended-error.js";
import { makeQuestion } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { ofType } from "../../dns/record.js";
import { usableDs } from "../../dnssec/ds.js";
import { weigh } from "../../dnssec/evidence.js";
import { asFault, bogus, Fault } from "../../dnssec/fault.js";
import type { SignedSet } from "../../dnssec/rrset.js";
import { type Terms, unsigned } from "../../dnssec/zone-keys.js";
import type { Colleagues } from "../colleagues.js";
import type { Fetched, Source, Task } from "../source.js";
import type { Anchors } from "./anchors.js";
import { fetchUntilSound } from "./second-opinion.js";
import type { TrustPoint } from "./trust-point.js";
import { entryPointsOf, expiryOf, keySetIn, type Trust, trustIn, unsupported } from "./trust.js";

/** A name costs one, and each of its keys four more. */
const CAPACITY = 16_384;
const KEY_COST = 4;

/** Most unsigned cuts are within this many labels of the anchor. Past it, the hint is tried next. */
const COMMON_DEPTH = 2;

/** Names on the way to an unsigned cut whose DS cannot be had. Each may cost a whole wait. */
const MAX_GAPS = 2;

/** How long a broken link is taken to stay broken (RFC 4035 §4.7). */
const FAULT_MS = { bogus: 10_000, unreachable: 1000, exhausted: 0 };

/** A DS, the keys, and a referral on the way to each. */
const QUERIES_PER_LOAN = 4;

const UNANCHORED: Trust = { expiresAt: Infinity };

export interface ChainParts {
  readonly clock: Clock;
  readonly source: Source;
  readonly anchors: Anchors;
  readonly checksDates: boolean;
  readonly colleagues?: Colleagues;
  /** Fetches and checks an anchor's own keys, where there is more to weigh than for any other zone. */
  readonly prime: (
    point: TrustPoint,
    task: Task,
    terms: () => Terms,
    occasion: "answer" | "refresh",
  ) => Promise<Trust>;
}

export class TrustChain {
  readonly #known: Expiring<Trust | Fault>;
  /** Each waits only on shorter names, so none can come to wait on itself. */
  readonly #underway = new Underway<string, Promise<Trust>>();

  constructor(private readonly parts: ChainParts) {
    this.#known = new Expiring(parts.clock, CAPACITY);
  }

  termsFor({ budget }: Task): Terms {
    const { clock, checksDates } = this.parts;
    return { budget, date: checksDates ? Math.floor(clock.date() / 1000) : undefined };
  }

  /**
   * The trust for what a reply says about a name, given the sets that should bear it out.
   * @param name For a DS, the name above. @throws Fault, as for a signed zone with no signature here.
   */
  async behind(
    name: Name,
    sets: readonly SignedSet[],
    fetched: Fetched,
    task: Task,
  ): Promise<Trust> {
    const top = this.parts.anchors.above(name)?.zone;
    if (!top) return UNANCHORED;
    const isOnPath = (zone?: Name): zone is Name =>
      zone !== undefined && name.isWithin(zone) && zone.isWithin(top);
    let signer: Name | undefined;
    for (const { signatures } of sets) {
      for (const { data } of signatures) {
        if (isOnPath(data.signer) && (!signer || data.signer.isWithin(signer)))
          signer = data.signer;
      }
    }
    if (signer) return this.#at(signer, task);

    // Unsigned data is sound only below an unsigned delegation. The reply hints at where that is.
    const hint =
      [sets.find(({ type }) => type === "SOA")?.name, fetched.zone].find(isOnPath) ?? top;
    const trust = await this.#firstUnsigned(name, top, hint, task);
    if (trust) return trust;
    throw sets[0]
      ? unsigned(sets[0])
      : bogus(`a denial at ${name.toPlainString()} has no proof`, Why.NSEC_MISSING);
  }

  /** Fetches an anchor's keys again, though those at hand have not run out. */
  async refresh(point: TrustPoint, task: Task): Promise<void> {
    this.#keep(
      point.zone,
      await this.parts.prime(point, task, () => this.termsFor(task), "refresh"),
    );
  }

  /** For a colleague. @throws Fault */
  async lend(name: Name, task: Task): Promise<Trust | undefined> {
    return this.parts.anchors.above(name) && this.#at(name, task, false);
  }

  forget(): void {
    this.#known.clear();
  }

  /** From the top, since the servers below an unsigned cut may make nothing of a DS query. */
  async #firstUnsigned(name: Name, top: Name, hint: Name, task: Task): Promise<Trust | undefined> {
    const gaps: Fault[] = [];
    for (let depth = top.depth; depth <= name.depth; depth++) {
      if (depth > top.depth + COMMON_DEPTH && depth < hint.depth) continue;
      try {
        const trust = await this.#at(name.suffix(depth), task);
        if (!trust.keys) return trust;
      } catch (error) {
        // The proof of a cut further down stands by itself, on its signer's keys.
        const fault = asFault(error);
        if (fault.kind !== "unreachable" || depth === top.depth || gaps.push(fault) > MAX_GAPS)
          throw gaps[0] ?? fault;
      }
    }
    if (gaps[0]) throw gaps[0];
    return undefined;
  }

  #at(name: Name, task: Task, mayBorrow = true): Trust | Promise<Trust> {
    const known = this.#known.get(name.key);
    if (known instanceof Fault) throw known;
    return known ?? this.#underway.share(name.key, () => this.#learn(name, task, mayBorrow));
  }

  async #learn(name: Name, task: Task, mayBorrow: boolean): Promise<Trust> {
    const point = this.parts.anchors.above(name);
    try {
      const trust = point?.zone.equals(name)
        ? await this.parts.prime(point, task, () => this.termsFor(task), "answer")
        : await this.#fromAbove(name, point?.zone ?? name, task, mayBorrow);
      this.#keep(name, trust);
      return trust;
    } catch (error) {
      const fault = asFault(error);
      fault.isSettled = true;
      this.#known.set(name.key, fault, FAULT_MS[fault.kind]);
      throw fault;
    }
  }

  #keep({ key }: Name, trust: Trust): void {
    const lifeMs = trust.expiresAt - this.parts.clock.now();
    this.#known.set(key, trust, lifeMs, 1 + KEY_COST * (trust.keys?.size ?? 0));
  }

  /** A signed zone with no DS to be had is still sound if a zone above it is unsigned. */
  async #fromAbove(name: Name, top: Name, task: Task, mayBorrow: boolean): Promise<Trust> {
    const { colleagues } = this.parts;
    // Each resolver checks the anchor for itself. If ours has lapsed, keys would only make answers bogus.
    if (colleagues && mayBorrow && !top.equals(name) && (await this.#at(top, task)).keys) {
      const borrowing = colleagues.borrowTrust(name);
      // The lender has its own budget, and one query must not get round ours by way of it.
      if (borrowing) task.budget.spend("queries", QUERIES_PER_LOAN);
      const lent = await borrowing;
      if (lent) return lent;
    }
    try {
      return await this.#fromParent(name, task);
    } catch (error) {
      const isUnreachable = asFault(error).kind === "unreachable";
      const above = isUnreachable && (await this.#firstUnsigned(name.parent, top, top, task));
      if (above) return above;
      throw error;
    }
  }

  async #fromParent(name: Name, task: Task): Promise<Trust> {
    const { source } = this.parts;
    const judge = (fetched: Fetched): Promise<Trust> => this.#judgeDs(name, fetched, task);
    const overheard = source.overheardDs?.(name);
    const early = overheard && (await judge(overheard).catch(unlessSettled));
    return early ?? fetchUntilSound(source, makeQuestion(name, "DS"), task, judge);
  }

  async #judgeDs(name: Name, fetched: Fetched, task: Task): Promise<Trust> {
    const { answers, authorities } = fetched.findings;
    const [first] = answers;
    const parent = await this.behind(name.parent, first ? [first] : authorities, fetched, task);
    const { keys } = parent;
    if (!keys) return parent;
    const terms = this.termsFor(task);
    const until = (sets: readonly SignedSet[]): number =>
      Math.min(parent.expiresAt, expiryOf(this.parts.clock, sets));

    const set = first && keys.verify(first, terms);
    if (set?.type === "DS" && !set.wildcardAt) return this.#fromDs(set, until([set]), task);
    // An alias cannot be a delegation, so the parent's zone goes on.
    if (set && !set.wildcardAt) return { keys, expiresAt: until([set]) };

    const { sets, prover, waiver } = weigh(authorities, keys, terms);
    const expiresAt = until(sets);
    if (waiver) return { error: waiver, expiresAt };
    if (set?.wildcardAt && prover.justifyWildcard(name, set.wildcardAt)) return { keys, expiresAt };
    const denial = prover.deny({ name, type: "DS" });
    if (!denial)
      throw bogus(`nothing proves that ${name.toPlainString()} has no DS`, Why.NSEC_MISSING);
    return denial.isOptOut || denial.isUnsignedCut ? { expiresAt } : { keys, expiresAt };
  }

  async #fromDs({ name, records }: SignedSet, expiresAt: number, task: Task): Promise<Trust> {
    const { source, clock } = this.parts;
    const all = ofType(records, "DS").map(({ data }) => data);
    const usable = usableDs(all);
    if (usable.length === 0) return { error: unsupported(name, all), expiresAt };
    return fetchUntilSound(source, makeQuestion(name, "DNSKEY"), task, (fetched) => {
      const set = keySetIn(fetched, name);
      const verified = entryPointsOf(set, usable, task.budget).verify(set, this.termsFor(task));
      return trustIn(verified, clock, expiresAt);
    });
  }
}

function unlessSettled(error: unknown): undefined {
  if (asFault(error).isSettled) throw error;
  return undefined;
}
