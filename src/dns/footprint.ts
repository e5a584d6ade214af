import { dataBytes, type ResourceRecord } from "./record.js";

const RECORD_BYTES = 300;
const LIST_ITEM_BYTES = 64;

/** Roughly the memory that a decoded record takes, for caches that are bounded in bytes. */
export function footprintOf(record: ResourceRecord): number {
  const fields = Object.values<unknown>(typeof record.data === "string" ? {} : record.data);
  const items = fields.reduce<number>(
    (sum, field) => sum + (Array.isArray(field) ? field.length : 0),
    0,
  );
  // Names are held twice, as they are spelled and in lower case.
  return (
    RECORD_BYTES +
    LIST_ITEM_BYTES * items +
    2 * (record.name.wire.length + dataBytes(record, "plain").length)
  );
}
