import type { ByteString } from "../core/bytes.js";
import { Quota } from "../core/quota.js";
import { Author } from "./author.js";
import { fragmentId } from "./fragments.js";
import { emptyTree, growTree, type HashTree } from "./hash-tree.js";
import {
  type Leaf,
  type Message,
  MessageReader,
  networkState,
  nodeEndpoint,
  nodeState,
  REQUEST_NETWORK_STATE,
  requestNodeState,
} from "./message.js";
import { NodeTable } from "./node-table.js";
import type { Profile } from "./profile.js";
import type { Tlv } from "./tlv.js";
import type { Surroundings } from "./trickle.js";
import type { Version } from "./version.js";

export class Counters {
  /** Datagrams, and writes to streams. */
  sent = 0;
  bytesSent = 0;
  received = 0;
  /** Input that was malformed, misplaced, or beyond a limit. */
  ignored = 0;
  reclaims = 0;
  collisions = 0;
}

/** One node's copy of the network's state, which all its endpoints read and feed. */
export class Replica {
  readonly counters = new Counters();
  /** By endpoint. */
  readonly peerQuota: Quota;
  readonly #table: NodeTable;
  readonly #reader: MessageReader;
  /** Absent in a read-only client. */
  #author?: Author;
  #tree: HashTree;

  /** @param unsettle Has `settle` called soon. */
  constructor(
    readonly surroundings: Surroundings,
    readonly profile: Profile,
    readonly unsettle: () => void,
  ) {
    const { peers } = profile.limits;
    this.peerQuota = new Quota({ total: peers, each: Math.ceil((2 * peers) / 3) });
    this.#table = new NodeTable(surroundings.clock, profile);
    this.#reader = new MessageReader(profile);
    this.#tree = emptyTree(profile);
  }

  get id(): ByteString | undefined {
    return this.#author?.id;
  }

  get isReadOnly(): boolean {
    return !this.#author;
  }

  /** As it last settled, so that the hash and the states that we send always fit together. */
  get tree(): HashTree {
    return this.#tree;
  }

  versionOf(id: ByteString): Version | undefined {
    return this.#table.versionOf(id);
  }

  takeId(id = this.#unusedId()): void {
    this.#author = new Author(this.surroundings.clock, this.profile, id);
  }

  /**
   * Returns when it has to settle again, even if nothing happens.
   * @param ownTlvs Encoded.
   * @param informant The node through whose eyes a read-only client sees.
   */
  settle(ownTlvs: readonly ByteString[], informant?: ByteString): number {
    this.#author?.write(ownTlvs);
    const versionOf = (id: ByteString): Version | undefined => this.versionOf(id);
    const root = this.#author?.version ?? (informant ? versionOf(informant) : undefined);
    const now = this.surroundings.clock.now();
    this.#tree = root
      ? growTree(this.profile, { root, versionOf, now }, this.#tree)
      : emptyTree(this.profile);
    const republishesAt = this.#author?.republishesAt ?? Infinity;
    return Math.min(this.#table.sweep(this.#tree), this.#tree.goodUntil, republishesAt);
  }

  read(tlvs: readonly Tlv[]): Message {
    const message = this.#reader.read(tlvs, this.surroundings.clock.now());
    this.counters.received++;
    this.counters.ignored += message.malformed;
    return message;
  }

  /** Takes in Node State TLVs, and returns the requests for what they lack (RFC 7787 §4.4). */
  learn({ states }: Message, sender: string): ByteString[] {
    const wanted = new Set<ByteString>();
    for (const state of states) {
      if (fragmentId(this.profile, state.id, 0) === this.id) {
        this.#defend(state);
        continue;
      }
      const verdict = this.#table.offer(state, sender);
      if (verdict === "wanted") wanted.add(state.id);
      else if (verdict === "taken") this.unsettle();
      else if (verdict === "refused") this.counters.ignored++;
    }
    return [...wanted].map(requestNodeState);
  }

  /** The replies to a message's requests, made one at a time. Unreachable nodes are not shown. */
  *answer({ asksForNetwork, asksForNodes }: Message): Generator<ByteString> {
    if (this.isReadOnly) return;
    if (asksForNetwork) yield* this.describe(this.#tree.leaves.values());
    for (const id of asksForNodes) {
      const leaf = this.#tree.leaves.get(id);
      if (leaf) yield nodeState(leaf, this.surroundings.clock.now(), leaf.data);
    }
  }

  /** The network's hash, and these states without their data. */
  describe(leaves: Iterable<Leaf>): ByteString[] {
    const now = this.surroundings.clock.now();
    return [networkState(this.#tree.hash), ...Array.from(leaves, (leaf) => nodeState(leaf, now))];
  }

  /** A read-only client names no endpoint, and so becomes nobody's peer (Appendix A.1). */
  introduction(endpoint: number): ByteString {
    return this.#author ? nodeEndpoint({ id: this.#author.id, endpoint }) : "";
  }

  /** What Trickle sends. A read-only client has nothing to tell, and asks. */
  status(): ByteString {
    return this.isReadOnly ? REQUEST_NETWORK_STATE : networkState(this.#tree.hash);
  }

  disagreesWith({ networkHash }: Message): boolean {
    return networkHash !== undefined && networkHash !== this.#tree.hash;
  }

  countSent(bytes: ByteString): void {
    this.counters.sent++;
    this.counters.bytesSent += bytes.length;
  }

  #defend(state: Leaf): void {
    const outcome = this.#author?.defend(state);
    if (outcome === "harmless") return;
    if (outcome === "collision") this.takeId();
    this.counters[outcome === "collision" ? "collisions" : "reclaims"]++;
    this.unsettle();
  }

  #unusedId(): ByteString {
    const { profile, surroundings } = this;
    const bytes = Array.from({ length: profile.idBytes }, () => surroundings.random.below(256));
    const id = fragmentId(profile, String.fromCharCode(...bytes), 0);
    return id === this.id || this.versionOf(id) ? this.#unusedId() : id;
  }
}
