import type { Address } from "../core/address.js";
import { groupBy } from "../core/collections.js";
import { isRoutable } from "../core/prefix.js";
import { isAddressRecord } from "../dns/record.js";
import type { Entry } from "./entry.js";
import { linkOf, locate } from "./layout.js";
import type { Surroundings } from "./usability.js";

/**
 * A reflector makes a service appear on links that it is not on. Where a browse list has one name
 * from several links, this drops the copies whose addresses all belong to another of those links.
 * A device that both registers and speaks mDNS is listed once too, as it registered.
 */
export function withoutEchoes(pointers: readonly Entry[], around: Surroundings): Entry[] {
  const instanceOf = ({ record }: Entry): string =>
    record.type === "PTR" ? locate(around.layout, record.data.target).name.key : "";

  return groupBy(pointers, instanceOf).flatMap((namesakes) => {
    if (namesakes.length === 1) return namesakes;
    const links = namesakes.map(({ link }) => link);
    const registered = namesakes
      .filter(({ source }) => source === "srp")
      .flatMap((pointer) => addressesOfService(pointer, around));
    const originals = namesakes.filter((pointer) => {
      if (pointer.source === "srp") return true;
      const addresses = addressesOfService(pointer, around);
      if (addresses.some((address) => registered.some((each) => each.equals(address))))
        return false;
      const homes = addresses.map((address) => linkOf(around.layout, address)?.name);
      const isElsewhere = (home?: string): boolean => home !== pointer.link && links.includes(home);
      return homes.length === 0 || !homes.every(isElsewhere);
    });
    return originals.length > 0 ? originals : namesakes;
  });
}

function addressesOfService(pointer: Entry, around: Surroundings): Address[] {
  const follow = ({ record }: Entry, type: "PTR" | "SRV"): readonly Entry[] =>
    record.type === type ? around.permittedAt(record.data.target) : [];
  return follow(pointer, "PTR")
    .flatMap((service) => follow(service, "SRV"))
    .flatMap(({ record }) => (isAddressRecord(record) ? [record.data.address] : []))
    .filter(isRoutable);
}
