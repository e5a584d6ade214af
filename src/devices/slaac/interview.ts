import type { Address } from "../../core/address.js";
import { Backoff } from "../../core/backoff.js";
import type { ByteString } from "../../core/bytes.js";
import { isStation } from "../../core/mac.js";
import type { Clock, Stop } from "../../core/platform.js";
import type { Prefix } from "../../core/prefix.js";
import type { Lease } from "../../dhcp/lease.js";
import type { Caller, Echoes } from "../../ip/echoes.js";
import { ALL_NODES, ON_LINK_HOP_LIMIT } from "../../ip/icmpv6.js";
import { generalQuery } from "../../ndp/listeners.js";
import type { Wire } from "../../ndp/wire.js";
import { Dossier, isWithin } from "./dossier.js";
import { derivedIds } from "./interface-ids.js";

/** "Close to zero", as draft-taht-kelley-hunt-dhcpv4-to-slaac-naming §3 asks. */
const LONGEST_GAP_MS = 3_600_000;

/** After a host's list of groups, time for its other answers to come in. */
const STRAGGLERS_MS = 150;

/** A host behind a repeater has another MAC than its lease says, so now and then it is left to the system to find. */
const ROUTED_EVERY = 4;

const TAGS = { toOneAddress: 0, toAnyAddress: 1 };

/** Where a host is looked for. */
export interface Ground {
  /** The /64s that are not deprecated. */
  readonly prefixes: readonly Prefix[];
  /** Absent for a relayed link. */
  readonly direct?: {
    readonly wire: Wire;
    readonly linkLocal: Address;
    /** This machine's address in each prefix. */
    readonly sources: readonly Address[];
  };
}

/** The questions put to one host about its IPv6 addresses, round after round. */
export class Interview {
  readonly dossier: Dossier;
  readonly backoff = new Backoff(LONGEST_GAP_MS);
  askedAt = -Infinity;
  readonly #caller: Caller;
  #ground: Ground = { prefixes: [] };
  #rounds = 0;
  #hasAnswered = false;
  #endings?: Set<ByteString>;
  #endingsAt = -Infinity;
  #favourites: Address[] = [];
  #cancelWeighing?: Stop;

  constructor(
    private readonly clock: Clock,
    echoes: Echoes,
    public lease: Lease,
    private readonly onFinding: (interview: Interview) => void,
  ) {
    this.dossier = new Dossier(derivedIds(lease.client));
    this.#caller = echoes.caller((from, tag) => this.#hearEcho(from, tag));
  }

  /** Returns whether it has a prefix that is new. */
  moveTo(ground: Ground): boolean {
    const known = this.#ground.prefixes.map(String);
    const isNews = ground.prefixes.some((prefix) => !known.includes(prefix.toString()));
    const hasGotWire =
      ground.direct !== undefined && ground.direct.wire !== this.#ground.direct?.wire;
    this.#ground = ground;
    this.dossier.keepTo(ground.prefixes);
    if (isNews) this.#endings = undefined;
    return isNews || hasGotWire;
  }

  ask(): void {
    const { prefixes, direct } = this.#ground;
    const { mac } = this.lease.client;
    this.#cancelWeighing?.();
    this.askedAt = this.clock.now();
    this.#favourites = [];
    const doubts = this.dossier.doubts(prefixes, this.askedAt, this.#endings);
    this.onFinding(this);

    const isRoutedRound = ++this.#rounds % ROUTED_EVERY === 0 && !this.#hasAnswered;
    if (!direct || !isStation(mac) || isRoutedRound) {
      doubts.forEach((address) => this.#caller.call(address));
      return;
    }

    const { wire, linkLocal, sources } = direct;
    prefixes.forEach((prefix, index) => {
      const echo = (destination: Address, tag: number): void => {
        const message = this.#caller.request(tag);
        wire.send(
          {
            source: sources[index] ?? linkLocal,
            destination,
            hopLimit: ON_LINK_HOP_LIMIT,
            message,
          },
          mac,
        );
      };
      for (const address of doubts.filter((each) => prefix.contains(each)))
        echo(address, TAGS.toOneAddress);
      // Addressed to all nodes but framed for one, it is answered from the address that the host prefers.
      echo(ALL_NODES, TAGS.toAnyAddress);
    });
    if (prefixes.length > 0)
      wire.send(
        { source: linkLocal, destination: ALL_NODES, hopLimit: 1, message: generalQuery() },
        mac,
      );
  }

  /** Returns whether the host has an address that it had not before. */
  hearCensus(endings: readonly ByteString[]): boolean {
    const now = this.clock.now();
    const isNews = this.#endings !== undefined && this.hasNew(endings);
    this.#hasAnswered = true;
    // A long list comes in several reports.
    const isContinued =
      now - this.#endingsAt < STRAGGLERS_MS && (this.#endings?.size ?? Infinity) < 1000;
    const all = (this.#endings = new Set([
      ...(isContinued ? (this.#endings ?? []) : []),
      ...endings,
    ]));
    this.#endingsAt = now;
    this.#cancelWeighing?.();
    this.#cancelWeighing = this.clock.after(STRAGGLERS_MS, () => {
      this.dossier.weigh(
        { askedAt: this.askedAt, endings: all, favourites: this.#favourites },
        this.clock.now(),
      );
      this.onFinding(this);
    });
    return isNews;
  }

  hasNew(endings: readonly ByteString[]): boolean {
    return endings.some((ending) => !this.#endings?.has(ending));
  }

  end(): void {
    this.#cancelWeighing?.();
    this.#caller.hangUp();
  }

  #hearEcho(from: Address, tag: number): void {
    const { prefixes, direct } = this.#ground;
    if (!isWithin(prefixes, from) || direct?.sources.some((own) => own.equals(from))) return;
    this.#hasAnswered = true;
    if (tag === TAGS.toAnyAddress)
      this.#favourites = [...this.#favourites.slice(-prefixes.length * 2), from];
    this.dossier.confirm(from, this.clock.now());
    this.onFinding(this);
  }
}
