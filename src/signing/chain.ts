/** What a whole zone needs before it is signed: an NSEC at each name, in order (RFC 4035 §2). */
import { groupBy } from "../core/collections.js";
import type { Name } from "../dns/name.js";
import { type RecordOf, type ResourceRecord, wireType } from "../dns/record.js";
import { orderOf } from "../dnssec/canonical.js";
import { nsecRecord } from "./denials.js";
import type { RRset } from "./notary.js";

interface ChainedRRset {
  readonly rrset: RRset;
  /** False for glue and for a delegation's NS records, which are the child's (§2.2). */
  readonly isAuthoritative: boolean;
}

/**
 * Gives every RRset but the SOA, in canonical order.
 * @param records The rest of the zone, with its DNSKEY.
 */
export function* chained(
  soa: RecordOf<"SOA">,
  records: readonly ResourceRecord[],
): Generator<ChainedRRset> {
  const nodes = nodesOf(soa.name, [soa, ...records]);
  const chain = nodes.filter(({ place }) => place !== "glue");
  let position = 0;
  for (const { name, place, records: atNode } of nodes) {
    const types = new Set(atNode.map(wireType));
    for (const rrset of groupBy(atNode, wireType)) {
      const type = wireType(rrset[0]);
      const isAuthoritative = place === "zone" || (place === "cut" && type === "DS");
      if (!isAuthoritative && type !== "NS") types.delete(type);
      if (type !== "SOA") yield { rrset, isAuthoritative };
    }
    if (place === "glue") continue;
    const next = chain[++position]?.name ?? soa.name;
    yield { rrset: [nsecRecord(soa, name, next.folded, [...types])], isAuthoritative: true };
  }
}

interface Node {
  readonly name: Name;
  readonly place: "zone" | "cut" | "glue";
  readonly records: readonly ResourceRecord[];
}

function nodesOf(apex: Name, records: readonly ResourceRecord[]): Node[] {
  let cut: Name | undefined;
  return groupBy(records, ({ name }) => name.key)
    .map((group) => ({ group, order: orderOf(group[0].name) }))
    .sort((a, b) => (a.order < b.order ? -1 : 1))
    .map(({ group }) => {
      const [{ name }] = group;
      // What is below a name comes right after it.
      if (cut && name.isWithin(cut)) return { name, place: "glue", records: group };
      cut = !name.equals(apex) && group.some(({ type }) => type === "NS") ? name : undefined;
      return { name, place: cut ? "cut" : "zone", records: group };
    });
}
