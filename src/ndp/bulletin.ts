import type { ProvisioningDomain } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { groupBy } from "../core/collections.js";
import type { NetworkInterface } from "../core/interface.js";
import { type Prefix, scopeOf } from "../core/prefix.js";
import type { Name } from "../dns/name.js";
import type { AdvertisedPrefix, Advertisement } from "./advertisement.js";
import { ipv6PrefixesOf, type LinkPrefix, resolverAddressOf } from "./prefixes.js";

/** Three times the longest gap between advertisements (RFC 4861 §6.2.1, RFC 8106 §5.1). */
const STANDARD_SECONDS = 1800;

/** Far below RFC 4861's week and month: a prefix that goes while the router is off is never withdrawn. */
const PREFIX_SECONDS = { preferred: 2700, valid: 5400 };

/** Of each kind. The newest are kept. */
const MAX_WITHDRAWN = { prefixes: 16, others: 3 };

const ETHERNET_MTU = 1500;

export interface Circumstances {
  readonly on: NetworkInterface;
  readonly domain: Name;
  readonly pvds: readonly ProvisioningDomain[];
  readonly servesIpv4: boolean;
  readonly routerLifetimeSeconds?: number;
}

/** What one link is told: what holds now, and what it was told before that no longer does. */
export class Bulletin {
  readonly #prefixes = new Told<Prefix>(PREFIX_SECONDS.valid, MAX_WITHDRAWN.prefixes);
  readonly #resolvers = new Told<Address>(STANDARD_SECONDS, MAX_WITHDRAWN.others);
  readonly #domains = new Told<Name>(STANDARD_SECONDS, MAX_WITHDRAWN.others);

  /** Those of ours that another router advertises too. It may be where this machine got them. */
  #shared = new Set<string>();
  #hasToldMtu = false;

  /** Such a prefix is that router's to withdraw. */
  overhear(theirs: readonly Prefix[], on: NetworkInterface): void {
    const advertised = new Set([...this.#shared, ...theirs.map(String)]);
    this.#shared = new Set(
      ipv6PrefixesOf(on)
        .map(({ prefix }) => prefix.toString())
        .filter((prefix) => advertised.has(prefix)),
    );
    for (const prefix of theirs) this.#prefixes.forget(prefix);
  }

  /** One for each provider, and one for the home's own prefixes (draft-ietf-homenet-simple-naming §8). */
  compose(circumstances: Circumstances, now: number, { isFinal = false } = {}): Advertisement[] {
    const { on, domain, pvds, servesIpv4, routerLifetimeSeconds } = circumstances;
    const present = ipv6PrefixesOf(on);
    const gone = this.#prefixes.allBut(
      present.map(({ prefix }) => prefix).filter((prefix) => !this.#shared.has(prefix.toString())),
      now,
    );
    const prefixes = [
      ...present.map((each) => withLifetimes(each, now)),
      ...gone.map((prefix) => ({ prefix, preferredSeconds: 0, validSeconds: 0 })),
    ];

    const resolver = resolverAddressOf(on);
    const [resolvers, domains] = isFinal || !resolver ? [[], []] : [[resolver], [domain]];
    // A machine whose own way out is by this link is not the link's router.
    const isRouter = on.routesIpv6 === true && !on.hasDefaultRoute;
    // Hosts keep a lowered MTU until they are told another.
    this.#hasToldMtu ||= on.mtu < ETHERNET_MTU;
    const common = {
      mac: on.mac ?? "",
      routerSeconds: isFinal ? 0 : (routerLifetimeSeconds ?? (isRouter ? STANDARD_SECONDS : 0)),
      mtu: this.#hasToldMtu ? Math.min(on.mtu, ETHERNET_MTU) : undefined,
      resolvers: [
        ...resolvers.map((address) => ({ address, seconds: STANDARD_SECONDS })),
        ...this.#resolvers.allBut(resolvers, now).map((address) => ({ address, seconds: 0 })),
      ],
      domains: [
        ...domains.map((name) => ({ name, seconds: STANDARD_SECONDS })),
        ...this.#domains.allBut(domains, now).map((name) => ({ name, seconds: 0 })),
      ],
    };

    const idOf = ({ prefix }: AdvertisedPrefix): Name | undefined => pvdOf(prefix, circumstances);
    const groups = groupBy(prefixes, (each) => idOf(each)?.key ?? "");
    if (groups.length === 0) return [{ ...common, prefixes, pvd: { id: domain, hasIpv4: false } }];
    return groups.map((group) => {
      const id = idOf(group[0]);
      return {
        ...common,
        prefixes: group,
        pvd: id && { id, hasIpv4: servesIpv4 && pvds[0]?.id === id },
      };
    });
  }
}

function withLifetimes(
  { prefix, isDeprecated, preferredUntil, validUntil }: LinkPrefix,
  now: number,
): AdvertisedPrefix {
  const left = (until: number, most: number): number =>
    Math.max(0, Math.min(most, Math.floor((until - now) / 1000)));
  const validSeconds = left(validUntil, PREFIX_SECONDS.valid);
  const preferredSeconds = isDeprecated
    ? 0
    : left(preferredUntil, Math.min(validSeconds, PREFIX_SECONDS.preferred));
  return { prefix, preferredSeconds, validSeconds };
}

/** Among several providers that name no prefixes, there is no telling whose a prefix is. */
function pvdOf({ base }: Prefix, { domain, pvds }: Circumstances): Name | undefined {
  const named = pvds.find(({ prefixes }) => prefixes?.some((prefix) => prefix.contains(base)));
  if (named) return named.id;
  if (scopeOf(base) === "private") return domain;
  const [only, ...others] = pvds.filter(({ prefixes }) => !prefixes);
  return others.every(({ id }) => only?.id.equals(id)) ? only?.id : undefined;
}

/** Things that hosts have been told of, for as long as some host may believe in them. */
class Told<Item extends { toString(): string }> {
  readonly #believed = new Map<string, { readonly item: Item; readonly until: number }>();

  constructor(
    private readonly seconds: number,
    private readonly maxWithdrawn: number,
  ) {}

  forget(item: Item): void {
    this.#believed.delete(item.toString());
  }

  /** Notes that these are being told now, and returns the others. */
  allBut(current: readonly Item[], now: number): Item[] {
    for (const item of current) this.#believed.delete(item.toString());
    const withdrawn = [...this.#believed.values()]
      .filter(({ until }) => until > now)
      .slice(-this.maxWithdrawn);
    this.#believed.clear();
    for (const each of [
      ...withdrawn,
      ...current.map((item) => ({ item, until: now + 1000 * this.seconds })),
    ]) {
      this.#believed.set(each.item.toString(), each);
    }
    return withdrawn.map(({ item }) => item);
  }
}
