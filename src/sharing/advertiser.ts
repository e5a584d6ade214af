import { distinct } from "../core/collections.js";
import { Expiring } from "../core/expiring.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { type Layout, linkNamed } from "../directory/layout.js";
import { Policy } from "../directory/policy.js";
import type { Label, Name } from "../dns/name.js";
import { makeRecord } from "../dns/record.js";
import { typeNamed, TYPES_LABELS } from "../dnssd/names.js";
import { supersede } from "../mdns/announcer.js";
import { isUnique, type Offer, offerOf } from "../mdns/catalog.js";
import type { Claim } from "../mdns/claim.js";
import type { MdnsLink } from "../mdns/link.js";
import { LOCAL } from "../mdns/packet.js";
import { haveSameRecords, type Registration } from "../srp/registration.js";
import type { Vantage } from "./local-view.js";
import { claimOn, offersOf, OTHER_TTL_SECONDS } from "./registered.js";
import { Reprieves } from "./reprieves.js";

/** When a link comes up, the rest wait as mere labels. */
const HOSTS_PROBED_AT_ONCE = 256;

/** How long a probe stays good, while the disk and the other routers have their turn. */
const CLEARED_MS = 3000;
const MAX_CLEARED = 1024;

/** The Advertising Proxy on one link: probes for registrations, announces them and takes them back. */
export class Advertiser {
  #layout: Layout;
  /** By host: those whose new names were probed for here, and that are about to be accepted. */
  readonly #cleared: Expiring<Registration>;
  readonly #reprieves: Reprieves;
  readonly #probing = new Set<Stop>();
  /** The hosts whose turn to be probed for has not come, by their first labels in lower case. */
  readonly #waiting = new Set<Label>();

  constructor(
    private readonly clock: Clock,
    private readonly mdns: MdnsLink,
    private readonly vantage: Vantage,
  ) {
    this.#layout = vantage.directory.layout;
    this.#cleared = new Expiring(clock, MAX_CLEARED);
    this.#reprieves = new Reprieves(clock, (name) => {
      const filed = name.rebase(LOCAL, this.#layout.domain);
      const holder = filed && vantage.registry.find(filed);
      if (holder) this.#establish(holder.host.first, [name]);
    });
  }

  /** Probes for the names that a tentative update would bring to this link. */
  clear(
    before: Registration | undefined,
    after: Registration,
    done: (isFree: boolean) => void,
  ): Stop | undefined {
    if (!this.#isOnAir) return undefined;
    const offers = this.#offersOf(after);
    const names = newNames(this.#offersOf(before), offers);
    if (names.length === 0) return undefined;
    return this.mdns.responder.prober.probe({
      names,
      claims: () => claimsOn(names, after, offers),
      isUrgent: true,
      done: (lost) => {
        if (!lost) this.#cleared.set(after.host.key, after, CLEARED_MS);
        done(!lost || this.#isForGuests);
      },
    });
  }

  publish(before: Registration | undefined, after: Registration): void {
    const cleared = this.#cleared.get(after.host.key);
    this.#cleared.delete(after.host.key);
    const isCleared = cleared !== undefined && haveSameRecords(cleared, after);
    if (this.#isOnAir) this.#change(this.#offersOf(before), after, { isCleared });
  }

  /** Shows and hides registrations as the link's grants, or the other links' roles, have changed. */
  followLayout(): void {
    const earlier = this.#layout;
    this.#layout = this.vantage.directory.layout;
    const [was, is] = [earlier, this.#layout].map((layout) => reachFrom(layout, this.vantage.link));
    for (const registration of this.#isOnAir ? this.vantage.registry.all() : []) {
      if (was?.(registration.link) === is?.(registration.link)) continue;
      this.#change(this.#offersOf(registration, earlier), registration, { isCleared: false });
    }
  }

  /** The link has come up, and anybody may have taken a name meanwhile (RFC 6762 §8). */
  startOver(): void {
    this.stop();
    const reach = reachFrom(this.#layout, this.vantage.link);
    for (const { host, link } of this.#isOnAir ? this.vantage.registry.all() : []) {
      if (reach(link) !== "") this.#waiting.add(host.folded.first);
    }
    this.#admitWaiting();
  }

  /** @param name Under `.local`. */
  hasYetToProbe(name: Name): boolean {
    if (this.#reprieves.has(name)) return true;
    const filed = this.#waiting.size > 0 ? name.rebase(LOCAL, this.#layout.domain) : undefined;
    const registration = filed && this.vantage.registry.find(filed);
    return registration !== undefined && this.#waiting.has(registration.host.folded.first);
  }

  stop(): void {
    for (const stop of this.#probing) stop();
    this.#probing.clear();
    this.#waiting.clear();
    this.#reprieves.clear();
  }

  /** @param name Under `.local`. */
  lose(name: Name): void {
    this.vantage.residents.noteProbe(name);
    const filed = name.rebase(LOCAL, this.#layout.domain);
    if (!filed || this.#isForGuests) return;
    if (!this.vantage.hasCompany() || !this.#reprieves.grant(name))
      this.vantage.registry.withdraw(filed);
  }

  get #isOnAir(): boolean {
    return this.mdns.families.length > 0;
  }

  get #isForGuests(): boolean {
    return linkNamed(this.#layout, this.vantage.link)?.role === "guest";
  }

  #offersOf(registration: Registration | undefined, layout = this.#layout): Offer[] {
    return registration ? offersOf(registration, layout, this.vantage.link, this.clock.now()) : [];
  }

  /** Names that we already hold need no probing, whatever has changed at them (RFC 6762 §8.4). */
  #change(
    was: readonly Offer[],
    registration: Registration,
    { isCleared }: { isCleared: boolean },
  ): void {
    const is = this.#offersOf(registration);
    const unprobed = isCleared ? [] : newNames(was, is);
    if (unprobed.length > 0) this.#establish(registration.host.first, unprobed);

    const { announcer } = this.mdns.responder;
    const [oldKeys, newKeys] = [was, is].map((offers) => new Set(offers.map(({ key }) => key)));
    const gone = was.filter(({ key }) => !newKeys?.has(key));
    this.vantage.residents.dropCopiesOf(gone);
    announcer.announce(supersede(gone, is));
    announcer.announce(withTypes(is.filter(({ key }) => !oldKeys?.has(key))));
  }

  #admitWaiting(): void {
    const { domain } = this.#layout;
    for (const label of this.#waiting) {
      if (this.#probing.size >= HOSTS_PROBED_AT_ONCE) return;
      this.#waiting.delete(label);
      const tenancies = this.vantage.registry.find(domain.prepend(label))?.tenancies ?? [];
      const names = tenancies.flatMap(({ name }) => name.rebase(domain, LOCAL) ?? []);
      if (names.length > 0) this.#establish(label, names);
    }
  }

  /** Probes for names of a registration that has already been accepted, and then announces it. */
  #establish(hostLabel: string, names: readonly Name[]): void {
    const current = (): Registration | undefined =>
      this.vantage.registry.find(this.#layout.domain.prepend(hostLabel));
    const { prober, announcer } = this.mdns.responder;
    const stop = prober.probe({
      names,
      claims: () => {
        const registration = current();
        return registration ? claimsOn(names, registration, this.#offersOf(registration)) : [];
      },
      done: (lost) => {
        this.#probing.delete(stop);
        if (!lost) announcer.announce(withTypes(this.#offersOf(current())));
        else {
          this.lose(lost);
          const rest = names.filter((name) => !name.equals(lost));
          if (rest.length > 0) this.#establish(hostLabel, rest);
        }
        this.#admitWaiting();
      },
    });
    this.#probing.add(stop);
  }
}

function newNames(was: readonly Offer[], is: readonly Offer[]): Name[] {
  const held = new Set(was.map(({ record }) => record.name.key));
  const names = is.filter(isUnique).map(({ record }) => record.name);
  return distinct(names, ({ key }) => key).filter(({ key }) => !held.has(key));
}

function claimsOn(
  names: readonly Name[],
  registration: Registration,
  offers: readonly Offer[],
): Claim[] {
  return names.flatMap((name) => claimOn(name, registration, offers) ?? []);
}

/** Adds the pointers that list the services' types. */
function withTypes(offers: readonly Offer[]): Offer[] {
  const types = offers
    .filter(({ record }) => typeNamed(record.name, LOCAL) !== undefined)
    .map(({ record }) =>
      makeRecord(LOCAL.prepend(...TYPES_LABELS), "PTR", OTHER_TTL_SECONDS, { target: record.name }),
    );
  return [...offers, ...types.map((record) => offerOf(record))];
}

/** How much of each link is seen from this one, as text that is empty for nothing. */
function reachFrom(layout: Layout, link: string): (seen: string | undefined) => string {
  const policy = new Policy(
    { layout, servicesAt: () => [], claimsAt: () => [] },
    { kind: "link", link },
  );
  return (seen) => String(policy.reach(seen));
}
