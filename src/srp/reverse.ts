/** The Homenet Reverse Mapping Update Protocol (draft-ietf-homenet-simple-naming §7.2). */
import type { Address } from "../core/address.js";
import type { Directory } from "../directory/directory.js";
import { linkOf, plainName } from "../directory/layout.js";
import { Class } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { makeRecord, type ResourceRecord, wireType } from "../dns/record.js";
import { addressOfReverseName } from "../dns/reverse.js";
import { inHomeDomain } from "../dnssd/names.js";
import { isAddition } from "../update/prescan.js";
import { refuse } from "../update/refusal.js";
import {
  addressesOf,
  type Registration,
  reversePointersOf,
  withReversePointers,
} from "./registration.js";
import type { Registry } from "./registry.js";

interface ReverseUpdate {
  readonly updates: readonly ResourceRecord[];
  /** The host whose key signed it. */
  readonly registration: Registration;
  readonly from: Address;
}

export interface Witnesses {
  readonly registry: Registry;
  readonly directory: Directory;
  /** Tells devices apart, by their leases and the neighbour table. */
  readonly seenAt: (address: Address) => string | undefined;
}

/** The host's registration after the update, and those of any hosts that lose a pointer. @throws Refusal */
export function afterReverseUpdate(
  { updates, registration, from }: ReverseUpdate,
  witnesses: Witnesses,
): [Registration, ...Registration[]] {
  const { registry, directory } = witnesses;
  const { host } = registration;
  const had = reversePointersOf(registration);
  const pointers = new Map(had.map((record) => [record.name.key, record]));
  for (const record of updates) {
    const { name, ttl } = record;
    const address = addressOfReverseName(name);
    if (!address || !addressesOf(registration).some((each) => each.equals(address))) {
      refuse("the host has not registered that address");
    }
    const type = wireType(record);
    if (type !== "PTR" && type !== "ANY") refuse("only PTR records may be changed");
    const isOwn =
      record.type === "PTR" && inHomeDomain(record.data.target, directory.layout).equals(host);
    if (isAddition(record)) {
      if (!isOwn) refuse("a pointer must lead to the host that signs it");
      const isNew = !had.some((each) => each.name.equals(name));
      if (isNew) checkIsFree(address, name, { registration, from, ...witnesses });
      pointers.set(name.key, makeRecord(name, "PTR", ttl, { target: host }));
    } else if (isOwn || record.class === Class.ANY) pointers.delete(name.key);
  }

  const losers = holdersOf([...pointers.values()], directory, registry).filter(
    (each) => !each.host.equals(host),
  );
  const kept = (loser: Registration): ResourceRecord[] =>
    reversePointersOf(loser).filter(({ name }) => !pointers.has(name.key));
  return [
    withReversePointers(registration, [...pointers.values()]),
    ...losers.map((loser) => withReversePointers(loser, kept(loser))),
  ];
}

/** The registrations that have pointers at these records' names. */
export function holdersOf(
  records: readonly ResourceRecord[],
  directory: Directory,
  registry: Registry,
): Registration[] {
  const holders = records
    .flatMap(({ name }) => directory.claimsAt(name))
    .flatMap(({ source, record }) =>
      source === "srp" && record.type === "PTR" ? (registry.find(record.data.target) ?? []) : [],
    );
  return [...new Set(holders)];
}

/** Anyone can register any address, so that alone does not show it to be theirs. Sending from it does. */
function checkIsFree(
  address: Address,
  name: Name,
  { registration, from, registry, directory, seenAt }: Omit<ReverseUpdate, "updates"> & Witnesses,
): void {
  const claims = directory.claimsAt(name);
  if (claims.some(({ source }) => source === "router" || source === "static")) {
    refuse("the address is the router's, or is named in a file");
  }
  if (from.equals(address)) return;

  const station = seenAt(address);
  if (station !== undefined && station === seenAt(from)) return;

  const link = linkOf(directory.layout, address)?.name;
  const isNamesake = (other: Name): boolean =>
    other.folded.first === registration.host.folded.first;
  const isAnothers =
    station !== undefined ||
    (link !== undefined && link !== plainName(directory.layout, registration.link)) ||
    claims.some(({ record }) => record.type === "PTR" && !isNamesake(record.data.target)) ||
    registry
      .all()
      .some(
        (other) =>
          other !== registration && addressesOf(other).some((each) => each.equals(address)),
      );
  if (isAnothers)
    refuse("the address seems to be another host's. Send the update from that address");
}
