import type { Address } from "../../core/address.js";
import { type ByteString, fromByteString, toByteString } from "../../core/bytes.js";
import { type Problem, TextError } from "../../core/errors.js";
import type { ForeignLease, LeaseFile } from "../foreign-lease.js";

const MAX_PROBLEMS = 20;

/** What a lease file has said so far. A later word on an address replaces an earlier one. */
export class Ledger {
  readonly #leases = new Map<ByteString, ForeignLease>();
  readonly #problems: Problem[] = [];
  #isInOlderFile = false;

  constructor(private readonly file: string) {}

  /** An empty field counts as none. */
  grant({ address, mac, clientId, hostName, expiresAt }: ForeignLease): void {
    const lease: { -readonly [Key in keyof ForeignLease]: ForeignLease[Key] } = {
      address,
      expiresAt,
    };
    if (mac) lease.mac = mac;
    if (clientId) lease.clientId = clientId;
    if (hostName) lease.hostName = detached(hostName);
    this.#leases.set(address.bytes, lease);
  }

  revoke(address: Address): void {
    this.#leases.delete(address.bytes);
  }

  has(address: Address): boolean {
    return this.#leases.has(address.bytes);
  }

  complain(message: string, line?: number): void {
    if (this.#problems.length === MAX_PROBLEMS) return;
    const { file } = this;
    if (this.#isInOlderFile) {
      const place = line === undefined ? "" : `line ${line} of `;
      this.#problems.push({ file, message: `in ${place}an older file beside it, ${message}` });
    } else {
      this.#problems.push(line === undefined ? { file, message } : { file, line, message });
    }
  }

  /** Keeps another file's line numbers from passing for this one's. */
  fromOlderFile(read: () => void): void {
    this.#isInOlderFile = true;
    read();
    this.#isInOlderFile = false;
  }

  /** Reads one record, so that a fault in it costs no other. Says whether that went well. */
  attempt(line: number, read: () => void): boolean {
    try {
      read();
      return true;
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      this.complain(error.message, line);
      return false;
    }
  }

  get result(): LeaseFile {
    const problems = this.#problems;
    return { leases: [...this.#leases.values()], isWhole: problems.length === 0, problems };
  }
}

/** A slice would keep the text of the whole file in memory for as long as the lease. */
export function detached(slice: ByteString): ByteString {
  return toByteString(fromByteString(slice));
}
