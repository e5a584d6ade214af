/** What an update makes of a zone (RFC 2136 §3.2, §3.4.2). */
import { groupBy } from "../core/collections.js";
import { Class, Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, recordKey, type ResourceRecord, rrsetKey, wireType } from "../dns/record.js";
import { BESIDE_CNAME } from "../dns/zone-rules.js";
import { withTtl } from "../dnssec/rrset.js";
import { isLater } from "../dnssec/sig0.js";
import { refuse } from "./refusal.js";

type Records = readonly ResourceRecord[];

/** Each change is held against all of them. */
const MAX_RECORDS_AT_A_NAME = 256;

/**
 * The serial is left as the update has it.
 * @param zone All of it, with its SOA.
 * @param update One that has passed `prescan`.
 * @throws Refusal
 */
export function applyUpdate(
  apex: Name,
  zone: Records,
  { answers, authorities }: Message,
): ResourceRecord[] {
  const nodes = new Map(
    groupBy(zone, ({ name }) => name.key).map((node): [string, Records] => [
      node[0].name.key,
      node,
    ]),
  );
  checkPrerequisites(answers, ({ key }) => nodes.get(key) ?? []);
  // The last record to be added sets the TTL of its RRset, which has only one (RFC 2181 §5.2).
  const ttls = new Map<string, number>();
  for (const change of authorities) {
    const node = nodes.get(change.name.key) ?? [];
    const changed =
      change.class === Class.IN
        ? added(node, change)
        : deleted(node, change, change.name.equals(apex));
    if (changed.length > MAX_RECORDS_AT_A_NAME)
      refuse(`a name may have ${MAX_RECORDS_AT_A_NAME} records`);
    if (changed.includes(change) && change.type !== "RRSIG") ttls.set(rrsetKey(change), change.ttl);
    nodes.set(change.name.key, changed);
  }
  return [...nodes.values()]
    .flat()
    .map((record) => withTtl(record, ttls.get(rrsetKey(record)) ?? record.ttl));
}

function checkPrerequisites(prerequisites: Records, recordsAt: (name: Name) => Records): void {
  const matching = (record: ResourceRecord): Records =>
    recordsAt(record.name).filter(({ type }) => [type, "ANY"].includes(wireType(record)));
  for (const record of prerequisites) {
    if (record.ttl !== 0 || (record.class === Class.IN) === (record.type === "RRSET"))
      refuse("a prerequisite is malformed", Rcode.FORMERR);
    const [isOfName, exists] = [wireType(record) === "ANY", matching(record).length > 0];
    if (record.class === Class.ANY && !exists) unmet(isOfName ? Rcode.NXDOMAIN : Rcode.NXRRSET);
    if (record.class === Class.NONE && exists) unmet(isOfName ? Rcode.YXDOMAIN : Rcode.YXRRSET);
  }
  const gistOf = (records: Records): string =>
    JSON.stringify([...new Set(records.map(recordKey))].sort());
  for (const rrset of groupBy(
    prerequisites.filter((record) => record.class === Class.IN),
    rrsetKey,
  )) {
    if (gistOf(rrset) !== gistOf(matching(rrset[0]))) unmet(Rcode.NXRRSET);
  }
}

function unmet(rcode: number): never {
  refuse("a prerequisite is not met", rcode);
}

function added(node: Records, record: ResourceRecord): Records {
  const types = [...node, record].map(({ type }) => type);
  if (types.includes("CNAME") && !types.every((type) => BESIDE_CNAME.has(type))) return node;
  if (record.type === "SOA") {
    const [soa] = ofType(node, "SOA");
    if (!soa || !isLater(record.data.serial, soa.data.serial)) return node;
  }
  const isSingle = ["SOA", "CNAME", "DNAME"].includes(record.type);
  const isReplaced = (other: ResourceRecord): boolean =>
    isSingle ? other.type === record.type : isSameRecord(other, record);
  return [...node.filter((other) => !isReplaced(other)), record];
}

function deleted(node: Records, deletion: ResourceRecord, isApex: boolean): Records {
  const isMeant = (record: ResourceRecord): boolean =>
    deletion.class === Class.ANY
      ? [record.type, "ANY"].includes(wireType(deletion))
      : isSameRecord(record, deletion);
  const isSpared = ({ type }: ResourceRecord): boolean =>
    isApex &&
    (type === "SOA" ||
      (type === "NS" && (deletion.class === Class.ANY || ofType(node, "NS").length === 1)));
  return node.filter((record) => !isMeant(record) || isSpared(record));
}

function isSameRecord(a: ResourceRecord, b: ResourceRecord): boolean {
  return a.type === b.type && keyOf(a) === keyOf(b);
}

const keys = new WeakMap<ResourceRecord, string>();

function keyOf(record: ResourceRecord): string {
  let key = keys.get(record);
  if (key === undefined) keys.set(record, (key = recordKey(record)));
  return key;
}
