/** How an authoritative server answers: RFC 1034 §4.3.2, as amended by RFC 4592 and RFC 6672. */
import { type Answer, negative, positive } from "./answer.js";
import { Rcode } from "./codes.js";
import type { Question } from "./message.js";
import type { Name } from "./name.js";
import {
  isAddressRecord,
  makeRecord,
  ofType,
  type RecordOf,
  type ResourceRecord,
} from "./record.js";

/** A zone's contents, whether stored or worked out on the spot. */
export interface ZoneData {
  readonly soa: RecordOf<"SOA">;
  recordsAt(name: Name): readonly ResourceRecord[];
  /** Whether a name that has no records exists all the same, because of names below it. */
  isEmptyNonTerminal(name: Name): boolean;
}

/** Takes one step. Following an alias is left to the caller, since it may lead to another zone. */
export function answerFromZone(zone: ZoneData, question: Question): Answer {
  const path = pathFromApex(zone.soa.name, question.name);
  const diverted = divert(zone, path, question);
  if (diverted) return diverted;

  const encloser = closestEncloser(zone, question.name, path);
  if (encloser.equals(question.name)) {
    return answerFromRecords(zone, zone.recordsAt(question.name), question);
  }
  const wildcard = encloser.prepend("*");
  if (!exists(zone, wildcard)) return negative(zone.soa, { nameExists: false });
  const synthesised = zone
    .recordsAt(wildcard)
    .map((record) => ({ ...record, name: question.name }));
  return answerFromRecords(zone, synthesised, question);
}

/** The name itself, or else its nearest ancestor that exists (RFC 4592 §3.3.1). */
export function closestEncloser(
  zone: ZoneData,
  name: Name,
  path = pathFromApex(zone.soa.name, name),
): Name {
  return path.findLast((each) => exists(zone, each)) ?? zone.soa.name;
}

function exists(zone: ZoneData, name: Name): boolean {
  return zone.recordsAt(name).length > 0 || zone.isEmptyNonTerminal(name);
}

/** Answers for a name that exists and has these records. */
export function answerFromRecords(
  zone: Pick<ZoneData, "soa" | "recordsAt">,
  records: readonly ResourceRecord[],
  { type }: Question,
): Answer {
  const matching = records.filter((record) => type === "ANY" || record.type === type);
  const [alias] = ofType(records, "CNAME");
  if (matching.length > 0) return positive(matching, additionalsFor(zone, matching));
  if (alias) return { ...positive([alias]), continuesAt: alias.data.target };
  return negative(zone.soa, { nameExists: true });
}

function pathFromApex(apex: Name, name: Name): Name[] {
  const path = [name];
  for (let above = name; above.wire.length > apex.wire.length;) path.push((above = above.parent));
  return path.reverse();
}

/** The referral or DNAME that stands between the apex and the name, if there is one. */
function divert(zone: ZoneData, path: readonly Name[], question: Question): Answer | undefined {
  for (const [depth, name] of path.entries()) {
    const records = zone.recordsAt(name);
    const arrived = depth === path.length - 1;
    const servers = depth > 0 ? ofType(records, "NS") : [];
    // The DS at a cut is the parent's own (RFC 4035 §3.1.4.1).
    if (servers.length > 0 && !(arrived && question.type === "DS")) {
      const glue = additionalsFor(zone, servers);
      return { ...positive([], glue), authoritative: false, authorities: servers };
    }
    const [dname] = arrived ? [] : ofType(records, "DNAME");
    if (dname) return substitute(dname, question);
  }
  return undefined;
}

function substitute(dname: RecordOf<"DNAME">, { name, type }: Question): Answer {
  const target = name.rebase(dname.name, dname.data.target);
  if (!target) return { ...positive([dname]), rcode: Rcode.YXDOMAIN };
  const answer = positive([dname, makeRecord(name, "CNAME", dname.ttl, { target })]);
  return type === "CNAME" ? answer : { ...answer, continuesAt: target };
}

/** What the client will ask for next (RFC 1035 §3.3, RFC 6763 §12). */
function additionalsFor(
  zone: Pick<ZoneData, "recordsAt">,
  records: readonly ResourceRecord[],
): ResourceRecord[] {
  const hostsDone = new Set<string>();
  const follow = (record: ResourceRecord): ResourceRecord[] => {
    if (record.type === "PTR") {
      const instance = zone.recordsAt(record.data.target);
      const servers = ofType(instance, "SRV");
      if (servers.length === 0) return [];
      return [...servers, ...ofType(instance, "TXT"), ...servers.flatMap(follow)];
    }
    if (record.type !== "SRV" && record.type !== "MX" && record.type !== "NS") return [];
    if (hostsDone.has(record.data.target.key)) return [];
    hostsDone.add(record.data.target.key);
    return zone.recordsAt(record.data.target).filter(isAddressRecord);
  };
  return records.flatMap(follow);
}
