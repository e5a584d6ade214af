import { Address } from "../core/address.js";
import { fromByteString } from "../core/bytes.js";
import type { BoundSocket, Receiver } from "../core/datagram.js";
import type { NetworkInterface } from "../core/interface.js";
import type { FrameSocket, LinkLayer } from "../core/link-layer.js";
import { isStation, type Mac } from "../core/mac.js";
import type { Link } from "../directory/layout.js";
import { arpSender, type Station } from "../ip/arp.js";
import { UDP_OVERHEAD_BYTES, udpPacket } from "../ip/udp.js";
import {
  CLIENT_PORT,
  type DhcpMessage,
  encodeDhcp,
  Option,
  SAFE_BYTES,
  SERVER_PORT,
} from "./message.js";

const EVERYONE = Address.of("255.255.255.255");

/** A link that has an interface here, with an IPv4 address on it. */
type AttachedLink = Link & { readonly interface: NetworkInterface };

export function isAttached(link: Link): link is AttachedLink {
  return link.interface?.up === true && link.subnets.some(({ base }) => base.family === 4);
}

/** The server's sockets on one interface. */
export class Port {
  readonly #udp: BoundSocket;
  readonly #ipv4?: FrameSocket;
  readonly #arp?: FrameSocket;

  /** @throws Error if the system refuses a socket. */
  constructor(
    linkLayer: LinkLayer,
    /** Kept up to date by the server. */
    public link: AttachedLink,
    events: { readonly receive: Receiver; readonly hearArp: (sender: Station) => void },
  ) {
    const on = link.interface;
    this.#udp = linkLayer.bindPort(on, SERVER_PORT, events.receive);
    if (on.mac === undefined) return;
    try {
      this.#ipv4 = linkLayer.openFrames(on, "ipv4");
      this.#arp = linkLayer.openFrames(on, "arp", (packet) => {
        const sender = arpSender(packet);
        if (sender) events.hearArp(sender);
      });
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The one in the client's subnet if there is one, since the client is sure to reach that (RFC 2131 §4.1). */
  ownAddressFor(client?: Address): Address {
    const { addresses } = this.link.interface;
    const own =
      addresses.find(({ subnet }) => client && subnet.contains(client)) ??
      addresses.find(
        ({ address }) =>
          address.family === 4 && this.link.subnets.some((subnet) => subnet.contains(address)),
      );
    return own?.address ?? EVERYONE;
  }

  sendArp(packet: Buffer, to: Mac): void {
    this.#arp?.send(packet, to);
  }

  /** Sends a reply the way that RFC 2131 §4.1 says for its request, or else `straightTo` a client. */
  send(reply: DhcpMessage, request: DhcpMessage, straightTo?: Address): void {
    const { relay, clientAddress = straightTo, yourAddress, mac, wantsBroadcast } = reply;
    const bytes = encodeDhcp(reply, this.#roomFor(request));

    if (relay && !straightTo) this.#udp.send(bytes, { address: relay, port: SERVER_PORT });
    else if (clientAddress) this.#udp.send(bytes, { address: clientAddress, port: CLIENT_PORT });
    else if (yourAddress && !wantsBroadcast && this.#ipv4 && isStation(mac)) {
      const from = { address: this.ownAddressFor(yourAddress), port: SERVER_PORT };
      this.#ipv4.send(udpPacket(from, { address: yourAddress, port: CLIENT_PORT }, bytes), mac);
    } else this.#udp.send(bytes, { address: EVERYONE, port: CLIENT_PORT });
  }

  close(): void {
    for (const socket of [this.#udp, this.#ipv4, this.#arp]) socket?.close();
  }

  #roomFor({ options }: DhcpMessage): number {
    const limit = options.get(Option.maxSize);
    const datagramBytes = limit?.length === 2 ? fromByteString(limit).readUInt16BE() : 0;
    return Math.max(
      SAFE_BYTES,
      Math.min(datagramBytes, this.link.interface.mtu) - UDP_OVERHEAD_BYTES,
    );
  }
}
