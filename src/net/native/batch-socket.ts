import { constants } from "node:os";
import {
  type Addon,
  BATCH_SLOTS,
  check,
  PAYLOAD_BYTES,
  SLOT,
  SLOT_BYTES,
  systemError,
} from "./addon.js";

export interface RawDatagram {
  readonly payload: Buffer;
  /** The sender's `sockaddr`, good only until the handler returns. */
  readonly address: Buffer;
  readonly interfaceIndex: number;
}

/** All sockets share these: the program has one thread, and no batch outlives its turn. */
const incoming = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES);
const outgoing = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES);

const NO_ADDRESS = Buffer.alloc(0);

/** A datagram socket of any family. Replies made while a batch is handled leave as one batch. */
export class BatchSocket {
  static #queued = 0;
  static #queuedBy?: BatchSocket;
  #fd: number | undefined;
  #onReadable?: () => void;
  #onError?: (error: Error) => void;
  #handling = false;

  constructor(
    private readonly addon: Addon,
    domain: number,
    type: number,
    protocol = 0,
  ) {
    this.#fd = check(addon.socket(domain, type, protocol));
  }

  /** Runs the set-up, and closes the socket if that fails. */
  configure(setUp: (socket: this) => void): this {
    try {
      setUp(this);
      return this;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  setOption([level, option]: readonly [number, number], value: Buffer): void {
    check(this.addon.setsockopt(this.#fd ?? -1, level, option, value));
  }

  setFilter(program: Buffer): void {
    check(this.addon.filter(this.#fd ?? -1, program));
  }

  bind(address: Buffer): void {
    check(this.addon.bind(this.#fd ?? -1, address));
  }

  connect(address: Buffer): void {
    check(this.addon.connect(this.#fd ?? -1, address));
  }

  localAddress(): Buffer {
    const address = Buffer.alloc(SLOT.payload - SLOT.address);
    check(this.addon.getsockname(this.#fd ?? -1, address));
    return address;
  }

  listen(handle: (datagram: RawDatagram) => void, onError?: (error: Error) => void): void {
    this.#onError = onError;
    this.#onReadable = () => {
      this.#handling = true;
      try {
        this.receive(handle);
      } finally {
        this.#handling = false;
        BatchSocket.#flush();
      }
    };
    check(this.addon.watch(this.#fd ?? -1, this.#onReadable));
  }

  /** Handles one batch of what is waiting, and returns how many there were. */
  receive(handle: (datagram: RawDatagram) => void): number {
    const count = this.addon.receive(this.#fd ?? -1, incoming);
    if (count < 0) this.#report(count);
    for (let index = 0; index < count && this.#fd !== undefined; index++) {
      const slot = index * SLOT_BYTES;
      const payload = Buffer.allocUnsafe(incoming.readUInt32LE(slot + SLOT.length));
      incoming.copy(payload, 0, slot + SLOT.payload);
      handle({
        payload,
        address: incoming.subarray(slot + SLOT.address, slot + SLOT.payload),
        interfaceIndex: incoming.readUInt32LE(slot + SLOT.interface),
      });
    }
    return Math.max(0, count);
  }

  send(payload: Uint8Array, address: Buffer = NO_ADDRESS): void {
    if (this.#fd === undefined || payload.length > PAYLOAD_BYTES) return;
    if (BatchSocket.#queuedBy !== this) BatchSocket.#flush();
    BatchSocket.#queuedBy = this;
    const slot = BatchSocket.#queued++ * SLOT_BYTES;
    outgoing.writeUInt32LE(payload.length, slot + SLOT.length);
    outgoing.writeUInt32LE(address.length, slot + SLOT.addressLength);
    outgoing.set(address, slot + SLOT.address);
    outgoing.set(payload, slot + SLOT.payload);
    if (!this.#handling || BatchSocket.#queued === BATCH_SLOTS) BatchSocket.#flush();
  }

  close(): void {
    BatchSocket.#flush();
    if (this.#fd === undefined) return;
    if (this.#onReadable) this.addon.unwatch(this.#onReadable);
    this.addon.close(this.#fd);
    this.#fd = undefined;
  }

  static #flush(): void {
    const [socket, count] = [BatchSocket.#queuedBy, BatchSocket.#queued];
    [BatchSocket.#queuedBy, BatchSocket.#queued] = [undefined, 0];
    if (!socket) return;
    const result = socket.addon.send(socket.#fd ?? -1, outgoing, count);
    if (result < 0) socket.#report(result);
  }

  #report(result: number): void {
    if (result !== -constants.errno.EAGAIN) this.#onError?.(systemError(result));
  }
}
