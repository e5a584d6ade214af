import * as z from "zod";
import { traceOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { type Keeping, KeptLedger } from "../mesh/kept-ledger.js";
import type { Ledger, Version } from "../mesh/ledger.js";
import type { Stamp } from "../mesh/stamps.js";
import { asOf, inDomain, type Registration } from "../srp/registration.js";
import type { Registry } from "../srp/registry.js";
import { comesTooLate, settle } from "../srp/rivalry.js";
import { Refusal } from "../update/refusal.js";
import { Appeals } from "./appeals.js";
import type { Places } from "./places.js";
import { bodyOf, hostOf, keyOf, registrationFrom } from "./registration-wire.js";

/** As long as a key's lease can be by default, and so an older copy can last. */
const GRAVE_MS = 14 * 86_400_000;

/** "held" is in memory only. */
export type Outcome = "stored" | "held" | "taken" | "refused";

interface Parts extends Keeping {
  readonly log: Log;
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
  readonly #graves: KeptLedger<never>;
  readonly #appeals: Appeals;

  constructor(private readonly parts: Parts) {
    this.#graves = new KeptLedger(parts, "departures", z.never());
    this.#appeals = new Appeals(parts.clock, (key, isFinal) => {
      this.#retry(key, isFinal).catch((error: unknown) => {
        parts.log.error(`Cannot settle a name: ${traceOf(error)}`);
      });
    });
    parts.registry.onVersion = (registration) => {
      if (!parts.hasCompany()) return;
      const [key, { stamp, tenancies }] = [keyOf(registration), registration];
      if (tenancies.length === 0) void this.#bury(key, stamp);
      else this.#announce(key, stamp);
    };
  }

  keys(): string[] {
    return [
      ...this.#appeals.keys(),
      ...this.parts.registry.all().map(keyOf),
      ...this.#graves.keys(),
    ];
  }

  stampOf(key: string): Stamp | undefined {
    return (this.#appeals.get(key) ?? this.#find(key))?.stamp ?? this.#graves.stampOf(key);
  }

  versionOf(key: string): Version | undefined {
    const [registration, stamp] = [this.#appeals.get(key) ?? this.#find(key), this.stampOf(key)];
    return registration ? this.describe(registration) : stamp ? { key, stamp } : undefined;
  }

  describe(registration: Registration): Version {
    const body = bodyOf(registration, this.parts.places, this.parts.clock.now());
    return { key: keyOf(registration), stamp: registration.stamp, body };
  }

  /** Gives nothing for a version that is malformed, or has no body. */
  read({ key, stamp, body }: Version): Registration | undefined {
    const registration = registrationFrom(body, this.parts.places, this.parts.clock.now());
    return registration?.stamp === stamp && keyOf(registration) === key ? registration : undefined;
  }

  async take(version: Version): Promise<void> {
    await this.admit(version, "as much as is free");
  }

  /** A host that is waiting for its answer gets "all or nothing". */
  async admit(version: Version, terms: "all or nothing" | "as much as is free"): Promise<Outcome> {
    const { registry, places, clock } = this.parts;
    const { key, stamp } = version;
    const [offered, host] = [this.read(version), hostOf(key, places.domain)];
    if (!host || (!offered && version.body !== undefined)) return "refused";
    const names = [host, ...(offered?.tenancies.map(({ name }) => name) ?? [])];

    const admit = async (): Promise<Outcome> => {
      const held = this.#find(key);
      if (stamp <= (this.stampOf(key) ?? "")) {
        if (this.#appeals.get(key)) return "taken";
        return !held || registry.isSaved(held) ? "stored" : "held";
      }
      const current = offered && asOf(offered, clock.now());
      if (!current?.tenancies.length) {
        if (held) await registry.adopt([{ ...held, stamp, tenancies: [] }]);
        await this.#bury(key, stamp);
        return "stored";
      }
      if (!this.#hasRoom(held, current)) return "refused";
      const wouldLose =
        comesTooLate(current, registry) || settle(current, registry).kept !== current;
      return wouldLose && terms === "all or nothing"
        ? "taken"
        : this.#enter(current, { isFinal: false });
    };
    return registry.exclusively(() => names, admit);
  }

  stop(): void {
    this.#appeals.stop();
    this.#graves.stop();
  }

  async #enter(offered: Registration, { isFinal }: { isFinal: boolean }): Promise<Outcome> {
    const { registry, homeClock } = this.parts;
    const key = keyOf(offered);
    const [isNews, { kept, losers }] = [
      offered.stamp !== this.stampOf(key),
      settle(offered, registry),
    ];
    // A final loss is a new version, so that routers which never see the winner learn of it too.
    const afterLoss = (left: Registration, whole: Registration, isFinal: boolean): Registration =>
      !isFinal && this.#appeals.lodge(keyOf(whole), whole)
        ? left
        : { ...left, stamp: homeClock.justAfter(left.stamp) };

    const changed = losers.map((left) => afterLoss(left, registry.find(left.host) ?? left, false));
    const result = kept === offered ? kept : afterLoss(kept, offered, isFinal);
    if (kept === offered) this.#appeals.close(key);

    // Having lost the host's name, it must not touch the row of that name.
    if (kept.tenancies.length === 0) {
      if (result !== kept) await this.#bury(key, result.stamp);
      else if (isNews) this.#announce(key, offered.stamp);
      return "taken";
    }
    return (await registry.adopt([...changed, result])) ? "stored" : "held";
  }

  async #retry(key: string, isFinal: boolean): Promise<void> {
    const { registry, places, clock } = this.parts;
    const original = (): Registration | undefined => {
      const lodged = this.#appeals.get(key);
      return lodged && inDomain(asOf(lodged, clock.now()), places.domain);
    };
    await registry.exclusively(
      () => original()?.tenancies.map(({ name }) => name) ?? [],
      async () => {
        const whole = original();
        if (!whole?.tenancies.length) {
          this.#appeals.close(key);
          return;
        }
        const gains =
          settle(whole, registry).kept.tenancies.length - (this.#find(key)?.tenancies.length ?? 0);
        if (isFinal || gains > 0) await this.#enter(whole, { isFinal });
      },
    );
  }

  #hasRoom(held: Registration | undefined, offered: Registration): boolean {
    try {
      this.parts.registry.allowance.check(held, offered);
      return true;
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
  }

  #announce(key: string, stamp: Stamp): void {
    if (stamp > (this.#appeals.get(key)?.stamp ?? stamp)) this.#appeals.close(key);
    if (stamp > (this.#graves.stampOf(key) ?? stamp)) this.#graves.drop(key);
    this.#appeals.retrySoon();
    this.onVersion(key, stamp);
  }

  async #bury(key: string, stamp: Stamp): Promise<void> {
    if (stamp > (this.#graves.stampOf(key) ?? "")) {
      this.buried = this.#graves.put(key, undefined, GRAVE_MS, stamp);
      this.#announce(key, stamp);
    }
    await this.buried;
  }

  #find(key: string): Registration | undefined {
    const host = hostOf(key, this.parts.places.domain);
    const registration = host && this.parts.registry.find(host);
    return registration && keyOf(registration) === key ? registration : undefined;
  }
}
