import type { ByteString } from "../core/bytes.js";
import type { Clock } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { fragmentId, fragmentNumber, gather, isWithinLimits } from "./fragments.js";
import type { HashTree } from "./hash-tree.js";
import { isBefore, type Leaf } from "./message.js";
import type { Profile } from "./profile.js";
import { Version } from "./version.js";

interface Entry {
  /** The latest of each fragment. */
  readonly leaves: Map<number, Leaf>;
  version?: Version;
  /** Infinity while it is reachable. */
  forgottenAt: number;
  readonly sender: string;
  readonly release: Stop;
}

export type Verdict = "known" | "wanted" | "taken" | "refused";

/** The data of all other nodes, reachable or not. */
export class NodeTable {
  readonly #entries = new Map<ByteString, Entry>();
  readonly #quota: Quota;
  readonly #hashOfNothing: ByteString;

  constructor(
    private readonly clock: Clock,
    private readonly profile: Profile,
  ) {
    const { nodes } = profile.limits;
    this.#quota = new Quota({ total: nodes, each: Math.ceil(nodes / 2) });
    this.#hashOfNothing = profile.hash("");
  }

  versionOf(id: ByteString): Version | undefined {
    return this.#entries.get(id)?.version;
  }

  /** Weighs a Node State TLV (RFC 7787 §4.4). */
  offer(state: Leaf, sender: string): Verdict {
    const id = fragmentId(this.profile, state.id, 0);
    const number = fragmentNumber(this.profile, state.id);
    const known = this.#entries.get(id);
    const held = known?.leaves.get(number);
    if (known && held && !supersedes(state, held, known)) return "known";
    if (!isWithinLimits(this.profile, state)) return "refused";

    let { data } = state;
    if (data !== "") {
      if (this.profile.hash(data) !== state.hash) return "refused";
    } else if (held?.hash === state.hash) data = held.data;
    else if (state.hash !== this.#hashOfNothing) return "wanted";

    const entry = known ?? this.#admit(id, sender);
    if (!entry) return "refused";
    entry.leaves.set(number, { ...state, data });
    const leaves = gather(this.profile, entry.leaves);
    if (leaves) entry.version = new Version(this.profile, id, leaves, entry.version);
    return "taken";
  }

  /** Forgets the nodes whose grace is over, and returns when the next one's is. */
  sweep({ nodes }: HashTree): number {
    const now = this.clock.now();
    let next = Infinity;
    for (const [id, entry] of this.#entries) {
      const graceEndsAt = Math.min(entry.forgottenAt, now + this.profile.graceMs);
      entry.forgottenAt = nodes.has(id) ? Infinity : graceEndsAt;
      if (entry.forgottenAt <= now) this.#forget(id, entry);
      else next = Math.min(next, entry.forgottenAt);
    }
    return next;
  }

  #admit(id: ByteString, sender: string): Entry | undefined {
    const take = (): Stop | undefined => this.#quota.take({ key: sender });
    const release = take() ?? (this.#makeRoom(sender) ? take() : undefined);
    if (!release) return undefined;
    const forgottenAt = this.clock.now() + this.profile.graceMs;
    const entry = { leaves: new Map<number, Leaf>(), forgottenAt, sender, release };
    this.#entries.set(id, entry);
    return entry;
  }

  /** An unreachable node gives way: one of the sender's own, or else anyone's if all is full. */
  #makeRoom(sender: string): boolean {
    const spare = [...this.#entries].filter(([, entry]) => entry.forgottenAt < Infinity);
    const isFull = this.#entries.size >= this.profile.limits.nodes;
    const victim = spare.find(([, entry]) => entry.sender === sender) ?? (isFull && spare[0]);
    if (victim) this.#forget(...victim);
    return Boolean(victim);
  }

  #forget(id: ByteString, { release }: Entry): void {
    this.#entries.delete(id);
    release();
  }
}

function supersedes(state: Leaf, held: Leaf, { forgottenAt }: Entry): boolean {
  if (state.sequence === held.sequence) return state.hash !== held.hash;
  if (isBefore(held.sequence, state.sequence)) return true;
  // It has restarted, and cannot outbid what nobody may show it. We were free to forget that (§4.6).
  return forgottenAt < Infinity && state.originatedAt > held.originatedAt;
}
