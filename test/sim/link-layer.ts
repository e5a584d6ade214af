import { Address } from "../../src/core/address.js";
import { ALL_DHCP_AGENTS } from "../../src/dhcp/stateless.js";
import { udpPacket, udpPayload } from "../../src/ip/udp.js";
import type { LinkLayer, Neighbour } from "../../src/core/link-layer.js";
import { isStation } from "../../src/core/mac.js";
import { decodeDhcp } from "../../src/dhcp/message.js";
import { decodeIcmpv6 } from "../../src/ip/icmpv6.js";
import type { SimHost } from "./host.js";
import type { SimStation } from "./station.js";

/** What a router can do below IP, and the stations that it reaches that way. Everything takes a millisecond. */
export class SimLinkLayer implements LinkLayer {
  readonly stations: SimStation[] = [];
  /** Every DHCP message and ICMPv6 frame that the router has sent. */
  readonly dhcpSent = [];
  readonly icmpv6Sent = [];
  /** Makes opening a socket fail with this code. */
  refusal?: string;
  readonly #sockets = new Set<{ kind: string; link?: string; receive }>();
  readonly #table: Neighbour[] = [];

  constructor(readonly host: SimHost) {}

  get openSockets() {
    return this.#sockets.size;
  }

  bindPort({ name }, port, receive) {
    const send = (bytes, to) => this.#sendDhcp(name, bytes, `${to.address}:${to.port}`);
    return { port, send, close: this.#open("dhcp", receive, name) };
  }

  openFrames({ name }, kind, receive?) {
    if (kind.endsWith("-replies")) return this.#openClientPort(name, kind, receive);
    const send = (packet, to) => {
      if (kind === "ipv4") return this.#sendDhcp(name, packet.subarray(28), "its MAC");
      const icmp = kind === "ipv6" && {
        ...decodeIcmpv6(packet),
        at: this.host.clock.now(),
        link: name,
        to,
      };
      if (icmp) this.icmpv6Sent.push(icmp);
      const hearers = this.stations.filter(
        (each) => each.link === name && !each.relay && (each.mac === to || !isStation(to)),
      );
      for (const station of hearers)
        this.#later(() => (icmp ? station.hearIcmpv6(icmp) : station.hearArp(packet)));
    };
    return { send, close: this.#open(kind, receive, name) };
  }

  openEchoes(family, receive) {
    const send = (message, to) => {
      if (!this.stations.some((station) => station.answersEchoTo(to))) return;
      const reply = Buffer.concat([Buffer.of(family === 4 ? 0 : 129), message.subarray(1)]);
      this.deliver(`echo${family}`, undefined, reply, to);
    };
    return { send, close: this.#open(`echo${family}`, receive) };
  }

  neighbours() {
    return this.#table;
  }

  watchNeighbours(listener) {
    const close = this.#open("neighbours", listener);
    this.#table.forEach(listener);
    return close;
  }

  addNeighbour(neighbour: Neighbour) {
    this.#table.push(neighbour);
    this.deliver("neighbours", undefined, neighbour);
  }

  deliver(kind: string, link: string | undefined, ...what) {
    this.#later(() => {
      for (const socket of this.#sockets)
        if (socket.kind === kind && socket.link === link) socket.receive(...what);
    });
  }

  /** The simulated network has no DHCPv4 server but the home's own. */
  #openClientPort(name, kind, receive) {
    const client = { address: Address.of("::"), port: 546 };
    const isV6 = kind === "dhcpv6-replies";
    const close = this.#open(kind, receive, name);
    const stopHearing = this.host.overhear(name, isV6 ? 546 : 68, ({ bytes, from }) =>
      receive(udpPacket(from, client, bytes)),
    );
    const send = (packet) => {
      const source = new Address(packet.toString("latin1", 8, 24));
      if (isV6) this.host.multicast(name, ALL_DHCP_AGENTS, udpPayload(packet), client.port, source);
    };
    return { send, close: () => (close(), stopHearing()) };
  }

  #sendDhcp(link, bytes, to) {
    const sent = { ...decodeDhcp(Buffer.from(bytes)), bytes, to, link, at: this.host.clock.now() };
    this.dhcpSent.push(sent);
    this.#later(() =>
      this.stations
        .find(({ transactionId }) => transactionId === sent.transactionId)
        ?.hearDhcp(sent),
    );
  }

  #open(kind, receive, link?) {
    if (this.refusal) throw Object.assign(new Error(this.refusal), { code: this.refusal });
    const socket = { kind, link, receive };
    this.#sockets.add(socket);
    return () => void this.#sockets.delete(socket);
  }

  #later(action) {
    this.host.clock.after(1, action);
  }
}
