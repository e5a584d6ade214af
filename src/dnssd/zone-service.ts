import type { Address } from "../core/address.js";
import { distinct } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { makeQuestion } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { isAddressRecord, ofType } from "../dns/record.js";
import type { Lookups } from "./fetcher.js";

/** Where a zone offers one of its own services. */
export interface ZoneService {
  readonly zone: Name;
  readonly target: Name;
  /** In the order to try. */
  readonly endpoints: readonly Endpoint[];
}

/** The zone that a name is in, by its SOA (RFC 8765 §6.1). */
export async function zoneAround(lookups: Lookups, name: Name): Promise<Name | undefined> {
  const { answers, authorities } = await lookups.lookUp(makeQuestion(name, "SOA"));
  const soa = ofType([...answers, ...authorities], "SOA").find((record) =>
    name.isWithin(record.name),
  );
  return soa?.name ?? (name.parent.parent.isRoot ? undefined : zoneAround(lookups, name.parent));
}

/** @param resolvers Those behind `lookups`. They are known to be reachable, and are likely the server too. */
export async function findZoneService(
  lookups: Lookups,
  resolvers: readonly Endpoint[],
  zone: Name,
  service: Label,
): Promise<ZoneService | undefined> {
  const { answers, additionals } = await lookups.lookUp(
    makeQuestion(zone.prepend(service, "_tcp"), "SRV"),
  );
  const [server] = ofType(answers, "SRV").sort((a, b) => a.data.priority - b.data.priority);
  if (!server || server.data.target.isRoot) return undefined;
  const { target, port } = server.data;

  let records = additionals.filter(({ name }) => name.equals(target));
  if (records.length === 0) {
    const replies = await Promise.all(
      (["A", "AAAA"] as const).map((type) => lookups.lookUp(makeQuestion(target, type))),
    );
    records = replies.flatMap((reply) => reply.answers);
  }
  const addresses = records.filter(isAddressRecord).map(({ data }) => data.address);
  const isListed = ({ address }: { address: Address }): boolean =>
    addresses.some((each) => each.equals(address));
  const endpoints = [
    ...resolvers.filter(isListed),
    ...addresses.map((address) => ({ address })),
    ...resolvers,
  ];
  return {
    zone,
    target,
    endpoints: distinct(
      endpoints.map((each) => ({ ...each, port })),
      formatEndpoint,
    ),
  };
}
