import type { Address } from "../../core/address.js";
import { Lru } from "../../core/lru.js";
import { formatHex, type Mac } from "../../core/mac.js";
import { Notebook } from "../../core/notebook.js";
import type { Platform } from "../../core/platform.js";
import { scopeOf } from "../../core/prefix.js";
import type { Store } from "../../core/store.js";
import type { Lease } from "../../dhcp/lease.js";
import { Echoes } from "../../ip/echoes.js";
import type { Heard } from "../../ndp/hearing.js";
import type { FoundAddress, StoredAddress } from "./dossier.js";
import { type Ground, Interview, type InterviewEvents } from "./interview.js";
import { Pacer } from "./pacer.js";

/** The least time from one round to the next, when a host has a new address, and when it has only stirred. */
const GAP_MS = { news: 200, stirring: 60_000 };

/** What hosts show before they have a lease. */
const EARLY_SIGHTINGS = { hosts: 4096, each: 16 };

/** A host that makes up addresses without pause must not wear an SD card out. */
const WRITE_GAP_MS = 30_000;

const NOWHERE: Ground = { prefixes: [] };

/** Finds the IPv6 addresses of hosts that have a DHCPv4 lease (draft-taht-kelley-hunt-dhcpv4-to-slaac-naming). */
export class SlaacFinder {
  readonly echoes: Echoes;
  /** The addresses found for this lease may have changed. */
  onChange: (lease: Lease) => void = () => undefined;
  readonly #interviews = new Map<string, Interview>();
  readonly #earlySightings = new Lru<readonly Address[]>(EARLY_SIGHTINGS.hosts);
  readonly #notebook: Notebook<StoredAddress[]>;
  readonly #pacer: Pacer<Interview>;
  readonly #events: InterviewEvents = {
    finding: (interview) => this.#record(interview),
    curiosity: (interview) => this.#hurry(interview),
  };
  #grounds: ReadonlyMap<string, Ground> = new Map();

  constructor(
    private readonly platform: Pick<Platform, "clock" | "random" | "network">,
    private readonly store: Store,
  ) {
    const { clock } = platform;
    this.echoes = new Echoes(platform, 6);
    this.#notebook = new Notebook(clock, store, "addresses", WRITE_GAP_MS);
    this.#pacer = new Pacer(clock, (interview) => {
      interview.ask();
      this.#pacer.dueBy(interview, clock.now() + interview.backoff.next(), { isUrgent: false });
    });
  }

  /** @param grounds By link. */
  survey(grounds: ReadonlyMap<string, Ground>): void {
    this.#grounds = grounds;
    for (const interview of this.#interviews.values())
      interview.moveTo(this.#groundOf(interview.lease));
  }

  /** Of several leases for one MAC, the newest has the host's addresses. */
  follow(lease: Lease): void {
    const ground = this.#groundOf(lease);
    const interview = this.#interviews.get(keyOf(lease));
    if (!interview && ground.prefixes.length > 0) this.#begin(lease, ground);
    if (!interview || lease.since < interview.lease.since) return;

    const before = interview.lease;
    interview.lease = lease;
    if (lease.since > before.since) {
      interview.dossier.noteArrival(this.platform.clock.now());
      this.#hurry(interview);
    }
    if (!lease.address.equals(before.address)) this.onChange(before);
  }

  forget(lease: Lease): void {
    const interview = this.#interviewFor(lease);
    if (!interview) return;
    this.#end(interview);

    // The host may be back in a moment, with addresses that it will not announce again.
    this.#notebook.letGo(keyOf(lease));
  }

  addressesOf(lease: Lease): FoundAddress[] {
    return this.#interviewFor(lease)?.dossier.found() ?? [];
  }

  /** A sign that the host has the address, from the neighbour table or the wire. */
  see(link: string, mac: Mac, address: Address): void {
    if (address.family !== 6 || ["none", "loopback"].includes(scopeOf(address))) return;
    const key = keyFor(link, mac);
    const interview = this.#interviews.get(key);
    if (!interview) this.#remember(key, address);
    else if (interview.dossier.see(address, this.platform.clock.now())) this.#hurry(interview);
    else if (interview.dossier.isAwaited(address) && scopeOf(address) !== "link-local") {
      this.#pacer.dueBy(interview, interview.askedAt + GAP_MS.stirring, { isUrgent: false });
    }
  }

  hear(link: string, heard: Heard, from: Mac): void {
    if (heard.kind === "echo") this.echoes.hear(heard.message, heard.source, from);
    else this.see(link, from, heard.kind === "claim" ? heard.address : heard.source);
    if (heard.kind === "groups")
      this.#interviews.get(keyFor(link, from))?.hearGroups(heard.endings);
  }

  stop(): void {
    for (const interview of this.#interviews.values()) this.#end(interview);
    this.#notebook.stop();
    this.echoes.close();
  }

  #begin(lease: Lease, ground: Ground): void {
    const { clock } = this.platform;
    const key = keyOf(lease);
    const interview = new Interview(clock, this.echoes, lease, this.#events);
    interview.dossier.restore(this.#notebook.get(key) ?? [], clock.now(), this.store.epoch);
    for (const address of this.#earlySightings.get(key) ?? [])
      interview.dossier.see(address, clock.now());
    this.#earlySightings.delete(key);
    this.#interviews.set(key, interview);
    interview.moveTo(ground);
  }

  #end(interview: Interview): void {
    interview.end();
    this.#pacer.delete(interview);
    this.#interviews.delete(keyOf(interview.lease));
  }

  #record({ lease, dossier }: Interview): void {
    const stored = dossier.toStored(this.store.epoch);
    this.#notebook.set(keyOf(lease), stored.length > 0 ? stored : undefined);
    this.onChange(lease);
  }

  #hurry(interview: Interview): void {
    interview.backoff.reset();
    this.#pacer.dueBy(
      interview,
      Math.max(this.platform.clock.now(), interview.askedAt + GAP_MS.news),
      { isUrgent: true },
    );
  }

  #remember(key: string, address: Address): void {
    const others = this.#earlySightings.get(key)?.filter((each) => !each.equals(address)) ?? [];
    this.#earlySightings.set(key, [...others, address].slice(-EARLY_SIGHTINGS.each));
  }

  #interviewFor(lease: Lease): Interview | undefined {
    const interview = this.#interviews.get(keyOf(lease));
    return interview?.lease.address.equals(lease.address) ? interview : undefined;
  }

  #groundOf({ link = "" }: Lease): Ground {
    return this.#grounds.get(link) ?? NOWHERE;
  }
}

function keyOf({ link = "", client }: Lease): string {
  return keyFor(link, client.mac || client.key);
}

function keyFor(link: string, mac: Mac): string {
  return `${link}/${formatHex(mac, "")}`;
}
