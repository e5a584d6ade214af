import type { FixedAddresses, Provider, Settings } from "../config/settings.js";
import { fromBase64 } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { formatKey, isClientKey } from "../delegation/client-key.js";
import type { Directory } from "../directory/directory.js";
import { type Layout, linkNamed } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import { DNSSEC_PROTOCOL, type PublicKey } from "../dnssec/keys.js";
import { inSuccession, type Member } from "../fellows/census.js";
import type { Fellowship } from "../fellows/fellowship.js";
import { browsedZones, namedBy } from "../fellows/hearsay.js";
import { serialOf } from "../fellows/identity.js";
import { announcementOf, selfAsMember } from "../fellows/introduction.js";
import { jointLayout } from "../fellows/joint-layout.js";
import { LINK_RELAY, LinkRelay } from "../fellows/link-relay.js";
import { agreedDomain, Naming } from "../fellows/naming.js";
import { Partners } from "../fellows/partners.js";
import { Places } from "../fellows/places.js";
import {
  type Absentee,
  absenteeFrom,
  type Portrait,
  portrait,
  portraitOf,
} from "../fellows/portrait.js";
import { Registrations } from "../fellows/registrations.js";
import { RouterRows } from "../fellows/router-rows.js";
import { recordsIn, type Statics, statics, staticsOf } from "../fellows/statics.js";
import type { RouterId } from "../mesh/circuit.js";
import type { Keeping } from "../mesh/kept-ledger.js";
import type { Ledger } from "../mesh/ledger.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import type { Registry } from "../srp/registry.js";
import type { Trust } from "../trust/trust.js";
import type { ProxiedLinks } from "./proxied-links.js";
import { type StaticNames, withFarNames } from "./static-names.js";

const USER_AGENT = "Hearth/1";
const TOO_MANY_NAMES =
  "The hosts and zone files have too many names to be shared with the other routers.";

interface Household {
  readonly fellowship: Fellowship;
  readonly trust: Trust;
  readonly store: Store;
  readonly directory: Directory;
  readonly registry: Registry;
  readonly links: ProxiedLinks;
  readonly key: PublicKey;
}

/** The other routers' part in this one: its name, its layout, and the names that they share. */
export class Company {
  readonly partners: Partners;
  /** What it takes to keep a ledger. */
  readonly sharing: Keeping & { places: Places; self(): RouterId; hasCompany(): boolean };
  /** The primary first, and with this router. */
  succession: readonly Member[] = [];
  #self?: Member;
  readonly #naming = new Naming();
  readonly #statics: RouterRows<Statics>;
  readonly #portraits: RouterRows<Portrait>;
  readonly #warnings: Warnings;
  readonly #registrations: Registrations;

  constructor(
    platform: Platform,
    private readonly home: Household,
  ) {
    const { clock, log } = platform;
    const { fellowship, trust, store, directory, registry, links } = home;
    const { mesh, homeClock } = fellowship;
    const self = (): RouterId => fellowship.self;
    const places = new Places(directory, self);
    const keeping = (this.sharing = {
      clock,
      store,
      homeClock,
      places,
      self,
      hasCompany: () => this.hasCompany,
    });
    const registrations = (this.#registrations = new Registrations({
      ...keeping,
      log,
      registry,
    }));
    this.#warnings = new Warnings(log);
    this.#portraits = new RouterRows({ ...keeping, trust }, "routers", portrait);
    this.#statics = new RouterRows({ ...keeping, trust }, "statics", statics);
    for (const { ledger } of [this.#portraits, this.#statics]) {
      ledger.onChange = () => fellowship.stir();
      this.replicate(ledger.name, ledger);
    }
    this.replicate("registrations", registrations);
    this.partners = new Partners({
      ...keeping,
      mesh,
      registry,
      registrations,
      probe: (before, after) => links.probe(before, after),
      self: () => this.#self,
      succession: () => this.succession,
    });
    mesh.serve(LINK_RELAY, (subscriber) => new LinkRelay(clock, subscriber, links));
  }

  /** Whether there is another router, or has been one that may come back. */
  get hasCompany(): boolean {
    const { census } = this.home.fellowship;
    return (
      census.fellows.length > 0 || this.#statics.ledger.all().some(({ key }) => key !== census.self)
    );
  }

  /** The other routers' keys, which sign the same zones. */
  get keys(): PublicKey[] {
    return this.home.fellowship.census.fellows.map(keyOfMember);
  }

  /** With those of the routers that are away, and may come back. */
  get everyKey(): PublicKey[] {
    const all = [...this.keys, ...this.#absent.map(keyOfMember)];
    return distinct(all.filter(isClientKey), formatKey).sort((a, b) =>
      a.publicKey < b.publicKey ? -1 : 1,
    );
  }

  /** This router's place in the succession, from zero. */
  get rank(): number {
    return this.succession.findIndex((member) => member === this.#self);
  }

  /** The one that some router's settings give, if any do. */
  chosenDomain(given: Settings): Name | undefined {
    return agreedDomain(configuredDomain(given), this.home.fellowship.census, this.#absent);
  }

  replicate(name: string, ledger: Ledger): void {
    this.home.fellowship.replica.add(name, ledger);
  }

  /** The settings, with the router's name and the domain as they stand in this home. */
  agreed(given: Settings, interfaces: readonly NetworkInterface[], leased?: Name): Settings {
    const { census } = this.home.fellowship;
    const name = this.#naming.routerName(given.name, serialOf(interfaces) ?? census.self, census);
    const domain = this.chosenDomain(given) ?? leased ?? given.domain;
    const moved = (fixed: FixedAddresses): FixedAddresses => ({
      ...fixed,
      name: fixed.name.rebase(given.domain, domain) ?? fixed.name,
    });
    return { ...given, name, domain, addresses: given.addresses.map(moved) };
  }

  /** Tells the others of this router's links, and returns the layout of them all. */
  join(
    own: Layout,
    given: Settings,
    interfaces: readonly NetworkInterface[],
    providers: readonly Provider[],
  ): Layout {
    const { fellowship, key } = this.home;
    const { census } = fellowship;
    const serial = serialOf(interfaces) ?? census.self;
    const self = selfAsMember(own, { wish: given.name, serial, settings: given.hncp, key }, census);
    this.#self = self;
    this.succession = inSuccession([self, ...census.fellows]);
    const layout = jointLayout(own, self, census, this.#absent);
    const isSharing = fellowship.hncp !== undefined && this.hasCompany;
    if (isSharing)
      void this.#portraits.share(portraitOf(self.card, configuredDomain(given)), census);
    this.#warnings.set("links", isSharing ? doubtsAbout(own, layout, self) : []);
    const extras = {
      userAgent: USER_AGENT,
      configuredDomain: configuredDomain(given),
      port: given.dns.port,
      providers,
    };
    fellowship.announce(announcementOf(self, layout, census, extras));
    return layout;
  }

  /** Gives the others the names in this router's files, and adds theirs. */
  pool(own: StaticNames, layout: Layout): StaticNames {
    const { census } = this.home.fellowship;
    if (!this.home.fellowship.hncp) return own;
    if (this.hasCompany) {
      const shared = staticsOf(
        own.entries.map(({ record }) => record),
        layout.domain,
      );
      void this.#statics
        .share(shared, census)
        .then((fits) => this.#warnings.set("names", fits ? [] : [TOO_MANY_NAMES]));
    }
    const ofFellows = this.#statics
      .others(census)
      .map(({ id, value }) => ({ id, records: recordsIn(value, layout.domain) }));
    const ofStrangers = census.strangers
      .toReversed()
      .map((router) => ({ id: router.id, records: namedBy(router, layout) }));
    const all = withFarNames(own, [...ofFellows, ...ofStrangers], layout);
    return { ...all, entries: [...all.entries, ...browsedZones(census, layout)] };
  }

  stop(): void {
    for (const part of [this.partners, this.#portraits, this.#statics, this.#registrations])
      part.stop();
  }

  get #absent(): Absentee[] {
    const { census, hncp } = this.home.fellowship;
    const rows = hncp ? this.#portraits.others(census) : [];
    return rows.flatMap(({ id, isPresent, value }) =>
      isPresent ? [] : (absenteeFrom(id, value) ?? []),
    );
  }
}

function keyOfMember({ card: { key } }: Member): PublicKey {
  return {
    flags: 0,
    protocol: DNSSEC_PROTOCOL,
    algorithm: key.algorithm,
    publicKey: fromBase64(key.publicKey),
  };
}

function doubtsAbout(own: Layout, joint: Layout, { card }: Member): string[] {
  return own.links.flatMap(({ name, role }) => {
    if (card.links.every((link) => link.name !== name))
      return `The other routers are not told of ${name}: HNCP has no room for it.`;
    if (linkNamed(joint, name)?.role === role) return [];
    return `${name} counts as a guest link, because another router has its subnet on one.`;
  });
}

/** The default is not announced, so that it yields to any router's setting (RFC 7788 §10.6). */
function configuredDomain({ domain }: Settings): Name | undefined {
  return domain.equals(HOME_ARPA) ? undefined : domain;
}
