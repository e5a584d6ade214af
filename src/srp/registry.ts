import { Deadlines } from "../core/deadlines.js";
import { traceOf } from "../core/errors.js";
import { Locks } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import { Rcode } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { type HomeClock, timeOf } from "../mesh/stamps.js";
import { refuse } from "../update/refusal.js";
import { Allowance } from "./allowance.js";
import {
  asOf,
  entriesOf,
  haveSameRecords,
  inDomain,
  nextChangeOf,
  type Registration,
  tenancyOf,
  without,
} from "./registration.js";
import { changeFor, registrationIn } from "./rows.js";

/**
 * A renewal that moves no lease by more than this is not written, which spares an SD card from a
 * device that renews without pause. Leases are read back this much longer, so none is cut short.
 */
const LEEWAY_MS = 5000;

interface Held {
  registration: Registration;
  /** What is on disk, if that is known. */
  saved?: Registration;
  readonly entries: readonly Entry[];
}

type RegistryListener = (before: Registration | undefined, after: Registration) => void;

/** Every registration: on disk, in the directory, and on the clock. */
export class Registry {
  readonly allowance = new Allowance();
  /** For any change but a renewal. */
  onChange: RegistryListener = () => undefined;
  /** For any change of stamp. */
  onVersion: (registration: Registration) => void = () => undefined;
  readonly #hosts = new Set<Held>();
  readonly #byName = new Map<string, Held>();
  readonly #locks = new Locks();
  readonly #expiries: Deadlines<Held>;
  #isStopped = false;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly store: Store,
    private readonly directory: Directory,
    readonly homeClock: HomeClock,
  ) {
    this.#expiries = new Deadlines(platform.clock, ({ registration }) =>
      this.#amend(registration.host, (current) => asOf(current, platform.clock.now())),
    );
    const stampAt = (time: number): string =>
      homeClock.at(homeClock.now() - (platform.clock.now() - time));
    const reading = { leewayMs: LEEWAY_MS, stampAt, names: new Map<string, Name>() };
    const stored = Array.from(store.read("registrations"), (row) =>
      registrationIn(row, store.epoch, reading),
    );
    for (const saved of stored.sort((a, b) => b.receivedAt - a.receivedAt)) {
      homeClock.witness(timeOf(saved.stamp) + platform.clock.now() - saved.receivedAt);
      // What ran out meanwhile is never shown, and leaves the disk when the alarm goes.
      const current = inDomain(asOf(saved, platform.clock.now()), directory.layout.domain);
      // A name that was withdrawn while the disk was full may since have gone to a later row.
      const lost = current.tenancies.map(({ name }) => name).filter((name) => this.find(name));
      const kept = lost.length > 0 ? without(current, lost) : current;
      this.#expiries.set(this.#hold(kept, saved), nextChangeOf(saved));
    }
  }

  all(): Registration[] {
    return Array.from(this.#hosts, ({ registration }) => registration);
  }

  /** The registration that has this host's or this service's name. */
  find(name: Name): Registration | undefined {
    return this.#byName.get(name.key)?.registration;
  }

  /** Nothing else changes these names, or the registrations that have them, until the work is done. */
  exclusively<Result>(names: () => readonly Name[], work: () => Promise<Result>): Promise<Result> {
    // By first labels, which a change of domain leaves as they are.
    const keys = (): string[] =>
      names().flatMap((name) =>
        [name, this.find(name)?.host ?? name].map((each) => each.folded.first),
      );
    return this.#locks.holding(keys, work);
  }

  /** As a new version. A name that its key has already, under this host or another, keeps its place in the queue. */
  stamped(registration: Registration): Registration {
    const stamp = this.homeClock.next(registration.stamp);
    const tenancies = registration.tenancies.map((tenancy) => {
      const holder = this.find(tenancy.name);
      const held = holder && tenancyOf(holder, tenancy.name);
      return { ...tenancy, claimedAt: held?.claimedAt ?? timeOf(stamp) };
    });
    return { ...registration, stamp, tenancies };
  }

  /** Each replaces its host's registration, once all are on disk. If that fails, none does. @throws Refusal */
  async commit(registrations: readonly Registration[]): Promise<void> {
    if (this.#isStopped) refuse("the router is stopping", Rcode.SERVFAIL);
    const needsSaving = registrations.some((each) => !this.#isOnDisk(each));
    if (needsSaving) {
      await this.#save(registrations).catch(() =>
        refuse("the router cannot write to its disk", Rcode.SERVFAIL),
      );
    }
    for (const registration of registrations) this.#replace(registration, { isSaved: needsSaving });
  }

  /** Enters what another router has accepted, whether or not the disk takes it. Resolves to whether it did. */
  async adopt(registrations: readonly Registration[]): Promise<boolean> {
    const needsSaving = !this.#isStopped && registrations.some((each) => !this.#isOnDisk(each));
    const hasFailed =
      needsSaving &&
      (await this.#save(registrations).then(
        () => false,
        () => true,
      ));
    for (const registration of registrations) {
      this.#replace(registration, { isSaved: needsSaving && !hasFailed });
      if (hasFailed) this.#doubtDisk(registration);
    }
    return !hasFailed && !this.#isStopped;
  }

  isSaved({ host }: Registration): boolean {
    return this.#byName.get(host.key)?.saved !== undefined;
  }

  /** Gives up a name that was lost on a link. Its host learns of that at its next renewal. */
  withdraw(name: Name): void {
    this.#amend(name, (registration) => {
      if (!tenancyOf(registration, name)) return registration;
      this.platform.log.info(
        `${name.toPlainString()} is withdrawn: another device or proxy has the name.`,
      );
      return {
        ...without(registration, [name]),
        stamp: this.homeClock.justAfter(registration.stamp),
      };
    });
  }

  /** Frees a name from its key, on the operator's word. A host's services go with it. @throws Refusal */
  free(name: Name): Promise<void> {
    return this.exclusively(
      () => [name],
      async () => {
        const registration = this.find(name);
        if (registration) await this.commit([this.stamped(without(registration, [name]))]);
      },
    );
  }

  /** Moves every registration into the directory's domain. */
  followDomain(): void {
    for (const held of [...this.#hosts]) {
      const moved = inDomain(held.registration, this.directory.layout.domain);
      if (moved === held.registration) continue;
      this.#release(held);
      this.#hold(moved, held.saved);
    }
  }

  stop(): void {
    this.#isStopped = true;
    for (const held of this.#hosts) this.#expiries.delete(held);
  }

  /** For changes that are true whether or not the disk takes them. */
  #amend(name: Name, change: (registration: Registration) => Registration): void {
    const amend = async (): Promise<void> => {
      const registration = this.find(name);
      if (!registration || this.#isStopped) return;
      const amended = change(registration);
      this.#replace(amended, { isSaved: false });
      this.#doubtDisk(amended);
      await this.#save([amended]).catch(() => undefined);
    };
    this.exclusively(() => [name], amend).catch((error: unknown) => {
      this.platform.log.error(`Cannot end a registration: ${traceOf(error)}`);
    });
  }

  #doubtDisk({ host }: Registration): void {
    const held = this.#byName.get(host.key);
    if (held) held.saved = undefined;
  }

  #save(registrations: readonly Registration[]): Promise<void> {
    return this.store.write(
      "registrations",
      registrations.map((each) => changeFor(each, this.store.epoch)),
    );
  }

  #isOnDisk(registration: Registration): boolean {
    const held = this.#byName.get(registration.host.key);
    if (!held) return registration.tenancies.length === 0;
    const onDisk = held.saved;
    const isNear = (time: number, saved = -Infinity): boolean =>
      saved <= time && time <= saved + LEEWAY_MS;
    return (
      onDisk !== undefined &&
      haveSameRecords(onDisk, registration) &&
      registration.tenancies.every(({ name, endsAt, keyEndsAt }) => {
        const saved = tenancyOf(onDisk, name);
        return isNear(endsAt, saved?.endsAt) && isNear(keyEndsAt, saved?.keyEndsAt);
      })
    );
  }

  #replace(offered: Registration, { isSaved }: { isSaved: boolean }): void {
    if (this.#isStopped) return;
    const after = inDomain(offered, this.directory.layout.domain);
    const held = this.#byName.get(after.host.key);
    const before = held?.registration;
    if (held && before && haveSameRecords(before, after)) this.#renew(held, after, isSaved);
    else {
      if (held) this.#release(held);
      if (after.tenancies.length > 0) this.#hold(after, isSaved || !held ? after : held.saved);
      this.onChange(before, after);
    }
    if (after.stamp !== before?.stamp) this.onVersion(after);
  }

  /** The directory is not touched, and the records that it has are kept rather than their twins. */
  #renew(held: Held, renewed: Registration, isSaved: boolean): void {
    const before = held.registration;
    const tenancies = renewed.tenancies.map((tenancy) => {
      const { name, records } = tenancyOf(before, tenancy.name) ?? tenancy;
      return { ...tenancy, name, records };
    });
    held.registration = {
      ...renewed,
      host: before.host,
      key: before.key,
      sender: before.sender,
      tenancies,
    };
    if (isSaved) held.saved = held.registration;
    this.#expiries.set(held, nextChangeOf(renewed));

    if (tenancies.length === 0) this.#release(held);
  }

  #hold(registration: Registration, saved: Registration | undefined): Held {
    const { host, tenancies } = registration;
    const held = { registration, saved, entries: entriesOf(registration) };
    this.directory.add(held.entries);
    this.#expiries.set(held, nextChangeOf(registration));
    this.#hosts.add(held);
    for (const name of [host, ...tenancies.map((each) => each.name)])
      this.#byName.set(name.key, held);
    this.allowance.count(registration, 1);
    return held;
  }

  #release(held: Held): void {
    const { registration, entries } = held;
    this.#expiries.delete(held);
    this.directory.delete(entries);
    this.#hosts.delete(held);
    for (const { key } of [registration.host, ...registration.tenancies.map((each) => each.name)]) {
      if (this.#byName.get(key) === held) this.#byName.delete(key);
    }
    this.allowance.count(registration, -1);
  }
}
