import * as z from "zod";
import type { Clock } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import { type Keeping, KeptLedger } from "../mesh/kept-ledger.js";
import type { Ledger, Version } from "../mesh/ledger.js";
import type { HomeClock, Stamp } from "../mesh/stamps.js";
import { Refusal } from "../srp/refusal.js";
import { asOf, type Registration } from "../srp/registration.js";
import type { Registry } from "../srp/registry.js";
import { comesTooLate, settle } from "../srp/rivalry.js";
import type { Places } from "./places.js";
import { bodyOf, hostOf, keyOf, registrationFrom } from "./registration-wire.js";

/** As long as a key's lease can be by default, and so an older copy can last. */
const GRAVE_MS = 14 * 86_400_000;

/** "held" is in memory only. */
export type Outcome = "stored" | "held" | "taken" | "refused";

interface Parts extends Keeping {
  readonly registry: Registry;
  readonly places: Places;
  /** Whether another router may have a copy. */
  hasCompany(): boolean;
}

/** The registry as a ledger. A version with no body tells of a registration that has gone. */
export class Registrations implements Ledger {
  onVersion: Ledger["onVersion"] = () => undefined;
  /** Resolves once the disk has been tried for all that has gone so far. Writes keep their order. */
  buried: Promise<unknown> = Promise.resolve();
  readonly #clock: Clock;
  readonly #homeClock: HomeClock;
  readonly #graves: KeptLedger<never>;

  constructor(private readonly parts: Parts) {
    this.#clock = parts.clock;
    this.#homeClock = parts.homeClock;
    this.#graves = new KeptLedger(parts, "departures", z.never());
    parts.registry.onVersion = (registration) => {
      if (parts.hasCompany()) this.#note(keyOf(registration), registration);
    };
  }

  keys(): string[] {
    return [...this.parts.registry.all().map(keyOf), ...this.#graves.keys()];
  }

  stampOf(key: string): Stamp | undefined {
    return this.#find(key)?.stamp ?? this.#graves.stampOf(key);
  }

  versionOf(key: string): Version | undefined {
    const [registration, stamp] = [this.#find(key), this.stampOf(key)];
    return registration ? this.describe(registration) : stamp ? { key, stamp } : undefined;
  }

  describe(registration: Registration): Version {
    const body = bodyOf(registration, this.parts.places, this.#clock.now());
    return { key: keyOf(registration), stamp: registration.stamp, body };
  }

  /** Gives nothing for a version that is malformed, or has no body. */
  read({ key, stamp, body }: Version): Registration | undefined {
    const registration = registrationFrom(body, this.parts.places, this.#clock.now());
    return registration?.stamp === stamp && keyOf(registration) === key ? registration : undefined;
  }

  async take(version: Version): Promise<void> {
    await this.admit(version, "as much as is free");
  }

  /** A host that is waiting for its answer gets "all or nothing". */
  async admit(version: Version, terms: "all or nothing" | "as much as is free"): Promise<Outcome> {
    const { registry, places } = this.parts;
    const { key, stamp } = version;
    const [offered, host] = [this.read(version), hostOf(key, places.domain)];
    if (!host || (!offered && version.body !== undefined)) return "refused";
    const names = (): Name[] => [host, ...(offered?.tenancies.map(({ name }) => name) ?? [])];

    return registry.exclusively(names, async () => {
      const held = this.#find(key);
      if (stamp <= (this.stampOf(key) ?? ""))
        return !held || registry.isSaved(held) ? "stored" : "held";
      const current = offered && asOf(offered, this.#clock.now());
      if (current?.tenancies.length) return this.#enter(current, held, terms);
      if (held) await registry.adopt([{ ...held, stamp, tenancies: [] }]);
      await this.#bury(key, stamp);
      return "stored";
    });
  }

  stop(): void {
    this.#graves.stop();
  }

  async #enter(
    offered: Registration,
    held: Registration | undefined,
    terms: Parameters<Registrations["admit"]>[1],
  ): Promise<Outcome> {
    const { registry } = this.parts;
    try {
      registry.allowance.check(held, offered);
    } catch (error) {
      if (error instanceof Refusal) return "refused";
      throw error;
    }
    const { kept, losers } = settle(offered, registry);
    if (terms === "all or nothing" && (kept !== offered || comesTooLate(offered, registry)))
      return "taken";
    const corrected = (registration: Registration): Registration => ({
      ...registration,
      stamp: this.#homeClock.justAfter(registration.stamp),
    });
    // The host's name is another's, whose row must not be touched.
    if (kept.tenancies.length === 0) {
      await this.#bury(keyOf(kept), corrected(kept).stamp);
      return "taken";
    }
    const isSaved = await registry.adopt([
      ...losers.map(corrected),
      kept === offered ? kept : corrected(kept),
    ]);
    return isSaved ? "stored" : "held";
  }

  #note(key: string, { stamp, tenancies }: Registration): void {
    if (tenancies.length === 0) return void this.#bury(key, stamp);
    this.#graves.drop(key);
    this.onVersion(key, stamp);
  }

  async #bury(key: string, stamp: Stamp): Promise<void> {
    if (stamp > (this.#graves.stampOf(key) ?? "")) {
      this.buried = this.#graves.put(key, undefined, GRAVE_MS, stamp);
      this.onVersion(key, stamp);
    }
    await this.buried;
  }

  #find(key: string): Registration | undefined {
    const host = hostOf(key, this.parts.places.domain);
    const registration = host && this.parts.registry.find(host);
    return registration && keyOf(registration) === key ? registration : undefined;
  }
}
