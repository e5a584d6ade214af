/** A registration as it is stored. This is part of the state file's format: see docs/storage.md. */
import { foldCase, fromByteString, toByteString } from "../core/bytes.js";
import { remember } from "../core/collections.js";
import type { Change } from "../core/store.js";
import { escapeLabel } from "../dns/escapes.js";
import { Name } from "../dns/name.js";
import { packRecords, unpackRecords } from "../dns/packed.js";
import { mapNames } from "../dns/record.js";
import { type Stamp, timeOf } from "../mesh/stamps.js";
import type { Registration, Tenancy } from "./registration.js";

interface Row {
  readonly domain: string;
  readonly host: string;
  /** With the public key in base64. */
  readonly key: Registration["key"];
  readonly link?: string;
  /** In hex. */
  readonly sender: string;
  readonly receivedAt: number;
  readonly signedAt: number;
  /** Absent before format 4, like `claimedAt`. */
  readonly stamp?: Stamp;
  readonly tenancies: readonly {
    readonly name: string;
    /** In their wire form, one after another, in base64. */
    readonly records: string;
    readonly endsAt: number;
    readonly keyEndsAt: number;
    readonly claimedAt?: number;
  }[];
}

/** @param epoch The store's. */
export function changeFor(registration: Registration, epoch: number): Change {
  const { domain, host, key, link, sender, receivedAt, signedAt, stamp, tenancies } = registration;
  const stored = (time: number): number => Math.ceil(time + epoch);
  const row: Row = {
    domain: domain.toString(),
    host: host.toString(),
    key: { ...key, publicKey: fromByteString(key.publicKey).toString("base64") },
    link,
    sender: fromByteString(sender).toString("hex"),
    receivedAt: stored(receivedAt),
    signedAt,
    stamp,
    tenancies: tenancies.map(({ name, records, endsAt, keyEndsAt, claimedAt }) => ({
      name: name.toString(),
      records: packRecords(records),
      endsAt: stored(endsAt),
      keyEndsAt: stored(keyEndsAt),
      claimedAt,
    })),
  };
  return { key: escapeLabel(foldCase(host.first)), value: tenancies.length > 0 ? row : undefined };
}

interface Reading {
  /** Is added to each lease. */
  readonly leewayMs: number;
  /** For a row that has no stamp. */
  readonly stampAt: (receivedAt: number) => Stamp;
  /** By their wire form. Rows that are read with one map share their domain and their types' names. */
  readonly names?: Map<string, Name>;
}

export function registrationIn(
  value: unknown,
  epoch: number,
  { leewayMs, stampAt, names = new Map() }: Reading,
): Registration {
  const row = value as Row;
  const receivedAt = row.receivedAt - epoch;
  const { stamp = stampAt(receivedAt) } = row;
  // One object for each name, as in a registration that has just come.
  const shared = (name: Name): Name => remember(names, name.wire, () => name);
  const host = shared(Name.parse(row.host));
  const tenancies = row.tenancies.map(
    ({ name, records, endsAt, keyEndsAt, claimedAt = timeOf(stamp) }): Tenancy => ({
      records: unpackRecords(records).map((record) => mapNames(record, shared) ?? record),
      name: shared(Name.parse(name)),
      endsAt: endsAt - epoch + leewayMs,
      keyEndsAt: keyEndsAt - epoch + leewayMs,
      claimedAt,
    }),
  );
  return {
    domain: shared(Name.parse(row.domain)),
    host,
    key: { ...row.key, publicKey: toByteString(Buffer.from(row.key.publicKey, "base64")) },
    link: row.link,
    sender: toByteString(Buffer.from(row.sender, "hex")),
    receivedAt,
    signedAt: row.signedAt,
    stamp,
    tenancies,
  };
}
