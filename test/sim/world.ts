import type { Address } from "../../src/core/address.js";
import type { Endpoint } from "../../src/core/endpoint.js";
import { seededRandom, VirtualClock } from "./clock.js";
import { SimHost } from "./host.js";

export interface SentPacket {
  at: number;
  sender: SimHost;
  from: Endpoint;
  to: Endpoint;
  bytes: Uint8Array;
}

/** A broadcast domain. Its conditions may be changed at any time. */
export class SimLink {
  latencyMs = 1;
  /** Up to this much more for each datagram, which reorders them. */
  jitterMs = 0;
  /** The odds that a datagram misses any one receiver. */
  loss = 0;
  /** Every datagram that was put on the link, whether or not it arrived. */
  readonly packets: SentPacket[] = [];
  #island = new Set<SimHost>();

  constructor(readonly name: string) {}

  /** These hosts can reach each other, and nobody else. */
  partition(...hosts: SimHost[]) {
    this.#island = new Set(hosts);
  }

  heal() {
    this.partition();
  }

  joins(a: SimHost, b: SimHost) {
    return this.#island.has(a) === this.#island.has(b);
  }
}

/** Links and hosts on one virtual clock. Every routable address can reach every other. */
export class World {
  readonly clock = new VirtualClock();
  readonly random;
  readonly hosts: SimHost[] = [];
  onStreamWrite?: (bytes: Uint8Array) => void;

  constructor(seed = 1) {
    this.random = seededRandom(seed);
  }

  addHost(name: string) {
    const host = new SimHost(this, name);
    this.hosts.push(host);
    return host;
  }

  /** @param link Needed for a link-local address. */
  ownerOf(address: Address, link?: SimLink) {
    for (const host of this.hosts) {
      const port = host.ports.find((each) => (!link || each.link === link) && each.has(address));
      if (port?.up) return { host, port };
    }
  }

  /** Runs `arrive` after crossing the links, unless the datagram is lost on one. */
  carry(links: SimLink[], from: SimHost, to: SimHost, arrive: () => void) {
    if (links.some((link) => !link.joins(from, to) || this.random.chance(link.loss))) return;
    const delay = links.reduce(
      (sum, link) => sum + link.latencyMs + this.random.below(link.jitterMs + 1),
      0,
    );
    this.clock.after(delay, arrive);
  }
}
