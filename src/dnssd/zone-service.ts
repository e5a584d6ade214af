import { distinct } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Random } from "../core/platform.js";
import { makeQuestion } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { isAddressRecord, ofType, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { inOrderToTry } from "../dns/srv-order.js";
import { Fetcher, type Lookups } from "./fetcher.js";

/** Each that is down costs a wait. */
const MAX_SERVERS = 4;

/** Where a zone offers one of its own services. */
export interface ZoneService {
  readonly zone: Name;
  /** The first server to try. */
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
  random: Random,
  resolvers: readonly Endpoint[],
  zone: Name,
  service: Label,
): Promise<ZoneService | undefined> {
  const { answers, additionals } = await lookups.lookUp(
    makeQuestion(zone.prepend(service, "_tcp"), "SRV"),
  );
  const servers = inOrderToTry(ofType(answers, "SRV"), random).slice(0, MAX_SERVERS);
  const [first] = servers;
  if (!first) return undefined;

  const fetcher = new Fetcher(lookups, additionals);
  const endpointsOf = async ({ data: { target, port } }: RecordOf<"SRV">): Promise<Endpoint[]> => {
    const records = await fetcher
      .fetch(target, "A", "AAAA")
      .catch((): readonly ResourceRecord[] => []);
    const addresses = records.filter(isAddressRecord).map(({ data }) => data.address);
    const listed = resolvers.filter(({ address }) =>
      addresses.some((each) => each.equals(address)),
    );
    return [...listed, ...addresses.map((address) => ({ address }))].map((each) => ({
      ...each,
      port,
    }));
  };
  const named = await Promise.all(servers.map(endpointsOf));
  const { target, port } = first.data;
  const endpoints = [...named.flat(), ...resolvers.map((each) => ({ ...each, port }))];
  return { zone, target, endpoints: distinct(endpoints, formatEndpoint) };
}
