/** UDP on node:dgram, which cannot tell the interface that a datagram came in by. */
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { BoundSocket, Receiver } from "../../core/datagram.js";
import { type Endpoint, formatHost, parseEndpoint } from "../../core/endpoint.js";
import type { NetworkInterface } from "../../core/interface.js";
import type { Channel, Destination, GroupOptions, Membership } from "../../core/network.js";
import { isMulticast } from "../../core/prefix.js";

/** Room for a burst while the process is busy. The kernel may grant less. */
export const RECEIVE_BUFFER_BYTES = 1 << 20;

const ignore = (): void => undefined;

export async function bindUdp(local: Endpoint, receive: Receiver): Promise<BoundSocket> {
  const socket = await open(local, receive, {}, async (socket) => {
    await once(socket.bind(local.port, formatHost(local)), "listening");
  });
  return {
    port: socket.address().port,
    ...whileOpen(socket, (bytes, to: Endpoint) => {
      if (to.port !== 0) socket.send(bytes, to.port, formatHost(to), ignore);
    }),
  };
}

export async function connectUdp(
  remote: Destination,
  receive: Receiver,
  fail: (error: Error) => void,
): Promise<Channel> {
  const socket = await open(remote, receive, {}, async (socket) => {
    if (remote.source) await once(socket.bind(0, remote.source.toString()), "listening");
    socket.connect(remote.port, formatHost(remote));
    await once(socket, "connect");
  });
  socket.on("error", fail);
  return whileOpen(socket, (bytes) => {
    socket.send(bytes, (error) => {
      if (error) fail(error);
    });
  });
}

/** @param current The interface as it is now, since its addresses may change. */
export async function joinGroup(
  group: Endpoint,
  current: () => NetworkInterface,
  receive: Receiver,
  { staysOnLink }: GroupOptions = {},
): Promise<Membership> {
  const { name, addresses } = current();
  const isIpv4 = group.address.family === 4;
  const host = formatHost(isIpv4 ? group : { ...group, zone: name });
  const ownIpv4 = addresses.find(({ address }) => address.family === 4)?.address.toString();
  const via = isIpv4 ? ownIpv4 : `::%${name}`;

  // An IPv4 socket hears its group on every interface, so the sender's subnet has to decide.
  const fromThisLink: Receiver = (datagram) => {
    const inSubnet = current().addresses.some(({ subnet }) =>
      subnet.contains(datagram.from.address),
    );
    if (!isIpv4 || inSubnet) receive(datagram);
  };
  const socket = await open(group, fromThisLink, { reuseAddr: true }, async (socket) => {
    await once(socket.bind(group.port, host), "listening");
    if (isMulticast(group.address)) socket.addMembership(group.address.toString(), via);
    socket.setMulticastInterface(via ?? "0.0.0.0");
    socket.setMulticastTTL(255);
    socket.setTTL(staysOnLink ? 1 : 255);
  });
  return whileOpen(socket, (bytes, to?: Endpoint) => {
    if (to?.port !== 0) socket.send(bytes, (to ?? group).port, to ? formatHost(to) : host, ignore);
  });
}

async function open(
  { address }: Endpoint,
  receive: Receiver,
  { reuseAddr = false },
  setUp: (socket: Socket) => Promise<void>,
): Promise<Socket> {
  const type = `udp${address.family}` as const;
  const socket = createSocket({ type, reuseAddr, recvBufferSize: RECEIVE_BUFFER_BYTES });
  socket.on("error", ignore).on("message", (bytes, sender) => {
    const from = parseEndpoint(sender.address, sender.port);
    if (from) receive({ bytes, from });
  });
  try {
    await setUp(socket);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** Node throws at any use of a closed socket, but a late reply is no fault. */
function whileOpen<Rest extends unknown[]>(
  socket: Socket,
  send: (bytes: Uint8Array, ...rest: Rest) => void,
): { send: typeof send; close: () => void } {
  let isOpen = true;
  return {
    send(bytes, ...rest) {
      if (isOpen) send(bytes, ...rest);
    },
    close() {
      if (isOpen) socket.close();
      isOpen = false;
    },
  };
}
