/** What a host with no configuration can find out by DISCOVER (RFC 6804 §3.1 and §3.2). */
import type { Address } from "../core/address.js";
import { distinct, groupBy } from "../core/collections.js";
import { type Endpoint, endpointOn } from "../core/endpoint.js";
import { Expiring } from "../core/expiring.js";
import type { Platform } from "../core/platform.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import {
  isAddressRecord,
  ofType,
  recordKey,
  type ResourceRecord,
  rrsetKey,
} from "../dns/record.js";
import { reverseName } from "../dns/reverse.js";
import { inOrderToTry } from "../dns/srv-order.js";
import { stubLookups } from "../resolver/stub.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { gather, type Outreach, type Respondent, zonesServedBy } from "./gather.js";
import { chooseInterfaces, endpointsOn } from "./places.js";
import { MAX_QUESTIONS } from "./responder.js";
import { matcherFor } from "./wildcard.js";

const MAX_CACHED = 1024;
const MAX_TTL_SECONDS = 86_400;

/** A router may have to ask its links for a service first. */
const SERVICE_PATIENCE = 2;

/** Enough to find one that has a name. */
const MAX_OWN_ADDRESSES = 4;

interface Enclosure {
  readonly zone: Name;
  readonly servers: readonly Respondent[];
}

/** As `getservbyname` gives it: one port, and the hosts that have the service there. */
interface ServiceEntry {
  readonly domain: Name;
  readonly port: number;
  readonly hosts: readonly Name[];
}

/** An address, and the link on which it was learned. */
interface Located {
  readonly record: ResourceRecord;
  readonly link: string;
}

/** What it learns it keeps for as long as the TTLs allow. Silence is never kept (§3.3). */
export class Finder {
  readonly #servers: Expiring<readonly Respondent[]>;
  readonly #records: Expiring<readonly Located[]>;

  constructor(
    private readonly platform: Platform,
    private readonly outreach: Outreach,
  ) {
    this.#servers = new Expiring(platform.clock, MAX_CACHED);
    this.#records = new Expiring(platform.clock, MAX_CACHED);
  }

  /** Those that are authoritative for the zone or, with none, those that will recurse. */
  async servers(zone?: Name): Promise<readonly Respondent[]> {
    return this.#discover(zone ? [makeQuestion(zone, "SOA")] : []);
  }

  /** Asks for the name and all above it at once, where one at a time would take a wait for each. */
  async closest(name: Name): Promise<Enclosure | undefined> {
    const depths = Array.from({ length: name.depth }, (_, step) => name.depth - step);
    const zones = depths.slice(-MAX_QUESTIONS).map((depth) => name.suffix(depth));
    if (zones.length === 0) return undefined;
    const all = await this.#discover(zones.map((zone) => makeQuestion(zone, "SOA")));
    return zones
      .map((zone) => ({
        zone,
        servers: all.filter((server) => zonesServedBy(server).some((each) => each.equals(zone))),
      }))
      .find(({ servers }) => servers.length > 0);
  }

  async namesOf(address: Address): Promise<Name[]> {
    const found = await this.#lookUp(reverseName(address), ["PTR"]);
    return ofType(
      found.map(({ record }) => record),
      "PTR",
    ).map(({ data }) => data.target);
  }

  /** The ports in these mean nothing. */
  async addressesOf(name: Name): Promise<Endpoint[]> {
    const found = await this.#lookUp(name, ["A", "AAAA"]);
    return found.flatMap(({ record, link }) =>
      isAddressRecord(record) ? endpointOn(link, record.data.address, 0) : [],
    );
  }

  /** @param domain Absent for the one that this host is in. */
  async service(type: readonly Label[], domain?: Name): Promise<ServiceEntry | undefined> {
    domain ??= await this.#parentDomain();
    const pattern = domain.prepend(...type, "*");
    const servers = await this.#discover([makeQuestion(pattern, "SRV")], SERVICE_PATIENCE);
    const matches = matcherFor(pattern);
    const records = servers.flatMap(({ answers }) =>
      ofType(answers, "SRV").filter(({ name }) => matches(name)),
    );
    const offers = inOrderToTry(distinct(records, recordKey), this.platform.random).map(
      ({ data }) => data,
    );
    const port = offers[0]?.port;
    const hosts = offers.filter((offer) => offer.port === port).map(({ target }) => target);
    return port === undefined
      ? undefined
      : { domain, port, hosts: distinct(hosts, ({ key }) => key) };
  }

  /**
   * The closest zone above this host's own name. A router has no name for a link-local address, and
   * maybe none for this host, so its other addresses are tried too, and then the router's own word.
   */
  async #parentDomain(): Promise<Name> {
    const own = chooseInterfaces(this.platform.network.interfaces(), this.outreach.links)
      .flatMap((on) => endpointsOn(on, 0))
      .slice(0, MAX_OWN_ADDRESSES);
    const [recursive, ...names] = await Promise.all([
      this.servers(),
      ...own.map(({ address }) => this.namesOf(address).catch(() => [])),
    ]);
    const [told] = recursive.flatMap(({ authorities }) => ofType(authorities, "NS"));
    const host = names.flat().find(({ depth }) => depth > 1);
    if (!host) return told?.name ?? HOME_ARPA;
    // An mDNS name is in its link's zone, but the services of the whole home are wanted.
    if (told && host.isWithin(told.name)) return told.name;
    return (await this.closest(host.parent))?.zone ?? host.parent;
  }

  /** Asks the closest authority or, where there is none, a recursive server. @throws Failure */
  async #lookUp(name: Name, types: readonly RecordType[]): Promise<readonly Located[]> {
    const key = name.key + types.join();
    const known = this.#records.get(key);
    if (known) return known;
    const servers = (await this.closest(name))?.servers ?? (await this.servers());
    const link = servers[0]?.link;
    if (link === undefined) return [];
    const endpoints = servers
      .filter((server) => server.link === link)
      .flatMap((server) => server.endpoints);
    const lookups = stubLookups(this.platform, endpoints);
    const replies = await Promise.all(
      types.map((type) => lookups.lookUp(makeQuestion(name, type))),
    );
    const answers = replies.flatMap((reply) => reply.answers);
    const found = answers
      .filter((record) => types.some((type) => type === record.type))
      .map((record) => ({ record, link }));
    if (found.length > 0) this.#records.set(key, found, lifeOf(answers));
    else this.#records.delete(key);
    return found;
  }

  async #discover(questions: readonly Question[], patience = 1): Promise<readonly Respondent[]> {
    const key = questions.map(rrsetKey).join();
    const known = this.#servers.get(key);
    if (known) return known;
    const waitMs = patience * this.outreach.waitMs;
    const servers = await gather(this.platform, { ...this.outreach, waitMs }, questions);
    const records = servers.flatMap(({ answers, authorities, additionals }) => [
      ...answers,
      ...authorities,
      ...additionals,
    ]);
    // The TTLs began to run when the replies came, and not when the wait ended.
    if (records.length > 0) this.#servers.set(key, servers, lifeOf(records) - waitMs);
    for (const { link, additionals } of servers) {
      for (const glue of groupBy(additionals.filter(isAddressRecord), ({ name }) => name.key))
        this.#records.set(
          `${glue[0].name.key}A,AAAA`,
          glue.map((record) => ({ record, link })),
          lifeOf(glue) - waitMs,
        );
    }
    return servers;
  }
}

function lifeOf(records: readonly ResourceRecord[]): number {
  return 1000 * records.reduce((least, { ttl }) => Math.min(least, ttl), MAX_TTL_SECONDS);
}
