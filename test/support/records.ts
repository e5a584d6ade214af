import { Name } from "../../src/dns/name.js";
import type { ResourceRecord } from "../../src/dns/record.js";
import { formatData } from "../../src/dns/record-text.js";
import { parseZoneFile } from "../../src/dns/zone-file.js";

export function recordsOfFile(text: string, origin = ".") {
  const options = { origin: Name.parse(origin), defaultTtl: 120 };
  return parseZoneFile({ file: "test", text }, options).map(({ record }) => record);
}

/** Records written as zone-file text within a test, where indentation means nothing. */
export function records(text: string, origin = ".") {
  return recordsOfFile(text.replace(/^ +/gm, ""), origin);
}

/** A record without its TTL and class. */
export const brief = (record: ResourceRecord) =>
  `${record.name} ${record.type} ${formatData(record)}`;

export const hex = (text: string) => Buffer.from(text.replace(/\s/g, ""), "hex");
