import type { FixedAddresses, Provider, Settings } from "../config/settings.js";
import { toByteString } from "../core/bytes.js";
import { Lru } from "../core/lru.js";
import type { NetworkInterface } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Directory } from "../directory/directory.js";
import { type Layout, type Link, linkNamed } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import type { PublicKey } from "../dnssec/keys.js";
import { inSuccession, type Member } from "../fellows/census.js";
import type { Fellowship } from "../fellows/fellowship.js";
import { browsedZones, namedBy } from "../fellows/hearsay.js";
import { serialOf } from "../fellows/identity.js";
import { announcementOf, selfAsMember } from "../fellows/introduction.js";
import { jointLayout } from "../fellows/joint-layout.js";
import { LINK_RELAY, LinkRelay } from "../fellows/link-relay.js";
import { Naming } from "../fellows/naming.js";
import { Partners } from "../fellows/partners.js";
import { Places } from "../fellows/places.js";
import { Registrations } from "../fellows/registrations.js";
import { Statics } from "../fellows/statics.js";
import type { RouterId } from "../mesh/circuit.js";
import type { Keeping } from "../mesh/kept-ledger.js";
import type { Ledger } from "../mesh/ledger.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import type { Registry } from "../srp/registry.js";
import type { Trust } from "../trust/trust.js";
import type { ProxiedLinks } from "./proxied-links.js";
import { type StaticNames, withFarNames } from "./static-names.js";

const USER_AGENT = "Hearth/1";
const MAX_OLD_ALIASES = 1024;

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
  readonly #statics: Statics;
  readonly #registrations: Registrations;
  /** What other routers have called our links. Their registrations still do, after they have gone. */
  readonly #oldAliases = new Lru<readonly [alias: string, link: string]>(MAX_OLD_ALIASES);

  constructor(
    platform: Platform,
    private readonly home: Household,
  ) {
    const { clock } = platform;
    const { fellowship, store, directory, registry, links } = home;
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
      registry,
    }));
    this.#statics = new Statics(platform, keeping, home.trust);
    this.#statics.ledger.onChange = () => fellowship.stir();
    this.replicate("statics", this.#statics.ledger);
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
    mesh.serve(
      LINK_RELAY,
      (subscriber) => new LinkRelay(clock, subscriber, (link) => links.mdnsOf(link)?.querier),
    );
  }

  /** Whether there is another router, or has been one that may come back. */
  get hasCompany(): boolean {
    return this.#statics.hasCompany(this.home.fellowship.census);
  }

  /** The other routers' keys, which sign the same zones. */
  get keys(): Pick<PublicKey, "algorithm" | "publicKey">[] {
    return this.home.fellowship.census.fellows.map(({ card: { key } }) => ({
      algorithm: key.algorithm,
      publicKey: toByteString(Buffer.from(key.publicKey, "base64")),
    }));
  }

  replicate(name: string, ledger: Ledger): void {
    this.home.fellowship.replica.add(name, ledger);
  }

  /** The settings, with the router's name and the domain as they stand in this home. */
  agreed(given: Settings, interfaces: readonly NetworkInterface[]): Settings {
    const { census } = this.home.fellowship;
    const name = this.#naming.routerName(given.name, serialOf(interfaces) ?? census.self, census);
    const domain = this.#naming.domain(configuredDomain(given), census) ?? given.domain;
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
    const layout = this.#withOldAliases(jointLayout(own, self, census));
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
    this.#statics.share(
      own.entries.map(({ record }) => record),
      layout.domain,
      census,
    );
    const ofStrangers = census.strangers
      .toReversed()
      .map((router) => ({ id: router.id, records: namedBy(router, layout) }));
    const all = withFarNames(
      own,
      [...this.#statics.others(layout.domain, census), ...ofStrangers],
      layout,
    );
    return { ...all, entries: [...all.entries, ...browsedZones(census, layout)] };
  }

  stop(): void {
    for (const part of [this.partners, this.#statics, this.#registrations]) part.stop();
  }

  #withOldAliases(layout: Layout): Layout {
    for (const { name, isFar, aliases = [] } of layout.links) {
      for (const alias of isFar ? [] : aliases) this.#oldAliases.set(alias, [alias, name]);
    }
    const old = this.#oldAliases.values().filter(([alias]) => !linkNamed(layout, alias));
    const widened = (link: Link): Link => ({
      ...link,
      aliases: [
        ...(link.aliases ?? []),
        ...old.flatMap(([alias, name]) => (name === link.name ? alias : [])),
      ],
    });
    return old.length === 0 ? layout : { ...layout, links: layout.links.map(widened) };
  }
}

/** The default is not announced, so that it yields to any router's setting (RFC 7788 §10.6). */
function configuredDomain({ domain }: Settings): Name | undefined {
  return domain.equals(HOME_ARPA) ? undefined : domain;
}
