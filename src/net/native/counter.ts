import { randomBytes } from "node:crypto";
import type { ByteString } from "../../core/bytes.js";
import type { Counter, CounterService, CounterSocket, ShelvedReply } from "../../core/counter.js";
import type { Endpoint } from "../../core/endpoint.js";
import { MAX_MESSAGE_BYTES } from "../../dns/message.js";
import { type Addon, type CounterHandle, systemError, Verdict } from "./addon.js";
import type { RawDatagram } from "./batch-socket.js";
import type { NativeUdp } from "./udp.js";

const HASH_SECRET_BYTES = 16;
/** As in native/logbook.h. */
const OUTCOMES = 8;

/** The other half of native/counter.c. */
export class NativeCounter implements Counter {
  readonly #handle: CounterHandle;
  readonly #fetched = Buffer.allocUnsafeSlow(MAX_MESSAGE_BYTES);

  constructor(
    private readonly addon: Addon,
    private readonly udp: NativeUdp,
    capacityBytes: number,
  ) {
    // Read in this order, the addon's clock can be a moment ahead of ours but never behind.
    const originMs = Number(process.hrtime.bigint()) / 1e6 - performance.now();
    const handle = addon.openCounter(capacityBytes, randomBytes(HASH_SECRET_BYTES), originMs);
    if (typeof handle === "number") throw systemError(handle);
    this.#handle = handle;
  }

  get(key: ByteString, now: number): Buffer | undefined {
    const length = this.addon.fetch(this.#handle, key, now, this.#fetched);
    return length > 0 ? Buffer.from(this.#fetched.subarray(0, length)) : undefined;
  }

  put(key: ByteString, { bytes, ttlOffsets, agesFrom, until }: ShelvedReply): void {
    const offsets = Buffer.allocUnsafe(2 * ttlOffsets.length);
    ttlOffsets.forEach((offset, index) => offsets.writeUInt16LE(offset, 2 * index));
    this.addon.shelve(this.#handle, key, bytes, offsets, agesFrom, until);
  }

  delete(key: ByteString): void {
    this.addon.unshelve(this.#handle, key);
  }

  clear(): void {
    this.addon.forget(this.#handle);
  }

  answer(query: ByteString, audience: number): Buffer | undefined {
    const length = this.addon.answer(this.#handle, query, audience, this.#fetched);
    return length > 0 ? this.#fetched.subarray(0, length) : undefined;
  }

  get served(): number {
    return this.tally().reduce((sum, count) => sum + count, 0);
  }

  tally(): number[] {
    const counts = new Float64Array(OUTCOMES);
    this.addon.tally(this.#handle, Buffer.from(counts.buffer));
    return [...counts];
  }

  keepRecent(keeps: boolean): void {
    this.addon.keepRecent(this.#handle, Number(keeps));
  }

  copyRecent(into: Buffer): void {
    this.addon.recent(this.#handle, into);
  }

  takeSample(): ByteString[] {
    const bytes = this.#fetched;
    const end = this.addon.sample(this.#handle, bytes);
    const queries = [];
    for (let at = 0; at < end;) {
      const length = bytes.readUInt16BE(at);
      queries.push(bytes.toString("latin1", at + 2, (at += 2 + length)));
    }
    return queries;
  }

  bindUdp(local: Endpoint, { receive, audienceOf, threads }: CounterService): CounterSocket {
    const handle = (raw: RawDatagram): void => {
      const datagram = this.udp.read(raw);
      const audience = raw.verdict === Verdict.STRANGER ? audienceOf(datagram) : undefined;
      if (audience !== undefined)
        this.addon.introduce(this.#handle, raw.address, raw.interfaceIndex, audience);
      receive(datagram, raw.verdict === Verdict.NOT_SHELVED);
    };
    let setThreads: CounterSocket["setThreads"] = () => undefined;
    const bound = this.udp.bindWith(local, (socket) => {
      // One thread is Node's own, since handing a query over costs more than answering it.
      setThreads = (count) => socket.listenBehind(this.#handle, count > 1 ? count : 0, handle);
      setThreads(threads);
    });
    return { ...bound, setThreads };
  }
}
