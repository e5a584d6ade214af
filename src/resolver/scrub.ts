/** Keeps of a reply only what answers the question, and what its server has a say over. */
import { distinct } from "../core/collections.js";
import { MAX_ALIASES } from "../dns/aliases.js";
import { Class, Rcode } from "../dns/codes.js";
import type { Message, Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { makeRecord, ofType, recordKey, type ResourceRecord } from "../dns/record.js";
import { exhausted } from "../dnssec/budget.js";
import { labelsSigned } from "../dnssec/canonical.js";
import { capped, recordsOf, type SignedSet, signedSetsOf, withTtl } from "../dnssec/rrset.js";

/** RFC 8767 §4 would allow a week, and RFC 2308 §5 three hours. */
const MAX_TTL_SECONDS = 86_400;
const MAX_NEGATIVE_TTL_SECONDS = 3600;

export interface Findings {
  readonly rcode: number;
  /** The chain of aliases from the question's name, and then the data. */
  readonly answers: readonly Link[];
  readonly authorities: readonly SignedSet[];
  /** Where the chain ends. */
  readonly end: Name;
  /** What the reply says of that name. With "more" it has to be asked about afresh. */
  readonly ending: "data" | "denial" | "more";
}

export interface Link extends SignedSet {
  /** For a CNAME that follows from a DNAME, and so needs no signature: that DNAME's owner (RFC 6672 §5.3.1). */
  readonly impliedAt?: Name;
}

export interface Bailiwick {
  readonly zone: Name;
  /** Whether the server is the one to ask about a name in the zone that an alias leads to. */
  readonly covers: (name: Name) => boolean;
}

type Chain = Pick<Findings, "answers" | "end" | "ending"> & { readonly rcode?: number };

/** @throws Fault for a chain of aliases that is too long, or goes round. */
export function scrub(reply: Message, question: Question, bailiwick: Bailiwick): Findings {
  const chain = followChain(saneRecords(reply.answers, bailiwick.zone), question, bailiwick);
  const { answers, end } = chain;
  if (chain.ending !== "denial" && !answers.some(isFromWildcard)) {
    return {
      rcode: chain.rcode ?? Rcode.NOERROR,
      answers,
      authorities: [],
      end,
      ending: chain.ending,
    };
  }
  const sets = signedSetsOf(saneRecords(reply.authorities, bailiwick.zone));

  const soa = sets.find(({ name, type }) => type === "SOA" && end.isWithin(name));

  // Some servers stop at an alias, and their silence about its target is not a denial.
  const isCutShort =
    answers.length > 0 && reply.rcode === Rcode.NOERROR && !(soa && reply.flags.recursionAvailable);
  const ending = chain.ending === "denial" && isCutShort ? "more" : chain.ending;
  const minimum = ofType(soa?.records ?? [], "SOA")[0]?.data.minimum ?? Infinity;
  // NS records with neither data nor an SOA beside them would read as a referral.
  const isKept = (set: SignedSet): boolean =>
    set.type === "NSEC" ||
    set.type === "NSEC3" ||
    (set === soa && ending === "denial") ||
    (set.type === "NS" &&
      end.isWithin(set.name) &&
      (ending === "data" || (ending === "denial" && !!soa)));
  const authorities = sets
    .filter(isKept)
    .map((set) => capped(set, Math.min(minimum, MAX_NEGATIVE_TTL_SECONDS)));
  const rcode = chain.rcode ?? (ending === "denial" ? reply.rcode : Rcode.NOERROR);
  return { rcode, answers, authorities, end, ending };
}

function followChain(
  records: ResourceRecord[],
  { name, type }: Question,
  { zone, covers }: Bailiwick,
): Chain {
  const sets = signedSetsOf(records).map(tidy);
  const answers: Link[] = [];
  for (let end = name, aliases = 0; aliases <= MAX_ALIASES; aliases++) {
    if (aliases > 0 && !(end.isWithin(zone) && covers(end)))
      return { answers, end, ending: "more" };
    const dname = sets.find(
      (set) => set.type === "DNAME" && !end.isRoot && end.parent.isWithin(set.name),
    );
    if (dname && !answers.includes(dname)) answers.push(dname);
    const offered = sets.filter((set) => set.name.equals(end));
    const atEnd = dname ? belowDname(dname, end, offered) : offered;
    if (dname && atEnd.length === 0) return { answers, end, ending: "data", rcode: Rcode.YXDOMAIN };

    const data =
      type === "RRSIG"
        ? signaturesAt(end, records)
        : atEnd.filter((set) => type === "ANY" || set.type === type);
    if (data.length > 0) return { answers: [...answers, ...data], end, ending: "data" };
    const alias = atEnd.find((set) => set.type === "CNAME");
    const [record] = ofType(alias?.records ?? [], "CNAME");
    if (!alias || !record) return { answers, end, ending: "denial" };
    answers.push(alias);
    end = record.data.target;
  }
  throw exhausted("too many aliases");
}

/** A CNAME that contradicts its DNAME is left to stand, or fall, as any other would. */
function belowDname(dname: SignedSet, name: Name, offered: readonly SignedSet[]): Link[] {
  const implied = impliedBy(dname, name);
  const keys = recordsOf(implied).map(recordKey);
  const rival = offered.find(
    (set) =>
      set.type === "CNAME" && !set.records.every((record) => keys.includes(recordKey(record))),
  );
  return rival && implied.length > 0 ? [rival] : implied;
}

/** Empty if the name would be too long. */
export function impliedBy({ records }: SignedSet, name: Name): Link[] {
  const [dname] = ofType(records, "DNAME");
  const target = dname && name.rebase(dname.name, dname.data.target);
  if (!target) return [];
  const alias = makeRecord(name, "CNAME", dname.ttl, { target });
  return [{ name, type: "CNAME", records: [alias], signatures: [], impliedAt: dname.name }];
}

function signaturesAt(name: Name, records: readonly ResourceRecord[]): Link[] {
  const found = ofType(records, "RRSIG").filter((record) => record.name.equals(name));
  return found.length === 0 ? [] : [{ name, type: "RRSIG", records: found, signatures: [] }];
}

/** No record twice, one TTL, and only one target for an alias (RFC 2181 §5, §10.1). */
function tidy(set: SignedSet): SignedSet {
  if (set.records.length === 1) return capped(set, MAX_TTL_SECONDS);
  const isAlias = set.type === "CNAME" || set.type === "DNAME";
  const records = isAlias ? set.records.slice(0, 1) : distinct(set.records, recordKey);
  return capped(
    { name: set.name, type: set.type, records, signatures: set.signatures },
    MAX_TTL_SECONDS,
  );
}

/** A TTL with its top bit set counts as zero (RFC 2181 §8). */
export function saneRecords(
  section: readonly ResourceRecord[],
  zone = Name.ROOT,
): ResourceRecord[] {
  return section
    .filter((record) => record.class === Class.IN && record.name.isWithin(zone))
    .map((record) =>
      withTtl(record, record.ttl >= 2 ** 31 ? 0 : Math.min(record.ttl, MAX_TTL_SECONDS)),
    );
}

function isFromWildcard({ name, signatures }: SignedSet): boolean {
  return signatures.some(({ data }) => data.labels < labelsSigned(name));
}
