/** Records inside JSON: in their wire form, one after another, in base64. */
import { readRecord, type ResourceRecord, writeRecord } from "./record.js";
import { WireReader } from "./wire-reader.js";
import { WireWriter } from "./wire-writer.js";

export function packRecords(records: readonly ResourceRecord[]): string {
  const wire = new WireWriter("multicast");
  for (const record of records) writeRecord(wire, record);
  return wire.toBytes().toString("base64");
}

/** @throws WireError */
export function unpackRecords(packed: string): ResourceRecord[] {
  const wire = new WireReader(Buffer.from(packed, "base64"));
  return wire.repeat(() => readRecord(wire));
}
