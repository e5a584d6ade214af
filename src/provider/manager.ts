/** The Distribution Manager's Control Channel (draft-ietf-homenet-front-end-naming-delegation §6). */
import type { ProviderSettings } from "../config/provider-schema.js";
import type { Address } from "../core/address.js";
import { formatEndpoint } from "../core/endpoint.js";
import { scopeOf } from "../core/prefix.js";
import { MAX_ROUTER_KEYS } from "../delegation/derp.js";
import { makeTemplate } from "../delegation/template.js";
import { Class, Rcode } from "../dns/codes.js";
import type { Message, Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { packRecords } from "../dns/packed.js";
import {
  isAddressRecord,
  ofType,
  type RecordOf,
  type ResourceRecord,
  rrsetKey,
  wireType,
} from "../dns/record.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { isWhole } from "../dnssec/ds.js";
import { withTtl } from "../dnssec/rrset.js";
import type { Contents } from "../transfer/fetch.js";
import { type Transferable, wholeZone } from "../transfer/zone-replies.js";
import { applyUpdate } from "../update/apply.js";
import { prescan, zoneOf } from "../update/prescan.js";
import { refuse } from "../update/refusal.js";
import type { Caller } from "./caller.js";
import { DELEGATION_TTL_SECONDS, type ParentZones } from "./parent-zones.js";
import type { Puller } from "./puller.js";
import { type Register, withoutZone } from "./register.js";
import type { Holding } from "./rows.js";
import { packedZone } from "./zone-checks.js";

const MAX_DIGESTS = 2 * MAX_ROUTER_KEYS;
const unchanged = <Value>(value: Value): Value => value;

export class Manager {
  constructor(
    private readonly register: Register,
    private readonly parents: ParentZones,
    private readonly puller: Puller,
    private readonly settings: () => ProviderSettings,
  ) {}

  /** An AXFR gives the template (§6.5.1), and an IXFR what is being served. Gives nothing for another's zone. */
  zoneFor(caller: Caller, { name, type }: Question): Transferable | undefined {
    if (!this.register.mayHave(caller, name)) return undefined;
    const holding = this.register.holdings.get(name);
    const served =
      holding?.owner === caller.subscriber.domain
        ? this.register.holdings.zoneOf(holding)
        : undefined;
    return wholeZone(
      served && type !== "AXFR" ? served : this.#template(name, served?.soa.data.serial),
    );
  }

  /** It says where the primary is, as well as that there is news (§12). @throws Refusal */
  async notify(caller: Caller, { questions: [question] }: Message): Promise<void> {
    if (question?.type !== "SOA") refuse("a NOTIFY names a zone", Rcode.FORMERR);
    await this.#follow(caller, question.name);
  }

  /** @throws Refusal */
  async update(caller: Caller, update: Message): Promise<void> {
    const zone = zoneOf(update, () => true);
    const [first, second] = update.authorities;
    const isWithdrawal =
      first?.class === Class.ANY && wireType(first) === "NS" && first.name.equals(zone) && !second;
    const isOwn = this.register.mayHave(caller, zone);
    // A delegation's prerequisites are ignored, even if they are out of place (§6.5.2, §6.5.3).
    prescan(isWithdrawal || isOwn ? update : { ...update, answers: [] }, zone);
    if (isWithdrawal) await this.#withdraw(caller, zone, update);
    else if (isOwn) await this.#write(caller, zone, update);
    else await this.#delegate(caller, zone, update);
  }

  #template(apex: Name, serial = 0): Contents {
    const { nameServers, domain } = this.settings();
    return makeTemplate(apex, nameServers, domain.prepend("hostmaster"), serial);
  }

  #edit(
    caller: Caller,
    apex: Name,
    edit: (holding: Holding) => Holding | undefined,
  ): Promise<void> {
    if (!this.register.mayHave(caller, apex))
      refuse("the zone is not this subscriber's", Rcode.NOTAUTH);
    return this.register.amend(caller, unchanged, { apex, edit });
  }

  /** On the port that the home has come in by (§6.3). */
  async #follow(caller: Caller, apex: Name, named?: Address): Promise<void> {
    if (!this.settings().mechanisms.includes("transfer"))
      refuse("this provider takes zones by update only");
    const { from, to, security, secret } = caller;
    await this.#edit(caller, apex, (holding) => {
      const source = to.address.toString();
      // One that the home has named stands for as long as the home is where it was (§6.5.3).
      const isNamed = !named && holding.primary?.namedFrom === from.address.toString();
      const endpoint =
        (isNamed && holding.primary.endpoint) ||
        formatEndpoint({ ...from, address: named ?? from.address, port: to.port });
      const namedFrom = named || isNamed ? from.address.toString() : undefined;
      const heardAt = holding.zone === undefined ? this.register.now : holding.heardAt;
      return {
        ...holding,
        heardAt,
        primary: { endpoint, source, namedFrom, security, secret: secret?.name },
      };
    });
    this.puller.pullSoon(apex);
  }

  /** §6.5.4. A prefix can be given up from outside it. */
  #withdraw(caller: Caller, apex: Name, update: Message): Promise<void> {
    const { holdings } = this.register;
    const isHolder = (): boolean => holdings.get(apex)?.owner === caller.subscriber.domain;
    const edit = (holding: Holding): Holding | undefined => {
      if (!isHolder()) refuse("the zone is not this subscriber's", Rcode.NOTAUTH);
      const { soa, records } = holdings.zoneOf(holding) ?? this.#template(apex);
      applyUpdate(apex, [soa, ...records], update);
      return withoutZone(holding);
    };
    return this.register.amend(caller, unchanged, isHolder() ? { apex, edit } : undefined);
  }

  #write(caller: Caller, apex: Name, update: Message): Promise<void> {
    const { mechanisms, maxZoneBytes } = this.settings();
    if (!mechanisms.includes("update")) refuse("this provider takes zones by transfer only");
    return this.#edit(caller, apex, (holding) => {
      const served = this.register.holdings.zoneOf(holding);
      const { soa, records } = served ?? this.#template(apex);
      const changed = withNextSerial(applyUpdate(apex, [soa, ...records], update), soa);
      return {
        ...holding,
        ...packedZone(apex, changed, maxZoneBytes),
        primary: undefined,
        heardAt: this.register.now,
      };
    });
  }

  /** The DS records of §6.5.2, or the primary's address of §6.5.3. Either takes the place of the last. */
  async #delegate(
    caller: Caller,
    parent: Name,
    { authorities: records, additionals }: Message,
  ): Promise<void> {
    const [first] = records;
    if (!first || !this.register.mayHave(caller, first.name) || first.name.equals(parent))
      refuse("the zone is not this subscriber's", Rcode.NOTAUTH);
    const isOneSet = records.every(
      (record) => record.class === Class.IN && rrsetKey(record) === rrsetKey(first),
    );
    if (!isOneSet || (first.type !== "DS" && first.type !== "NS"))
      refuse("this takes one DS or NS set", Rcode.FORMERR);
    if (first.type === "NS")
      return this.#follow(caller, first.name, primaryIn(additionals, first.data.target, caller));

    if (!this.parents.over(first.name)) refuse("the zone's parent is not this provider's");
    const digests = tidyRRsets(
      ofType(records, "DS").map((record) => withTtl(record, DELEGATION_TTL_SECONDS)),
    );
    if (
      digests.length > MAX_DIGESTS ||
      !ofType(digests, "DS").every(({ data }) => isWhole(data) && data.digest.length <= 64)
    )
      refuse("the DS records are too many, or malformed", Rcode.FORMERR);
    return this.#edit(caller, first.name, (holding) => ({
      ...holding,
      digests: packRecords(digests),
    }));
  }
}

/** Only a public address, so that no home can have the provider knock on its own doors. */
function primaryIn(records: readonly ResourceRecord[], host: Name, { from }: Caller): Address {
  const addresses = records
    .filter(isAddressRecord)
    .filter(({ name }) => name.equals(host))
    .map(({ data }) => data.address);
  const address = addresses.find(({ family }) => family === from.address.family);
  if (!address) refuse("the primary has no address of the family in use", Rcode.FORMERR);
  if (scopeOf(address) !== "global" && !address.equals(from.address))
    refuse("the primary's address is not public");
  return address;
}

/** RFC 2136 §3.6. A signed zone's SOA is not ours to change, so the update has to bring the next. */
function withNextSerial(
  zone: readonly ResourceRecord[],
  before: RecordOf<"SOA">,
): ResourceRecord[] {
  if (!zone.includes(before)) return [...zone];
  const isSigned = zone.some(({ type }) => type === "RRSIG");
  if (isSigned) refuse("a change to a signed zone needs its next SOA");
  const serial = (before.data.serial + 1) >>> 0 || 1;
  return zone.map((record) =>
    record === before ? { ...before, data: { ...before.data, serial } } : record,
  );
}
