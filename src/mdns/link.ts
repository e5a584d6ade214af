import type { Address, Family } from "../core/address.js";
import { messageOf, traceOf } from "../core/errors.js";
import type { Channel, Datagram, NetworkInterface } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { MDNS_GROUPS, MDNS_PORT } from "./packet.js";
import { Querier } from "./querier.js";
import type { LinkTransport } from "./query-queue.js";

export interface JoinOutcome {
  readonly changed: boolean;
  /** If not, a socket could not be opened, and it should be tried again. */
  readonly settled: boolean;
}

/** Keeps a querier joined to the mDNS groups of one interface, as its addresses come and go. */
export class MdnsLink implements LinkTransport {
  readonly querier: Querier;
  #interface?: NetworkInterface;
  readonly #joined = new Map<Family, { readonly channel: Channel; readonly basis: string }>();
  readonly #warnings: Warnings;

  constructor(private readonly platform: Platform) {
    this.#warnings = new Warnings(platform.log);
    this.querier = new Querier(platform, this);
  }

  get families(): Family[] {
    return [...this.#joined.keys()];
  }

  get mtu(): number {
    return this.#interface?.mtu ?? 1500;
  }

  isOwn(address: Address): boolean {
    return this.#interface?.addresses.some((own) => own.address.equals(address)) ?? false;
  }

  send(family: Family, packet: Uint8Array): void {
    this.#joined.get(family)?.channel.send(packet);
  }

  /** With no interface it leaves the link. */
  async follow(on: NetworkInterface | undefined): Promise<JoinOutcome> {
    const hasLostSubnet = subnetsOf(this.#interface).some((each) => !subnetsOf(on).includes(each));
    this.#interface = on;
    const before = new Map(this.#joined);
    const settled = [await this.#followFamily(4, on), await this.#followFamily(6, on)];
    // What was heard before a pulled cable or a renumbering may now be untrue (RFC 6762 §10.3).
    if (this.#joined.size === 0 || hasLostSubnet) this.querier.cache.clear();
    const changed =
      hasLostSubnet ||
      ([4, 6] as const).some((family) => before.get(family) !== this.#joined.get(family));
    if (changed) this.querier.startOver();
    return { changed, settled: settled.every(Boolean) };
  }

  /** One packet must not take the daemon down, even if it has found a fault of ours. */
  #receive(datagram: Datagram): void {
    try {
      this.querier.receive(datagram);
    } catch (error) {
      this.platform.log.error(`Cannot handle an mDNS packet: ${traceOf(error)}`);
    }
  }

  async #followFamily(family: Family, on: NetworkInterface | undefined): Promise<boolean> {
    const basis = basisOf(family, on);
    if (basis === this.#joined.get(family)?.basis) return true;
    this.#joined.get(family)?.channel.close();
    this.#joined.delete(family);
    if (!on || basis === undefined) return true;
    try {
      const group = { address: MDNS_GROUPS[family], port: MDNS_PORT };
      const channel = await this.platform.network.joinGroup(group, on, (datagram) =>
        this.#receive(datagram),
      );
      this.#joined.set(family, { channel, basis });
      this.#warnings.set(`IPv${family}`, []);
      return true;
    } catch (error) {
      const failure = `Cannot use mDNS over IPv${family} on ${on.name}: ${messageOf(error)}.`;
      this.#warnings.set(`IPv${family}`, [failure]);
      return false;
    }
  }
}

function subnetsOf(on: NetworkInterface | undefined): string[] {
  return on?.addresses.map(({ subnet }) => subnet.toString()) ?? [];
}

/** What a socket depends on, so that it is opened again when that changes. */
function basisOf(family: Family, on: NetworkInterface | undefined): string | undefined {
  const own = on?.addresses.find(({ address }) => address.family === family);
  if (!on?.up || !own) return undefined;
  return family === 4 ? `${on.index} ${own.address.toString()}` : String(on.index);
}
