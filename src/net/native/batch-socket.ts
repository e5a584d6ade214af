import { constants } from "node:os";
import {
  type Addon,
  BATCH_SLOTS,
  check,
  type CounterHandle,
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
  readonly verdict: number;
}

const NO_ADDRESS = Buffer.alloc(0);

/** Room for one batch that has been read. */
class Inbox {
  readonly bytes = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES);
  readonly #senders = Array.from({ length: BATCH_SLOTS }, (_, index) =>
    this.bytes.subarray(index * SLOT_BYTES + SLOT.address, index * SLOT_BYTES + SLOT.payload),
  );

  at(index: number): RawDatagram {
    const { bytes } = this;
    const slot = index * SLOT_BYTES;
    const payload = Buffer.allocUnsafe(bytes.readUInt32LE(slot + SLOT.length));
    bytes.copy(payload, 0, slot + SLOT.payload);
    return {
      payload,
      address: this.#senders[index] ?? NO_ADDRESS,
      interfaceIndex: bytes.readUInt32LE(slot + SLOT.interface),
      verdict: bytes.readUInt32LE(slot + SLOT.verdict),
    };
  }
}

/** All sockets share these: JavaScript has one thread, and no batch outlives its turn. */
const incoming = new Inbox();
const outgoing = Buffer.alloc(BATCH_SLOTS * SLOT_BYTES);

/** For `receive`, which a handler may call while the rest of its own batch still waits. */
const requested = new Inbox();

/** A datagram socket of any family. Replies made while a batch is handled leave as one batch. */
export class BatchSocket {
  static #queued = 0;
  static #queuedBy?: BatchSocket;
  static #isHolding = false;
  #fd: number | undefined;
  #onReadable?: (left: number) => void;
  #onError?: (error: Error) => void;
  #handling = false;
  /** Its late replies wait for the end of the turn, so that they too leave together. */
  #gathers = false;
  /** Counts the times that it was closed or disconnected, which ends a batch. */
  #life = 0;

  constructor(
    private readonly addon: Addon,
    domain: number,
    type: number,
    protocol = 0,
  ) {
    this.#fd = check(addon.socket(domain, type, protocol));
  }

  /** Handles a batch that `fill` reads from something else. What any socket sends meanwhile leaves together. */
  static relay(fill: (batch: Buffer) => number, handle: (payload: Buffer) => void): void {
    const count = fill(incoming.bytes);
    BatchSocket.#isHolding = true;
    try {
      for (let index = 0; index < count; index++) handle(incoming.at(index).payload);
    } finally {
      BatchSocket.#isHolding = false;
      BatchSocket.#flush();
    }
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

  /** Gives up its peer, its port and what had come to it. Returns whether it is as good as new. */
  disconnect(): boolean {
    if (BatchSocket.#queuedBy === this) BatchSocket.#flush();
    this.#life++;
    return this.addon.disconnect(this.#fd ?? -1) === 0;
  }

  /** Its listening no longer keeps the process alive. */
  unref(): void {
    if (this.#onReadable) this.addon.unref(this.#onReadable);
  }

  localAddress(): Buffer {
    const address = Buffer.alloc(SLOT.payload - SLOT.address);
    check(this.addon.getsockname(this.#fd ?? -1, address));
    return address;
  }

  listen(handle: (datagram: RawDatagram) => void, onError?: (error: Error) => void): void {
    this.#onError = onError;
    const onReadable = (): void => this.#handleBatch(incoming, this.#read(incoming), handle);
    this.#onReadable = onReadable;
    check(this.addon.watch(this.#fd ?? -1, onReadable));
  }

  /** Like `listen`, for only what the counter does not answer. Called again, it takes over and loses nothing. */
  listenBehind(
    counter: CounterHandle,
    threads: number,
    handle: (datagram: RawDatagram) => void,
  ): void {
    const former = this.#onReadable;
    if (former) {
      for (let left; (left = this.addon.drain(former)) > 0;) former(left);
      this.addon.unwatch(former);
    }
    this.#gathers = true;
    this.#onReadable = (left) => this.#handleBatch(incoming, left, handle);
    check(this.addon.serve(this.#fd ?? -1, this.#onReadable, incoming.bytes, counter, threads));
  }

  /** Handles one batch of what is waiting, and returns how many there were. */
  receive(handle: (datagram: RawDatagram) => void): number {
    if (BatchSocket.#queuedBy === this) BatchSocket.#flush();
    const count = this.#read(requested);
    this.#handleBatch(requested, count, handle);
    return count;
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
    const isInBatch = this.#handling || BatchSocket.#isHolding;
    if (BatchSocket.#queued === BATCH_SLOTS || !(isInBatch || this.#gathers)) BatchSocket.#flush();
    else if (BatchSocket.#queued === 1 && !isInBatch) setImmediate(() => BatchSocket.#flush());
  }

  close(): void {
    BatchSocket.#flush();
    if (this.#fd === undefined) return;
    if (this.#onReadable) this.addon.unwatch(this.#onReadable);
    this.addon.close(this.#fd);
    this.#fd = undefined;
    this.#life++;
  }

  #read({ bytes }: Inbox): number {
    const count = this.addon.receive(this.#fd ?? -1, bytes);
    if (count < 0) this.#report(count);
    return Math.max(0, count);
  }

  #handleBatch(inbox: Inbox, count: number, handle: (datagram: RawDatagram) => void): void {
    const life = this.#life;
    this.#handling = true;
    try {
      for (let index = 0; index < count && this.#life === life; index++) handle(inbox.at(index));
    } finally {
      this.#handling = false;
      if (BatchSocket.#queuedBy === this) BatchSocket.#flush();
    }
  }

  static #flush(): void {
    const socket = BatchSocket.#queuedBy;
    if (!socket) return;
    const count = BatchSocket.#queued;
    BatchSocket.#queuedBy = undefined;
    BatchSocket.#queued = 0;
    const result = socket.addon.send(socket.#fd ?? -1, outgoing, count);
    if (result < 0) socket.#report(result);
  }

  #report(result: number): void {
    if (result !== -constants.errno.EAGAIN) this.#onError?.(systemError(result));
  }
}
