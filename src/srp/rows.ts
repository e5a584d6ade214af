/** A registration as it is stored. This is part of the state file's format: see docs/storage.md. */
import { foldCase, fromByteString, toByteString } from "../core/bytes.js";
import type { Change } from "../core/store.js";
import { escapeLabel } from "../dns/escapes.js";
import { Name } from "../dns/name.js";
import { mapNames, readRecord, writeRecord } from "../dns/record.js";
import { WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";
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
  readonly tenancies: readonly {
    readonly name: string;
    /** In their wire form, one after another, in base64. */
    readonly records: string;
    readonly endsAt: number;
    readonly keyEndsAt: number;
  }[];
}

/** @param epoch The store's. */
export function changeFor(registration: Registration, epoch: number): Change {
  const { domain, host, key, link, sender, receivedAt, signedAt, tenancies } = registration;
  const stored = (time: number): number => Math.ceil(time + epoch);
  const row: Row = {
    domain: domain.toString(),
    host: host.toString(),
    key: { ...key, publicKey: fromByteString(key.publicKey).toString("base64") },
    link,
    sender: fromByteString(sender).toString("hex"),
    receivedAt: stored(receivedAt),
    signedAt,
    tenancies: tenancies.map(({ name, records, endsAt, keyEndsAt }) => {
      const wire = new WireWriter("multicast");
      for (const record of records) writeRecord(wire, record);
      return {
        name: name.toString(),
        records: wire.toBytes().toString("base64"),
        endsAt: stored(endsAt),
        keyEndsAt: stored(keyEndsAt),
      };
    }),
  };
  return { key: escapeLabel(foldCase(host.first)), value: tenancies.length > 0 ? row : undefined };
}

/** @param leewayMs Is added to each lease. */
export function registrationIn(value: unknown, epoch: number, leewayMs: number): Registration {
  const row = value as Row;
  const names = new Map<string, Name>();
  // One object for each name, as in a registration that has just come.
  const shared = (name: Name): Name => names.get(name.wire) ?? (names.set(name.wire, name), name);
  const host = shared(Name.parse(row.host));
  const tenancies = row.tenancies.map(({ name, records, endsAt, keyEndsAt }): Tenancy => {
    const wire = new WireReader(Buffer.from(records, "base64"));
    const read = wire.repeat(() => readRecord(wire));
    return {
      records: read.map((record) => mapNames(record, shared) ?? record),
      name: shared(Name.parse(name)),
      endsAt: endsAt - epoch + leewayMs,
      keyEndsAt: keyEndsAt - epoch + leewayMs,
    };
  });
  return {
    domain: Name.parse(row.domain),
    host,
    key: { ...row.key, publicKey: toByteString(Buffer.from(row.key.publicKey, "base64")) },
    link: row.link,
    sender: toByteString(Buffer.from(row.sender, "hex")),
    receivedAt: row.receivedAt - epoch,
    signedAt: row.signedAt,
    tenancies,
  };
}
