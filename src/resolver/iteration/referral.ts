/** Reads what an authority's reply amounts to (RFC 1034 §5.3.3). */
import type { Address } from "../../core/address.js";
import { Rcode } from "../../dns/codes.js";
import type { Message, Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { isAddressRecord, ofType, type ResourceRecord } from "../../dns/record.js";
import { lowestTtl } from "../../dnssec/rrset.js";
import { isAnswer } from "../ask.js";
import { saneRecords } from "../scrub.js";

/** As many as the root has. A longer list is a way to make work. */
const MAX_SERVERS = 13;
const MAX_GLUE = 4;

interface NameServer {
  readonly name: Name;
  /** Good for reaching this one zone, and never given to a client. */
  readonly glue: readonly Address[];
}

export interface Delegation {
  readonly zone: Name;
  readonly servers: readonly NameServer[];
  readonly seconds: number;
}

/** The servers that some NS records name, with whatever addresses came beside them. */
export function delegationOf(zone: Name, records: readonly ResourceRecord[]): Delegation {
  const named = ofType(records, "NS").filter(({ name }) => name.equals(zone));
  const addresses = records.filter(isAddressRecord);
  const servers = named.slice(0, MAX_SERVERS).map(({ data: { target } }) => ({
    name: target,
    glue: addresses
      .filter(({ name }) => name.equals(target))
      .slice(0, MAX_GLUE)
      .map(({ data }) => data.address),
  }));
  return { zone, servers, seconds: lowestTtl(named) };
}

/** A referral counts only if it leads down from the server's zone, toward the name. */
export function referralIn(reply: Message, zone: Name, question: Question): Delegation | undefined {
  const { rcode, authorities, additionals } = reply;
  if (rcode !== Rcode.NOERROR || hasData(reply, question) || hasSoa(reply, zone, question))
    return undefined;
  const cut = authorities.find(
    ({ name, type }) =>
      type === "NS" && question.name.isWithin(name) && name.isWithin(zone) && !name.equals(zone),
  );
  return cut && delegationOf(cut.name, saneRecords([...authorities, ...additionals], zone));
}

/** Whether the server shows no sign of serving the zone that it was delegated. */
export function isLame(reply: Message, zone: Name, question: Question): boolean {
  if (!isAnswer(reply)) return true;
  if (hasData(reply, question) || hasSoa(reply, zone, question)) return false;
  if (referralIn(reply, zone, question)) return false;
  const { flags, authorities } = reply;
  const servers = ofType(authorities, "NS");
  if (flags.authoritative) return servers.some(({ name }) => !name.isWithin(zone));
  return (
    flags.recursionAvailable === true ||
    servers.length > 0 ||
    authorities.some(({ type }) => type === "SOA")
  );
}

/** An answer from the cache of a resolver that has been named as an authority. */
export function isSecondHand({ flags, answers }: Message): boolean {
  return answers.length > 0 && flags.recursionAvailable === true && !flags.authoritative;
}

function hasData({ answers }: Message, { name, type }: Question): boolean {
  return answers.some((record) =>
    record.type === "DNAME" && !record.name.equals(name)
      ? name.isWithin(record.name)
      : record.name.equals(name) &&
        (type === "ANY" || record.type === type || record.type === "CNAME"),
  );
}

function hasSoa({ authorities }: Message, zone: Name, question: Question): boolean {
  return authorities.some(
    ({ name, type }) => type === "SOA" && name.isWithin(zone) && question.name.isWithin(name),
  );
}
