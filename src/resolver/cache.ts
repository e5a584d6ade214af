import { ByteCache } from "../core/byte-cache.js";
import type { Platform } from "../core/platform.js";
import type { Answer } from "../dns/answer.js";
import { readRecord, type ResourceRecord, writeRecord } from "../dns/record.js";
import { WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";
import { lowestTtl, subjectOf } from "../dnssec/rrset.js";

const Has = { AUTHENTIC: 1, ERROR: 2, CONTINUATION: 4 } as const;

export interface Cached {
  /** With its TTLs as they were when it was stored. */
  readonly answer: Answer;
  readonly storedAt: number;
  readonly seconds: number;
}

/** Answers, positive and negative, as bytes. They stay past their TTLs, until room is needed. */
export class AnswerCache {
  readonly #entries: ByteCache;
  readonly #scratch = new WireWriter("plain");

  constructor(
    private readonly platform: Pick<Platform, "clock" | "random">,
    capacityBytes: number,
  ) {
    this.#entries = new ByteCache(capacityBytes, platform.random.below(2 ** 32));
  }

  get size(): number {
    return this.#entries.size;
  }

  get(key: string): Cached | undefined {
    const bytes = this.#entries.get(key);
    if (!bytes) return undefined;
    const wire = new WireReader(bytes);
    const [storedAt, seconds, rcode, has] = [
      1000 * wire.u32() + wire.u16(),
      wire.u32(),
      wire.u8(),
      wire.u8(),
    ];
    const section = (): ResourceRecord[] =>
      Array.from({ length: wire.u16() }, () => readRecord(wire));
    const answer = {
      rcode,
      authoritative: false,
      answers: section(),
      authorities: section(),
      additionals: [],
      continuesAt: has & Has.CONTINUATION ? wire.name() : undefined,
      isAuthentic: (has & Has.AUTHENTIC) !== 0,
      error: has & Has.ERROR ? { code: wire.u16(), text: wire.bytes(wire.remaining) } : undefined,
    };
    return { answer, storedAt, seconds };
  }

  /** An answer that may not be kept still does away with the one before it. */
  put(key: string, answer: Answer, isDenial: boolean): void {
    const { rcode, answers, continuesAt, isAuthentic, error } = answer;
    // A zone's NS records are a courtesy, and not worth their room.
    const authorities = answer.authorities.filter((record) => subjectOf(record) !== "NS");
    const seconds = Math.min(lowestTtl(answers), lowestTtl(authorities));
    // A denial with no SOA says nothing of how long it holds (RFC 2308 §5).
    if (seconds === 0 || (isDenial && !authorities.some(({ type }) => type === "SOA"))) {
      this.#entries.delete(key);
      return;
    }
    const now = Math.floor(this.platform.clock.now());
    const wire = this.#scratch.reset();
    wire.u32(Math.floor(now / 1000));
    wire.u16(now % 1000);
    wire.u32(seconds);
    wire.u8(rcode);
    wire.u8(
      (isAuthentic ? Has.AUTHENTIC : 0) |
        (error ? Has.ERROR : 0) |
        (continuesAt ? Has.CONTINUATION : 0),
    );
    for (const section of [answers, authorities]) {
      wire.u16(section.length);
      for (const record of section) writeRecord(wire, record);
    }
    if (continuesAt) wire.name(continuesAt);
    if (error) {
      wire.u16(error.code);
      wire.bytes(error.text);
    }
    this.#entries.set(key, wire.toBytes());
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }
}
