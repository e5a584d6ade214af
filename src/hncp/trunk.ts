import type { ByteString } from "../core/bytes.js";

/** A reliable way to a neighbour that also runs Hearth. It closes when that falls silent. */
export interface Trunk {
  /** The neighbour's node identifier. */
  readonly peer: ByteString;
  /** To be called at once. `close` comes once, whoever closed it, and never from within `send` or `close`. */
  listen(events: TrunkEvents): void;
  /** False means that the neighbour is slow, and `drain` will follow. */
  send(message: Uint8Array): boolean;
  close(): void;
}

export interface TrunkEvents {
  message(message: Uint8Array): void;
  drain(): void;
  close(): void;
}
