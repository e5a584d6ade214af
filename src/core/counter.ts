import type { ByteString } from "./bytes.js";
import type { BoundSocket, Datagram } from "./datagram.js";
import type { Endpoint } from "./endpoint.js";

/** Times are by the monotonic clock. */
export interface ShelvedReply {
  readonly bytes: Uint8Array;
  readonly until: number;
  /** Where it has TTLs that fall by one a second, from `agesFrom` on. */
  readonly ttlOffsets: readonly number[];
  readonly agesFrom: number;
}

/** Encoded replies by key, up to a size. Those that are asked for least make room. */
export interface Shelf {
  /** A copy, with its TTLs as of `now`. */
  get(key: ByteString, now: number): Buffer | undefined;
  put(key: ByteString, reply: ShelvedReply): void;
  delete(key: ByteString): void;
  clear(): void;
}

export interface CounterService {
  /** Gets each datagram that the counter did not answer. */
  readonly receive: (datagram: Datagram, isNotShelved: boolean) => void;
  /** Nothing for a source that the counter must leave alone. A number is remembered until `clear`. */
  readonly audienceOf: (datagram: Datagram) => number | undefined;
  readonly threads: number;
}

export interface CounterSocket extends BoundSocket {
  /** The socket stays open, so no query is lost. If this throws, it has to be closed. */
  setThreads(count: number): void;
}

/** A shelf that hands its replies to UDP clients by itself, with no JavaScript run. */
export interface Counter extends Shelf {
  bindUdp(local: Endpoint, service: CounterService): CounterSocket;
  /** For a query that has come by another way. The bytes are good until the counter is next used. */
  answer(query: ByteString, audience: number): Buffer | undefined;
  /** How many queries it has answered at its sockets. */
  readonly served: number;
  /** The same, by the number that each reply was shelved with in place of an ID. */
  tally(): readonly number[];
  /** Has it keep a ring of the last queries that it has answered, or drop that. */
  keepRecent(keeps: boolean): void;
  copyRecent(into: Buffer): void;
  /** The first few hundred of those that it has answered since this was last called. */
  takeSample(): ByteString[];
}
