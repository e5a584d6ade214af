import type { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { isStation, type Mac } from "../core/mac.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import { scopeOf } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import { ALL_NODES, ON_LINK_HOP_LIMIT } from "../ip/icmpv6.js";
import { type Advertisement, encodeAdvertisement, HOP_LIMIT } from "./advertisement.js";
import type { Bulletin, Circumstances } from "./bulletin.js";
import type { LinkParameters } from "./hearing.js";
import { linkLocalOf } from "./prefixes.js";
import type { Wire } from "./wire.js";

/** RFC 4861 §6.2.1 and §10. */
const INTERVAL_MS = { least: 198_000, most: 600_000 };
const INITIAL = { advertisements: 3, intervalMs: 16_000 };
const MIN_DELAY_BETWEEN_RAS_MS = 3000;
const MAX_RA_DELAY_MS = 500;

/** With more hosts waiting than this, one multicast answers them all. */
const MAX_UNICAST_ANSWERS = 16;

/** When one link is sent advertisements (RFC 4861 §6.2). All of a link's go together, and count as one. */
export class RouterAdvertiser {
  sent = 0;
  readonly #alarm: Alarm;
  readonly #notices: Notices;
  readonly #answering = new Map<Mac, Stop>();
  #lastMulticastAt = -Infinity;
  #quickOnesLeft = 0;
  #source?: Address;
  #gist = "";

  /** @param circumstances Asked each time, since lifetimes run down. */
  constructor(
    private readonly platform: Pick<Platform, "clock" | "random" | "log">,
    private readonly wire: Wire,
    private readonly bulletin: Bulletin,
    private readonly circumstances: () => Circumstances,
  ) {
    this.#alarm = new Alarm(platform.clock, () => this.#multicast());
    this.#notices = new Notices(platform);
  }

  /** Tells the link at once of anything that has changed. */
  review(): void {
    const source = linkLocalOf(this.circumstances().on);
    // Hosts know a router by this address, and would go on sending to the old one (§6.2.8).
    if (this.#source && !source?.equals(this.#source)) this.#sayFarewell();
    this.#source = source;
    const gist = JSON.stringify([source, this.#compose()], (key, value: unknown) =>
      key === "preferredSeconds" || key === "validSeconds" ? value !== 0 : value,
    );
    if (gist !== this.#gist) this.hurry();
    this.#gist = gist;
  }

  /** Starts again as an interface that has just come up does (§6.2.4). */
  hurry(): void {
    this.#quickOnesLeft = INITIAL.advertisements;
    this.#multicastIn(0);
  }

  hearSolicitation(source: Address, from: Mac): void {
    const { clock, random } = this.platform;
    if (this.#answering.has(from)) return;
    const delayMs = random.below(MAX_RA_DELAY_MS);
    // Unicast is acknowledged on Wi-Fi, and wakes nobody else.
    if (
      scopeOf(source) === "none" ||
      !isStation(from) ||
      this.#answering.size >= MAX_UNICAST_ANSWERS
    ) {
      this.#multicastIn(delayMs);
      return;
    }
    const answer = (): void => {
      this.#answering.delete(from);
      this.#send(this.#compose(), source, from);
    };
    this.#answering.set(from, clock.after(delayMs, answer));
  }

  /** §6.2.7 */
  hearRouter(source: Address, theirs: LinkParameters): void {
    const { on } = this.circumstances();
    const { name, mtu } = on;
    this.bulletin.overhear(theirs.prefixes, on);
    const [ours] = this.#compose();
    const differences = [
      theirs.hopLimit !== 0 && theirs.hopLimit !== HOP_LIMIT && `a hop limit of ${theirs.hopLimit}`,
      theirs.isManaged && "that addresses come by DHCPv6",
      !theirs.isManaged && !theirs.hasOtherConfiguration && "that there is no DHCPv6",
      theirs.mtu !== 0 &&
        ours?.mtu !== undefined &&
        theirs.mtu !== mtu &&
        `an MTU of ${theirs.mtu}`,
    ].filter((difference) => difference !== false);
    if (differences.length === 0) return;
    this.#notices.warn(
      "disagreement",
      `The router ${source.toString()} on ${name} differs from Hearth: it advertises ${differences.join(", and ")}.`,
      Infinity,
    );
  }

  stop(): void {
    this.#alarm.cancel();
    for (const cancel of this.#answering.values()) cancel();
    this.#sayFarewell();
  }

  /** §6.2.5 */
  #sayFarewell(): void {
    if (this.sent > 0) this.#send(this.#compose({ isFinal: true }), ALL_NODES);
  }

  #multicastIn(delayMs: number): void {
    const earliest = Math.max(
      this.platform.clock.now(),
      this.#lastMulticastAt + MIN_DELAY_BETWEEN_RAS_MS,
    );
    this.#alarm.noLaterThan(earliest + delayMs);
  }

  #multicast(): void {
    const { clock, random } = this.platform;
    if (!this.#source) return;
    const advertisements = this.#compose();
    this.#send(advertisements, ALL_NODES);
    this.#lastMulticastAt = clock.now();

    // A provider may grant a prefix for minutes at a time, and hosts must hear of each extension.
    const lifetimes = advertisements.flatMap(({ prefixes }) =>
      prefixes.map(({ preferredSeconds }) => preferredSeconds || Infinity),
    );
    const intervalMs = Math.min(
      INTERVAL_MS.least + random.below(INTERVAL_MS.most - INTERVAL_MS.least),
      --this.#quickOnesLeft > 0 ? INITIAL.intervalMs : Infinity,
      (1000 * Math.min(...lifetimes)) / 3,
    );
    this.#alarm.setTo(clock.now() + Math.max(intervalMs, MIN_DELAY_BETWEEN_RAS_MS));
  }

  #compose(options?: { isFinal: boolean }): Advertisement[] {
    return this.bulletin.compose(this.circumstances(), this.platform.clock.now(), options);
  }

  #send(advertisements: readonly Advertisement[], destination: Address, to?: Mac): void {
    const source = this.#source;
    if (!source) return;
    for (const message of advertisements.flatMap(encodeAdvertisement)) {
      this.wire.send({ source, destination, hopLimit: ON_LINK_HOP_LIMIT, message }, to);
      this.sent++;
    }
  }
}
