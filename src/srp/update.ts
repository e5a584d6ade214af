/** Reads a DNS UPDATE as the instructions of an SRP Update, or refuses it (RFC 9665 §3.3.1, §3.3.2). */
import { distinct, groupBy } from "../core/collections.js";
import { Class } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import {
  isAddressRecord,
  ofType,
  rebaseRecord,
  recordKey,
  type RecordOf,
  type ResourceRecord,
  rrsetKey,
} from "../dns/record.js";
import { shapeOf } from "../dnssd/names.js";
import { isSameKey, type PublicKey } from "../dnssec/keys.js";
import { type Lease, leaseIn } from "../update/lease.js";
import { isAddition, isDeleteAll } from "../update/prescan.js";
import { refuse } from "../update/refusal.js";

/** All that is to be at one name, with the pointers that list it. With no records, it is removed. */
export interface Description {
  readonly name: Name;
  readonly records: readonly ResourceRecord[];
}

export interface SrpUpdate {
  readonly host: Description;
  readonly services: readonly Description[];
  /** A removal may leave it out (§3.2.5.5.1). */
  readonly key?: PublicKey;
  readonly lease: Lease;
}

type Group = readonly [ResourceRecord, ...ResourceRecord[]];

/** Its names come out in `domain`, whatever zone it named. @throws Refusal */
export function readUpdate(message: Message, zone: Name, domain: Name): SrpUpdate {
  const lease = leaseIn(message) ?? refuse("a registration needs a lease");
  if ((lease.keySeconds ?? Infinity) < lease.seconds)
    refuse("the key lease is shorter than the lease");

  const updates = message.authorities.map(
    (record) => rebaseRecord(record, zone, domain) ?? refuse("a name is too long for the domain"),
  );
  const additions = updates.filter(isAddition);
  if (groupBy(additions, rrsetKey).some((rrset) => rrset.some(({ ttl }) => ttl !== rrset[0].ttl))) {
    refuse("the TTLs within an RRset differ");
  }

  const sorted = { host: [] as Group[], instance: [] as Group[], browse: [] as Group[] };
  for (const group of groupBy(updates, ({ name }) => name.key)) {
    const { kind } = shapeOf(group[0].name, domain);
    if (kind !== "host" && kind !== "instance" && kind !== "browse") {
      refuse("a name is not that of a host, a service or a list of services");
    }
    sorted[kind].push(group);
  }
  const [hostGroup, secondHost] = sorted.host;
  if (!hostGroup || secondHost) refuse("a registration describes exactly one host");

  const { key, ...host } = readHost(hostGroup, lease);
  const pointers = pointersByInstance(sorted.browse.flat(), domain);
  const services = sorted.instance.map((group) => {
    const own = pointers.get(group[0].name.key) ?? [];
    pointers.delete(group[0].name.key);
    return readService(group, own, { name: host.name, key });
  });
  if (pointers.size > 0) refuse("a pointer leads to a service that is not described");
  return { host, services, key, lease };
}

/** What follows the deletion that every description starts with, and its KEY apart. */
function readDescription(group: Group, maxDeletions = 1): Description & { key?: PublicKey } {
  const additions = group.slice(group.findLastIndex(isDeleteAll) + 1);
  const deletions = group.slice(0, group.length - additions.length);
  if (
    deletions.length === 0 ||
    deletions.length > maxDeletions ||
    !deletions.every(isDeleteAll) ||
    !additions.every(isAddition)
  ) {
    refuse("a description is one deletion of everything at the name, and then additions");
  }
  const [key, secondKey] = ofType(additions, "KEY");
  if (secondKey) refuse("a name has two keys");
  const { name } = group[0];
  const records = additions
    .filter(({ type }) => type !== "KEY")
    .map((record) => ({ ...record, name }));
  return { name, records, key: key?.data };
}

function readHost(group: Group, lease: Lease): Description & { key?: PublicKey } {
  const { name, records, key } = readDescription(group);
  if (!records.every(isAddressRecord)) refuse("a host may have only addresses and a key");
  // Some requesters list their addresses even as they leave.
  if (lease.seconds === 0) return { name, records: [], key };
  if (!key || records.length === 0) refuse("a host needs a key and an address");
  return { name, records: distinct(records, recordKey), key };
}

function pointersByInstance(
  records: readonly ResourceRecord[],
  domain: Name,
): Map<string, RecordOf<"PTR">[]> {
  const pointers = ofType(records, "PTR");
  if (pointers.length < records.length)
    refuse("a list of services is changed one pointer at a time");
  for (const { name, data } of pointers) {
    const [list, instance] = [shapeOf(name, domain), shapeOf(data.target, domain)];
    if (list.kind !== "browse" || instance.kind !== "instance" || list.type !== instance.type) {
      refuse("a pointer does not lead to a service of its own type");
    }
  }
  const groups = groupBy(pointers, ({ data }) => data.target.key);
  return new Map(groups.map((group) => [group[0].data.target.key, group]));
}

function readService(
  group: Group,
  pointers: readonly RecordOf<"PTR">[],
  host: { readonly name: Name; readonly key?: PublicKey },
): Description {
  // A service may be removed and added again under its own name (§3.2.5.5.2).
  const isReplaced =
    pointers.some((pointer) => pointer.class === Class.NONE) && pointers.some(isAddition);
  const { name, records, key } = readDescription(group, isReplaced ? 2 : 1);
  if (key && !(host.key && isSameKey(key, host.key))) refuse("a service's key is not its host's");

  const [servers, texts] = [ofType(records, "SRV"), ofType(records, "TXT")];
  if (servers.length + texts.length < records.length)
    refuse("a service may have only SRV, TXT and a key");
  if (records.length === 0) {
    if (pointers.some(isAddition)) refuse("a pointer leads to a service that is being removed");
    return { name, records };
  }

  const [server, secondServer] = servers;
  if (!server || secondServer || texts.length === 0)
    refuse("a service needs one SRV record and a TXT record");
  if (!server.data.target.equals(host.name))
    refuse("a service is not on the host that is described");
  const listings = groupBy(pointers, (pointer) => pointer.name.key).map(
    (each) => each.at(-1) ?? each[0],
  );
  if (!listings.every(isAddition)) refuse("a pointer is deleted, but its service is not");
  return {
    name,
    records: [
      { ...server, data: { ...server.data, target: host.name } },
      ...distinct(texts, recordKey),
      ...listings.map((pointer) => ({ ...pointer, data: { target: name } })),
    ],
  };
}
