import type { Address } from "../../src/core/address.js";
import type { NetworkInterface } from "../../src/core/interface.js";
import type { AddressKeeper } from "../../src/core/network.js";
import { Prefix } from "../../src/core/prefix.js";
import { seconds } from "./clock.js";
import type { SimHost } from "./host.js";

/** Addresses that run out, as the kernel keeps them. */
export class SimAddresses implements AddressKeeper {
  /** The system's code, for a user who may not. */
  refusal?: string;
  readonly #expiries = new Map<string, () => void>();

  constructor(private readonly host: SimHost) {}

  get lent() {
    return [...this.#expiries.keys()];
  }

  lend(on: NetworkInterface, address: Address, life: number) {
    if (this.refusal) throw Object.assign(new Error(this.refusal), { code: this.refusal });
    const cancel = this.#expiries.get(String(address));
    cancel?.();
    const expire = () => this.remove(on, address);
    this.#expiries.set(String(address), this.host.clock.after(seconds(life), expire));
    const subnet = Prefix.of(`${address}/${8 * address.bytes.length}`);
    if (!cancel) this.#edit(on, (all) => [...all, { address, subnet, isDeprecated: true }]);
  }

  remove(on: NetworkInterface, address: Address) {
    this.#expiries.get(String(address))?.();
    this.#expiries.delete(String(address));
    this.#edit(on, (all) => all.filter((each) => !each.address.equals(address)));
  }

  #edit({ name }: NetworkInterface, edit) {
    const port = this.host.ports.find((each) => each.name === name);
    port.addresses = edit(port.addresses);
    this.host.change(name, {});
  }
}
