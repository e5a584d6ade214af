/** The name that a provider has lent the home, which any of its routers may refresh (draft-ietf-homenet-simple-naming §11). */
import * as z from "zod";
import { parsePublicDomain } from "../config/public-values.js";
import { Backoff } from "../core/backoff.js";
import { Errand } from "../core/errand.js";
import { Failure } from "../core/errors.js";
import { Warnings } from "../core/warnings.js";
import { formatKey } from "../delegation/client-key.js";
import { DERP_LEASE_SECONDS, MAX_ROUTER_KEYS } from "../delegation/derp.js";
import { Rcode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import type { PublicKey } from "../dnssec/keys.js";
import type { RouterId } from "../mesh/circuit.js";
import { type Keeping, KeptLedger } from "../mesh/kept-ledger.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import { Rebuff } from "../transfer/conversation.js";
import { troubleWith } from "./agency.js";
import { type Applicant, applyTo, type Grant } from "./apply.js";

const REFRESH_AT = [1 / 2, 5 / 8, 7 / 8] as const;
/** Each router leaves the one before it this long to do it. */
const TURN_MS = 30_000;
const LONGEST_RETRY_MS = 600_000;
/** How often a provider that has no registrar is asked whether it has one now. */
const LOOK_AGAIN_MS = 6 * 3_600_000;
const ROW = "domain";

const publicDomain = z.string().refine((text) => unlessGarbled(() => parsePublicDomain(text)));

/** This is part of the state file's format. The row lives as long as the lease. */
const leased = z.object({
  domain: publicDomain,
  isp: publicDomain,
  registrar: z.string().max(1024),
  /** The router whose settings have asked for it. */
  sponsor: z.string(),
  /** The domains that DHCPv6 was offering that router. If they change, so may this. */
  offered: z.string(),
  /** Those that the provider has, in order. */
  keys: z.array(z.string()).max(MAX_ROUTER_KEYS),
});
type Leased = z.infer<typeof leased>;

interface Prospects {
  /** Whether this router's settings ask for a name. */
  readonly isWanted: boolean;
  /** The providers that this router is connected to. */
  readonly isps: readonly Name[];
  readonly offered: string;
  /** Of every router, with this one's first. */
  readonly keys: readonly [PublicKey, ...PublicKey[]];
  /** This router's place in the succession, from zero. */
  readonly rank: number;
}

export class NameLease {
  readonly ledger: KeptLedger<Leased>;
  trouble?: string;
  readonly #errand: Errand;
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);
  readonly #warnings: Warnings;
  #prospects?: Prospects;
  #changedAt = 0;
  #triedAt = -Infinity;
  #retryAt = -Infinity;

  /** @param events `change` is for a new name, or none. `trouble` is for a provider that has failed us. */
  constructor(
    private readonly office: Applicant,
    private readonly keeping: Keeping & { self(): RouterId },
    private readonly events: { change(): void; trouble(): void },
  ) {
    this.ledger = new KeptLedger(keeping, "public", leased);
    this.ledger.onChange = (_, row) => {
      if (!row?.value) this.#retryAt = -Infinity;
      events.change();
      this.#errand.dueIn(0);
    };
    this.#errand = new Errand(office.platform, () => this.#attend());
    this.#warnings = new Warnings(office.platform.log);
  }

  get current(): (Leased & { readonly endsAt: number }) | undefined {
    const row = this.ledger.get(ROW);
    return row?.value && { ...row.value, endsAt: row.endsAt };
  }

  get domain(): Name | undefined {
    return this.current && Name.parse(this.current.domain);
  }

  follow(prospects: Prospects): void {
    if (JSON.stringify(prospects) === JSON.stringify(this.#prospects)) return;
    this.#prospects = prospects;
    [this.#changedAt, this.#retryAt] = [this.keeping.clock.now(), -Infinity];
    this.#backoff.reset();
    this.#errand.dueIn(0);
  }

  stop(): void {
    this.#errand.stop();
    this.ledger.stop();
  }

  async #attend(): Promise<void> {
    const [prospects, lease] = [this.#prospects, this.current];
    if (!prospects) return;
    const { clock } = this.keeping;
    if (lease && this.#isSponsorOf(lease) && !prospects.isWanted) {
      await this.#keep(undefined, lease.endsAt - clock.now());
      return;
    }
    if (clock.now() >= this.#dueAt(prospects)) {
      this.#triedAt = clock.now();
      this.#retryAt = clock.now() + LOOK_AGAIN_MS;
      this.trouble = await troubleWith(() => this.#apply(prospects));
      const what = lease ? `renew the name ${lease.domain}` : "get a name for the home";
      this.#warnings.set(
        "lease",
        this.trouble === undefined
          ? []
          : [`Cannot ${what}: ${this.trouble}. Hearth will try again.`],
      );
      if (this.trouble !== undefined) {
        this.#retryAt = clock.now() + this.#backoff.next();
        this.events.trouble();
      }
    }
    this.#errand.dueBy(this.#dueAt(prospects));
  }

  #dueAt(prospects: Prospects): number {
    const { isWanted, isps, keys, rank } = prospects;
    const row = this.ledger.get(ROW);
    if (!row?.value) return isWanted && isps.length > 0 ? this.#retryAt : Infinity;
    if (!row.value.keys.includes(formatKey(keys[0]))) return Infinity;

    const times = REFRESH_AT.map(
      (part) => row.writtenAt + part * (row.endsAt - row.writtenAt) + rank * TURN_MS,
    );
    const refreshAt = times.find((time) => time > this.#triedAt) ?? this.#retryAt;
    const isOutOfStep =
      row.value.keys.join() !== textsOf(keys).join() ||
      this.#hasLeft(row.value, prospects) ||
      (this.#isSponsorOf(row.value) && row.value.offered !== prospects.offered);
    return isOutOfStep
      ? Math.min(refreshAt, Math.max(this.#retryAt, this.#changedAt + rank * TURN_MS))
      : refreshAt;
  }

  /** Whether the router that asked for it has other providers now, and that one no longer. */
  #hasLeft(lease: Leased, { isps }: Prospects): boolean {
    return (
      this.#isSponsorOf(lease) &&
      isps.length > 0 &&
      !isps.some((isp) => isp.toPlainString() === lease.isp)
    );
  }

  #isSponsorOf(lease: Leased | undefined): boolean {
    return lease?.sponsor === this.keeping.self();
  }

  /** A change of provider renames the home, so one refresh that fails is no reason for it. @throws Failure */
  async #apply(prospects: Prospects): Promise<void> {
    const row = this.ledger.get(ROW);
    const lease = row?.value;
    const others = prospects.isWanted
      ? prospects.isps.filter((isp) => isp.toPlainString() !== lease?.isp)
      : [];
    const isLate =
      row &&
      this.keeping.clock.now() >= row.writtenAt + REFRESH_AT[2] * (row.endsAt - row.writtenAt);
    const own = lease ? [Name.parse(lease.isp)] : [];
    const isps =
      lease && !this.#hasLeft(lease, prospects)
        ? [...own, ...(isLate ? others : [])]
        : [...others, ...own];

    let trouble: string | undefined;
    for (const isp of isps) {
      const held = own.includes(isp) ? lease : undefined;
      let isGranted = false as boolean;
      const failed = await troubleWith(
        async () => void (isGranted = await this.#applyTo(isp, held, prospects)),
      );
      if (isGranted) return;
      if (failed !== undefined || held)
        trouble ??= `${isp.toPlainString()}: ${failed ?? "it has no registrar now"}`;
    }
    if (trouble !== undefined) throw new Failure(trouble);
  }

  async #applyTo(
    isp: Name,
    held: Leased | undefined,
    { keys, offered }: Prospects,
  ): Promise<boolean> {
    const applyFor = (name: Name): Promise<Grant | undefined> =>
      applyTo(this.office, isp, { name, keys, seconds: DERP_LEASE_SECONDS });
    const grant = await applyFor(held ? Name.parse(held.domain) : HOME_ARPA).catch(
      (error: unknown) => {
        // The provider may have another name for us now.
        if (error instanceof Rebuff && error.rcode === Rcode.NOTAUTH && this.#isSponsorOf(held))
          return applyFor(HOME_ARPA);
        throw error;
      },
    );
    if (!grant) return false;
    const lease = {
      domain: grant.domain.toPlainString(),
      isp: isp.toPlainString(),
      registrar: grant.registrar.toString(),
      sponsor: held?.sponsor ?? this.keeping.self(),
      offered: held && !this.#isSponsorOf(held) ? held.offered : offered,
      keys: textsOf(keys),
    };
    if (lease.domain !== this.current?.domain)
      this.office.platform.log.info(`${lease.isp} has given the home the name ${lease.domain}.`);
    this.#backoff.reset();
    await this.#keep(lease, 1000 * grant.seconds);
    return true;
  }

  async #keep(lease: Leased | undefined, lifeMs: number): Promise<void> {
    await this.ledger.put(ROW, lease, lifeMs);
    this.events.change();
  }
}

function textsOf(keys: readonly PublicKey[]): string[] {
  return keys.map(formatKey).sort();
}
