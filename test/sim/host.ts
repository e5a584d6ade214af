import { Address } from "../../src/core/address.js";
import { type Endpoint, endpointOn, formatEndpoint } from "../../src/core/endpoint.js";
import type { HttpClient, HttpConnection } from "../../src/core/http.js";
import type {
  Admit,
  Destination,
  Handshake,
  MutualTls,
  Network,
  Proof,
  Stream,
  Verification,
} from "../../src/core/network.js";
import type { Platform } from "../../src/core/platform.js";
import type { Receiver } from "../../src/core/datagram.js";
import type { NetworkInterface } from "../../src/core/interface.js";
import { isMulticast, Prefix, scopeOf } from "../../src/core/prefix.js";
import { SimAddresses } from "./addresses.js";
import { httpClientOn, httpConnectionOn } from "./http.js";
import { SimLinkLayer } from "./link-layer.js";
import { acceptMutualTls, connectMutualTls, listenMutualTls } from "./mutual-tls.js";
import { SimStream } from "./stream.js";
import { SimTunnels } from "./tunnels.js";
import type { SimLink, World } from "./world.js";

const HANDSHAKE_MS = 4;

const systemError = (code: string) => Object.assign(new Error(code), { code });

/** A host's place on a link. Loopback is on none. */
class Port implements NetworkInterface {
  kind: NetworkInterface["kind"] = "ordinary";
  up = true;
  multicast = true;
  mtu = 1500;
  hasDefaultRoute = false;
  mac = "\x02\0\0\0\0\x01";
  addresses = [];

  constructor(
    readonly name: string,
    readonly index: number,
    readonly link?: SimLink,
  ) {}

  has(address: Address) {
    return this.addresses.some((each) => each.address.equals(address));
  }
}

type PortChanges = Partial<Omit<NetworkInterface, "addresses">> & { addresses?: string[] };

/** A machine in the simulated world. It is the Platform that real protocol code runs on. */
export class SimHost implements Platform, Network {
  readonly clock;
  readonly random;
  readonly network = this;
  readonly linkLayer = new SimLinkLayer(this);
  addresses = new SimAddresses(this);
  tunnels = new SimTunnels(this);
  readonly logged: string[] = [];
  readonly log = {
    info: (message) => this.logged.push(message),
    warn: (message) => this.logged.push(message),
    // An error is a bug, and no test should pass over one.
    error: (message) =>
      queueMicrotask(() => {
        throw new Error(message);
      }),
  };
  ports: Port[] = [];
  /** The simulated network encrypts nothing. This stands in for the check of this host's certificate. */
  faultInCertificate: (verification: Verification) => string | undefined = () => undefined;
  readonly #udp = new Map<string, Receiver>();
  readonly #tcp = new Map<string, (stream: Stream) => void>();
  readonly #members = new Set<{ group: Endpoint; index: number; receive: Receiver }>();
  readonly #ears = new Set<{ portName: string; port: number; receive: Receiver }>();
  readonly #watchers = new Set<() => void>();
  #lastIndex = 0;

  constructor(
    readonly world: World,
    readonly name: string,
  ) {
    this.clock = world.clock;
    this.random = world.random;
    this.attach("lo", undefined, { kind: "loopback", addresses: ["127.0.0.1/8", "::1/128"] });
  }

  get openSockets() {
    return this.#udp.size + this.#tcp.size + this.#members.size + this.linkLayer.openSockets;
  }

  attach(name: string, link: SimLink | undefined, changes: PortChanges) {
    this.ports.push(new Port(name, ++this.#lastIndex, link));
    this.change(name, changes);
    return this;
  }

  change(name: string, { addresses, ...rest }: PortChanges) {
    const port = Object.assign(this.#port(name), rest);
    if (addresses) {
      port.addresses = addresses.map((text) => ({
        address: Address.of(text.split("/")[0]),
        subnet: Prefix.of(text.split(" ")[0]),
        isDeprecated: text.endsWith(" deprecated"),
      }));
    }
    for (const watcher of this.#watchers) this.clock.after(0, watcher);
  }

  detach(name: string) {
    this.change(name, { up: false });
    this.ports = this.ports.filter((port) => port.name !== name);
  }

  interfaces() {
    return this.ports.map((port) => ({ ...port }));
  }

  onInterfacesChange(watcher: () => void) {
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  async bindUdp(wanted: Endpoint, receive: Receiver) {
    const local = { ...wanted, port: wanted.port || this.#anyPort() };
    const close = this.#claim(this.#udp, local, receive);
    const send = (bytes: Uint8Array, to: Endpoint) => {
      if (!isMulticast(to.address)) return this.sendDatagram(local, to, bytes);
      const exit = to.zone ?? this.ports.find((port) => port.has(local.address))?.name;
      this.multicast(exit, { ...to, zone: undefined }, bytes, local.port, local.address);
    };
    return { port: local.port, send, close };
  }

  async connectUdp(remote: Destination, receive: Receiver, fail: (error: Error) => void) {
    const local = {
      ...this.#ephemeralFor(remote),
      ...(remote.source && { address: remote.source }),
    };
    const close = this.#claim(this.#udp, local, (datagram) => {
      if (formatEndpoint(datagram.from) === formatEndpoint(remote)) receive(datagram);
    });
    const refused = () => fail(systemError("ECONNREFUSED"));
    return { send: (bytes) => this.sendDatagram(local, remote, bytes, refused), close };
  }

  async joinGroup(group: Endpoint, on: NetworkInterface, receive: Receiver) {
    const member = { group, index: on.index, receive };
    this.#members.add(member);
    return {
      send: (bytes, to?: Endpoint) => {
        if (!to) return this.multicast(on.name, group, bytes);
        const { address } = this.#ephemeralFor(to);
        this.sendDatagram({ address, port: group.port }, to, bytes);
      },
      close: () => void this.#members.delete(member),
    };
  }

  async listenTcp(local: Endpoint, accept: (stream: Stream) => void, _identity?, sideDoor?) {
    return this.#claim(this.#tcp, local, (stream: Stream) => {
      const door = sideDoor?.(stream.peer);
      if (door) acceptMutualTls(stream, local, door.proof, door.admit);
      else accept(stream);
    });
  }

  /** What goes to the port by this interface, whoever has the port. */
  overhear(portName: string, port: number, receive: Receiver) {
    const ear = { portName, port, receive };
    this.#ears.add(ear);
    return () => void this.#ears.delete(ear);
  }

  connectTcp(remote: Destination) {
    const local = remote.source
      ? { address: remote.source, port: this.#anyPort() }
      : this.#ephemeralFor(remote, this.ports.slice(1));
    const path = this.#pathTo(remote);
    const asSeenThere = ({ address, port }: Endpoint) =>
      endpointOn(path?.arrival.name, address, port);
    const [near, far] = SimStream.pair(
      this.clock,
      remote,
      asSeenThere(local),
      () => this.#pathTo(remote)?.isOpen,
    );
    near.onWrite = far.onWrite = (bytes) => this.world.onStreamWrite?.(bytes);
    const accept = path && path.host.#tcp.get(formatEndpoint(asSeenThere(remote)));
    if (accept && path.isOpen) accept(far);
    else far.destroy();
    return near;
  }

  listenHttps(local: Endpoint, accept: (connection: HttpConnection) => void) {
    return this.listenTcp(local, (stream) => accept(httpConnectionOn(stream)));
  }

  connectTls(remote: Destination, verification: Verification, handshake: Handshake<Stream>) {
    const path = this.#pathTo(remote);
    let stream: Stream | undefined;
    const cancel = this.clock.after(HANDSHAKE_MS, () => {
      if (!path?.isOpen) return;
      const trouble = path.host.#tcp.has(formatEndpoint(remote))
        ? path.host.faultInCertificate(verification)
        : "it refuses the connection";
      if (trouble) handshake.failed(trouble);
      else handshake.ready((stream = this.connectTcp(remote)));
    });
    return () => {
      cancel();
      stream?.destroy();
    };
  }

  connectMutualTls(remote: Destination, proof: Proof, handshake: Handshake<MutualTls>) {
    return connectMutualTls(this, remote, proof, handshake);
  }

  listenMutualTls(local: Endpoint, proof: Proof, admit: Admit) {
    return listenMutualTls(this, local, proof, admit);
  }

  connectHttps(remote: Destination, verification: Verification, handshake: Handshake<HttpClient>) {
    return this.connectTls(remote, verification, {
      ready: (stream) => handshake.ready(httpClientOn(stream)),
      failed: handshake.failed,
    });
  }

  /** `from` need not be this host's: a test may forge it. */
  sendDatagram(from: Endpoint, to: Endpoint, bytes: Uint8Array, refused = () => {}) {
    const path = this.#pathTo(to);
    if (!path) return;
    const { host, links, arrival } = path;
    for (const link of links)
      link.packets.push({ at: this.clock.now(), sender: this, from, to, bytes });
    this.world.carry(links, this, host, () => {
      const receive = host.#udp.get(formatEndpoint(endpointOn(arrival.name, to.address, to.port)));
      for (const ear of host.#ears)
        if (ear.portName === arrival.name && ear.port === to.port) ear.receive({ bytes, from });
      if (!receive) refused();
      receive?.({
        bytes,
        from: endpointOn(arrival.name, from.address, from.port),
        arrivedOn: arrival.name,
      });
    });
  }

  /** The sender hears it too, as on a real link. */
  multicast(
    portName: string,
    group: Endpoint,
    bytes: Uint8Array,
    sourcePort = group.port,
    boundTo?: Address,
  ) {
    const { link, up, addresses } = this.#port(portName) ?? {};
    const source = addresses?.find(({ address }) => address.family === group.address.family);
    if (!up || !link || !source) return;
    const from = { address: boundTo ?? source.address, port: sourcePort };
    link.packets.push({ at: this.clock.now(), sender: this, from, to: group, bytes });
    for (const host of this.world.hosts) {
      for (const member of host.#members) {
        const port = host.ports.find(({ index }) => index === member.index);
        if (
          port?.link !== link ||
          !port.up ||
          formatEndpoint(member.group) !== formatEndpoint(group)
        )
          continue;
        this.world.carry(host === this ? [] : [link], this, host, () => {
          const sender = endpointOn(port.name, from.address, from.port);
          if (host.#members.has(member))
            member.receive({ bytes, from: sender, arrivedOn: port.name });
        });
      }
    }
  }

  #port(name: string) {
    return this.ports.find((port) => port.name === name);
  }

  #claim<Handler>(table: Map<string, Handler>, local: Endpoint, handler: Handler) {
    const key = formatEndpoint(local);
    if (table.has(key)) throw systemError("EADDRINUSE");
    if (!this.ports.some((port) => port.has(local.address))) throw systemError("EADDRNOTAVAIL");
    table.set(key, handler);
    return () => void (table.get(key) === handler && table.delete(key));
  }

  #pathTo({ address, zone }: Endpoint) {
    const own = this.ports.find((port) => (!zone || port.name === zone) && port.has(address));
    if (own) return { host: this, links: [], exit: own, arrival: own, isOpen: true };
    const owner = this.world.ownerOf(address, zone && this.#port(zone)?.link);
    if (!owner) return undefined;
    const { host, port } = owner;
    const exits = this.ports.filter(({ link, up }) => link && up);
    const sharesLink = ({ link }: Port) => host.ports.some((theirs) => theirs.link === link);
    const exit =
      exits.find(({ name }) => name === zone) ??
      exits.find(({ link }) => link === port.link) ??
      exits.find(sharesLink) ??
      exits[0];
    if (!exit) return undefined;
    const arrival = [port, ...host.ports].find(({ link }) => link === exit.link) ?? port;
    const links = [...new Set([exit.link, arrival.link])];
    return { host, links, exit, arrival, isOpen: links.every((link) => link.joins(this, host)) };
  }

  #anyPort() {
    return 32_768 + this.random.below(28_232);
  }

  /** @param others Where else to take an address from, if the way out has none. */
  #ephemeralFor(remote: Endpoint, others: Port[] = []): Endpoint {
    const exit = this.#pathTo(remote)?.exit ?? this.ports.at(-1);
    const isLinkLocal = (address: Address) => scopeOf(address) === "link-local";
    const fits = ({ address }) =>
      address.family === remote.address.family &&
      isLinkLocal(address) === isLinkLocal(remote.address);
    const spare = others
      .flatMap(({ addresses }) => addresses)
      .filter(({ address }) => scopeOf(address) === "global");
    const source = [...exit.addresses, ...spare].find(fits);
    if (!source) throw systemError("ENETUNREACH");
    const local = endpointOn(exit.name, source.address, this.#anyPort());
    return this.#udp.has(formatEndpoint(local)) ? this.#ephemeralFor(remote) : local;
  }
}
