import type { KnownDevice } from "../config/link-schema.js";
import type { Address } from "../core/address.js";
import { CompactIndex } from "../core/compact-index.js";
import type { Prefix } from "../core/prefix.js";
import type { Label } from "../dns/name.js";
import type { NameWish } from "./client-name.js";
import type { Client } from "./lease.js";

/** What the settings say of one client on one link. */
export interface Profile extends Omit<KnownDevice, "macs" | "clientId"> {
  /** Its address is for its MAC, whichever identifier that goes by. */
  readonly isReservedByMac?: boolean;
}

const STRANGER: Profile = { isServed: true, options: new Map() };

/** The `[[devices]]` of the settings. */
export class KnownDevices {
  readonly #byClientId = new CompactIndex<KnownDevice>();
  readonly #byMac = new CompactIndex<KnownDevice>();
  readonly #byNameAlone = new CompactIndex<KnownDevice>();
  readonly #names: Set<Label>;
  readonly #addresses = new Set<string>();

  /** @param otherNames Further names that the settings keep from devices. */
  constructor(devices: readonly KnownDevice[], otherNames: readonly Label[] = []) {
    this.#names = new Set(otherNames);
    for (const device of devices) {
      const { macs, clientId, name, address } = device;
      for (const mac of new Set(macs)) this.#byMac.add(mac, device);
      if (clientId !== undefined) this.#byClientId.add(clientId, device);
      if (address) this.#addresses.add(address.bytes);
      if (name === undefined) continue;
      if (macs.length > 0 || clientId !== undefined) this.#names.add(name);
      else this.#byNameAlone.add(name, device);
    }
  }

  keepsAddress(address: Address): boolean {
    return this.#addresses.has(address.bytes);
  }

  keepsName(label: Label): boolean {
    return this.#names.has(label);
  }

  /** Where several entries fit a client, those for this link come first, and the first to say a thing decides it. */
  profileOf(client: Client, nameWish: NameWish, subnets: readonly Prefix[]): Profile {
    const identified = [...this.#byClientId.get(client.key), ...this.#byMac.get(client.mac)];
    const givenName = identified.find(({ name }) => name !== undefined)?.name;
    const all = [...identified, ...this.#byNameAlone.get(givenName ?? (nameWish || ""))];
    if (all.length === 0) return STRANGER;

    const forHere = all.filter(
      ({ address }) => address && subnets.some((subnet) => subnet.contains(address)),
    );
    const fitting = [...forHere, ...all.filter(({ address }) => !address)];
    const first = <Key extends keyof KnownDevice>(
      key: Key,
      among: KnownDevice[],
    ): KnownDevice[Key] | undefined => among.find((device) => device[key] !== undefined)?.[key];
    return {
      name: first(
        "name",
        [...fitting, ...all].filter((device) => identified.includes(device)),
      ),

      address: forHere[0]?.address,
      isReservedByMac: forHere[0]?.macs.includes(client.mac),
      isServed: all.every(({ isServed }) => isServed),
      leaseSeconds: first("leaseSeconds", fitting),
      options: new Map(fitting.toReversed().flatMap(({ options }) => [...options])),
      slaacNames: first("slaacNames", [...fitting, ...all]),
    };
  }
}
