/** Keeps one contract: decides which zones there are, and when each has to go to the manager. */
import type { Address } from "../core/address.js";
import { Backoff } from "../core/backoff.js";
import { distinct, remember } from "../core/collections.js";
import { isPlausibleDate } from "../core/dates.js";
import { Errand } from "../core/errand.js";
import { Failure } from "../core/errors.js";
import type { KeptMap } from "../core/kept-map.js";
import { Prefix } from "../core/prefix.js";
import { Warnings } from "../core/warnings.js";
import { Rcode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { formatRecord } from "../dns/record-text.js";
import type { ResourceRecord } from "../dns/record.js";
import { addressOfReverseName, reverseName } from "../dns/reverse.js";
import type { Notary } from "../signing/notary.js";
import { Rebuff } from "../transfer/conversation.js";
import type { Serials } from "../transfer/serials.js";
import type { Contract } from "./contract.js";
import { type Errands, ZoneCourier } from "./courier.js";
import type { SourceChoice } from "./liaison.js";
import { isOursToAnswer } from "./look-up.js";
import { type KeptZone, Publication, type PublicHost } from "./publication.js";
import { sourceNear, sourceOnWan, steadyAddresses } from "./sources.js";
import { findReverseZone } from "./templates.js";

/** Changes come in bursts. */
const SETTLE_MS = 100;
/** The manager hears from us this often, and the template is read again. */
const ROUND_MS = 6 * 3_600_000;
const LONGEST_RETRY_MS = 600_000;
/** By then a zone that could not be withdrawn has expired. */
const WITHDRAWAL_MS = 14 * 86_400_000;

export interface Headquarters extends Errands {
  readonly notary: Notary;
  readonly serials: Serials;
  readonly kept: KeptMap<KeptZone>;
  hosts(): readonly PublicHost[];
  ttl(): number;
  /** The domain that a contract's name has turned out to stand for. */
  domainOf(name: Name): Name;
  onTrouble(contract: Contract): void;
  /** What the home answers for, or shows, may be different. */
  onChange(): void;
  onWithdrawn(): void;
}

export class Agency {
  readonly publications = new Map<string, Publication>();
  /** What stands in the way, besides each publication's own. */
  trouble?: string;
  #contract: Contract;
  #isRetired = false;
  #roundAt = -Infinity;
  readonly #errand: Errand;
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);
  readonly #warnings: Warnings;

  constructor(
    private readonly office: Headquarters,
    contract: Contract,
  ) {
    this.#contract = contract;
    this.#errand = new Errand(office.platform, () => this.#round());
    this.#warnings = new Warnings(office.platform.log);
    for (const [, kept] of office.kept.entries()) {
      if (kept.contract === contract.id) this.#publicationAt(Name.parse(kept.apex)).restore(kept);
    }
  }

  get contract(): Contract {
    return this.#contract;
  }

  get isRetired(): boolean {
    return this.#isRetired;
  }

  /** With no contract, its zones are withdrawn. */
  follow(contract: Contract | undefined): void {
    this.#contract = contract ?? this.#contract;
    this.#isRetired = !contract;
    this.#errand.dueIn(SETTLE_MS);
  }

  /** Has the manager hear of every zone again, changed or not. */
  startAfresh(): void {
    this.#roundAt = -Infinity;
    this.#errand.dueIn(SETTLE_MS);
  }

  stop(): void {
    this.#errand.stop();
  }

  recordsOf(publication: Publication, hosts = this.office.hosts()): ResourceRecord[] {
    const { office } = this;
    return publication.recordsFor(hosts, office.domainOf(this.#contract.name), office.ttl());
  }

  async #round(): Promise<void> {
    const { clock } = this.office;
    const courier = new ZoneCourier(this.office, this.#contract);
    if (clock.now() >= this.#roundAt + ROUND_MS) {
      this.#roundAt = clock.now();
      for (const publication of this.publications.values()) publication.delivered = undefined;
    }

    let isWhole = true;
    this.trouble = await troubleWith(async () => {
      if (!isPlausibleDate(clock.date())) throw new Failure("the clock is not set");
      if (!this.#isRetired) isWhole = await this.#findZones(courier);
    });
    if (isPlausibleDate(clock.date())) {
      // New zones first, so that a renumbering leaves no gap.
      const all = [...this.publications.values()].sort(
        (a, b) => Number(this.#isWanted(b)) - Number(this.#isWanted(a)),
      );
      for (const publication of all) {
        publication.trouble = await troubleWith(() =>
          this.#isWanted(publication)
            ? this.#publish(publication, courier)
            : this.#withdraw(publication, courier),
        );
      }
    }
    this.#conclude(isWhole);
  }

  #conclude(isWhole: boolean): void {
    const { office, trouble } = this;
    const troubles = [
      { apex: this.#contract.name, trouble },
      ...this.publications.values(),
    ].flatMap((each) =>
      each.trouble === undefined
        ? []
        : `Cannot bring ${each.apex.toPlainString()} up to date in public: ${each.trouble}. Hearth keeps trying.`,
    );
    this.#warnings.set("zones", troubles);
    if (troubles.length > 0 && !this.#isRetired) office.onTrouble(this.#contract);
    if (troubles.length > 0 || !isWhole) this.#errand.dueIn(this.#backoff.next());
    else this.#backoff.reset();
    this.#errand.dueBy(this.#roundAt + ROUND_MS);
    office.onChange();
  }

  #isWanted(publication: Publication): boolean {
    if (this.#isRetired || publication.standing === "replaced") return false;
    return this.#contract.kind === "forward" || this.recordsOf(publication).length > 0;
  }

  /** Resolves to whether there is a zone for all that is to be published. A prefix may be another provider's. */
  async #findZones(courier: ZoneCourier): Promise<boolean> {
    const { name, kind, ways } = this.#contract;
    if (kind === "forward") {
      if (this.publications.size > 0) return true;
      const named = ways[0] && courier.namedTemplate(this.#sourceFor(), ways[0]);
      const template = await named?.catch((error: unknown) => {
        if (!(error instanceof Rebuff)) throw error;
        return undefined;
      });
      this.#publicationAt(template?.soa.name ?? name);
      return true;
    }
    const addresses = this.office
      .hosts()
      .flatMap((host) => host.addresses.filter(({ family }) => family === 6));
    const around = (address: Address): Publication[] =>
      [...this.publications.values()].filter(({ apex }) => reverseName(address).isWithin(apex));
    const isCovered = (address: Address): boolean =>
      around(address).some(({ standing }) => standing === "sound");
    const adopt = (address: Address, apex: Name): void => {
      for (const other of around(address)) other.standing = "replaced";
      this.#publicationAt(apex).standing = "sound";
    };
    let failure: unknown;
    for (const address of distinct(addresses, (each) => String(new Prefix(each, 64)))) {
      if (isCovered(address)) continue;
      await courier
        .talk(this.#sourceFor(address), (conversation) => findReverseZone(conversation, address))
        .then(
          (apex) => apex && adopt(address, apex),
          (error: unknown) => (failure ??= error),
        );
    }
    if (failure instanceof Error) throw failure;
    return addresses.every(isCovered);
  }

  #publicationAt(apex: Name): Publication {
    return remember(
      this.publications,
      apex.key,
      () => new Publication(apex, this.office.notary, this.office.serials),
    );
  }

  /** A server of the user's own knows the router by its key alone. */
  #sourceFor(within?: Address): SourceChoice {
    const interfaces = this.office.platform.network.interfaces();
    const { byHand } = this.#contract;
    const near = within && !byHand?.source ? sourceNear(within, interfaces) : undefined;
    const usual = sourceOnWan(this.#contract, interfaces);
    return near ? (remote) => near(remote) || (byHand !== undefined && usual(remote)) : usual;
  }

  async #publish(publication: Publication, courier: ZoneCourier): Promise<void> {
    const { office } = this;
    const { apex, zone } = publication;
    const hosts = office.hosts();
    const records = (): ResourceRecord[] => this.recordsOf(publication, hosts);
    const [first] = records();
    const gist = JSON.stringify([
      [...records(), ...office.notary.keysAt(apex), ...office.digestsAt(apex)].map(formatRecord),
      steadyAddresses(office.platform.network.interfaces()),
      this.#contract,
    ]);
    if (gist === publication.delivered && !(zone.edition && zone.needsSigning)) return;

    const isNews = !publication.way || publication.trouble !== undefined;
    const keep = (): void =>
      office.kept.set(this.#keyOf(publication), publication.kept(this.#contract));
    publication.delivered = publication.unwantedSince = undefined;
    await courier
      .deliver(
        publication,
        this.#sourceFor(first && addressOfReverseName(first.name)),
        records,
        keep,
      )
      .catch((error: unknown) => {
        if (error instanceof Rebuff && error.rcode === Rcode.NOTAUTH)
          publication.standing = "doubted";
        throw error;
      });
    publication.delivered = gist;
    publication.hasBeenTaken = true;
    publication.isAnswered =
      publication.way?.upload !== "update" &&
      (this.#contract.byHand !== undefined ||
        ((await isOursToAnswer(office.lookUp, apex, office.signer.key)) ?? publication.isAnswered));
    keep();
    if (isNews) office.platform.log.info(`${apex.toPlainString()} is public.`);
  }

  async #withdraw(publication: Publication, courier: ZoneCourier): Promise<void> {
    const { office } = this;
    const { apex, zone, way } = publication;
    office.primary.close(zone);
    try {
      if (way) await courier.withdraw(publication, this.#sourceFor());
    } catch (error) {
      const isFinal = error instanceof Rebuff && error.rcode !== Rcode.SERVFAIL;
      const isLate =
        office.clock.now() >= (publication.unwantedSince ??= office.clock.now()) + WITHDRAWAL_MS;
      if (!(error instanceof Failure) || !(isFinal || isLate)) throw error;
      office.platform.log.warn(
        `Cannot withdraw ${apex.toPlainString()}: ${error.message}. It is left to expire.`,
      );
    }
    this.publications.delete(apex.key);
    office.kept.set(this.#keyOf(publication), undefined);
    if (this.#isRetired) office.onWithdrawn();
  }

  #keyOf({ apex }: Publication): string {
    return `${this.#contract.id} ${apex.toString()}`;
  }
}

/** Resolves to the message of an expected failure. */
export async function troubleWith(work: () => Promise<void>): Promise<string | undefined> {
  try {
    await work();
    return undefined;
  } catch (error) {
    if (error instanceof Failure) return error.message;
    throw error;
  }
}
