import type { Name } from "../dns/name.js";
import type { RecordOf, ResourceRecord } from "../dns/record.js";
import { isLater } from "../dnssec/sig0.js";
import { isZonesOwn, type Notary } from "../signing/notary.js";
import { type Edition, onlyIn, recordsOf, signBody, type Steps, without } from "./edition.js";
import type { Serials } from "./serials.js";
import type { Transferable } from "./zone-replies.js";

/** One step from a serial to the next, as an IXFR has it (RFC 1995 §4). */
interface Difference {
  readonly from: number;
  readonly records: readonly ResourceRecord[];
}

/** A zone as secondaries get it: the current edition, and the changes that led there. */
export class PublishedZone implements Transferable {
  /** Absent until it has first been signed. */
  edition?: Edition;
  #journal: readonly Difference[] = [];

  constructor(
    readonly apex: Name,
    private readonly notary: Notary,
    private readonly serials: Serials,
  ) {}

  get needsSigning(): boolean {
    if (!this.edition || !this.notary.isFresh(this.edition.soaSignature.data)) return true;
    for (const { signature } of this.edition.body.values()) {
      if (signature && !this.notary.isFresh(signature.data)) return true;
    }
    return false;
  }

  /**
   * Returns whether that has made a new edition.
   * @throws Failure, and keeps the old one, if no serial can be had.
   */
  *revise(source: RecordOf<"SOA">, records: readonly ResourceRecord[]): Steps<boolean> {
    const { apex, notary, edition: old } = this;
    const body = yield* signBody(notary, source, records.filter(isZonesOwn), old?.body);
    const removed = old ? onlyIn(old.body, body) : [];
    const added = old ? onlyIn(body, old.body) : [];
    const withSerial = (serial: number): RecordOf<"SOA"> => ({
      ...source,
      data: { ...source.data, serial },
    });
    const isSame =
      old !== undefined &&
      removed.length + added.length === 0 &&
      !(source.data.serial !== 0 && isLater(source.data.serial, old.soa.data.serial)) &&
      without([withSerial(old.soa.data.serial)], [old.soa]).length === 0 &&
      notary.isFresh(old.soaSignature.data);
    if (isSame) return false;

    const soa = withSerial(this.serials.next(apex, source.data.serial));
    const soaSignature = notary.sign([soa], apex);
    this.edition = { soa, soaSignature, body };
    if (old) {
      const step = [old.soa, old.soaSignature, ...removed, soa, soaSignature, ...added];
      this.#note({ from: old.soa.data.serial, records: step }, this.edition);
    }
    return true;
  }

  /**
   * The records of a transfer: the changes since a serial if those are known, and else the whole.
   * Gives nothing before the first edition.
   */
  transfer(since?: number): Iterable<ResourceRecord> | undefined {
    const { edition } = this;
    if (!edition) return undefined;
    const { soa } = edition;
    if (since !== undefined && !isLater(soa.data.serial, since)) return [soa];
    const start = this.#journal.findIndex(({ from }) => from === since);
    if (start < 0) return whole(edition);
    return [soa, ...this.#journal.slice(start).flatMap(({ records }) => records), soa];
  }

  /** No more is kept than the zone itself has, which is then the cheaper to send (RFC 1995 §5). */
  #note(difference: Difference, { body }: Edition): void {
    let room = 0;
    for (const { records, signature } of body.values())
      room += records.length + (signature ? 1 : 0);
    const journal = [...this.#journal, difference];
    const overflow = journal.findLastIndex(({ records }) => (room -= records.length) < 0);
    this.#journal = journal.slice(overflow + 1);
  }
}

/** RFC 5936 §2.2. */
function* whole({ soa, soaSignature, body }: Edition): Generator<ResourceRecord> {
  yield* [soa, soaSignature];
  for (const rrset of body.values()) yield* recordsOf(rrset);
  yield soa;
}
