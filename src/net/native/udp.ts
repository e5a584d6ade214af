import { Address, type Family } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import type { BoundSocket, Datagram, Receiver } from "../../core/datagram.js";
import type { Endpoint } from "../../core/endpoint.js";
import type { NetworkInterface } from "../../core/interface.js";
import type { Channel, Destination, GroupOptions, Membership } from "../../core/network.js";
import { isMulticast } from "../../core/prefix.js";
import { RECEIVE_BUFFER_BYTES } from "../portable/udp.js";
import { type Addon, ints } from "./addon.js";
import { BatchSocket, type RawDatagram } from "./batch-socket.js";
import { SpareSockets } from "./spare-sockets.js";

export const DOMAINS = { 4: 2, 6: 10 } as const;
export const SOCK_DGRAM = 2;

/** Each option as its level and number, from the kernel's headers. */
const SO_REUSEADDR = [1, 2] as const;
const SO_BROADCAST = [1, 6] as const;
const SO_RCVBUF = [1, 8] as const;
const SO_REUSEPORT = [1, 15] as const;
const SO_BINDTODEVICE = [1, 25] as const;
const IP_UNICAST_IF = [0, 50] as const;
const OPTIONS = {
  4: {
    arrival: [0, 8],
    join: [0, 35],
    sendFrom: [0, 32],
    hops: [0, 33],
    unicastHops: [0, 2],
  },
  6: {
    arrival: [41, 49],
    join: [41, 20],
    sendFrom: [41, 17],
    hops: [41, 18],
    unicastHops: [41, 16],
  },
} as const;

/** Spares are never closed, so all share them: the library makes a platform for each call. */
const spares: Partial<Record<Family, SpareSockets>> = {};

/** UDP through the addon: in batches, and with each datagram's arrival interface. */
export class NativeUdp {
  constructor(
    private readonly addon: Addon,
    private readonly interfaces: () => readonly NetworkInterface[],
  ) {}

  /** @param only Keeps it to one interface, where it may also broadcast. */
  bind(local: Endpoint, receive: Receiver, only?: NetworkInterface): BoundSocket {
    const listen = (socket: BatchSocket): void => socket.listen((raw) => receive(this.read(raw)));
    return this.bindWith(local, listen, only);
  }

  bindWith(
    local: Endpoint,
    listen: (socket: BatchSocket) => void,
    only?: Pick<NetworkInterface, "name">,
  ): BoundSocket {
    const socket = this.#open(local).configure((socket) => {
      if (only) {
        socket.setOption(SO_BINDTODEVICE, Buffer.from(only.name));
        socket.setOption(SO_BROADCAST, ints(1));
      }
      socket.setOption(OPTIONS[local.address.family].arrival, ints(1));
      socket.setOption(SO_RCVBUF, ints(RECEIVE_BUFFER_BYTES));
      socket.bind(this.encode(local));
      // Not before, so that a rival on the link is noticed. A later server for other interfaces,
      // such as libvirt's, binds the whole port before it narrows down.
      if (only) socket.setOption(SO_REUSEADDR, ints(1));
      listen(socket);
    });
    return {
      port: socket.localAddress().readUInt16BE(2),
      send: (bytes, to) => socket.send(bytes, this.encode(to)),
      close: () => socket.close(),
    };
  }

  connect(remote: Destination, receive: Receiver, fail: (error: Error) => void): Channel {
    const { source } = remote;
    const handle = (raw: RawDatagram): void => receive(this.read(raw));
    if (!source) {
      const { family } = remote.address;
      spares[family] ??= new SpareSockets(this.addon, DOMAINS[family], SOCK_DGRAM);
      return spares[family].connect(this.encode(remote), handle, fail);
    }
    const socket = this.#open(remote).configure((socket) => {
      socket.bind(this.encode({ address: source, port: 0 }));
      socket.connect(this.encode(remote));
      socket.listen(handle, fail);
    });
    return { send: (bytes) => socket.send(bytes), close: () => socket.close() };
  }

  join(
    group: Endpoint,
    on: NetworkInterface,
    receive: Receiver,
    { staysOnLink }: GroupOptions = {},
  ): Membership {
    const { family, bytes } = group.address;
    const options = OPTIONS[family];
    const destination = this.encode({ ...group, zone: on.name });
    const index = family === 4 ? ints(0, on.index) : ints(on.index);
    const membership = Buffer.concat([fromByteString(bytes), index]);
    const socket = this.#open(group).configure((socket) => {
      for (const option of [SO_REUSEADDR, SO_REUSEPORT, options.arrival]) {
        socket.setOption(option, ints(1));
      }
      socket.setOption(SO_RCVBUF, ints(RECEIVE_BUFFER_BYTES));
      // Bound to the group, it cannot take unicast away from another program on the port.
      socket.bind(destination);
      if (isMulticast(group.address)) socket.setOption(options.join, membership);
      socket.setOption(options.sendFrom, family === 4 ? membership : index);
      for (const hops of [options.hops, options.unicastHops])
        socket.setOption(hops, ints(staysOnLink ? 1 : 255));
      // An IPv6 group's zone has tied the socket to the link already. This option is in network order.
      if (staysOnLink && family === 4) socket.setOption(IP_UNICAST_IF, ints(on.index).swap32());
      socket.listen((datagram) => {
        if (datagram.interfaceIndex === on.index) receive(this.read(datagram));
      });
    });
    return {
      send: (payload, to) => socket.send(payload, to ? this.encode(to) : destination),
      close: () => socket.close(),
    };
  }

  #open({ address }: Endpoint): BatchSocket {
    return new BatchSocket(this.addon, DOMAINS[address.family], SOCK_DGRAM);
  }

  read({ payload, address, interfaceIndex }: RawDatagram): Datagram {
    const arrivedOn = interfaceIndex === 0 ? undefined : this.#nameOf(interfaceIndex);
    return { bytes: payload, from: this.decode(address), arrivedOn };
  }

  /** An interface too new to be known still gets a name, and one that matches no other. */
  #nameOf(index: number): string {
    return this.interfaces().find((known) => known.index === index)?.name ?? `/${index}`;
  }

  /** As `sockaddr_in` or `sockaddr_in6`. */
  encode({ address, port, zone }: Endpoint): Buffer {
    const { bytes, family } = address;
    const encoded = Buffer.allocUnsafe(family === 4 ? 16 : 28).fill(0);
    encoded.writeUInt16LE(DOMAINS[family], 0);
    encoded.writeUInt16BE(port, 2);
    for (let at = 0; at < bytes.length; at++)
      encoded[(family === 4 ? 4 : 8) + at] = bytes.charCodeAt(at);
    if (address.family === 6 && zone !== undefined) {
      encoded.writeUInt32LE(this.interfaces().find(({ name }) => name === zone)?.index ?? 0, 24);
    }
    return encoded;
  }

  decode(encoded: Buffer): Endpoint {
    const port = encoded.readUInt16BE(2);
    if (encoded.readUInt16LE(0) === DOMAINS[4]) {
      return { address: Address.ofNumber(encoded.readUInt32BE(4)), port };
    }
    const address = new Address(encoded.toString("latin1", 8, 24));
    const scope = encoded.readUInt32LE(24);
    return scope === 0 ? { address, port } : { address, port, zone: this.#nameOf(scope) };
  }
}
