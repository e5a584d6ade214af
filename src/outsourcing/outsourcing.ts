/** The Homenet Naming Authority: the public zones, and the managers that serve them (RFC 9526). */
import type { PublicSettings } from "../config/public-schema.js";
import { distinct, remember } from "../core/collections.js";
import { isPlausibleDate } from "../core/dates.js";
import { KeptMap } from "../core/kept-map.js";
import type { TlsIdentity } from "../core/network.js";
import type { Store } from "../core/store.js";
import { digestsOf } from "../delegation/client-key.js";
import { Name } from "../dns/name.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { Notary } from "../signing/notary.js";
import { type SerialCeilings, Serials } from "../transfer/serials.js";
import { Agency, type Headquarters } from "./agency.js";
import { type Contract, describeWay, type Way } from "./contract.js";
import { HiddenPrimary } from "./hidden-primary.js";
import { Liaison, type Office } from "./liaison.js";
import { type PublicHost, wayIn } from "./publication.js";
import { steadyAddresses } from "./sources.js";

/** What takes files to come by. */
export interface PublicFiles {
  /** A certificate for the router's key. */
  readonly identity: TlsIdentity;
  /** In PEM: those of `public.ca`, and the system's. */
  readonly authorities?: readonly string[];
  readonly systemAuthorities: () => readonly string[];
}

export interface Plan {
  readonly settings: PublicSettings;
  readonly files: PublicFiles;
  readonly contracts: readonly Contract[];
  readonly hosts: readonly PublicHost[];
  /** Of every router, here or away. */
  readonly keys: readonly PublicKey[];
}

export interface Means extends Pick<
  Office,
  "platform" | "conversations" | "signer" | "turns" | "lookUp"
> {
  readonly store: Store;
  readonly notary: Notary;
  readonly ceilings: SerialCeilings;
  readonly onTrouble: (contract: Contract) => void;
  readonly onChange: () => void;
}

export class Outsourcing {
  readonly primary: HiddenPrimary;
  readonly #agencies = new Map<string, Agency>();
  #liaisons = new Map<string, Liaison>();
  #former = new Map<string, Liaison>();
  readonly #office: Headquarters;
  #plan?: Plan;
  #gist?: string;

  constructor(means: Means) {
    const { platform, store, ceilings } = means;
    this.primary = new HiddenPrimary(platform);
    this.#office = {
      ...means,
      clock: platform.clock,
      primary: this.primary,
      serials: new Serials(platform.clock, ceilings),
      kept: new KeptMap(store, "public", "zone"),
      known: new KeptMap(store, "public", "manager"),
      systemAuthorities: () => this.#plan?.files.systemAuthorities() ?? [],
      hosts: () => this.#plan?.hosts ?? [],
      ttl: () => this.#plan?.settings.ttl ?? 0,
      digestsAt: (apex) => digestsOf(apex, this.#plan?.keys ?? []),
      liaisonFor: (contract, way) => this.#liaisonFor(contract, way),
      domainOf: (name) => this.#domainOf(name),
      // Another contract may have the same zone at the same provider.
      onWithdrawn: () => this.#agencies.forEach((agency) => agency.startAfresh()),
    };
  }

  /** Whether any manager may still have a zone of ours. */
  get hasZones(): boolean {
    return this.#office.kept.entries().length > 0;
  }

  get agencies(): Agency[] {
    return [...this.#agencies.values()];
  }

  follow(plan: Plan): void {
    if (!this.#plan) this.#recall();
    if (plan.settings !== this.#plan?.settings || plan.files !== this.#plan.files)
      this.#renewLiaisons();
    this.#plan = plan;
    // Or every look would cut short the wait for a manager that is down.
    const gist = this.#gistOf(plan);
    if (gist === this.#gist) return;
    this.#gist = gist;

    const contracts = new Map(
      distinct(plan.contracts, ({ kind, name }) => kind + name.key).map((contract) => [
        contract.id,
        contract,
      ]),
    );
    for (const [id, contract] of contracts)
      remember(this.#agencies, id, () => new Agency(this.#office, contract));
    for (const [id, agency] of this.#agencies) {
      agency.follow(contracts.get(id));
      if (!agency.isRetired || agency.publications.size > 0) continue;
      agency.stop();
      this.#agencies.delete(id);
    }
  }

  async stop(): Promise<void> {
    for (const agency of this.#agencies.values()) agency.stop();
    await this.primary.stop();
  }

  #domainOf(name: Name): Name {
    const forward = this.agencies.find(
      ({ contract, isRetired }) =>
        !isRetired && contract.kind === "forward" && contract.name.equals(name),
    );
    return [...(forward?.publications.values() ?? [])][0]?.apex ?? name;
  }

  /** All that the zones are made of, and sent with. */
  #gistOf({ contracts, hosts, keys }: Plan): string {
    const { clock, notary, platform } = this.#office;
    return JSON.stringify([
      contracts,
      hosts.map(({ label, addresses }) => [label, addresses]),
      [keys, notary.otherKeys],
      steadyAddresses(platform.network.interfaces()),
      isPlausibleDate(clock.date()),
    ]);
  }

  /** The contracts of the last run, in case they have been given up since. */
  #recall(): void {
    for (const [, kept] of this.#office.kept.entries()) {
      const byHand = kept.isByHand ? { nameServers: [], transferFrom: [] } : undefined;
      const contract = {
        id: kept.contract,
        kind: kept.kind,
        name: Name.parse(kept.name),
        ways: [wayIn(kept)],
        byHand,
      };
      remember(this.#agencies, contract.id, () => new Agency(this.#office, contract));
    }
  }

  /** A secret or a pin may have changed. Those of a contract that is ending are needed to end it. */
  #renewLiaisons(): void {
    [this.#former, this.#liaisons] = [this.#liaisons, new Map<string, Liaison>()];
    this.#gist = undefined;
    for (const agency of this.#agencies.values()) agency.startAfresh();
  }

  /** A forward and a reverse contract share one, and so its secret. */
  #liaisonFor(contract: Contract, way: Way): Liaison {
    const plan = this.#plan;
    if (!plan) throw new Error("a manager is called before there is a plan");
    const { name, byHand } = contract;
    const key = `${name.key} ${describeWay(way)} ${way.security}`;
    const former = this.#agencies.get(contract.id)?.isRetired ? this.#former.get(key) : undefined;
    const isPinned = byHand !== undefined || !plan.settings.byHand;
    const pins = {
      ...(isPinned && { key: plan.settings.managerKey, authorities: plan.files.authorities }),
      isOffered: !byHand,
    };
    const terms = { way, name, pins, identity: plan.files.identity, secret: byHand?.secret };
    return former ?? remember(this.#liaisons, key, () => new Liaison(this.#office, terms));
  }
}
