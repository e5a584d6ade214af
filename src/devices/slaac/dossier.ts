import { Address } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { groupBy } from "../../core/collections.js";
import { type Prefix, scopeOf } from "../../core/prefix.js";
import { endingOf } from "../../ndp/listeners.js";
import { addressIn, idOf, type InterfaceId, isHandSet } from "./interface-ids.js";
import { type Stability, stabilityOf, standsOut, type Testimony, type Trace } from "./stability.js";

/** An address that may be temporary is asked again after this silence, and given up after the next. */
const SILENCE_MS = { beforeAsking: 2 * 3_600_000, beforeForgetting: 86_400_000 };

const MAX_ADDRESSES = 24;

/** Before it counts as wrong. */
const TRIES_OF_A_GUESS = 2;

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

/** All that is known of one host's IPv6 addresses. */
export class Dossier {
  readonly #traces = new Map<string, Trace>();
  /** How often each guess has been asked. */
  #tries?: ReadonlyMap<string, number>;
  #arrivedAt = -Infinity;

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
      .filter(({ address, isWorthKeeping }) => isWorthKeeping && !this.isDerived(address))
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

  /** A host that has joined afresh may have been set up differently. */
  noteArrival(now: number): void {
    this.#arrivedAt = now;
  }

  /** The addresses to send echoes to now (§3). @param endings Where known, they rule guesses out. */
  takeDoubts(
    prefixes: readonly Prefix[],
    now: number,
    endings?: ReadonlySet<ByteString>,
  ): Address[] {
    for (const trace of this.#all) {
      if (now - trace.heardAt > SILENCE_MS.beforeForgetting && !this.#isTrusted(trace))
        this.#traces.delete(trace.address.bytes);
    }
    const isUnsure = (trace: Trace): boolean =>
      trace.confirmedAt === undefined ||
      trace.heardAt < this.#arrivedAt ||
      (now - trace.heardAt > SILENCE_MS.beforeAsking && !this.#isTrusted(trace));
    const unsure = this.#all.filter(
      (trace) => isWithin(prefixes, trace.address) && isUnsure(trace),
    );

    const guesses = this.#guesses(prefixes, endings).sort(
      (a, b) => this.#triesOf(a) - this.#triesOf(b),
    );
    this.#tries = new Map(
      guesses.map((guess, rank) => [
        guess.bytes,
        this.#triesOf(guess) + Number(rank < MAX_ADDRESSES),
      ]),
    );
    return [...unsure.map(({ address }) => address), ...guesses.slice(0, MAX_ADDRESSES)];
  }

  isDerived(address: Address): boolean {
    return this.derivedIds.includes(idOf(address));
  }

  /**
   * Drops what the host no longer has, and singles out its stable addresses if it is hiding none.
   * Returns whether that only waits for guesses to be tried.
   */
  weigh(testimony: Testimony, prefixes: readonly Prefix[], now: number): boolean {
    const { askedAt, endings, earlierEndings } = testimony;
    const all = new Set([...endings, ...earlierEndings]);
    // A list without the address that it came from is only part of one.
    if (!this.#all.some(({ address }) => isLinkLocal(address) && all.has(endingOf(address))))
      return false;

    const namesakes = groupBy(this.#all, ({ address }) => endingOf(address));
    for (const group of namesakes) {
      const [first, second] = group;
      if (!second && endings.has(endingOf(first.address))) first.heardAt = now;
      for (const { address, heardAt } of all.has(endingOf(first.address)) ? [] : group) {
        if (heardAt < askedAt) this.#traces.delete(address.bytes);
      }
    }

    const known = new Set(this.#all.map(({ address }) => endingOf(address)));
    if (![...all].every((ending) => known.has(ending))) return false;
    // One ending can stand for addresses in several prefixes, and only an echo tells which.
    if (this.#guesses(prefixes, endings).some((guess) => this.#triesOf(guess) < TRIES_OF_A_GUESS))
      return true;
    for (const trace of this.#all) trace.isLikelyStable ||= standsOut(trace, this.#all, testimony);
    return false;
  }

  #guesses(prefixes: readonly Prefix[], endings?: ReadonlySet<ByteString>): Address[] {
    const seen = this.#all
      .map(({ address }) => idOf(address))
      .filter((id) => endings ?? isHandSet(id));
    const ids = [...new Set([...this.#lastingIds, ...seen])];
    return prefixes
      .flatMap((prefix) => ids.map((id) => addressIn(prefix, id)))
      .filter((guess) => !this.#traces.has(guess.bytes) && endings?.has(endingOf(guess)) !== false);
  }

  #triesOf({ bytes }: Address): number {
    return this.#tries?.get(bytes) ?? 0;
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

  /** One answer is enough for an address that follows from the lease (§3). */
  #isTrusted({ address, confirmedAt, heardAt }: Trace): boolean {
    return confirmedAt !== undefined && heardAt >= this.#arrivedAt && this.isDerived(address);
  }

  #stabilityOf(trace: Trace): Stability {
    return stabilityOf(trace, this.#all, this.#lastingIds);
  }
}

function isLinkLocal(address: Address): boolean {
  return scopeOf(address) === "link-local";
}

export function isWithin(prefixes: readonly Prefix[], address: Address): boolean {
  return prefixes.some((prefix) => prefix.contains(address));
}
