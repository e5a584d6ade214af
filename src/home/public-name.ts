/** The home's public names: what providers offer, the lease of its own domain, and the zones that go out. */
import { type PublicSettings, wantsPublicName } from "../config/public-schema.js";
import { Chore } from "../core/chore.js";
import { Locks } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Store } from "../core/store.js";
import { MAX_ROUTER_KEYS } from "../delegation/derp.js";
import type { Offer } from "../delegation/offer.js";
import type { Directory } from "../directory/directory.js";
import { makeQuestion } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { isReverseName } from "../dns/reverse.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import { type Contract, contractsByHand, contractsOffered } from "../outsourcing/contract.js";
import type { LookUp } from "../outsourcing/look-up.js";
import { NameLease } from "../outsourcing/name-lease.js";
import { Outsourcing } from "../outsourcing/outsourcing.js";
import { ispIn, Wans } from "../outsourcing/wans.js";
import { OPERATOR } from "../routing/gate.js";
import type { Router } from "../routing/router.js";
import type { Notary } from "../signing/notary.js";
import { Conversations } from "../transfer/conversations.js";
import type { Contents } from "../transfer/fetch.js";
import type { Addressing } from "./addressing.js";
import type { Keepsakes } from "./authority.js";
import type { Company } from "./company.js";
import type { HomeConfig } from "./config.js";
import { type HostReport, PublicHosts } from "./public-hosts.js";

/** An address becomes certain by its age, and the clock is set, with nothing else to say so. */
const REVIEW_MS = 150_000;

interface Parts {
  readonly store: Store;
  readonly directory: Directory;
  readonly router: Router;
  readonly company: Company;
  readonly addressing: Addressing;
  readonly notary: Notary;
  readonly keepsakes: Keepsakes;
  /** The domain, or the zones that the home answers for, have changed. */
  readonly stir: () => void;
}

/** A zone that is public, and that the home answers for by itself too. */
export interface PublicZone {
  readonly apex: Name;
  /** Absent for a reverse zone, which the directory has. */
  readonly contents?: Contents;
}

export class PublicName {
  readonly wans: Wans;
  readonly lease: NameLease;
  readonly outsourcing: Outsourcing;
  hosts: readonly HostReport[] = [];
  readonly #conversations: Conversations;
  readonly #publicHosts: PublicHosts;
  readonly #review: Chore;
  #config?: Pick<HomeConfig, "settings" | "publicFiles">;
  #watched = "";
  #watches: Stop[] = [];
  #zonesTold = "[]";
  #isStopped = false;

  constructor(
    platform: Platform,
    private readonly parts: Parts,
  ) {
    const { store, directory, router, company, addressing, notary, keepsakes, stir } = parts;
    const { signer, ceilings } = keepsakes;
    const conversations = (this.#conversations = new Conversations(platform));
    const lookUp: LookUp = async (question) =>
      router.lookUp({ ...OPERATOR, question, dnssecOk: true });
    const office = { platform, conversations, signer, lookUp, turns: new Locks() };
    this.#review = new Chore(platform.clock, () => this.#plan());
    this.#publicHosts = new PublicHosts(platform.clock, store, directory, () => addressing.roster);
    this.wans = new Wans(platform, store, signer.key, () => this.#reviewSoon());
    this.lease = new NameLease(office, company.sharing, {
      change: stir,
      trouble: () => this.#config?.settings.public.wans.forEach((wan) => this.wans.askAgain(wan)),
    });
    company.replicate("public", this.lease.ledger);
    this.outsourcing = new Outsourcing({
      ...office,
      store,
      notary,
      ceilings,
      onTrouble: ({ wan = "" }) => this.wans.askAgain(wan),
      onChange: () => this.#tellOfZones(),
    });
  }

  /** So that they resolve while the provider is away (draft-ietf-homenet-front-end-naming-delegation §5.1). */
  get zones(): PublicZone[] {
    return this.outsourcing.agencies
      .filter(({ isRetired }) => !isRetired)
      .flatMap((agency) =>
        [...agency.publications.values()].flatMap((publication): PublicZone | [] => {
          const { apex, template, isAnswered } = publication;
          if (!isAnswered || !template) return [];
          if (isReverseName(apex)) return { apex };
          const soa = { ...template.soa, data: { ...template.soa.data, serial: 0 } };
          return {
            apex,
            contents: { soa, records: [...template.records, ...agency.recordsOf(publication)] },
          };
        }),
      );
  }

  /** Once the resolver has its upstreams. */
  follow(config: Pick<HomeConfig, "settings" | "publicFiles">): void {
    const { public: settings, tsr } = config.settings;
    this.#config = config;
    this.wans.follow(settings, tsr.codePoints);
    this.#watch(settings.hosts.map((label) => this.parts.directory.layout.domain.prepend(label)));
    this.#plan();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#review.cancel();
    this.#watch([]);
    for (const part of [this.wans, this.lease, this.#conversations]) part.stop();
    await this.outsourcing.stop();
  }

  #reviewSoon(): void {
    if (!this.#isStopped) this.#review.dueIn(0);
  }

  /** A watch also keeps the links being asked for a host that only mDNS knows. */
  #watch(names: readonly Name[]): void {
    if (names.join() === this.#watched) return;
    this.#watched = names.join();
    for (const stop of this.#watches) stop();
    this.#watches = names.flatMap((name) =>
      (["A", "AAAA"] as const).map((type) =>
        this.parts.router.watch(
          { ...OPERATOR, viewer: { kind: "home" }, question: makeQuestion(name, type) },
          () => this.#reviewSoon(),
        ),
      ),
    );
  }

  #plan(): void {
    if (!this.#config || this.#isStopped) return;
    const { company, keepsakes } = this.parts;
    const { settings: all, publicFiles: files } = this.#config;
    const settings = all.public;
    const offers = settings.wans.flatMap((wan) => {
      const offer = this.wans.offerOn(wan);
      return offer ? [{ wan, offer }] : [];
    });
    const keys = [keepsakes.signer.key, ...company.everyKey.slice(0, MAX_ROUTER_KEYS - 1)] as const;
    this.lease.follow({
      isWanted: settings.registers && wantsPublicName(settings) && !company.chosenDomain(all),
      isps: [settings.registrar, ...offers.map(({ offer }) => ispIn(offer))].filter(
        (isp) => isp !== undefined,
      ),
      offered: offers.flatMap(({ offer }) => offer.domains).join(),
      keys,
      rank: company.rank,
    });

    const hosts = (this.hosts = this.#publicHosts.survey(settings));
    const contracts = [
      ...contractsByHand(settings),
      ...offers.flatMap(({ wan, offer }) =>
        contractsOffered(this.#withLeasedName(offer), wan, settings),
      ),
    ];
    if (contracts.length === 0 && hosts.length > 0)
      contracts.push(...this.#withRegistrar(settings));
    if (files) this.outsourcing.follow({ settings, files, contracts, hosts, keys });
    this.#tellOfZones();
    if (wantsPublicName(settings)) this.#review.dueIn(REVIEW_MS);
  }

  /** The lease, if it is this router that has applied for it. */
  get #sponsored(): NameLease["current"] {
    const { current } = this.lease;
    return current?.sponsor === this.parts.company.sharing.self() ? current : undefined;
  }

  /** A DHCP server that says the same to every home can name the managers, and leave the name to the registrar. */
  #withLeasedName(offer: Offer): Offer {
    const lease = this.#sponsored;
    const isNameless = offer.domains.length === 0 && !offer.template;
    return lease && isNameless && ispIn(offer)?.toPlainString() === lease.isp
      ? { ...offer, domains: [Name.parse(lease.domain)] }
      : offer;
  }

  /** Where nothing else is offered, as without IPv6, the server that has given the name may take its zone too. */
  #withRegistrar(settings: PublicSettings): Contract[] {
    const lease = this.#sponsored;
    const manager = lease && unlessGarbled(() => Name.parse(lease.registrar));
    return manager
      ? contractsOffered(
          { searchList: [], domains: [Name.parse(lease.domain)], manager },
          undefined,
          settings,
        )
      : [];
  }

  /** The home's own domain is answered from the directory, so its zone's changes are no news. */
  #tellOfZones(): void {
    const { domain } = this.parts.directory.layout;
    const zones = JSON.stringify(this.zones.filter(({ apex }) => !apex.equals(domain)));
    if (zones !== this.#zonesTold && !this.#isStopped) this.parts.stir();
    this.#zonesTold = zones;
  }
}
