import type { Address } from "../core/address.js";
import type { BoundSocket, Receiver } from "../core/datagram.js";
import { type Endpoint, isUsableZone } from "../core/endpoint.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Destination, Stream } from "../core/network.js";
import { Prefix } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import type { Guard } from "./guard.js";
import type { Link, Router } from "./link.js";
import { HNCP_GROUP, HNCP_PORT, SECURED_PORT } from "./profile.js";

const LINK_LOCAL = Prefix.of("fe80::/10");

export function linkLocalAddresses({ addresses }: NetworkInterface): Address[] {
  return addresses.map(({ address }) => address).filter((address) => LINK_LOCAL.contains(address));
}

/** One interface's sockets. They let through only what is link-local and came by it (RFC 7788 §3). */
export class Sockets {
  /** Present while all are open. */
  link?: Link;
  #unicast?: BoundSocket;
  #stops: Stop[] = [];
  #isClosed = false;

  /** @param address All is sent from this one, so that neighbours know us by a single address. */
  constructor(
    private readonly router: Router,
    readonly place: NetworkInterface,
    readonly address: Address,
  ) {}

  /** Gives the trouble, if there is any. Then, or if it was closed meanwhile, nothing stays open. */
  async open(guard: Guard | undefined, makeLink: () => Link): Promise<string | undefined> {
    const { network } = this.router.platform;
    const accept = (stream: Stream): void => this.#accept(stream);
    const tcp = this.#on(this.address, guard ? SECURED_PORT : HNCP_PORT);
    let port = `UDP port ${HNCP_PORT}`;
    try {
      const unicast = await network.bindUdp(this.#on(this.address), this.#receiver("unicast"));
      this.#stops.push(() => unicast.close());
      const group = { address: HNCP_GROUP, port: HNCP_PORT };
      const membership = await network.joinGroup(group, this.place, this.#receiver("multicast"));
      this.#stops.push(() => membership.close());
      port = `TCP port ${tcp.port}`;
      this.#stops.push(await (guard ? guard.listen(tcp, accept) : network.listenTcp(tcp, accept)));
      this.#unicast = unicast;
    } catch (error) {
      this.close();
      return `Cannot listen for other routers on ${this.place.name}, ${port}: ${reasonFor(error, this.place)}. Hearth will keep trying.`;
    }
    if (this.#isClosed) this.close();
    else this.link = makeLink();
    return undefined;
  }

  send(bytes: Uint8Array, address: Address, port: number): void {
    this.#unicast?.send(bytes, this.#on(address, port));
  }

  multicast(bytes: Uint8Array): void {
    this.send(bytes, HNCP_GROUP, HNCP_PORT);
  }

  destination(address: Address, port: number): Destination {
    return { ...this.#on(address, port), source: this.address };
  }

  close(): void {
    this.#isClosed = true;
    this.link?.close();
    this.link = undefined;
    this.#unicast = undefined;
    for (const stop of this.#stops.splice(0)) stop();
  }

  #on(address: Address, port = HNCP_PORT): Endpoint {
    return { address, port, zone: this.place.name };
  }

  #receiver(by: "unicast" | "multicast"): Receiver {
    return (datagram) => {
      const { from, arrivedOn = from.zone } = datagram;
      const isEcho = from.port === HNCP_PORT && from.address.equals(this.address);
      if (!this.#isNeighbour(from, arrivedOn)) this.router.dncp.counters.ignored++;
      else if (!isEcho) this.link?.receive(datagram, by);
    };
  }

  #accept(stream: Stream): void {
    if (this.link && this.#isNeighbour(stream.peer, stream.peer.zone)) this.link.accept(stream);
    else {
      this.router.dncp.counters.ignored++;
      stream.abort();
    }
  }

  #isNeighbour({ address }: Endpoint, arrivedOn: string | undefined): boolean {
    return LINK_LOCAL.contains(address) && arrivedOn === this.place.name;
  }
}

function reasonFor(error: unknown, { name }: NetworkInterface): string {
  if (codeOf(error) === "EADDRINUSE") return "another program has it";
  return !isUsableZone(name)
    ? "Node can use a link-local address only where the name has just letters, digits, dots and hyphens, so rename the interface"
    : messageOf(error);
}
