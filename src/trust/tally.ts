/** What all the verdicts on one certificate come to (RFC 7787 §8.3.1 to §8.3.3). */
import { isDistrust, isTrust, rankOf, type Verdict } from "./verdict.js";

interface Votes {
  /** This router's, from its settings and its disk. */
  readonly configured: readonly Verdict[];
  readonly cached?: Verdict;
  /** Other routers'. */
  readonly heard: readonly Verdict[];
}

export interface Tally {
  readonly effective: Verdict;
  readonly configured?: Verdict;
  /** What the cache should hold. */
  readonly cached?: Verdict;
  readonly announcesCache: boolean;
  /** The most that any verdict counts. */
  readonly pardons: number;
}

/** Gives nothing if there are no votes. */
export function tally(votes: Votes, before?: Tally): Tally | undefined {
  const remembered = votes.cached ? [votes.cached] : [];
  const all = [...remembered, ...votes.configured, ...votes.heard];
  const name = all.find((verdict) => verdict.name !== "")?.name ?? "";
  const pardons = all.reduce((most, verdict) => Math.max(most, verdict.pardons), 0);

  // A revocation that this router still holds to answers every pardon that it hears of.
  const own = votes.configured.map((verdict) => ({
    ...verdict,
    name,
    ...(isDistrust(verdict) && { pardons }),
  }));
  const spoken = [...own, ...votes.heard];
  const latest = latestOf([...spoken, ...remembered]);
  if (!latest) return undefined;

  const standing = spoken.find(({ kind }) => kind === "configured-distrust");
  const cached = cachedFormOf({ ...latest, name });
  return {
    effective: { ...(standing ?? latest), name },
    configured: latestOf(own),
    cached,
    announcesCache: cached !== undefined && isNeeded(cached, spoken, before),
    pardons,
  };
}

function latestOf(verdicts: readonly Verdict[]): Verdict | undefined {
  return verdicts.reduce<Verdict | undefined>(
    (latest, verdict) => (rankOf(verdict) > rankOf(latest) ? verdict : latest),
    undefined,
  );
}

function cachedFormOf(verdict: Verdict): Verdict | undefined {
  if (verdict.kind === "neutral") return undefined;
  return { ...verdict, kind: isTrust(verdict) ? "cached-trust" : "cached-distrust" };
}

/** Trust is announced if nobody else does that, and distrust if somebody has yet to hear of it. */
function isNeeded(cached: Verdict, spoken: readonly Verdict[], before?: Tally): boolean {
  if (isDistrust(cached) && spoken.every(isDistrust)) return false;
  const lead = rankOf(cached) - rankOf(latestOf(spoken));
  // Two routers that each gave way to the other would both speak again, without end.
  return lead > 0 || (lead === 0 && before?.announcesCache === true);
}
