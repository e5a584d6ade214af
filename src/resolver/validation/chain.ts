/** The chain of trust from an anchor down to a zone's keys (RFC 4035 §5.2). */

import { Expiring } from "../../core/expiring.js";
import type { Clock } from "../../core/platform.js";
import { Underway } from "../../core/underway.js";
import { type ExtendedError, Why } from "../../dns/extended-error.js";
import { makeQuestion } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { type DataOf, ofType } from "../../dns/record.js";
import { pointsAt, usableDs } from "../../dnssec/ds.js";
import { type Evidence, weigh } from "../../dnssec/evidence.js";
import { asFault, bogus, Fault } from "../../dnssec/fault.js";
import { isKnownAlgorithm, keyTagOf } from "../../dnssec/keys.js";
import { lowestTtl, recordsOf, type SignedSet } from "../../dnssec/rrset.js";
import {
  KeyFlag,
  type Terms,
  unsigned,
  type VerifiedSet,
  ZoneKeys,
} from "../../dnssec/zone-keys.js";
import type { Fetched, Source, Task } from "../source.js";
import type { Anchors } from "./anchors.js";
import { fetchUntilSound } from "./second-opinion.js";
import type { TrustPoint } from "./trust-point.js";

/** A name costs one, and each of its keys four more. */
const CAPACITY = 16_384;
const KEY_COST = 4;

/** Most unsigned cuts are within this many labels of the anchor. Past it, the hint is tried next. */
const COMMON_DEPTH = 2;

/** How long a broken link is taken to stay broken (RFC 4035 §4.7). */
const FAULT_MS = { bogus: 10_000, unreachable: 1000, exhausted: 0 };

/** What is known of the zone that a name is in. */
export interface Trust {
  /** Absent if the zone is provably unsigned. */
  readonly keys?: ZoneKeys;
  /** Why it counts as unsigned though it may not be. */
  readonly error?: ExtendedError;
  readonly expiresAt: number;
}

const UNANCHORED: Trust = { expiresAt: Infinity };

export interface ChainParts {
  readonly clock: Clock;
  readonly source: Source;
  readonly anchors: Anchors;
  readonly checksDates: boolean;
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

  forget(): void {
    this.#known.clear();
  }

  /** From the top, since the servers below an unsigned cut may make nothing of a DS query. */
  async #firstUnsigned(name: Name, top: Name, hint: Name, task: Task): Promise<Trust | undefined> {
    for (let depth = top.depth; depth <= name.depth; depth++) {
      if (depth > top.depth + COMMON_DEPTH && depth < hint.depth) continue;
      const trust = await this.#at(name.suffix(depth), task);
      if (!trust.keys) return trust;
    }
    return undefined;
  }

  #at(name: Name, task: Task): Trust | Promise<Trust> {
    const known = this.#known.get(name.key);
    if (known instanceof Fault) throw known;
    return known ?? this.#underway.share(name.key, () => this.#learn(name, task));
  }

  async #learn(name: Name, task: Task): Promise<Trust> {
    const point = this.parts.anchors.above(name);
    try {
      const trust = point?.zone.equals(name)
        ? await this.parts.prime(point, task, () => this.termsFor(task), "answer")
        : await this.#fromAbove(name, point?.zone ?? name, task);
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
  async #fromAbove(name: Name, top: Name, task: Task): Promise<Trust> {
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
    const {
      answers: [first],
      authorities,
    } = fetched.findings;
    const parent = await this.behind(name.parent, first ? [first] : authorities, fetched, task);
    if (!parent.keys) return parent;
    const until = (sets: readonly SignedSet[]): number =>
      Math.min(parent.expiresAt, expiryOf(this.parts.clock, sets));

    if (first) {
      const set = parent.keys.verify(first, this.termsFor(task));
      const { wildcardAt } = set;
      const isJustified = (encloser: Name, { prover }: Evidence): boolean =>
        set.type !== "DS" && !!prover.justifyWildcard(set.name, encloser);
      if (
        wildcardAt &&
        !isJustified(wildcardAt, weigh(authorities, parent.keys, this.termsFor(task)))
      ) {
        throw bogus(`a wildcard has stood in for the DS of ${name.toPlainString()}`);
      }
      // An alias cannot be a delegation, so the parent's zone goes on.
      if (set.type !== "DS") return { keys: parent.keys, expiresAt: until([set]) };

      return this.#fromDs(
        name,
        ofType(set.records, "DS").map(({ data }) => data),
        until([set]),
        task,
      );
    }
    const { sets, prover, waiver } = weigh(authorities, parent.keys, this.termsFor(task));
    if (waiver) return { error: waiver, expiresAt: until(sets) };
    const denial = prover.deny({ name, type: "DS" });
    if (!denial)
      throw bogus(`nothing proves that ${name.toPlainString()} has no DS`, Why.NSEC_MISSING);
    const isUnsigned = denial.isOptOut === true || denial.isUnsignedCut;
    return { keys: isUnsigned ? undefined : parent.keys, expiresAt: until(sets) };
  }

  async #fromDs(zone: Name, all: DataOf<"DS">[], expiresAt: number, task: Task): Promise<Trust> {
    const usable = usableDs(all);
    if (usable.length === 0) return { error: unsupported(zone, all), expiresAt };
    return fetchUntilSound(this.parts.source, makeQuestion(zone, "DNSKEY"), task, (fetched) => {
      const set = keySetIn(fetched, zone);
      const vouched = ofType(set.records, "DNSKEY").filter((key) => {
        const tag = keyTagOf(key.data);
        return usable.some(
          (ds) => ds.keyTag === tag && task.budget.take("digests") && pointsAt(ds, key),
        );
      });
      const entryPoints = new ZoneKeys(
        zone,
        vouched.map(({ data }) => data).filter(({ flags }) => !(flags & KeyFlag.REVOKED)),
      );
      if (entryPoints.size === 0) {
        const isUnfit = vouched.some(({ data }) => !(data.flags & KeyFlag.ZONE));
        throw bogus(
          `no key of ${zone.toPlainString()} fits its DS`,
          isUnfit ? Why.NO_ZONE_KEY_BIT : Why.DNSKEY_MISSING,
        );
      }
      const trust = trustIn(entryPoints.verify(set, this.termsFor(task)), this.parts.clock);
      return Promise.resolve({ ...trust, expiresAt: Math.min(expiresAt, trust.expiresAt) });
    });
  }
}

/** @throws Fault */
export function keySetIn(
  {
    findings: {
      answers: [set],
    },
  }: Fetched,
  zone: Name,
): SignedSet {
  if (set?.type === "DNSKEY") return set;
  throw bogus(`${zone.toPlainString()} should have keys, and shows none`, Why.DNSKEY_MISSING);
}

export function trustIn(set: VerifiedSet, clock: Clock): Trust {
  const keys = ofType(set.records, "DNSKEY").map(({ data }) => data);
  return { keys: new ZoneKeys(set.name, keys), expiresAt: expiryOf(clock, [set]) };
}

function expiryOf(clock: Clock, sets: readonly SignedSet[]): number {
  return clock.now() + 1000 * lowestTtl(recordsOf(sets));
}

function unsupported(zone: Name, all: readonly DataOf<"DS">[]): ExtendedError {
  const [code, what] = all.some(({ algorithm }) => isKnownAlgorithm(algorithm))
    ? [Why.UNSUPPORTED_DIGEST, "digest"]
    : [Why.UNSUPPORTED_ALGORITHM, "algorithm"];
  return { code, text: `the DS of ${zone.toPlainString()} has no ${what} that is supported` };
}

function unlessSettled(error: unknown): undefined {
  if (asFault(error).isSettled) throw error;
  return undefined;
}
