import { groupBy } from "../core/collections.js";
import { isRoutable } from "../core/prefix.js";
import { isAddressRecord } from "../dns/record.js";
import type { Entry } from "./entry.js";
import { linkOf, locate } from "./layout.js";
import type { Surroundings } from "./usability.js";

/**
 * A reflector makes a service appear on links that it is not on. Where a browse list has one name
 * from several links, this drops the copies whose addresses all belong to another of those links.
 */
export function withoutEchoes(pointers: readonly Entry[], around: Surroundings): Entry[] {
  const instanceOf = ({ record }: Entry): string =>
    record.type === "PTR" ? locate(around.layout, record.data.target).name.key : "";

  return groupBy(pointers, instanceOf).flatMap((namesakes) => {
    if (namesakes.length === 1) return namesakes;
    const links = namesakes.map(({ link }) => link);
    const originals = namesakes.filter((pointer) => {
      const homes = linksOfService(pointer, around);
      const isElsewhere = (home?: string): boolean => home !== pointer.link && links.includes(home);
      return homes.length === 0 || !homes.every(isElsewhere);
    });
    return originals.length > 0 ? originals : namesakes;
  });
}

function linksOfService(pointer: Entry, around: Surroundings): (string | undefined)[] {
  const follow = ({ record }: Entry, type: "PTR" | "SRV"): readonly Entry[] =>
    record.type === type ? around.permittedAt(record.data.target) : [];
  return follow(pointer, "PTR")
    .flatMap((service) => follow(service, "SRV"))
    .flatMap(({ record }) => (isAddressRecord(record) ? [record.data.address] : []))
    .filter(isRoutable)
    .map((address) => linkOf(around.layout, address)?.name);
}
