import type { ByteString } from "../core/bytes.js";
import type { Clock } from "../core/platform.js";
import { fragmentId, fragmentNumber, split } from "./fragments.js";
import { isBefore, type Leaf } from "./message.js";
import type { Profile } from "./profile.js";
import { Version } from "./version.js";

/** About 48 days, just before the age would overflow (RFC 7787 §7.2.3). */
const REPUBLISH_MS = 2 ** 32 - 2 ** 16;

/** Enough to pass any copies that still linger (§4.4). */
const RECLAIM_STEP = 1000;

/** Ages are estimates, so it takes more than one to be sure of a rival. */
const OUTBIDDINGS_OF_A_COLLISION = 2;

/** This node's own data, and its hold on its identifier. */
export class Author {
  #data = "";
  #sequence = 0;
  #version: Version;
  #reclaimedAt = Infinity;
  #outbiddings = 0;

  constructor(
    private readonly clock: Clock,
    private readonly profile: Profile,
    readonly id: ByteString,
  ) {
    this.#version = this.#issue();
  }

  get version(): Version {
    return this.#version;
  }

  get republishesAt(): number {
    return this.#version.originatedAt + REPUBLISH_MS;
  }

  /** @param tlvs Encoded, in any order. */
  write(tlvs: readonly ByteString[]): void {
    const data = [...new Set(tlvs)].sort().join("");
    if (data === this.#data && this.clock.now() < this.republishesAt) return;
    this.#data = data;
    this.#issueAs(this.#sequence + 1);
  }

  /**
   * Answers a state that bears this node's identifier. Any number of earlier lives may have left
   * one behind, but only a living rival can have made one since we last reclaimed.
   */
  defend(state: Leaf): "harmless" | "reclaimed" | "collision" {
    const own = this.#version.leaves[fragmentNumber(this.profile, state.id)];
    const isOurs = state.sequence === this.#sequence && state.hash === own?.hash;
    if (isOurs || isBefore(state.sequence, this.#sequence)) return "harmless";
    if (state.originatedAt > this.#reclaimedAt) this.#outbiddings++;
    if (this.#outbiddings >= OUTBIDDINGS_OF_A_COLLISION) return "collision";
    this.#reclaimedAt = this.clock.now();
    this.#issueAs(state.sequence + RECLAIM_STEP);
    return "reclaimed";
  }

  #issueAs(sequence: number): void {
    this.#sequence = sequence >>> 0;
    this.#version = this.#issue(this.#version);
  }

  #issue(before?: Version): Version {
    const { profile, id } = this;
    const originatedAt = this.clock.now();
    const leaves = split(profile, this.#data).map((data, number) => ({
      id: fragmentId(profile, id, number),
      sequence: this.#sequence,
      originatedAt,
      hash: profile.hash(data),
      data,
    }));
    return new Version(profile, id, leaves, before);
  }
}
