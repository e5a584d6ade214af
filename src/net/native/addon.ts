import { createRequire } from "node:module";
import { endianness } from "node:os";
import { getSystemErrorName } from "node:util";
import type { ByteString } from "../../core/bytes.js";

/** What native/counter.c keeps for one server. */
export type CounterHandle = object;

/** The calls of the C in native/. Each returns its result or a negative errno. */
export interface Addon {
  socket(domain: number, type: number, protocol: number): number;
  setsockopt(fd: number, level: number, option: number, value: Buffer): number;
  filter(fd: number, program: Buffer): number;
  bind(fd: number, address: Buffer): number;
  connect(fd: number, address: Buffer): number;
  disconnect(fd: number): number;
  getsockname(fd: number, address: Buffer): number;
  close(fd: number): number;
  receive(fd: number, batch: Buffer): number;
  send(fd: number, batch: Buffer, count: number): number;
  watch(fd: number, onReadable: () => void): number;
  unref(onReadable: (left: number) => void): number;
  unwatch(onReadable: (left: number) => void): number;

  /** @param name Sixteen bytes, which are given the name that the kernel has settled on. */
  openTun(name: Buffer): number;
  readPackets(fd: number, batch: Buffer): number;
  writePacket(fd: number, packet: Uint8Array): number;

  openCounter(capacityBytes: number, secret: Buffer, originMs: number): CounterHandle | number;
  /** With no threads, Node's own loop does the work. */
  serve(
    fd: number,
    onLeft: (left: number) => void,
    batch: Buffer,
    counter: CounterHandle,
    threads: number,
  ): number;
  /** Ends the threads of `serve`, and fills its batch from what they have left. Zero when that is all. */
  drain(onLeft: (left: number) => void): number;
  introduce(
    counter: CounterHandle,
    source: Buffer,
    interfaceIndex: number,
    audience: number,
  ): number;
  shelve(
    counter: CounterHandle,
    key: ByteString,
    reply: Uint8Array,
    ttlOffsets: Uint8Array,
    agesFrom: number,
    until: number,
  ): number;
  fetch(counter: CounterHandle, key: ByteString, now: number, into: Buffer): number;
  answer(counter: CounterHandle, query: ByteString, audience: number, into: Buffer): number;
  unshelve(counter: CounterHandle, key: ByteString): number;
  forget(counter: CounterHandle): number;
  tally(counter: CounterHandle, into: Buffer): number;
  recent(counter: CounterHandle, into: Buffer): number;
  keepRecent(counter: CounterHandle, keeps: number): number;
  sample(counter: CounterHandle, into: Buffer): number;
}

/** The layout of the addon's `slot`, in bytes. */
export const SLOT = {
  length: 0,
  interface: 4,
  addressLength: 8,
  verdict: 12,
  address: 16,
  payload: 64,
};
export const PAYLOAD_BYTES = 9216;
export const SLOT_BYTES = SLOT.payload + PAYLOAD_BYTES;
export const BATCH_SLOTS = 32;

/** Why the counter left a datagram to us. */
export const Verdict = { UNUSUAL: 0, STRANGER: 1, NOT_SHELVED: 2 } as const;

/** Gives nothing where the addon was not built or cannot run. */
export function loadAddon(): Addon | undefined {
  // The kernel's structures are read and written as little-endian, with the usual constants.
  if (endianness() !== "LE" || process.arch.startsWith("mips")) return undefined;
  try {
    return createRequire(import.meta.url)("#addon") as Addon;
  } catch {
    return undefined;
  }
}

/** The error that Node itself would have made of a failed call. */
export function systemError(result: number): Error {
  const code = getSystemErrorName(result);
  return Object.assign(new Error(code), { code });
}

export function check(result: number): number {
  if (result < 0) throw systemError(result);
  return result;
}

/** C `int`s, as socket options and netlink headers take them. */
export function ints(...values: number[]): Buffer {
  return Buffer.from(Int32Array.from(values).buffer);
}
