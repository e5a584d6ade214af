/** Packet sockets, raw ICMP and the neighbour table: see packet(7), raw(7) and rtnetlink(7). */
import { Address, type Family } from "../../core/address.js";
import { toByteString } from "../../core/bytes.js";
import type { BoundSocket, Receiver } from "../../core/datagram.js";
import { codeOf, traceOf } from "../../core/errors.js";
import type { NetworkInterface } from "../../core/interface.js";
import type {
  EchoSocket,
  FrameKind,
  FrameSocket,
  LinkLayer,
  Neighbour,
} from "../../core/link-layer.js";
import { isStation, type Mac, MAC_BYTES } from "../../core/mac.js";
import type { Log } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import { Icmpv6, NEXT_HEADER } from "../../ip/icmpv6.js";
import { findPortHolder } from "../port-holder.js";
import { type Addon, ints } from "./addon.js";
import { BatchSocket } from "./batch-socket.js";
import { FILTERS } from "./frame-filters.js";
import { dump, type Row, SOCK_RAW, subscribe, TABLES } from "./netlink.js";
import { DOMAINS, type NativeUdp, SOCK_DGRAM } from "./udp.js";

const AF_PACKET = 17;
const ETHER_TYPES = {
  ipv4: 0x0800,
  arp: 0x0806,
  ipv6: 0x86dd,
  "dhcp-replies": 0x0800,
  "dhcpv6-replies": 0x86dd,
} as const;
const PACKET_ADD_MEMBERSHIP = [263, 1] as const;
const ALL_MULTICAST = 2;

/** Kinds of frame up to this one are for us: ours, broadcast and multicast. */
const PACKET_MULTICAST = 2;

/** A filter has a bit for each type of message, which is set to keep it out. */
const ICMP = {
  4: { protocol: 1, option: [255, 1], filter: ints(~1) },
  6: {
    protocol: NEXT_HEADER.icmp,
    option: [NEXT_HEADER.icmp, 1],
    filter: ints(-1, -1, -1, -1, ~(1 << (Icmpv6.echoReply % 32)), -1, -1, -1),
  },
} as const;

const NEIGHBOUR_NEWS = 0x4;
const NDA = { address: 1, mac: 2 };

/** Reachable, stale, delay, probe and permanent: the states in which a row has a MAC to go by. */
const NUD_RESOLVED = 0x02 | 0x04 | 0x08 | 0x10 | 0x80;

export class NativeLinkLayer implements LinkLayer {
  constructor(
    private readonly addon: Addon,
    private readonly udp: NativeUdp,
    private readonly interfaces: () => readonly NetworkInterface[],
    private readonly log: Log,
  ) {}

  bindPort(on: NetworkInterface, port: number, receive: Receiver): BoundSocket {
    const local = { address: Address.ofNumber(0), port };
    try {
      return this.udp.bind(local, (datagram) => this.#guard(() => receive(datagram)), on);
    } catch (error) {
      const holder = codeOf(error) === "EADDRINUSE" && findPortHolder(local, "udp");
      throw holder ? new Error(`${holder.program} (pid ${holder.pid}) has it`) : error;
    }
  }

  openFrames(
    on: NetworkInterface,
    kind: FrameKind,
    receive?: (packet: Buffer, from: Mac) => void,
  ): FrameSocket {
    const addressOf = (mac: Mac): Buffer => {
      const address = Buffer.concat([ints(AF_PACKET, on.index, mac.length << 24), Buffer.alloc(8)]);
      address.writeUInt16BE(ETHER_TYPES[kind], 2);
      address.write(mac, 12, "latin1");
      return address;
    };
    const socket = new BatchSocket(this.addon, AF_PACKET, SOCK_DGRAM).configure((socket) => {
      if (!receive) return;
      socket.setFilter(FILTERS[kind]);
      // A host tests a new address in a group of that address's own, which cannot be joined beforehand.
      if (kind === "ipv6")
        socket.setOption(PACKET_ADD_MEMBERSHIP, ints(on.index, ALL_MULTICAST, 0, 0));
      socket.bind(addressOf(""));
      socket.listen(({ payload, address }) => {
        // A trunk's socket is also given the frames of its VLANs.
        const isOurs =
          address.readUInt32LE(4) === on.index && address.readUInt8(10) <= PACKET_MULTICAST;
        if (isOurs)
          this.#guard(() => receive(payload, address.toString("latin1", 12, 12 + MAC_BYTES)));
      });
    });
    return {
      send: (packet, to) => socket.send(packet, addressOf(to)),
      close: () => socket.close(),
    };
  }

  openEchoes(family: Family, receive: (message: Buffer, from: Address) => void): EchoSocket {
    const { protocol, option, filter } = ICMP[family];
    const socket = new BatchSocket(this.addon, DOMAINS[family], SOCK_RAW, protocol).configure(
      (socket) => {
        socket.setOption(option, filter);
        socket.listen(({ payload, address }) => {
          const headerBytes = family === 4 ? 4 * (payload.readUInt8(0) & 15) : 0;
          this.#guard(() =>
            receive(payload.subarray(headerBytes), this.udp.decode(address).address),
          );
        });
      },
    );
    return {
      send: (message, address) => socket.send(message, this.udp.encode({ address, port: 0 })),
      close: () => socket.close(),
    };
  }

  neighbours(): Neighbour[] {
    return dump(this.addon, TABLES.neighbours).flatMap((row) => this.#neighbourIn(row) ?? []);
  }

  watchNeighbours(listener: (neighbour: Neighbour) => void): Stop {
    const tellOfAll = (): void => this.neighbours().forEach((neighbour) => listener(neighbour));
    const catchUp = (): void => this.#guard(tellOfAll);
    const socket = subscribe(this.addon, NEIGHBOUR_NEWS, catchUp, {
      table: TABLES.neighbours,
      onRow: (row) => {
        const neighbour = this.#neighbourIn(row);
        if (neighbour) this.#guard(() => listener(neighbour));
      },
    });
    socket.configure(tellOfAll);
    return () => socket.close();
  }

  /** One packet must not take the daemon down, even if it has found a fault of ours. */
  #guard(handle: () => void): void {
    try {
      handle();
    } catch (error) {
      this.log.error(`Cannot handle a packet: ${traceOf(error)}`);
    }
  }

  #neighbourIn({ fixed, attributes }: Row): Neighbour | undefined {
    const [address, mac] = [NDA.address, NDA.mac].map((type) =>
      toByteString(attributes.get(type) ?? Buffer.alloc(0)),
    );
    const on = this.interfaces().find(({ index }) => index === fixed.readUInt32LE(4));
    const isIp = Object.values<number>(DOMAINS).includes(fixed.readUInt8(0));
    if (
      !on ||
      !isIp ||
      !address ||
      !mac ||
      !isStation(mac) ||
      !(fixed.readUInt16LE(8) & NUD_RESOLVED)
    )
      return undefined;
    return { interfaceName: on.name, address: new Address(address), mac };
  }
}
