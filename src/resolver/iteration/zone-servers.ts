import type { Address } from "../../core/address.js";
import type { Platform } from "../../core/platform.js";
import { isRoutable, scopeOf } from "../../core/prefix.js";
import { makeQuestion, type Question } from "../../dns/message.js";
import { isAddressRecord, rrsetKey } from "../../dns/record.js";
import { asFault } from "../../dnssec/fault.js";
import { lowestTtl, recordsOf } from "../../dnssec/rrset.js";
import type { Courier } from "../courier.js";
import type { Fetched, Task } from "../source.js";
import type { Atlas } from "./atlas.js";
import { Authorities, type Heard, type Hearing } from "./authorities.js";
import type { Delegation } from "./referral.js";

/** A delegation to many names that do not exist must not become a flood at their zone. */
const MAX_LOOKUPS_PER_ZONE = 5;
const MAX_NESTED_LOOKUPS = 4;
const MAX_ADDRESSES_PER_NAME = 8;
const ADDRESS_TYPES = ["A", "AAAA"] as const;

/** How long a server's name is left alone when it gave no address. */
const NO_ADDRESS_SECONDS = 60;

export interface Descent {
  readonly task: Task;
  readonly shunned: readonly string[];
  /** The servers' addresses that are being looked up on the way to this question, outermost first. */
  readonly chasing: readonly string[];
}

/** Gets an answer out of a zone's servers, finding their addresses as far as need be. */
export class ZoneServers {
  readonly #authorities: Authorities;
  readonly #mayAskLoopback: boolean;

  constructor(
    private readonly platform: Platform,
    courier: Courier,
    private readonly atlas: Atlas,
    private readonly resolve: (question: Question, descent: Descent) => Promise<Fetched>,
  ) {
    this.#authorities = new Authorities(platform, courier);
    // Anyone can publish glue that points at this machine. Only a root that lives here may.
    this.#mayAskLoopback = atlas.hints.servers.some(({ glue }) =>
      glue.some((address) => scopeOf(address) === "loopback"),
    );
  }

  /** Gives nothing if no server of the zone will do. @throws Fault */
  async ask(
    delegation: Delegation,
    question: Question,
    descent: Descent,
    isTentative = false,
  ): Promise<Heard | undefined> {
    const { zone } = delegation;
    const tried = new Set<string>();
    const askAmong = (
      addresses: readonly Address[],
      patience: Hearing["patience"],
    ): Promise<Heard | undefined> | undefined => {
      const fresh = addresses.filter(
        (address) =>
          this.#mayAsk(address) &&
          !descent.shunned.includes(address.bytes) &&
          tried.size < tried.add(address.bytes).size,
      );
      const hearing = {
        zone,
        question,
        task: descent.task,
        patience: isTentative ? "tentative" : patience,
      } as const;
      return fresh.length > 0 ? this.#authorities.ask(fresh, hearing) : undefined;
    };

    const mayLookUp =
      descent.chasing.length < MAX_NESTED_LOOKUPS &&
      delegation.servers.some(({ name }) => !name.isWithin(zone));
    let heard = await askAmong(this.#knownAddresses(delegation), mayLookUp ? "brief" : "full");
    if (heard || !mayLookUp) return heard;
    for (const lookup of this.#lookupsFor(delegation, descent)) {
      const found = this.atlas.addressesFor(lookup) ?? (await this.#lookUp(lookup, descent));
      // The server's own zone may be wrong about it, where the parent's glue is right.
      const { glue = [] } =
        this.atlas.closestTo(lookup.name).servers.find(({ name }) => name.equals(lookup.name)) ??
        {};
      heard = (await askAmong(found, "brief")) ?? (await askAmong(glue, "brief"));
      if (heard) return heard;
    }
    // With nobody else to find, the slow get their full time, and any that others have found since.
    tried.clear();
    return isTentative ? undefined : askAmong(this.#knownAddresses(delegation), "full");
  }

  #knownAddresses({ servers }: Delegation): Address[] {
    const known: Address[] = [];
    for (const { name, glue } of servers) {
      known.push(...glue);
      for (const type of ADDRESS_TYPES)
        known.push(...(this.atlas.addressesFor({ name, type }) ?? []));
    }
    return known;
  }

  /** Those with no glue first. A server within the zone can be found only through the zone, which has just failed. */
  #lookupsFor({ zone, servers }: Delegation, { chasing }: Descent): Question[] {
    return servers
      .filter(({ name }) => !name.isWithin(zone))
      .map(({ name, glue }) => ({
        name,
        order: glue.length + this.platform.random.below(100) / 100,
      }))
      .sort((a, b) => a.order - b.order)
      .flatMap(({ name }) => ADDRESS_TYPES.map((type) => makeQuestion(name, type)))
      .filter(
        (lookup) =>
          this.atlas.addressesFor(lookup)?.length !== 0 && !chasing.includes(rrsetKey(lookup)),
      )
      .slice(0, MAX_LOOKUPS_PER_ZONE);
  }

  async #lookUp(lookup: Question, { task, chasing }: Descent): Promise<Address[]> {
    const descent = { task, shunned: [], chasing: [...chasing, rrsetKey(lookup)] };
    try {
      let { findings } = await this.resolve(lookup, descent);
      // A server's name may not be an alias (RFC 2181 §10.3), and some are.
      if (findings.ending === "more")
        ({ findings } = await this.resolve({ ...lookup, name: findings.end }, descent));
      const records = recordsOf(findings.answers).filter(isAddressRecord);
      const addresses = records.slice(0, MAX_ADDRESSES_PER_NAME).map(({ data }) => data.address);
      this.atlas.addAddresses(
        lookup,
        addresses,
        records.length > 0 ? lowestTtl(records) : NO_ADDRESS_SECONDS,
      );
      return addresses;
    } catch (error) {
      if (asFault(error).kind === "exhausted") throw error;
      return [];
    }
  }

  #mayAsk(address: Address): boolean {
    return isRoutable(address) || (this.#mayAskLoopback && scopeOf(address) === "loopback");
  }
}
