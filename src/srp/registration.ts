/** What one host has registered, and how updates and time change it. Nothing here is mutated. */
import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Entry } from "../directory/entry.js";
import type { Name } from "../dns/name.js";
import {
  isAddressRecord,
  makeRecord,
  rebaseRecord,
  recordKey,
  type ResourceRecord,
} from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import type { PublicKey } from "../dnssec/keys.js";
import { type Stamp, timeOf } from "../mesh/stamps.js";
import type { Description, SrpUpdate } from "./update.js";

const KEY_TTL_SECONDS = 120;

/** The hold on one name. When its lease ends the records go, and the key keeps the name for a while. */
export interface Tenancy extends Description {
  readonly endsAt: number;
  readonly keyEndsAt: number;
  /** When this key first got the name, in home time. */
  readonly claimedAt: number;
}

/** Who sent the last update, and when. */
export interface Origin {
  /** Absent for a host that is on none of the links. */
  readonly link?: string;
  /** The bytes of the address whose allowance it uses. */
  readonly sender: ByteString;
  readonly receivedAt: number;
  /** Its signature's inception, by the host's own clock. */
  readonly signedAt: number;
}

export interface Registration extends Origin {
  readonly domain: Name;
  readonly host: Name;
  readonly key: PublicKey;
  /** Of the last update or correction. The end of a lease is neither. */
  readonly stamp: Stamp;
  /** The host's, which has its reverse pointers too, and then its services'. None, once it has gone. */
  readonly tenancies: readonly Tenancy[];
}

export function tenancyOf({ tenancies }: Registration, name: Name): Tenancy | undefined {
  return tenancies.find((tenancy) => tenancy.name.equals(name));
}

export function addressesOf({ tenancies: [host] }: Registration): Address[] {
  return host?.records.filter(isAddressRecord).map(({ data }) => data.address) ?? [];
}

export function reversePointersOf({ tenancies: [host] }: Registration): ResourceRecord[] {
  return host?.records.filter(({ type }) => type === "PTR") ?? [];
}

/** Leaves out pointers for addresses that the host does not have. */
export function withReversePointers(
  registration: Registration,
  pointers: readonly ResourceRecord[],
): Registration {
  const [host, ...services] = registration.tenancies;
  if (!host) return registration;
  const own = pointers.length > 0 ? addressesOf(registration).map(reverseName) : [];
  const records = [
    ...host.records.filter(isAddressRecord),
    ...pointers.filter(({ name }) => own.some((each) => each.equals(name))),
  ];
  return { ...registration, tenancies: [{ ...host, records }, ...services] };
}

/** Services that the update leaves out stay, for as long as their own leases (RFC 9665 §5.1). */
export function afterUpdate(
  before: Registration | undefined,
  { host, services, lease }: SrpUpdate,
  basis: Omit<Registration, "host" | "tenancies">,
): Registration {
  const { receivedAt, stamp } = basis;
  const endsAt = receivedAt + 1000 * lease.seconds;
  const keyEndsAt = receivedAt + 1000 * (lease.keySeconds ?? lease.seconds);
  const earlier = before?.tenancies.slice(1) ?? [];
  const isHeld = ({ name }: Description): boolean => earlier.some((each) => each.name.equals(name));
  const described = services.filter(
    (each) => (each.records.length > 0 && lease.seconds > 0) || isHeld(each),
  );
  const leftOut = earlier
    .filter(({ name }) => !services.some((each) => each.name.equals(name)))
    .map((tenancy) => (lease.seconds === 0 ? { ...tenancy, keyEndsAt } : tenancy));

  const granted = [host, ...described].map(({ name, records }) => ({
    name,
    records,
    endsAt,
    keyEndsAt,
    claimedAt: timeOf(stamp),
  }));
  const after = { host: host.name, tenancies: granted.concat(leftOut), ...basis };
  return asOf(withReversePointers(after, before ? reversePointersOf(before) : []), receivedAt);
}

/** No service outlives its host, nor its key the host's key. */
export function asOf(registration: Registration, now: number): Registration {
  if (registration.tenancies.every(({ endsAt, keyEndsAt }) => Math.min(endsAt, keyEndsAt) > now))
    return registration;
  const [host] = registration.tenancies;
  const tenancies = registration.tenancies.flatMap((tenancy) => {
    if (!host || Math.min(tenancy.keyEndsAt, host.keyEndsAt) <= now) return [];
    return Math.min(tenancy.endsAt, host.endsAt) <= now ? { ...tenancy, records: [] } : tenancy;
  });
  return { ...registration, tenancies };
}

/** When `asOf` will next give something else. */
export function nextChangeOf({ tenancies }: Registration): number {
  return Math.min(
    ...tenancies.map(({ records, endsAt, keyEndsAt }) => (records.length > 0 ? endsAt : keyEndsAt)),
  );
}

/** Without the host, there is nothing left. */
export function without(registration: Registration, names: readonly Name[]): Registration {
  const isLost = (name: Name): boolean => names.some((each) => each.equals(name));
  const tenancies = isLost(registration.host)
    ? []
    : registration.tenancies.filter(({ name }) => !isLost(name));
  return { ...registration, tenancies };
}

/** Whether they differ in nothing but their times. */
export function haveSameRecords(a: Registration, b: Registration): boolean {
  const isSame = (record: ResourceRecord, other?: ResourceRecord): boolean =>
    record === other || (record.ttl === other?.ttl && recordKey(record) === recordKey(other));
  return (
    a.link === b.link &&
    a.key.flags === b.key.flags &&
    a.tenancies.length === b.tenancies.length &&
    a.tenancies.every(({ name, records }) => {
      const others = tenancyOf(b, name)?.records;
      return (
        records.length === others?.length &&
        records.every((record, at) => isSame(record, others[at]))
      );
    })
  );
}

/** For when the home's domain has changed. A name that no longer fits is lost. */
export function inDomain(registration: Registration, domain: Name): Registration {
  const { domain: from } = registration;
  if (from.equals(domain)) return registration;
  const tenancies = registration.tenancies.flatMap((tenancy) => {
    const name = tenancy.name.rebase(from, domain);
    const records = tenancy.records.flatMap((record) => rebaseRecord(record, from, domain) ?? []);
    return name ? { ...tenancy, name, records } : [];
  });
  return { ...registration, domain, host: domain.prepend(registration.host.first), tenancies };
}

export function entriesOf({ host, key, link, tenancies }: Registration): Entry[] {
  return tenancies
    .flatMap(({ name, records }) => [...records, makeRecord(name, "KEY", KEY_TTL_SECONDS, key)])
    .map((record) => ({ record, source: "srp", owner: host.key, link }));
}
