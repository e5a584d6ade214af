import { Alarm } from "../core/alarm.js";
import { Chore } from "../core/chore.js";
import { isPlausibleDate } from "../core/dates.js";
import { formatEndpoint } from "../core/endpoint.js";
import { Failure } from "../core/errors.js";
import { Lru } from "../core/lru.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Warnings } from "../core/warnings.js";
import type { Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import type { Notary } from "../signing/notary.js";
import type { Steps } from "./edition.js";
import { notify } from "./notify.js";
import { PublishedZone } from "./published-zone.js";
import { follows, type Secondary } from "./secondary.js";
import { type SerialCeilings, Serials } from "./serials.js";
import { TransferServer } from "./server.js";
import type { Transferable } from "./zone-replies.js";

/** Changes come in bursts. Each edition waits for the rest of one, and there is one a second at most. */
const PACE_MS = { settle: 100, gap: 1000 };

/** The date may jump, so it is looked at often rather than waited for. */
const DATE_CHECK_MS = 30_000;

/** A few milliseconds' work, after which queries have their turn. */
const STEPS_AT_A_TIME = 64;

/** Each may hold a socket. The oldest gives way, and its zone waits for its next refresh. */
const MAX_NOTIFYING = 512;

export interface ZoneSource {
  has(apex: Name): boolean;
  /** The zone's records, its SOA among them. */
  read(apex: Name): Steps<ResourceRecord[]>;
  /** It may call when nothing has changed after all. */
  onChange(listener: () => void): Stop;
}

/** Keeps a signed copy of each zone that a secondary follows. With no secondary it does nothing. */
export class Primary {
  readonly server: TransferServer;
  #zones = new Map<string, PublishedZone>();
  readonly #serials: Serials;
  readonly #chore: Chore;
  readonly #dateCheck: Alarm;
  readonly #notices: Notices;
  readonly #warnings: Warnings;
  /** By the secondary's place in the list, and the zone. */
  readonly #notifying = new Lru<Stop>(MAX_NOTIFYING, (stop) => stop());
  #stopWatching?: Stop;
  #pass?: Steps<void>;
  #passedAt = -Infinity;
  /** The source has changed since the last pass began. */
  #isBehind = false;
  /** The last pass could not be made, and is tried again at each look at the date. */
  #isStuck = false;

  /** @param copyAt Gives the zones that are held for others, and have been signed by them. */
  constructor(
    private readonly platform: Platform,
    private readonly source: ZoneSource,
    private readonly notary: Notary,
    ceilings: SerialCeilings,
    private readonly copyAt?: (apex: Name) => Transferable | undefined,
  ) {
    const { clock, log } = platform;
    this.server = new TransferServer(platform, (apex) => this.zoneAt(apex));
    this.#serials = new Serials(clock, ceilings);
    this.#chore = new Chore(clock, () => this.#work());
    this.#dateCheck = new Alarm(clock, () => this.#checkDate());
    this.#notices = new Notices(platform);
    this.#warnings = new Warnings(log);
  }

  zoneAt(apex: Name): Transferable | undefined {
    return this.source.has(apex) ? this.#zones.get(apex.key) : this.copyAt?.(apex);
  }

  configure(secondaries: readonly Secondary[]): void {
    if (secondaries === this.server.secondaries) return;
    this.stop();
    this.server.secondaries = secondaries;
    const zoneFor = (apex: Name): PublishedZone =>
      this.#zones.get(apex.key) ?? new PublishedZone(apex, this.notary, this.#serials);
    const apexes = secondaries.flatMap(({ zones }) => zones);
    this.#zones = new Map(apexes.map((apex) => [apex.key, zoneFor(apex)]));
    if (this.#zones.size === 0) return;

    this.#stopWatching = this.source.onChange(() => this.#fallBehind());
    this.#fallBehind();
    this.#checkDate();
    // One of them may be new.
    for (const { apex } of this.#zones.values()) this.announce(apex);
  }

  stop(): void {
    this.#stopWatching?.();
    this.#chore.cancel();
    this.#dateCheck.cancel();
    this.#pass = undefined;
    for (const stop of this.#notifying.values()) stop();
  }

  #fallBehind(): void {
    this.#isBehind = true;
    const settledAt = this.platform.clock.now() + PACE_MS.settle;
    this.#chore.dueBy(Math.max(settledAt, this.#passedAt + PACE_MS.gap));
  }

  #checkDate(): void {
    this.#dateCheck.setTo(this.platform.clock.now() + DATE_CHECK_MS);
    const isDue = (zone: PublishedZone): boolean => this.source.has(zone.apex) && zone.needsSigning;
    if (this.#isStuck || [...this.#zones.values()].some(isDue)) this.#fallBehind();
  }

  #work(): void {
    this.#pass ??= this.#reviseAll();
    for (let step = 0; step < STEPS_AT_A_TIME; step++) {
      if (!this.#pass.next().done) continue;
      this.#pass = undefined;
      if (this.#isBehind) this.#fallBehind();
      return;
    }
    this.#chore.dueIn(0);
  }

  *#reviseAll(): Steps<void> {
    // A secondary is better off with the signatures that it has than with some from 1970.
    const hasDate = isPlausibleDate(this.platform.clock.date());
    const zones = [...this.#zones.values()];
    const absent = zones.filter(({ apex }) => !this.source.has(apex));
    this.#warnings.set("zones", [
      ...absent.map(
        ({ apex }) =>
          `Secondaries cannot have ${apex.toPlainString()}: it is not a zone that is stored here.`,
      ),
      ...(hasDate ? [] : ["Secondaries get no changes until the clock is set."]),
    ]);
    this.#isStuck = !hasDate;
    this.#isBehind = false;
    if (!hasDate) return;

    this.#passedAt = this.platform.clock.now();
    try {
      for (const zone of zones) yield* this.#revise(zone);
    } catch (error) {
      this.#isStuck = true;
      if (!(error instanceof Failure)) throw error;
      this.#notices.warn("serials", error.message);
    }
  }

  *#revise(zone: PublishedZone): Steps<void> {
    const records = yield* this.source.read(zone.apex);
    const soa = ofType(records, "SOA").find(({ name }) => name.equals(zone.apex));
    const rest = records.filter(({ type }) => type !== "SOA");
    if (soa && (yield* zone.revise(soa, rest))) this.announce(zone.apex);
  }

  announce(apex: Name): void {
    const edition = this.server.secondaries.length > 0 ? this.zoneAt(apex)?.edition : undefined;
    if (!edition) return;
    for (const [index, secondary] of this.server.secondaries.entries()) {
      if (!secondary.isNotified || !follows(secondary, apex)) continue;
      const [key, where] = [`${index} ${apex.key}`, formatEndpoint(secondary.endpoint)];
      const fail = (reason: string): void =>
        this.#notices.warn(
          where,
          `Cannot tell the secondary ${where} that ${apex.toPlainString()} has changed: ${reason}.`,
        );
      this.#notifying.get(key)?.();
      this.#notifying.set(key, notify(this.platform, secondary, edition.soa, fail));
    }
  }
}
