/** A registration as one link is shown it (draft-ietf-dnssd-advertising-proxy §2.2). */
import { Directory } from "../directory/directory.js";
import type { Layout } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, rebaseRecord, recordKey, type ResourceRecord } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import { type Offer, offerOf } from "../mdns/catalog.js";
import type { Claim } from "../mdns/claim.js";
import { LOCAL } from "../mdns/packet.js";
import { keyHashOf } from "../mdns/tsr.js";
import { entriesOf, type Registration, tenancyOf } from "../srp/registration.js";

/** For records with a host's name in them, and for the rest (RFC 6762 §10). */
export const HOST_TTL_SECONDS = 120;
export const OTHER_TTL_SECONDS = 4500;

/** The record under `.local`, with a TTL that ends no later than its lease. */
export function registeredOffer(
  record: ResourceRecord,
  registration: Registration,
  now: number,
): Offer[] {
  const { domain, key, receivedAt } = registration;
  const tenancy = tenancyOf(registration, record.type === "PTR" ? record.data.target : record.name);
  const local = rebaseRecord(record, domain, LOCAL);
  if (!tenancy || !local) return [];
  const endsAt = record.type === "KEY" ? tenancy.keyEndsAt : tenancy.endsAt;
  const usual =
    isAddressRecord(record) || record.type === "SRV" ? HOST_TTL_SECONDS : OTHER_TTL_SECONDS;
  const ttl = Math.max(1, Math.min(usual, Math.ceil((endsAt - now) / 1000)));
  return [offerOf({ ...local, ttl }, { receivedAt, keyHash: keyHashOf(key.publicKey) })];
}

/** Works by the same view as every answer does, but needs the registration to be in no directory. */
export function offersOf(
  registration: Registration,
  layout: Layout,
  link: string,
  now: number,
): Offer[] {
  const directory = new Directory({ ...layout, domain: registration.domain });
  const view = new View(new Reader(directory), { kind: "link", link }, now, "mdns");
  if (view.policy.reach(registration.link).length === 0) return [];
  const entries = entriesOf(registration).filter(({ record }) => !isReverseName(record.name));
  directory.add(entries);
  const names = new Map(entries.map(({ record: { name } }) => [name.key, name]));
  return [...names.values()]
    .flatMap((name) => view.entriesAt(name))
    .flatMap(({ record }) => registeredOffer(record, registration, now));
}

/** @param offers Any of the registration's. Gives nothing if none has the name. */
export function claimOn(
  name: Name,
  registration: Registration,
  offers: readonly Offer[],
): Claim | undefined {
  const own = offers.filter(({ record }) => record.name.equals(name) && record.type !== "NSEC");
  const receipt = own[0]?.receipt;
  if (!receipt) return undefined;
  const keys = entriesOf({ ...registration, tenancies: tenanciesAt(name, registration) })
    .flatMap(({ record }) => rebaseRecord(record, registration.domain, LOCAL) ?? [])
    .map(recordKey);
  return { name, offers: own, keys: new Set(keys), receipt };
}

function tenanciesAt(name: Name, { domain, tenancies }: Registration): Registration["tenancies"] {
  const filed = name.rebase(LOCAL, domain);
  return tenancies.filter((tenancy) => filed?.equals(tenancy.name));
}
