import { Address } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { distinct } from "../../core/collections.js";
import { type Prefix, scopeOf } from "../../core/prefix.js";
import { endingOf } from "../../ndp/listeners.js";
import { addressIn, haveOnePrefix, idOf, type InterfaceId, isHandSet } from "./interface-ids.js";

/** A temporary address lives for a week at most, as systems come set up. */
const TEMPORARY_LIFE_MS = 8 * 86_400_000;

/** An address that may be temporary is asked again after this silence, and given up after the next. */
const SILENCE_MS = { beforeAsking: 2 * 3_600_000, beforeForgetting: 86_400_000 };

/** A new address may answer before its duplicate detection is over, and is not yet chosen as a source. */
const SETTLED_MS = 2000;

const MAX_ADDRESSES = 24;

/** "certain" rests on the address's form or age, and "likely" on how the host behaves. See docs/devices.md. */
export type Stability = "certain" | "likely" | "unknown";

export interface FoundAddress {
  readonly address: Address;
  readonly stability: Stability;
}

/** This is part of the state file's format: see docs/storage.md. */
export interface StoredAddress {
  readonly address: string;
  readonly knownSince: number;
  readonly isLikelyStable: boolean;
}

interface Trace {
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
  /** The addresses that it chose to answer from, when it had the choice. */
  readonly favourites: readonly Address[];
}

/** All that is known of one host's IPv6 addresses, and the judgement of which are stable. */
export class Dossier {
  readonly #traces = new Map<string, Trace>();

  constructor(private readonly derivedIds: readonly InterfaceId[]) {}

  /** None counts as confirmed (draft-taht-kelley-hunt-dhcpv4-to-slaac-naming §5). */
  restore(stored: readonly StoredAddress[], now: number, epoch: number): void {
    for (const { address, knownSince, isLikelyStable } of stored) {
      const trace = {
        address: Address.of(address),
        knownSince: knownSince - epoch,
        heardAt: now,
        isWorthKeeping: true,
        isLikelyStable,
      };
      this.#traces.set(trace.address.bytes, trace);
    }
  }

  /** What cannot be worked out again. */
  toStored(epoch: number): StoredAddress[] {
    return this.#all
      .filter(
        ({ address, isWorthKeeping }) => isWorthKeeping && !this.derivedIds.includes(idOf(address)),
      )
      .map(({ address, knownSince, isLikelyStable }) => ({
        address: address.toString(),
        knownSince: Math.round(knownSince + epoch),
        isLikelyStable,
      }));
  }

  /** The confirmed ones. */
  found(): FoundAddress[] {
    return this.#all
      .filter(({ confirmedAt }) => confirmedAt !== undefined)
      .map((trace) => ({ address: trace.address, stability: this.#stabilityOf(trace) }));
  }

  /** Notes an address that the host seems to have. Returns whether that is news. */
  see(address: Address, now: number): boolean {
    if (this.#traces.has(address.bytes)) return false;
    if (this.#traces.size >= MAX_ADDRESSES) {
      const worth = (trace: Trace): number =>
        Number(trace.isWorthKeeping) +
        2 * Number(this.#stabilityOf(trace) !== "unknown" && trace.isWorthKeeping);
      const [least] = this.#all.sort((a, b) => worth(a) - worth(b));
      if (least) this.#traces.delete(least.address.bytes);
    }
    this.#traces.set(address.bytes, {
      address,
      knownSince: now,
      heardAt: now,
      isWorthKeeping: false,
      isLikelyStable: false,
    });
    return true;
  }

  confirm(address: Address, now: number): void {
    this.see(address, now);
    const trace = this.#traces.get(address.bytes);
    if (trace)
      Object.assign(trace, {
        heardAt: now,
        confirmedAt: trace.confirmedAt ?? now,
        isWorthKeeping: true,
      });
  }

  isAwaited(address: Address): boolean {
    const trace = this.#traces.get(address.bytes);
    return trace !== undefined && trace.confirmedAt === undefined;
  }

  /** An address whose prefix has gone has to be confirmed again if that comes back (§6). */
  keepTo(prefixes: readonly Prefix[]): void {
    for (const trace of this.#all) {
      if (!isWithin(prefixes, trace.address)) trace.confirmedAt = undefined;
    }
  }

  /** The addresses to send echoes to (§3). @param endings Where known, they rule guesses out. */
  doubts(prefixes: readonly Prefix[], now: number, endings?: ReadonlySet<ByteString>): Address[] {
    for (const trace of this.#all) {
      if (now - trace.heardAt > SILENCE_MS.beforeForgetting && !this.#isTrusted(trace))
        this.#traces.delete(trace.address.bytes);
    }
    const handSet = this.#all.map(({ address }) => idOf(address)).filter(isHandSet);
    const guesses = prefixes
      .flatMap((prefix) => [...this.#lastingIds, ...handSet].map((id) => addressIn(prefix, id)))
      .filter((guess) => !this.#traces.has(guess.bytes) && endings?.has(endingOf(guess)) !== false);
    const unsure = this.#all.filter(
      (trace) =>
        isWithin(prefixes, trace.address) &&
        (trace.confirmedAt === undefined ||
          (now - trace.heardAt > SILENCE_MS.beforeAsking && !this.#isTrusted(trace))),
    );
    return distinct(
      [...unsure.map(({ address }) => address), ...guesses],
      ({ bytes }) => bytes,
    ).slice(0, 2 * MAX_ADDRESSES);
  }

  /** Drops what the host no longer has, and singles out its stable addresses if it is hiding none. */
  weigh({ askedAt, endings, favourites }: Testimony, now: number): void {
    const linkLocals = this.#all.filter(({ address }) => isLinkLocal(address));
    // A list without the address that it came from is only part of one.
    if (!linkLocals.some(({ address }) => endings.has(endingOf(address)))) return;
    for (const trace of this.#all) {
      if (endings.has(endingOf(trace.address))) trace.heardAt = now;
      else if (trace.heardAt < askedAt) this.#traces.delete(trace.address.bytes);
    }

    const known = new Set(this.#all.map(({ address }) => endingOf(address)));
    const hasUntriedGuesses = linkLocals.some(({ knownSince }) => knownSince > askedAt);
    if (hasUntriedGuesses || ![...endings].every((ending) => known.has(ending))) return;

    const isSettled = ({ confirmedAt = Infinity }: Trace): boolean =>
      confirmedAt + SETTLED_MS <= askedAt;
    const isFavourite = ({ address }: Trace): boolean =>
      favourites.some((each) => each.equals(address));
    for (const trace of this.#all) {
      const [other, third] = this.#siblingsOf(trace);
      // A temporary address comes beside a stable one, and is the one that the host prefers to send from.
      const isPassedOver =
        other &&
        !third &&
        [trace, other].every(isSettled) &&
        isFavourite(other) &&
        !isFavourite(trace) &&
        !other.isLikelyStable;
      if (trace.confirmedAt !== undefined && (!other || isPassedOver)) trace.isLikelyStable = true;
    }
  }

  get #all(): Trace[] {
    return [...this.#traces.values()];
  }

  /** No temporary address shares its second half with a link-local one. */
  get #lastingIds(): InterfaceId[] {
    return [
      ...this.derivedIds,
      ...this.#all
        .map(({ address }) => address)
        .filter(isLinkLocal)
        .map(idOf),
    ];
  }

  #siblingsOf({ address }: Trace): Trace[] {
    return this.#all.filter(
      (other) => other.address !== address && haveOnePrefix(other.address, address),
    );
  }

  /** One answer is enough for an address that follows from the lease (§3). */
  #isTrusted({ address, confirmedAt }: Trace): boolean {
    return confirmedAt !== undefined && this.derivedIds.includes(idOf(address));
  }

  #isCertain({ address, knownSince, heardAt }: Trace): boolean {
    const id = idOf(address);
    return (
      isHandSet(id) || this.#lastingIds.includes(id) || heardAt - knownSince > TEMPORARY_LIFE_MS
    );
  }

  #stabilityOf(trace: Trace): Stability {
    if (this.#isCertain(trace)) return "certain";
    // A host has one self-made stable address in a prefix, and if that is known, this is not it.
    const isOutdone = this.#siblingsOf(trace).some(
      (other) =>
        other.confirmedAt !== undefined &&
        this.#isCertain(other) &&
        !isHandSet(idOf(other.address)),
    );
    return trace.isLikelyStable && !isOutdone ? "likely" : "unknown";
  }
}

function isLinkLocal(address: Address): boolean {
  return scopeOf(address) === "link-local";
}

export function isWithin(prefixes: readonly Prefix[], address: Address): boolean {
  return prefixes.some((prefix) => prefix.contains(address));
}
