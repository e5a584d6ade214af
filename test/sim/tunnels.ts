/** A host's TUN interfaces, and the UDP that carries them, by a chosen interface and perhaps through a NAT. */
import { Address } from "../../src/core/address.js";
import { formatEndpoint } from "../../src/core/endpoint.js";
import { isRoutable } from "../../src/core/prefix.js";
import type { Tun, Tunnels } from "../../src/core/tunnels.js";
import type { World } from "./world.js";

const systemError = (code: string) => Object.assign(new Error(code), { code });

/** What receives at each endpoint of a world, as its internet sees them. */
const doors = new WeakMap<World, Map<string, { host; port; receive }>>();

export class SimTun implements Tun {
  /** What has come out of the tunnel. */
  readonly written: Buffer[] = [];
  onPacket: (packet: Buffer) => void = () => {};
  steering = [];
  addresses = [];
  mtu = 0;
  isClosed = false;

  /** @param send Puts a packet into the tunnel. */
  constructor(
    private readonly host,
    readonly name: string,
    readonly send: (packet: Buffer) => void,
  ) {
    host.attach(name, undefined, { kind: "tunnel", multicast: false, up: false, mac: undefined });
  }

  write(packet: Uint8Array) {
    this.written.push(Buffer.from(packet));
    this.onPacket(Buffer.from(packet));
  }

  configure(mtu: number, given) {
    const addresses = given.map(({ address, prefixLength }) => `${address}/${prefixLength}`);
    if (mtu === this.mtu && addresses.join() === this.addresses.join()) return;
    [this.mtu, this.addresses] = [mtu, addresses];
    this.host.change(this.name, { mtu, addresses, up: true });
  }

  steer(steering) {
    this.steering = steering;
  }

  close() {
    this.isClosed = true;
    this.host.detach(this.name);
  }
}

export class SimTunnels implements Tunnels {
  readonly tuns: SimTun[] = [];
  /** The outside address of the NAT that an interface is behind. */
  readonly nats = new Map<string, string>();
  /** Sees each datagram as it leaves, and drops it by returning false. */
  filter: (datagram: { from; to; bytes: Buffer; by: string }) => unknown = () => true;
  /** From inside endpoints to outside ones. */
  readonly #mappings = new Map();

  constructor(private readonly host) {}

  get #doors() {
    const { world } = this.host;
    return doors.get(world) ?? doors.set(world, new Map()).get(world);
  }

  open(pattern: string, receive: (packet: Buffer) => void) {
    const tun = new SimTun(this.host, pattern.replace("%d", "0"), receive);
    this.tuns.push(tun);
    return tun;
  }

  bindUdp(wanted, receive) {
    const { host } = this;
    const local = {
      address: wanted.address,
      port: wanted.port || 32_768 + host.random.below(28_000),
    };
    const port = host.ports.find((each) => each.has(local.address));
    const key = formatEndpoint(local);
    if (!port) throw systemError("EADDRNOTAVAIL");
    if (this.#doors.has(key)) throw systemError("EADDRINUSE");
    const door = { host, port, receive };
    this.#doors.set(key, door);
    return {
      port: local.port,
      send: (bytes, to) => {
        if (port.has(local.address))
          this.sendFrom(this.#outsideOf(local, door), to, Buffer.from(bytes), port);
      },
      close: () => {
        door.receive = () => {};
        this.#doors.delete(key);
      },
    };
  }

  /** `from` need not be this host's: a test may forge it. */
  sendFrom(from, to, bytes: Buffer, exit = this.host.ports.find(({ link }) => link)) {
    const { host } = this;
    if (!exit.up || this.filter({ from, to, bytes, by: exit.name }) === false) return;
    const door = this.#doors.get(formatEndpoint(to));
    if (!door?.port.link) return;
    host.world.carry([...new Set([exit.link, door.port.link])], host, door.host, () => {
      if (door.port.up) door.receive({ bytes, from });
    });
  }

  /** As when a NAT restarts. */
  forgetMappings() {
    for (const outside of this.#mappings.values()) this.#doors.delete(formatEndpoint(outside));
    this.#mappings.clear();
  }

  waysTo({ family }: Address) {
    return this.host.ports.flatMap(({ name, index, mtu, up, link, addresses }) => {
      const own = addresses.find(({ address }) => address.family === family && isRoutable(address));
      return up && link && own ? { interfaceName: name, index, mtu, source: own.address } : [];
    });
  }

  onWaysChange(listener: () => void) {
    return this.host.onInterfacesChange(listener);
  }

  #outsideOf(local, door) {
    const [nat, key] = [this.nats.get(door.port.name), formatEndpoint(local)];
    if (nat === undefined) return local;
    if (!this.#mappings.has(key)) {
      const outside = { address: Address.of(nat), port: 1024 + this.host.random.below(30_000) };
      this.#mappings.set(key, outside);
      this.#doors.set(formatEndpoint(outside), door);
    }
    return this.#mappings.get(key);
  }
}
