import type { TsrSettings } from "../config/settings.js";
import type { Family } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { distinct, groupBy } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";

import type { Clock } from "../core/platform.js";
import { rrsetKey } from "../dns/record.js";
import { additionalsTo, type Catalog, isUnique, type Offer } from "./catalog.js";
import { MulticastLog } from "./multicast-log.js";
import { type Bundle, pack, type Packing } from "./packer.js";
import { HEADER_OVERHEAD, MAX_PACKET_BYTES } from "./packet.js";
import type { LinkTransport } from "./transport.js";

/** A longer list goes bare: nobody means to resolve all of it. */
const MAX_ANSWERS_WITH_ADDITIONALS = 256;

/** A large response leaves in bursts that a device's receive buffer can take. */
const BURST = { packets: 32, everyMs: 50 };
const MAX_WAITING_PACKETS = 1024;

export interface Voice {
  readonly clock: Clock;
  readonly transport: LinkTransport;
  readonly tsr: () => TsrSettings;
}

export interface Route {
  readonly family: Family;
  /** A neighbour. Absent for the group. */
  readonly to?: Endpoint;
  /** It goes ahead of whatever is waiting. */
  readonly isUrgent?: boolean;
}

export function packingFor({ clock, transport, tsr }: Voice): Packing {
  return { packetBytes: transport.packetBytes, tsr: tsr(), now: clock.now() };
}

/** Puts responses on the link, and remembers what was lately multicast there. */
export class Outbox {
  #log = new MulticastLog();
  readonly #waiting: (() => void)[] = [];
  readonly #alarm: Alarm;
  #burst = { startedAt: -Infinity, sent: 0 };

  constructor(
    private readonly voice: Voice,
    private readonly onSent: (offers: readonly Offer[], family: Family) => void,
  ) {
    this.#alarm = new Alarm(voice.clock, () => this.#drain());
  }

  lastMulticastAt(offer: Offer, family: Family): number {
    return this.#log.lastAt(offer, family);
  }

  /** Adds the additional records. Returns those records that were too large to multicast. */
  send(answers: readonly Offer[], catalog: Catalog, route: Route): Offer[] {
    if (answers.length === 0) return [];
    const { family, to } = route;
    const bundles = bundlesOf(answers, catalog);
    const packing = packingFor(this.voice);
    const { packets, tooLarge } = pack("response", bundles, packing);
    // Fragments go only to somebody who has asked for them alone (§17).
    const fragmented = { ...packing, packetBytes: MAX_PACKET_BYTES - HEADER_OVERHEAD[6] };
    for (const offer of to ? tooLarge : []) {
      packets.push(...pack("response", [{ offers: [offer] }], fragmented).packets);
    }

    const unsent = to ? [] : tooLarge;
    const sent = bundles
      .flatMap(({ offers, additionals = [] }) => [...offers, ...additionals])
      .filter((offer) => !unsent.includes(offer));
    if (!to) this.#log.note(sent, family, packing.now);
    this.onSent(sent, family);
    this.#enqueue(packets, route);
    return unsent;
  }

  clear(): void {
    this.#waiting.length = 0;
    this.#log = new MulticastLog();
    this.#alarm.cancel();
  }

  /** Past the limit packets are dropped, as a busy link would drop them. */
  #enqueue(packets: readonly Uint8Array[], { family, to, isUrgent }: Route): void {
    const sends = packets.map((packet) => () => this.voice.transport.send(family, packet, to));
    this.#waiting[isUrgent ? "unshift" : "push"](...sends.slice(0, MAX_WAITING_PACKETS));
    this.#waiting.splice(MAX_WAITING_PACKETS);
    this.#drain();
  }

  #drain(): void {
    const now = this.voice.clock.now();
    if (now >= this.#burst.startedAt + BURST.everyMs) this.#burst = { startedAt: now, sent: 0 };
    for (const send of this.#waiting.splice(0, BURST.packets - this.#burst.sent)) {
      this.#burst.sent++;
      send();
    }
    if (this.#waiting.length > 0) this.#alarm.setTo(this.#burst.startedAt + BURST.everyMs);
  }
}

/** A unique RRset goes whole, since its cache-flush bit disowns whatever is left out (§10.2). */
function bundlesOf(answers: readonly Offer[], catalog: Catalog): Bundle[] {
  const unrepeated = distinct(answers, ({ key }) => key);
  const isWhole = (offer: Offer): boolean => isUnique(offer) && offer.record.ttl > 0;
  const isShort = unrepeated.length <= MAX_ANSWERS_WITH_ADDITIONALS;
  return groupBy(unrepeated, (offer) => (isWhole(offer) ? rrsetKey(offer.record) : offer.key)).map(
    ([first]) => {
      const { name, type } = first.record;
      const offers = isWhole(first)
        ? catalog.offersAt(name).filter(({ record }) => record.type === type)
        : [first];
      return { offers, additionals: isShort ? additionalsTo(offers, catalog) : [] };
    },
  );
}
