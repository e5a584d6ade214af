import type { NetworkInterface } from "../core/interface.js";
import type { FrameSocket, LinkLayer } from "../core/link-layer.js";
import type { Mac } from "../core/mac.js";
import { encodeIcmpv6, type Icmpv6Packet, macOfGroup } from "../ip/icmpv6.js";
import { type Heard, readPacket } from "./hearing.js";

/**
 * ICMPv6 on one link, below the system's own IPv6. That shows which MAC said a thing, and lets one
 * host be asked without a multicast to all, or a row in the neighbour table for each guess.
 */
export class Wire {
  malformed = 0;
  readonly #socket: FrameSocket;

  /** @throws Error if the system refuses. */
  constructor(linkLayer: LinkLayer, on: NetworkInterface, hear: (heard: Heard, from: Mac) => void) {
    this.#socket = linkLayer.openFrames(on, "ipv6", (packet, from) => {
      const heard = readPacket(packet);
      if (heard) hear(heard, from);
      else this.malformed++;
    });
  }

  send(packet: Icmpv6Packet, to: Mac = macOfGroup(packet.destination)): void {
    this.#socket.send(encodeIcmpv6(packet), to);
  }

  close(): void {
    this.#socket.close();
  }
}
