import { distinct, groupBy } from "../core/collections.js";
import type { Problem } from "../core/errors.js";
import { recordKey, type ResourceRecord, rrsetKey } from "./record.js";
import type { PlacedRecord } from "./zone-file.js";

const SINGLETONS = new Set(["SOA", "CNAME", "DNAME"]);
export const BESIDE_CNAME = new Set(["CNAME", "RRSIG", "NSEC", "KEY"]);

/** The records that make a zone ambiguous (RFC 2181 §10.1, RFC 6672 §2.3, §2.4 and §3.3). */
export function faultsInZone(placed: readonly PlacedRecord[]): Problem[] {
  const unique = distinct(placed, ({ record }) => recordKey(record));
  const dnames = new Set(
    unique.flatMap(({ record }) => (record.type === "DNAME" ? [record.name.key] : [])),
  );
  return groupBy(unique, ({ record }) => record.name.key).flatMap((node) => {
    const earlier = new Set<string>();
    return node.flatMap((each) => {
      const { record } = each;
      const fault = clashAtNode(record, earlier) ?? (dnames.size > 0 && clashAbove(record, dnames));
      earlier.add(record.type);
      return fault ? [problemWith(each, fault)] : [];
    });
  });
}

/** The line is looked up only if the problem is shown, since that may be slow. */
export function problemWith(placed: PlacedRecord, fault: string): Problem {
  return {
    file: placed.file,
    get line() {
      return placed.line;
    },
    message: `${placed.record.name.toPlainString()} ${fault}`,
  };
}

function clashAtNode({ name, type }: ResourceRecord, earlier: Set<string>): string | undefined {
  const types = [...earlier, type];
  if (SINGLETONS.has(type) && earlier.has(type)) return `can have only one ${type}`;
  if (types.includes("CNAME") && types.some((other) => !BESIDE_CNAME.has(other))) {
    return "is an alias (CNAME), and so can have no other records";
  }
  if (types.includes("DNAME") && types.includes("NS") && !types.includes("SOA")) {
    return "cannot be both delegated (NS) and redirected (DNAME)";
  }
  return type === "DNAME" && name.first === "*"
    ? "is a wildcard, and cannot be a DNAME"
    : undefined;
}

function clashAbove({ name }: ResourceRecord, dnames: Set<string>): string | undefined {
  for (let above = name.parent; !above.isRoot; above = above.parent) {
    if (dnames.has(above.key)) return `is hidden by the DNAME at ${above.toPlainString()}`;
  }
  return undefined;
}

/** Without duplicates, and with one TTL for each RRset: its lowest (RFC 2181 §5). */
export function tidyRRsets(records: readonly ResourceRecord[]): ResourceRecord[] {
  if (records.length < 2) return [...records];
  return groupBy(records, rrsetKey).flatMap((rrset) => {
    const ttl = rrset.reduce((lowest, record) => Math.min(lowest, record.ttl), Infinity);
    // Signatures take their TTLs from the RRsets that they cover.
    const level = (record: ResourceRecord): ResourceRecord =>
      record.ttl === ttl || record.type === "RRSIG" ? record : { ...record, ttl };
    return distinct(rrset, recordKey).map(level);
  });
}
