import type { TsrSettings } from "../config/settings.js";
import type { Address, Family } from "../core/address.js";
import type { Datagram } from "../core/datagram.js";
import { type Endpoint, endpointOn } from "../core/endpoint.js";
import { messageOf, traceOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Membership } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { scopeOf } from "../core/prefix.js";
import { Warnings } from "../core/warnings.js";
import { Echoes } from "./echoes.js";
import { HEADER_OVERHEAD, MDNS_GROUPS, MDNS_PORT, readPacket } from "./packet.js";
import { Querier } from "./querier.js";
import { type Principal, Responder } from "./responder.js";
import type { LinkTransport } from "./transport.js";

/** Even on a link with jumbo frames, a sleeping device's network chip takes no more (RFC 6762 §17). */
const MAX_MTU = 1500;

export interface JoinOutcome {
  readonly changed: boolean;
  /** If not, a socket could not be opened, and it should be tried again. */
  readonly settled: boolean;
}

/** Keeps a querier and a responder joined to one interface's groups, as its addresses come and go. */
export class MdnsLink implements LinkTransport {
  readonly querier: Querier;
  readonly responder: Responder;
  readonly ignored = { oversized: 0, wrongPort: 0, malformed: 0, badRecords: 0, overQuota: 0 };
  packetsSent = 0;
  #interface?: NetworkInterface;
  readonly #joined = new Map<Family, { readonly membership: Membership; readonly basis: string }>();
  readonly #echoes: Echoes;
  readonly #warnings: Warnings;

  constructor(
    private readonly platform: Platform,
    principal: Principal,
    private readonly tsr: () => TsrSettings,
  ) {
    const { clock, random, log } = platform;
    this.#echoes = new Echoes(clock);
    this.#warnings = new Warnings(log);
    this.querier = new Querier(platform, this);
    this.responder = new Responder({ clock, transport: this, tsr }, random, principal);
  }

  get families(): Family[] {
    return [...this.#joined.keys()];
  }

  get packetBytes(): number {
    return Math.min(this.#interface?.mtu ?? MAX_MTU, MAX_MTU) - HEADER_OVERHEAD[6];
  }

  isOwn(address: Address): boolean {
    return this.#interface?.addresses.some((own) => own.address.equals(address)) ?? false;
  }

  isNeighbour(address: Address): boolean {
    if (address.family === 6 && scopeOf(address) === "link-local") return true;
    return this.#interface?.addresses.some(({ subnet }) => subnet.contains(address)) ?? false;
  }

  send(family: Family, packet: Uint8Array, to?: Endpoint): void {
    const membership = this.#joined.get(family)?.membership;
    if (!membership || !this.#interface) return;
    if (!to) this.#echoes.expect(packet);
    this.packetsSent++;
    membership.send(packet, to && endpointOn(this.#interface.name, to.address, to.port));
  }

  /** With no interface it leaves the link. */
  async follow(on: NetworkInterface | undefined): Promise<JoinOutcome> {
    const hasLostSubnet = subnetsOf(this.#interface).some((each) => !subnetsOf(on).includes(each));
    this.#interface = on;
    const before = new Map(this.#joined);
    const settled = [await this.#followFamily(4, on), await this.#followFamily(6, on)];
    // What was heard before a pulled cable or a renumbering may now be untrue (RFC 6762 §10.3).
    if (this.#joined.size === 0 || hasLostSubnet) this.querier.cache.clear();
    if (this.#joined.size === 0) this.responder.clear();
    const changed =
      hasLostSubnet ||
      ([4, 6] as const).some((family) => before.get(family) !== this.#joined.get(family));
    if (changed) this.querier.startOver();
    return { changed, settled: settled.every(Boolean) };
  }

  /** One packet must not take the daemon down, even if it has found a fault of ours. */
  #receive(datagram: Datagram): void {
    try {
      const { from, bytes } = datagram;
      // On loopback, multicast takes its source address from any interface.
      const isLocal = this.#interface?.kind === "loopback" || this.isOwn(from.address);
      if (!(isLocal && from.port === MDNS_PORT && this.#echoes.recognise(bytes)))
        this.#hear(datagram);
    } catch (error) {
      this.platform.log.error(`Cannot handle an mDNS packet: ${traceOf(error)}`);
    }
  }

  #hear(datagram: Datagram): void {
    const { from } = datagram;
    const packet = readPacket(datagram, this.tsr().codePoints, (fault) => this.ignored[fault]++);
    if (packet?.kind === "response") {
      this.ignored.overQuota += this.querier.cache.accept(packet.records, from.address);
      this.responder.hearResponse(packet, from);
    } else if (packet) {
      this.querier.overhear(packet, from.address);
      if (!this.responder.hearQuery(packet, from)) this.ignored.overQuota++;
    }
  }

  async #followFamily(family: Family, on: NetworkInterface | undefined): Promise<boolean> {
    const basis = basisOf(family, on);
    if (basis === this.#joined.get(family)?.basis) return true;
    this.#joined.get(family)?.membership.close();
    this.#joined.delete(family);
    if (!on || basis === undefined) return true;
    try {
      const group = { address: MDNS_GROUPS[family], port: MDNS_PORT };
      const membership = await this.platform.network.joinGroup(group, on, (datagram) =>
        this.#receive(datagram),
      );
      this.#joined.set(family, { membership, basis });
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
