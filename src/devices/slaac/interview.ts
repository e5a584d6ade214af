import type { Address } from "../../core/address.js";
import { Backoff } from "../../core/backoff.js";
import type { ByteString } from "../../core/bytes.js";
import { isStation } from "../../core/mac.js";
import type { Clock } from "../../core/platform.js";
import type { Prefix } from "../../core/prefix.js";
import type { Stop } from "../../core/stop.js";
import type { Lease } from "../../dhcp/lease.js";
import type { Caller, Echoes, EchoReply } from "../../ip/echoes.js";
import { ALL_NODES, ON_LINK_HOP_LIMIT } from "../../ip/icmpv6.js";
import { generalQuery } from "../../ndp/listeners.js";
import type { Wire } from "../../ndp/wire.js";
import { Dossier, isWithin } from "./dossier.js";
import { derivedIds } from "./interface-ids.js";

/** "Close to zero", as draft-taht-kelley-hunt-dhcpv4-to-slaac-naming §3 asks. */
const LONGEST_GAP_MS = 3_600_000;

/** After a host's list of groups, time for its other answers to come in. */
const STRAGGLERS_MS = 150;

/** Time for a host that dozes to answer. */
const ANSWER_MS = 1000;

const MAX_GROUPS = 1000;

/** A host behind a repeater has another MAC than its lease says, so now and then it is left to the system to find. */
const ROUTED_EVERY = 4;

const TAGS = { routed: 0, toOneAddress: 1, toAnyAddress: 2 };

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

export interface InterviewEvents {
  /** The dossier may have changed. */
  finding(interview: Interview): void;
  /** There is something that the next round could settle. */
  curiosity(interview: Interview): void;
}

/** One round of questions, and what has come of it. */
interface Round {
  readonly askedAt: number;
  readonly awaited: Set<string>;
  readonly favourites: Address[];
  readonly endings: Set<ByteString>;
  /** Set while the host's groups wait to be weighed. */
  cancelWeighing?: Stop;
}

/** The questions put to one host about its IPv6 addresses, round after round. */
export class Interview {
  readonly dossier: Dossier;
  readonly backoff = new Backoff(LONGEST_GAP_MS);
  readonly #caller: Caller;
  #ground: Ground = { prefixes: [] };
  #round?: Round;
  #rounds = 0;
  #isOnWire = false;
  /** From the last round in which the host told its groups. */
  #endings?: ReadonlySet<ByteString>;

  constructor(
    private readonly clock: Clock,
    echoes: Echoes,
    public lease: Lease,
    private readonly events: InterviewEvents,
  ) {
    this.dossier = new Dossier(derivedIds(lease.client));
    this.#caller = echoes.caller((reply) => this.#hearEcho(reply));
  }

  get askedAt(): number {
    return this.#round?.askedAt ?? -Infinity;
  }

  moveTo(ground: Ground): void {
    const before = this.#ground;
    this.#ground = ground;
    const isKnown = (prefix: Prefix): boolean => isWithin(before.prefixes, prefix.base);
    const hasGotWire = ground.direct !== undefined && ground.direct.wire !== before.direct?.wire;
    if (hasGotWire || !ground.prefixes.every(isKnown)) this.events.curiosity(this);
    if (before.prefixes.every(({ base }) => isWithin(ground.prefixes, base))) return;
    this.dossier.keepTo(ground.prefixes);
    this.events.finding(this);
  }

  ask(): void {
    const last = this.#round;
    const { prefixes, direct } = this.#ground;
    const askedAt = this.clock.now();
    const round: Round = (this.#round = {
      askedAt,
      awaited: new Set(),
      favourites: [],
      endings: new Set(),
    });
    if (last?.cancelWeighing) this.#weigh(last);
    const doubts = this.dossier.takeDoubts(prefixes, askedAt, this.#endings);
    for (const { bytes } of doubts) round.awaited.add(bytes);

    const isRouted = ++this.#rounds % ROUTED_EVERY === 0 && !this.#isOnWire;
    if (direct && isStation(this.lease.client.mac) && !isRouted) this.#askDirectly(direct, doubts);
    else {
      // Anyone might answer for an address that does not follow from the lease.
      for (const address of doubts) if (this.dossier.isDerived(address)) this.#caller.call(address);
    }
    this.events.finding(this);
  }

  /** A list may come in several reports. One that was not asked for tells only that there is news. */
  hearGroups(endings: readonly ByteString[]): void {
    const round = this.#round;
    if (round && this.clock.now() - round.askedAt < ANSWER_MS && round.endings.size < MAX_GROUPS) {
      this.#isOnWire = true;
      for (const ending of endings) round.endings.add(ending);
      round.cancelWeighing?.();
      round.cancelWeighing = this.clock.after(STRAGGLERS_MS, () => this.#weigh(round));
    } else if (this.#hasNews(endings)) this.events.curiosity(this);
  }

  end(): void {
    this.#round?.cancelWeighing?.();
    this.#caller.hangUp();
  }

  #askDirectly(
    { wire, linkLocal, sources }: NonNullable<Ground["direct"]>,
    doubts: readonly Address[],
  ): void {
    const { prefixes } = this.#ground;
    const { mac } = this.lease.client;
    for (const [index, prefix] of prefixes.entries()) {
      const source = sources[index] ?? linkLocal;
      const echo = (destination: Address, tag: number): void =>
        wire.send(
          { source, destination, hopLimit: ON_LINK_HOP_LIMIT, message: this.#caller.request(tag) },
          mac,
        );
      for (const address of doubts) if (prefix.contains(address)) echo(address, TAGS.toOneAddress);
      // Addressed to all nodes but framed for one, it is answered from the address that the host prefers.
      echo(ALL_NODES, TAGS.toAnyAddress);
    }
    if (prefixes.length === 0) return;
    wire.send(
      { source: linkLocal, destination: ALL_NODES, hopLimit: 1, message: generalQuery() },
      mac,
    );
  }

  /** No verdict rests on one list alone. */
  #weigh(round: Round): void {
    round.cancelWeighing?.();
    round.cancelWeighing = undefined;
    const earlierEndings = this.#endings === round.endings ? undefined : this.#endings;
    const isNews = this.#hasNews([...round.endings]);
    this.#endings = round.endings;
    const wantsMore =
      earlierEndings &&
      this.dossier.weigh({ ...round, earlierEndings }, this.#ground.prefixes, this.clock.now());
    if (isNews || wantsMore) this.events.curiosity(this);
    this.events.finding(this);
  }

  #hasNews(endings: readonly ByteString[]): boolean {
    return endings.some((ending) => !this.#endings?.has(ending));
  }

  /** A host that forwards passes an echo on, so a reply counts only if it comes from the host's own MAC. */
  #hearEcho({ from, mac, tag }: EchoReply): void {
    const { prefixes, direct } = this.#ground;
    const round = this.#round;
    if (!round || !isWithin(prefixes, from) || direct?.sources.some((own) => own.equals(from)))
      return;
    if (tag === TAGS.routed ? !this.dossier.isDerived(from) : mac !== this.lease.client.mac) return;

    if (tag === TAGS.toAnyAddress && round.favourites.length < prefixes.length)
      round.favourites.push(from);
    else if (!round.awaited.delete(from.bytes)) return;
    this.#isOnWire ||= tag !== TAGS.routed;
    this.dossier.confirm(from, this.clock.now());
    this.events.finding(this);
  }
}
