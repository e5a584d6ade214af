/** From a service's name to its endpoints (draft-massar-dnsop-service §3, §3.1). */
import { readable } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { Random } from "../core/platform.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import { type Label, Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import { inOrderToTry } from "../dns/srv-order.js";
import { addressesIn, displayName } from "../dnssd/display.js";
import { Fetcher, type Lookups, mapLimited } from "../dnssd/fetcher.js";
import { partsOfOwner, SERVICE_DOMAIN } from "../dnssd/names.js";

/** One place at which a service is offered. */
export interface ServiceEndpoint {
  /** The protocol to speak there, such as `_https._tcp`. */
  readonly type: string;
  /** For a DNS-SD service, its name as people see it. */
  readonly instance: string | null;
  readonly host: string;
  readonly port: number;
  /** IPv4 first. */
  readonly addresses: readonly string[];
  readonly priority: number;
  readonly weight: number;
}

export function zonesUnder(domains: readonly Name[]): Name[] {
  const zones = domains.flatMap((domain) => SERVICE_DOMAIN.rebase(Name.ROOT, domain) ?? []);
  return distinct(zones, ({ key }) => key);
}

/**
 * The first zone that has the name decides. One that fails is passed over: a validating resolver
 * fails `_service` itself, which the root says does not exist.
 * @throws Failure if nothing is found, and another zone could not be asked.
 */
export async function findEndpoints(
  lookups: Lookups,
  random: Random,
  zones: readonly Name[],
  label: Label,
): Promise<ServiceEndpoint[]> {
  const failures: unknown[] = [];
  for (const name of zones.flatMap(
    (zone) => Name.ROOT.prepend(label).rebase(Name.ROOT, zone) ?? [],
  )) {
    const reply = await lookups.lookUp(makeQuestion(name, "PTR")).catch((error: unknown) => {
      if (zones.length === 1 || !name.parent.equals(SERVICE_DOMAIN)) failures.push(error);
    });
    const owners = ofType(reply?.answers ?? [], "PTR").map(({ data }) => data.target);
    if (reply && owners.length > 0)
      return resolve(new Fetcher(lookups, reply.additionals), random, owners);
  }
  if (failures.length > 0) throw failures.at(-1);
  return [];
}

/** The protocols' servers are put in one order, which is how one protocol is preferred to another. */
async function resolve(
  fetcher: Fetcher,
  random: Random,
  owners: readonly Name[],
): Promise<ServiceEndpoint[]> {
  const failures: unknown[] = [];
  const fetch = (name: Name, ...types: RecordType[]): Promise<readonly ResourceRecord[]> =>
    fetcher.fetch(name, ...types).catch((error: unknown) => (failures.push(error), []));

  const found = await mapLimited(owners, async (name) =>
    // Its type is in the name that was pointed to, even if that is an alias.
    ofType(await fetch(name, "SRV"), "SRV").map((record) => ({ ...record, name })),
  );
  if (failures.length === owners.length) throw failures[0];
  const servers = inOrderToTry(found.flat(), random);

  const hosts = distinct(
    servers.map(({ data }) => data.target),
    ({ key }) => key,
  );
  const addresses = new Map(
    await mapLimited(
      hosts,
      async (host) => [host.key, addressesIn(await fetch(host, "A", "AAAA"))] as const,
    ),
  );
  return servers.map(({ name, data: { target, port, priority, weight } }) => ({
    ...describeOwner(name),
    host: displayName(target),
    port,
    addresses: addresses.get(target.key) ?? [],
    priority,
    weight,
  }));
}

function describeOwner(owner: Name): Pick<ServiceEndpoint, "type" | "instance"> {
  const { instance, type } = partsOfOwner(owner) ?? {
    instance: [],
    type: owner.folded.labels.slice(0, 2),
  };
  return {
    type: readable(type.join(".")),
    instance: instance.length > 0 ? readable(instance.join(".")) : null,
  };
}
