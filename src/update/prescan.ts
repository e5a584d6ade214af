/** What any DNS UPDATE must be, before its meaning is looked at (RFC 2136 §3.1, §3.4.1). */
import { Class, isMetaType, Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { type ResourceRecord, wireType } from "../dns/record.js";
import { refuse } from "./refusal.js";

/** @throws Refusal */
export function zoneOf({ questions }: Message, isServed: (apex: Name) => boolean): Name {
  const [zone, second] = questions;
  if (zone?.type !== "SOA" || second) refuse("an update names one zone", Rcode.FORMERR);
  if (zone.class !== Class.IN || !isServed(zone.name))
    refuse("the zone is not ours", Rcode.NOTAUTH);
  return zone.name;
}

/** @throws Refusal */
export function prescan(
  { answers: prerequisites, authorities: updates }: Message,
  zone: Name,
): void {
  if (![...prerequisites, ...updates].every(({ name }) => name.isWithin(zone))) {
    refuse("a record is outside the zone", Rcode.NOTZONE);
  }
  if (!updates.every(isWellFormed))
    refuse("a record has a wrong class, type or TTL", Rcode.FORMERR);
}

function isWellFormed(record: ResourceRecord): boolean {
  const type = wireType(record);
  switch (record.class) {
    case Class.IN:
      return !isMetaType(type);
    case Class.NONE:
      return record.ttl === 0 && !isMetaType(type);
    case Class.ANY:
      return record.ttl === 0 && record.type === "RRSET" && (type === "ANY" || !isMetaType(type));
    default:
      return false;
  }
}

export function isAddition(record: ResourceRecord): boolean {
  return record.class === Class.IN;
}

export function isDeleteAll(record: ResourceRecord): boolean {
  return record.class === Class.ANY && wireType(record) === "ANY";
}
