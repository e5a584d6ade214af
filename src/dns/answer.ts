import type { Stop } from "../core/stop.js";
import { Rcode } from "./codes.js";
import type { ExtendedError } from "./extended-error.js";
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
  /** Every record in the answers and authorities has been validated (RFC 4035 §3.2.3). */
  readonly isAuthentic?: boolean;
  readonly error?: ExtendedError;
  /** It is from a server that is an authority and nothing else. */
  readonly offersNoRecursion?: boolean;
  /** Absent if the reply is not worth keeping as bytes. */
  readonly shelfLife?: ShelfLife;
}

/** How long an answer would come out the same, with nobody being asked anything for it. */
export interface ShelfLife {
  readonly until: number;
  /** For a change that comes sooner. Absent if only a change of settings could bring one. */
  readonly onSpoiled?: (listener: () => void) => Stop;
  /** For an answer from the cache: its TTLs are as of this time, and fall by one a second. */
  readonly agesFrom?: number;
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

export function failure(rcode: number, error?: ExtendedError): Answer {
  return { ...positive([]), rcode, authoritative: false, error };
}
