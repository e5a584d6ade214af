import { Rcode } from "./codes.js";
import type { Name } from "./name.js";
import type { RecordOf, ResourceRecord } from "./record.js";

/** What is known about one question, before it is put in a message. */
export interface Answer {
  readonly rcode: number;
  readonly authoritative: boolean;
  readonly answers: readonly ResourceRecord[];
  readonly authorities: readonly ResourceRecord[];
  readonly additionals: readonly ResourceRecord[];
  /** The answers end in a CNAME, and the rest is to be found at this name. */
  readonly continuesAt?: Name;
}

export function positive(
  answers: readonly ResourceRecord[],
  additionals: readonly ResourceRecord[] = [],
): Answer {
  return { rcode: Rcode.NOERROR, authoritative: true, answers, authorities: [], additionals };
}

/** NXDOMAIN or NODATA, with the SOA that says how long to remember it (RFC 2308 §3). */
export function negative(soa: RecordOf<"SOA">, { nameExists }: { nameExists: boolean }): Answer {
  return {
    ...positive([]),
    rcode: nameExists ? Rcode.NOERROR : Rcode.NXDOMAIN,
    authorities: [{ ...soa, ttl: Math.min(soa.ttl, soa.data.minimum) }],
  };
}

export function failure(rcode: number): Answer {
  return { ...positive([]), rcode, authoritative: false };
}
