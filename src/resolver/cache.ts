import { ByteCache } from "../core/byte-cache.js";
import type { Platform } from "../core/platform.js";
import type { Answer } from "../dns/answer.js";
import { WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";
import { lowestTtl, subjectOf } from "../dnssec/rrset.js";
import { packAnswer, unpackAnswer } from "./packing.js";

/** An answer that another resolver has lent may be older than our clock. */
const BEFORE_ZERO_MS = 1e9;

export interface Lifetime {
  readonly storedAt: number;
  readonly seconds: number;
}

export interface Cached extends Lifetime {
  /** With its TTLs as they were when it was stored. */
  readonly answer: Answer;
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
    const { storedAt, seconds } = readLifetime(wire);
    return { answer: unpackAnswer(wire), storedAt, seconds };
  }

  lifetimeOf(key: string): Lifetime | undefined {
    const bytes = this.#entries.get(key);
    return bytes && readLifetime(new WireReader(bytes));
  }

  /** An answer that may not be kept still does away with the one before it. */
  put(key: string, answer: Answer, isDenial: boolean, ageMs = 0): Lifetime | undefined {
    // A zone's NS records are a courtesy, and not worth their room.
    const authorities = answer.authorities.filter((record) => subjectOf(record) !== "NS");
    const seconds = Math.min(lowestTtl(answer.answers), lowestTtl(authorities));
    // A denial with no SOA says nothing of how long it holds (RFC 2308 §5).
    if (seconds === 0 || (isDenial && !authorities.some(({ type }) => type === "SOA"))) {
      this.#entries.delete(key);
      return undefined;
    }
    const time = Math.floor(BEFORE_ZERO_MS + this.platform.clock.now() - ageMs);
    const wire = this.#scratch.reset();
    wire.u48(time);
    wire.u32(seconds);
    packAnswer(
      wire,
      authorities.length < answer.authorities.length ? { ...answer, authorities } : answer,
    );
    this.#entries.set(key, wire.toBytes());
    return { storedAt: time - BEFORE_ZERO_MS, seconds };
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
  }
}

function readLifetime(wire: WireReader): Lifetime {
  return { storedAt: wire.u48() - BEFORE_ZERO_MS, seconds: wire.u32() };
}
