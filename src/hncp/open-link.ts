import { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import type { Datagram } from "../core/datagram.js";
import type { Handshake, Stream } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import type { DatagramEndpoint } from "../dncp/datagram-endpoint.js";
import { type Identity, keyOf, nodeEndpoint, TYPES } from "../dncp/message.js";
import type { Neighbour } from "../dncp/neighbours.js";
import { dialDelayMs, type Link, type Router } from "./link.js";
import { HNCP_PORT } from "./profile.js";
import type { Sockets } from "./sockets.js";
import { Switchboard, type Talk } from "./switchboard.js";

/** Plain RFC 7788 over UDP, and beside it a TCP connection to each neighbour that runs Hearth. */
export class OpenLink implements Link {
  readonly #endpoint: DatagramEndpoint;
  readonly #switchboard: Switchboard;

  constructor(
    private readonly router: Router,
    private readonly sockets: Sockets,
  ) {
    const { index } = sockets.place;
    this.#endpoint = router.dncp.attachDatagrams({
      id: index,
      multicast: (bytes) => sockets.multicast(bytes),
      unicast: (bytes, { address, port }) => sockets.send(bytes, new Address(address), port),
    });
    this.#switchboard = new Switchboard(router, {
      endpoint: index,
      isWanted: ({ identity, address }) =>
        router.isFellow(identity, index) && this.#peersAt(address).length > 0,
      connect: (address, handshake) => this.#connect(address, handshake),
      talk: (address, write) => this.#talk(address, write),
      announce: () => this.#endpoint.announce(),
      lose: (neighbour, { hadTrunk }) => {
        if (hadTrunk) this.#endpoint.drop(neighbour);
        this.review();
      },
    });
  }

  receive({ bytes, from }: Datagram, by: "unicast" | "multicast"): void {
    this.#endpoint.receive(bytes, { address: from.address.bytes, port: from.port }, by);
  }

  accept(stream: Stream): void {
    if (this.#peersAt(stream.peer.address).length > 0) this.#switchboard.accept(stream);
    else {
      this.router.dncp.counters.ignored++;
      stream.abort();
    }
  }

  review(): void {
    const { router } = this;
    for (const peer of this.#endpoint.peers) {
      if (this.#switchboard.isConnectedTo(peer)) continue;
      if (!router.isFellow(peer, this.#endpoint.id)) continue;
      const delayMs = dialDelayMs(router.dncp.id, peer.id);
      this.#switchboard.dialer.prompt(peer, new Address(peer.remote.address), delayMs);
    }
    this.#switchboard.offerTrunks();
  }

  hangUp(): void {
    this.#switchboard.hangUp();
  }

  close(): void {
    this.#switchboard.close();
    this.#endpoint.close();
  }

  #peersAt({ bytes }: Address): Neighbour[] {
    return this.#endpoint.peers.filter(({ remote }) => remote.address === bytes);
  }

  /** With no handshake to wait for, it is ready at once. A connection that fails then closes. */
  #connect(address: Address, handshake: Handshake<Stream>): Stop {
    const { clock, network } = this.router.platform;
    const remote = this.sockets.destination(address, HNCP_PORT);
    return clock.after(0, () => handshake.ready(network.connectTcp(remote)));
  }

  /** Each end names itself with a Node Endpoint TLV, as the peer that it is by UDP. */
  #talk(address: Address, write: (bytes: Uint8Array) => void): Talk {
    write(fromByteString(nodeEndpoint({ id: this.router.dncp.id, endpoint: this.#endpoint.id })));
    const talk: Talk & { peer: Identity | undefined } = {
      peer: undefined,
      receive: (tlvs) => {
        const name = tlvs.find(({ type }) => type === TYPES.nodeEndpoint)?.value;
        if (name) talk.peer ??= this.#peersAt(address).find((peer) => name.startsWith(keyOf(peer)));
        // Multicast is easily lost, on Wi-Fi above all, and this is better proof of life.
        if (talk.peer) this.#endpoint.refresh(talk.peer);
      },
      close: () => undefined,
    };
    return talk;
  }
}
