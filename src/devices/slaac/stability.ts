/** Which of a host's addresses are stable. Nothing on the wire says so: see docs/devices.md. */
import type { Address } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { haveOnePrefix, idOf, type InterfaceId, isHandSet } from "./interface-ids.js";

/** A temporary address lives for a week at most, as systems come set up. */
const TEMPORARY_LIFE_MS = 8 * 86_400_000;

/** A new address may answer before its duplicate detection is over, and is not yet chosen as a source. */
const SETTLED_MS = 2000;

/** "certain" rests on the address's form or age, and "likely" on how the host behaves. */
export type Stability = "certain" | "likely" | "unknown";

/** What is known of one address. */
export interface Trace {
  readonly address: Address;
  readonly knownSince: number;
  heardAt: number;
  /** When it first answered an echo. Absent until then. */
  confirmedAt?: number;
  /** It has been confirmed, in this run or an earlier one. */
  isWorthKeeping: boolean;
  isLikelyStable: boolean;
}

/** What a host has said since it was last asked. */
export interface Testimony {
  readonly askedAt: number;
  /** The last three bytes of each address that it has. */
  readonly endings: ReadonlySet<ByteString>;
  /** The same from the time before, since part of a list may be lost. */
  readonly earlierEndings: ReadonlySet<ByteString>;
  /** The addresses that it chose to answer from, when it had the choice. */
  readonly favourites: readonly Address[];
}

/** @param lastingIds Those that the host is known to use for no temporary address. */
export function stabilityOf(
  trace: Trace,
  all: readonly Trace[],
  lastingIds: readonly InterfaceId[],
): Stability {
  const isSelfMadeAndCertain = ({ address, knownSince, heardAt }: Trace): boolean =>
    !isHandSet(idOf(address)) &&
    (lastingIds.includes(idOf(address)) || heardAt - knownSince > TEMPORARY_LIFE_MS);
  if (isHandSet(idOf(trace.address)) || isSelfMadeAndCertain(trace)) return "certain";
  // A host has one self-made stable address in a prefix, and if that is known, this is not it.
  const isOutdone = siblingsOf(trace, all).some(
    (other) => other.confirmedAt !== undefined && isSelfMadeAndCertain(other),
  );
  return trace.isLikelyStable && !isOutdone ? "likely" : "unknown";
}

/**
 * A temporary address comes beside a stable one, and is the one that the host prefers to send from.
 * @param all Every address that the host has, with none hidden.
 */
export function standsOut(
  trace: Trace,
  all: readonly Trace[],
  { askedAt, favourites }: Testimony,
): boolean {
  const isSettled = ({ confirmedAt = Infinity }: Trace): boolean =>
    confirmedAt + SETTLED_MS <= askedAt;
  const isFavourite = ({ address }: Trace): boolean =>
    favourites.some((each) => each.equals(address));
  const [other, third] = siblingsOf(trace, all);
  if (!other) return trace.confirmedAt !== undefined;
  return (
    !third &&
    [trace, other].every(isSettled) &&
    isFavourite(other) &&
    !isFavourite(trace) &&
    !other.isLikelyStable
  );
}

function siblingsOf(trace: Trace, all: readonly Trace[]): Trace[] {
  return all.filter((other) => other !== trace && haveOnePrefix(other.address, trace.address));
}
