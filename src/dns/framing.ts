/** DNS over a stream: each message after its length in two bytes (RFC 7766 §8). */

import type { Stream } from "../core/network.js";

export function frame(message: Uint8Array): Buffer {
  const framed = Buffer.allocUnsafe(2 + message.length);
  framed.writeUInt16BE(message.length);
  framed.set(message, 2);
  return framed;
}

/** For a client, which has no use for a connection once the server has ended its side. */
export function listenForMessages(
  stream: Stream,
  onMessage: (message: Buffer) => void,
  onClose: () => void,
): void {
  const deframer = new Deframer();
  stream.listen({
    data(chunk) {
      deframer.push(chunk);
      for (let message; (message = deframer.next());) onMessage(message);
    },
    end: () => stream.destroy(),
    close: onClose,
    drain: () => undefined,
  });
}

/** Puts messages together again, however the stream has cut them up. */
export class Deframer {
  #joined: Buffer = Buffer.alloc(0);
  /** Joined only once they complete a message, so a trickle of bytes costs no more than a gush. */
  #chunks: Uint8Array[] = [];
  #size = 0;

  push(chunk: Uint8Array): void {
    this.#chunks.push(chunk);
    this.#size += chunk.length;
  }

  next(): Buffer | undefined {
    if (!this.#gather(2)) return undefined;
    const end = 2 + this.#joined.readUInt16BE();
    if (!this.#gather(end)) return undefined;
    const message = this.#joined.subarray(2, end);
    this.#joined = this.#joined.subarray(end);
    this.#size -= end;
    return message;
  }

  #gather(size: number): boolean {
    if (this.#size < size) return false;
    if (this.#joined.length < size) {
      this.#joined = Buffer.concat([this.#joined, ...this.#chunks]);
      this.#chunks = [];
    }
    return true;
  }
}
