import { Lru } from "../core/lru.js";
import type { Clock } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import { linkOf } from "../directory/layout.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import type { CachedRecord } from "../mdns/cache.js";
import { isUnique, type Offer } from "../mdns/catalog.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";
import { isCopiedTo, localKeyOf } from "./copies.js";

/** Time to finish probing and announce, even after losing a tie-break or two. */
const PROBING_MS = 5000;

/** Time for two queries to a host that may have left. */
const ROLL_CALL_MS = 1300;

const MAX_NAMES = 4096;

/** The names that a link's own devices have. Nothing is ever relayed to the link under one of these. */
export class Residents {
  readonly #probingUntil = new Lru<number>(MAX_NAMES);
  /** A host's addresses lapse when nobody asks for them, though it is still there. */
  readonly #quiet = new Lru<"presumed" | "called">(MAX_NAMES);

  constructor(
    private readonly clock: Clock,
    private readonly link: string,
    private readonly querier: Querier,
    private readonly directory: Directory,
  ) {
    querier.observe((change, { record, doomed, expiresAt }) => {
      if (!isAddressRecord(record)) return;
      const hasLapsed = change === "removed" && !doomed && expiresAt <= clock.now();
      const home = linkOf(directory.layout, record.data.address)?.name ?? link;
      if (!hasLapsed) this.#quiet.delete(record.name.key);
      else if (home === link) this.#quiet.set(record.name.key, "presumed");
    });
  }

  has(name: Name): boolean {
    if (this.#isAtHome(name)) return true;
    const records = this.#heardAt(name);
    if (records.length === 0 || records.some(({ record }) => isAddressRecord(record))) return false;
    // What is said in the very same words elsewhere may be a copy, and comes to no harm if it is not.
    const elsewhere = this.#claimsAt(name)
      .filter(({ link, heard }) => link !== this.link || !heard)
      .map((claim) => localKeyOf(claim, this.directory.layout));
    return records.some(({ key }) => !elsewhere.includes(key));
  }

  /** Whether a goodbye to the record would hurt a device here. */
  speakFor(offer: Offer): boolean {
    return this.#isAtHome(subjectOf(offer));
  }

  /** For records that were registered. A device that says the same will undo our goodbye (RFC 6762 §6.6). */
  dropCopiesOf(offers: readonly Offer[]): void {
    for (const offer of offers) {
      if (!this.#isProbing(subjectOf(offer))) this.querier.cache.withdraw(offer.key);
    }
  }

  noteProbe(name: Name): void {
    this.#probingUntil.set(name.key, this.clock.now() + PROBING_MS);
  }

  /** The name is in use elsewhere, so a host that is only presumed to be here has to show itself. */
  callOn(name: Name): void {
    if (this.#quiet.get(name.key) !== "presumed") return;
    this.#quiet.set(name.key, "called");
    const releases = (["A", "AAAA"] as const).map((type) => {
      const series = this.querier.poll(makeQuestion(name, type), 0);
      return this.querier.hold(series, () => undefined);
    });
    this.clock.after(ROLL_CALL_MS, () => {
      for (const release of releases) release();
      if (this.#quiet.get(name.key) !== "called") return;
      this.#quiet.delete(name.key);
      this.directory.touch(name.rebase(LOCAL, this.directory.layout.domain) ?? name);
    });
  }

  /** Whether the name is that of a host on the link, or of a service of one. */
  #isAtHome(name: Name): boolean {
    return (
      this.#isHost(name) ||
      this.#heardAt(name).some(
        ({ record }) => record.type === "SRV" && this.#isHost(record.data.target),
      )
    );
  }

  #isHost(name: Name): boolean {
    if (this.#isProbing(name) || this.#quiet.get(name.key) !== undefined) return true;
    return (
      this.#heardAt(name).some(({ record }) => isAddressRecord(record)) &&
      !isCopiedTo(this.link, this.#claimsAt(name), this.directory.layout)
    );
  }

  #isProbing(name: Name): boolean {
    return (this.#probingUntil.get(name.key) ?? -Infinity) > this.clock.now();
  }

  #heardAt(name: Name): CachedRecord[] {
    return this.querier.cache.at(name).filter(({ doomed }) => doomed !== "withdrawn");
  }

  #claimsAt(name: Name): readonly Entry[] {
    const filed = name.rebase(LOCAL, this.directory.layout.domain);
    return filed ? this.directory.claimsAt(filed) : [];
  }
}

/** A pointer goes with its service. */
function subjectOf(offer: Offer): Name {
  const { record } = offer;
  return record.type === "PTR" && !isUnique(offer) ? record.data.target : record.name;
}
