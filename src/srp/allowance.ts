import { Rcode } from "../dns/codes.js";
import { footprintOf } from "../dns/footprint.js";
import { dataBytes } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import { refuse } from "../update/refusal.js";
import type { Registration } from "./registration.js";

/** By the estimate below, a service takes about 2.7 kB. */
const LIMITS = { totalBytes: 64 << 20, bytesPerSender: 4 << 20 };

const MAX_SERVICES_PER_HOST = 128;
const MAX_RECORDS_PER_NAME = 64;

/** With its name and the headers, a longer record fits no mDNS packet (RFC 6763 §6.1). */
const MAX_DATA_BYTES = 8600;

/** A name's key and its places in the indexes. A reverse name has a place for each of its labels. */
const NAME_BYTES = 1400;
const REVERSE_NAME_BYTES = 6000;

/** The room that registrations take, in all and for each sender. */
export class Allowance {
  readonly #bySender = new Map<string, number>();
  #total = 0;

  count(registration: Registration, sign: 1 | -1): void {
    const change = sign * sizeOf(registration);
    const held = (this.#bySender.get(registration.sender) ?? 0) + change;
    if (held === 0) this.#bySender.delete(registration.sender);
    else this.#bySender.set(registration.sender, held);
    this.#total += change;
  }

  /** A registration that does not grow always passes, so that a renewal never fails here. @throws Refusal */
  check(before: Registration | undefined, after: Registration): void {
    if (after.tenancies.length > 1 + MAX_SERVICES_PER_HOST)
      refuse("the host has too many services");
    for (const { records } of after.tenancies) {
      if (records.length > MAX_RECORDS_PER_NAME) refuse("a name has too many records");
      if (records.some((record) => dataBytes(record, "plain").length > MAX_DATA_BYTES)) {
        refuse("a TXT record is too long");
      }
    }
    const [size, oldSize] = [sizeOf(after), before ? sizeOf(before) : 0];
    const ownShare =
      (this.#bySender.get(after.sender) ?? 0) - (before?.sender === after.sender ? oldSize : 0);
    if (size <= oldSize) return;
    if (ownShare + size > LIMITS.bytesPerSender) refuse("this address has registered too much");
    if (this.#total - oldSize + size > LIMITS.totalBytes)
      refuse("the registry is full", Rcode.SERVFAIL);
  }
}

/** Makes what room it can. One that does not grow stays on the account that was found to have room for it. */
export function fitted(before: Registration | undefined, offered: Registration): Registration {
  const after = withRoomMade(offered);
  const changesHands = before && before.sender !== after.sender && sizeOf(after) <= sizeOf(before);
  return changesHands ? { ...after, sender: before.sender } : after;
}

/** The names of services that have gone give way to new ones, the nearest to its end first. */
function withRoomMade(registration: Registration): Registration {
  const { tenancies } = registration;
  const excess = tenancies.length - 1 - MAX_SERVICES_PER_HOST;
  if (excess <= 0) return registration;
  const vacant = tenancies.slice(1).filter(({ records }) => records.length === 0);
  const dropped = vacant.sort((a, b) => a.keyEndsAt - b.keyEndsAt).slice(0, excess);
  return { ...registration, tenancies: tenancies.filter((tenancy) => !dropped.includes(tenancy)) };
}

function sizeOf({ tenancies }: Registration): number {
  return tenancies
    .flatMap(({ records }) => records)
    .reduce(
      (sum, record) =>
        sum + footprintOf(record) + (isReverseName(record.name) ? REVERSE_NAME_BYTES : 0),
      NAME_BYTES * tenancies.length,
    );
}
