import type { Endpoint } from "./endpoint.js";

export interface Datagram {
  readonly bytes: Uint8Array;
  readonly from: Endpoint;
  /** The interface that it came in by, where the system tells. */
  readonly arrivedOn?: string;
}

export type Receiver = (datagram: Datagram) => void;

/** A socket that answers whoever writes to it. */
export interface BoundSocket {
  readonly port: number;
  send(bytes: Uint8Array, to: Endpoint): void;
  close(): void;
}
