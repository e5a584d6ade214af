/** What the settings take out of the ordinary zones, and away from the ordinary upstreams. */
import type { Provider } from "../config/settings.js";
import { groupBy } from "../core/collections.js";
import type { Layout } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import { seesHome } from "../directory/policy.js";
import { apexRecords } from "../discovery/apex.js";
import { answerFromRecords } from "../dns/authority.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName, reverseZones } from "../dns/reverse.js";
import type { Detour } from "../routing/routes.js";
import { fixedAnswerer, maySee } from "./fixed-addresses.js";
import type { StaticNames } from "./static-names.js";

/** Weakest first. None is at the home domain itself, which would hide every device. */
export function planDetours(
  statics: StaticNames,
  upstreams: readonly Provider[],
  layout: Layout,
): Detour[] {
  const takes = takingUnclaimed(statics, layout);
  const toServers = upstreams
    .flatMap(({ domains = [] }) => domains)
    .map((apex): Detour => {
      const isPartOfHome = apex.isWithin(layout.domain) || isReverseName(apex);
      return { apex, takes, admits: isPartOfHome ? seesHome : undefined };
    });
  const existing = new Set(statics.lone.flatMap(({ name }) => keysUpFrom(name)));
  const toAddresses = statics.fixed.map((fixed): Detour => ({
    apex: fixed.name,
    takes,
    admits: (policy) => maySee(fixed, layout, policy),
    answerer: fixedAnswerer(fixed, existing),
  }));
  const toRecords = groupBy(statics.lone, ({ name }) => name.key).map(loneName);
  return [...toServers, ...toAddresses, ...toRecords].filter(
    ({ apex }) => !apex.equals(layout.domain),
  );
}

function keysUpFrom(name: Name): string[] {
  return name.isRoot ? [] : [name.key, ...keysUpFrom(name.parent)];
}

/** Leaves reserved names, the links' own subnets and nearer static names where they are. */
function takingUnclaimed({ owners }: StaticNames, layout: Layout): Detour["takes"] {
  const ofLinks = layout.links.flatMap(({ subnets }) => subnets).flatMap(reverseZones);
  const isStatic = (name: Name, apex: Name): boolean => {
    if (owners.has(name.key)) return true;
    for (let below = name; !below.equals(apex); below = below.parent) {
      if (owners.has(below.parent.prepend("*").key)) return true;
    }
    return false;
  };
  return ({ name }, apex) =>
    !isReserved(layout, name) &&
    !ofLinks.some((zone) => name.isWithin(zone)) &&
    !isStatic(name, apex);
}

/** A name in somebody else's domain. Its other types, and the names below it, are still theirs. */
function loneName(records: [ResourceRecord, ...ResourceRecord[]]): Detour {
  const types = new Set<string>(["ANY", ...records.map(({ type }) => type)]);
  // Or a client would go round the address that is given here by way of another.
  if (records.some(isAddressRecord)) for (const type of ["A", "AAAA", "HTTPS"]) types.add(type);
  const apex = records[0].name;
  return {
    apex,
    admits: seesHome,
    takes: ({ name, type }) => name.equals(apex) && (types.has(type) || types.has("CNAME")),
    answerer(question, { layout }) {
      const [soa] = apexRecords(apex, layout);
      return answerFromRecords({ soa, recordsAt: () => [] }, records, question);
    },
  };
}
