/** The names in a router's files, as the others get them. This is part of the state file's format. */
import * as z from "zod";
import { Name } from "../dns/name.js";
import { packRecords, unpackRecords } from "../dns/packed.js";
import { rebaseRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName } from "../dns/reverse.js";
import { unlessGarbled } from "../dns/wire-reader.js";

export const statics = z.object({ domain: z.string(), records: z.string() });
export type Statics = z.infer<typeof statics>;

/** Each router has its own apex. */
export function staticsOf(records: readonly ResourceRecord[], domain: Name): Statics {
  const isOfApex = ({ name, type }: ResourceRecord): boolean =>
    type === "SOA" || (type === "NS" && (name.equals(domain) || isReverseName(name)));
  return {
    domain: domain.toString(),
    records: packRecords(records.filter((record) => !isOfApex(record))),
  };
}

export function recordsIn({ domain: from, records }: Statics, domain: Name): ResourceRecord[] {
  const read = (): ResourceRecord[] => {
    const origin = Name.parse(from);
    return unpackRecords(records).flatMap((record) => rebaseRecord(record, origin, domain) ?? []);
  };
  return unlessGarbled(read) ?? [];
}
