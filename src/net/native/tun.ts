import type { Family } from "../../core/address.js";
import type { Steering, Tun, TunAddress } from "../../core/tunnels.js";
import { readSystemFile } from "../system-file.js";
import { type Addon, check, ints } from "./addon.js";
import { describeAddress, RTM } from "./addresses.js";
import { BatchSocket } from "./batch-socket.js";
import { IFF, IFLA, netlinkInterfaces } from "./interfaces.js";
import { attribute, command, CREATE_OR_REPLACE, succeeds } from "./netlink.js";
import { loosenReversePath } from "./reverse-path.js";
import { Rules } from "./rules.js";
import { DOMAINS } from "./udp.js";

const NAME_BYTES = 16;
const RTM_SETLINK = 19;
const [IFLA_TXQLEN, IFLA_AF_SPEC, IFLA_INET6_ADDR_GEN_MODE] = [13, 26, 8];
const NO_LINK_LOCAL_ADDRESS = 1;

/** Enough to outlast a collection of garbage at full speed. */
const QUEUE_PACKETS = 1000;

export class NativeTun implements Tun {
  readonly name: string;
  readonly index: number;
  readonly #families: readonly Family[];
  #fd: number;
  #addresses: readonly Buffer[] = [];
  #rules?: Rules;

  /** @param onLoss Somebody has deleted the interface. */
  constructor(
    private readonly addon: Addon,
    pattern: string,
    private readonly receive: (packet: Buffer) => void,
    private readonly onLoss: () => void,
  ) {
    const name = Buffer.alloc(NAME_BYTES);
    name.write(pattern, 0, NAME_BYTES - 1);
    this.#fd = check(addon.openTun(name));
    this.name = name.toString("utf8", 0, name.indexOf(0));
    const isIpv6Off = readSystemFile(`/proc/sys/net/ipv6/conf/${this.name}/disable_ipv6`);
    this.#families = isIpv6Off.trim() === "0" ? [4, 6] : [4];
    try {
      const links = netlinkInterfaces(addon).read();
      this.index = links.find((link) => link.name === this.name)?.index ?? -1;
      // Without that address it solicits no routers.
      const mode = attribute(IFLA_INET6_ADDR_GEN_MODE, Buffer.of(NO_LINK_LOCAL_ADDRESS));
      if (this.#families.includes(6))
        this.#setLink(0, attribute(IFLA_AF_SPEC, attribute(DOMAINS[6], mode)));
      check(addon.watch(this.#fd, this.#onReadable));
    } catch (error) {
      addon.close(this.#fd);
      throw error;
    }
  }

  write(packet: Uint8Array): void {
    this.addon.writePacket(this.#fd, packet);
  }

  configure(mtu: number, addresses: readonly TunAddress[]): void {
    this.#setLink(
      IFF.up,
      attribute(IFLA.mtu, ints(mtu)),
      attribute(IFLA_TXQLEN, ints(QUEUE_PACKETS)),
    );
    const wanted = addresses
      .filter(({ address }) => this.#families.includes(address.family))
      .map(({ address, prefixLength }) => describeAddress(this.index, address, prefixLength));
    const stale = this.#addresses.filter((each) => !wanted.some((other) => other.equals(each)));
    const addAll = (): void => {
      for (const each of wanted) command(this.addon, RTM.newAddress, CREATE_OR_REPLACE, each);
    };
    // The new come first, since an interface's routes go with its last address.
    addAll();
    this.#addresses = wanted;
    for (const each of stale) succeeds(this.addon, RTM.deleteAddress, 0, each);
    // An old address may have taken others of its subnet with it.
    if (stale.length > 0) addAll();
  }

  steer(steering: readonly Steering[]): void {
    if (!this.#rules) loosenReversePath(this.name);
    this.#rules ??= new Rules(this.addon, this.index, this.#families);
    this.#rules.replace(steering);
  }

  close(): void {
    if (this.#fd < 0) return;
    this.#rules?.remove();
    this.addon.unwatch(this.#onReadable);
    this.addon.close(this.#fd);
    this.#fd = -1;
  }

  readonly #onReadable = (): void => BatchSocket.relay(this.#read, this.receive);

  readonly #read = (batch: Buffer): number => {
    const count = this.addon.readPackets(this.#fd, batch);
    if (count >= 0) return count;
    // It would be readable for ever.
    this.close();
    this.onLoss();
    return 0;
  };

  #setLink(flags: number, ...attributes: Buffer[]): void {
    const head = ints(0, this.index, flags, IFF.up | IFF.multicast);
    command(this.addon, RTM_SETLINK, 0, Buffer.concat([head, ...attributes]));
  }
}
