/** Browses `_service` zones by AXFR (draft-massar-dnsop-service §3.2). */
import { readable } from "../core/bytes.js";
import { distinct, groupBy } from "../core/collections.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { MAX_ALIASES } from "../dns/aliases.js";
import { DNS_PORT } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, ofType } from "../dns/record.js";
import { displayName } from "../dnssd/display.js";
import { Fetcher, type Lookups } from "../dnssd/fetcher.js";
import { stubLookups } from "../resolver/stub.js";
import { Conversations } from "../transfer/conversations.js";
import { type Contents, fetchZone } from "../transfer/fetch.js";

const MAX_ZONE_BYTES = 8 << 20;
const MAX_SERVERS = 4;

export interface ServiceZone {
  /** Such as `_service.home.arpa`. */
  readonly zone: string;
  /** Who offers these, from its TXT record. */
  readonly organisation: string | null;
  /** A mail address, from its RP record. */
  readonly contact: string | null;
  readonly services: readonly {
    /** Such as `website`. */
    readonly name: string;
    /** The owners of its SRV records. */
    readonly pointers: readonly string[];
  }[];
}

/**
 * A zone that is not there is passed over, and one that cannot be had is warned of.
 * @throws Failure if that leaves nothing.
 */
export async function listZones(
  platform: Platform,
  resolvers: readonly Endpoint[],
  path: readonly Name[],
): Promise<ServiceZone[]> {
  const lookups = stubLookups(platform, resolvers);
  const troubles: string[] = [];
  const note = (error: unknown): undefined => void troubles.push(messageOf(error));

  const ends = await Promise.all(path.map((zone) => endOfAliases(lookups, zone).catch(note)));
  const apexes = distinct(
    ends.filter((end) => end !== undefined),
    ({ key }) => key,
  );
  // As in a look-up, a zone that fails is no news beside one that does not.
  if (apexes.length > 0) troubles.length = 0;
  const copies = await Promise.all(
    apexes.map((apex) => transfer(platform, lookups, resolvers, apex).catch(note)),
  );
  const zones = copies.filter((copy) => copy !== undefined).map(describe);
  if (zones.length === 0 && troubles.length > 0)
    throw new Failure(distinct(troubles, String).join("\n"));
  for (const trouble of troubles) platform.log.warn(trouble);
  return zones;
}

/** Follows DNAMEs, which a transfer would not. Gives nothing if there is no such name. */
async function endOfAliases(lookups: Lookups, start: Name): Promise<Name | undefined> {
  for (let [name, steps] = [start, 0]; steps < MAX_ALIASES; steps++) {
    const { answers, authorities } = await lookups.lookUp(makeQuestion(name, "DNAME"));
    const alias = ofType(answers, "DNAME").find((record) => record.name.equals(name));
    if (alias) name = alias.data.target;
    else return ofType(authorities, "SOA").every((soa) => soa.name.equals(name)) ? name : undefined;
  }
  throw new Failure(`${start.toPlainString()} takes too many aliases.`);
}

/** From a resolver, which in a home has the zone, or else from the zone's own servers. @throws Failure */
async function transfer(
  platform: Platform,
  lookups: Lookups,
  resolvers: readonly Endpoint[],
  apex: Name,
): Promise<Contents> {
  const conversations = new Conversations(platform);
  let trouble = "";
  const firstOf = async (servers: readonly Endpoint[]): Promise<Contents | undefined> => {
    for (const server of servers.slice(0, MAX_SERVERS)) {
      try {
        const contents = await fetchZone(await conversations.call(server), apex, MAX_ZONE_BYTES);
        if (contents.soa.name.equals(apex)) return contents;
        throw new Failure("it sends another zone");
      } catch (error) {
        trouble = `${formatEndpoint(server)}: ${messageOf(error)}`;
      }
    }
    return undefined;
  };
  try {
    const contents = (await firstOf(resolvers)) ?? (await firstOf(await serversOf(lookups, apex)));
    if (contents) return contents;
    throw new Failure(
      `${apex.toPlainString()} cannot be listed (${trouble}). Ask for a service by its name.`,
    );
  } finally {
    conversations.stop();
  }
}

async function serversOf(lookups: Lookups, apex: Name): Promise<Endpoint[]> {
  const { answers, additionals } = await lookups.lookUp(makeQuestion(apex, "NS"));
  const fetcher = new Fetcher(lookups, additionals);
  const hosts = ofType(answers, "NS").slice(0, MAX_SERVERS);
  const records = await Promise.all(
    hosts.map(({ data }) => fetcher.fetch(data.target, "A", "AAAA")),
  );
  return records
    .flat()
    .filter(isAddressRecord)
    .map(({ data: { address } }) => ({ address, port: DNS_PORT }));
}

function describe({ soa: { name: apex }, records }: Contents): ServiceZone {
  const atApex = records.filter(({ name }) => name.equals(apex));
  const [text] = ofType(atApex, "TXT");
  const mailbox = ofType(atApex, "RP").find(({ data }) => !data.mailbox.isRoot)?.data.mailbox;
  const pointers = ofType(records, "PTR").filter(({ name }) => name.parent.equals(apex));
  return {
    zone: displayName(apex),
    organisation: text ? readable(text.data.strings.join("")) : null,
    contact: mailbox ? `${readable(mailbox.first)}@${displayName(mailbox.parent)}` : null,
    services: groupBy(pointers, ({ name }) => name.key)
      .map((group) => ({
        name: readable(group[0].name.folded.first.replace(/^_/, "")),
        pointers: group.map(({ data }) => displayName(data.target)).sort(),
      }))
      .sort((a, b) => (a.name < b.name ? -1 : 1)),
  };
}
