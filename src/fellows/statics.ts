import * as z from "zod";
import { Alarm } from "../core/alarm.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { Name } from "../dns/name.js";
import { packRecords, unpackRecords } from "../dns/packed.js";
import { rebaseRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import type { RouterId } from "../mesh/circuit.js";
import { type Keeping, KeptLedger } from "../mesh/kept-ledger.js";
import type { Trust } from "../trust/trust.js";
import type { Census } from "./census.js";
import { unlessGarbled } from "./fields.js";

const DAY_MS = 86_400_000;

/** How long a router's names outlast it. */
const LIFE_MS = 14 * DAY_MS;

const files = z.object({
  domain: z.string(),
  records: z.string() /** Of the router's certificate, so that revoking it takes its names away. */,
  fingerprint: z.string().optional(),
});
type Files = z.infer<typeof files>;

const TOO_MANY =
  "The hosts and zone files have too many names to be shared with the other routers.";

/** The names in each router's files, in one row a router. */
export class Statics {
  readonly ledger: KeptLedger<Files>;
  readonly #warnings: Warnings;
  readonly #daily: Alarm;
  #present: readonly RouterId[] = [];

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    keeping: Keeping,
    private readonly trust: Pick<Trust, "regime" | "isRevoked">,
  ) {
    this.ledger = new KeptLedger(keeping, "statics", files);
    this.#warnings = new Warnings(platform.log);
    this.#daily = new Alarm(platform.clock, () => this.#prolong());
  }

  /** Whether there is another router, or has been one that may come back. */
  hasCompany({ self, fellows }: Census): boolean {
    return fellows.length > 0 || this.ledger.all().some(({ key }) => key !== self);
  }

  share(records: readonly ResourceRecord[], domain: Name, census: Census): void {
    if (!this.hasCompany(census)) return;
    const isOfApex = ({ name, type }: ResourceRecord): boolean =>
      type === "SOA" || (type === "NS" && (name.equals(domain) || isReverseName(name)));
    const value = {
      domain: domain.toString(),
      records: packRecords(records.filter((record) => !isOfApex(record))),
      fingerprint: this.trust.regime?.self?.fingerprint,
    };
    const shared = this.ledger.get(census.self)?.value;
    if (JSON.stringify(shared) !== JSON.stringify(value)) {
      void this.ledger
        .put(census.self, value, LIFE_MS)
        .then((fits) => this.#warnings.set("size", fits ? [] : [TOO_MANY]));
    }
    this.#present = [census.self, ...census.fellows.map(({ id }) => id)];
    this.#prolong();
  }

  /** Those of the other routers, strongest first: the present before the absent, and then by identifier. */
  others(domain: Name, { self, fellows }: Census): { id: RouterId; records: ResourceRecord[] }[] {
    const isPresent = (router: RouterId): number => Number(fellows.some(({ id }) => id === router));
    return this.ledger
      .all()
      .filter(({ key, value }) => key !== self && !this.trust.isRevoked(value?.fingerprint ?? ""))
      .sort((a, b) => isPresent(b.key) - isPresent(a.key) || (a.key > b.key ? -1 : 1))
      .map(({ key: id, value }) => ({ id, records: value ? recordsIn(value, domain) : [] }));
  }

  stop(): void {
    this.#daily.cancel();
    this.ledger.stop();
  }

  #prolong(): void {
    const now = this.platform.clock.now();
    for (const id of this.#present) {
      if ((this.ledger.get(id)?.endsAt ?? Infinity) <= now + LIFE_MS - DAY_MS)
        this.ledger.prolong(id, LIFE_MS);
    }
    this.#daily.noLaterThan(now + DAY_MS);
  }
}

function recordsIn({ domain: from, records }: Files, domain: Name): ResourceRecord[] {
  const read = (): ResourceRecord[] => {
    const origin = Name.parse(from);
    return unpackRecords(records).flatMap((record) => rebaseRecord(record, origin, domain) ?? []);
  };
  return unlessGarbled(read) ?? [];
}
