import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import { DatagramEndpoint, type DatagramOptions } from "./datagram-endpoint.js";
import type { Attachment } from "./endpoint.js";
import { FRAGMENT_COUNT_BYTES, fragmentNumber } from "./fragments.js";
import type { DncpNode } from "./hash-tree.js";
import type { Profile } from "./profile.js";
import { type Counters, Replica } from "./replica.js";
import { StreamEndpoint, type StreamOptions } from "./stream-endpoint.js";
import { encodeTlv, MAX_VALUE_BYTES, sizeOfTlv, type Tlv } from "./tlv.js";
import { LONGEST_TIMER_MS, type Surroundings } from "./trickle.js";
import { keepAliveTlv, peerTlv } from "./version.js";

interface DncpOptions {
  readonly profile: Profile;
  /** Absent for a random one. */
  readonly id?: ByteString;
  /** It follows the network and is no part of it (RFC 7787 Appendix A.1). */
  readonly isReadOnly?: boolean;
}

/** The graph is walked at most this often in Trickle's shortest interval (§4.6). */
const SETTLINGS_IN_AN_INTERVAL = 10;

/** A node of the Distributed Node Consensus Protocol (RFC 7787). It does no I/O. */
export class Dncp {
  /** `nodes` or `id` has changed. It comes from a timer, and never from within a method. */
  onChange: () => void = () => undefined;
  readonly #replica: Replica;
  readonly #endpoints = new Map<number, Attachment>();
  readonly #alarm: Alarm;
  #tlvs: readonly Tlv[] = [];
  #nodes: readonly DncpNode[] = [];
  #settledAt = -Infinity;
  #isStopped = false;

  constructor(surroundings: Surroundings, { profile, id, isReadOnly }: DncpOptions) {
    if (id !== undefined && (id.length !== profile.idBytes || fragmentNumber(profile, id) !== 0)) {
      throw new RangeError("The node identifier does not have the profile's form");
    }
    this.#replica = new Replica(surroundings, profile, () => this.#unsettle());
    this.#alarm = new Alarm(surroundings.clock, () => this.#settle());
    if (!isReadOnly) this.#replica.takeId(id);
    this.#replica.settle([]);
    this.#nodes = [...this.#replica.tree.nodes.values()];
  }

  /** Empty for a read-only client. It changes after a collision, and then streams must start anew. */
  get id(): ByteString {
    return this.#replica.id ?? "";
  }

  /** The reachable ones, by ascending identifier. The same array until something in it changes. */
  get nodes(): readonly DncpNode[] {
    return this.#nodes;
  }

  get networkHash(): ByteString {
    return this.#replica.tree.hash;
  }

  get counters(): Counters {
    return this.#replica.counters;
  }

  /**
   * Replaces this node's TLVs, and returns those for which there is no room.
   * @param tlvs The most important first.
   */
  publish(tlvs: readonly Tlv[]): Tlv[] {
    if (this.#replica.isReadOnly) throw new TypeError("A read-only client cannot publish");
    this.#tlvs = tlvs;
    this.#unsettle();
    return this.#fit().leftOut;
  }

  attachDatagrams(options: DatagramOptions): DatagramEndpoint {
    return this.#attach(
      options.id,
      (detach) => new DatagramEndpoint(this.#replica, options, detach),
    );
  }

  attachStreams(options: StreamOptions): StreamEndpoint {
    return this.#attach(options.id, (detach) => new StreamEndpoint(this.#replica, options, detach));
  }

  stop(): void {
    this.#isStopped = true;
    this.#alarm.cancel();
    for (const endpoint of this.#endpoints.values()) endpoint.close();
  }

  #attach<Kind extends Attachment>(id: number, make: (detach: () => void) => Kind): Kind {
    if (id === 0 || this.#endpoints.has(id)) throw new RangeError(`Endpoint ${id} is not free`);
    const endpoint = make(() => {
      if (this.#endpoints.get(id) === endpoint) this.#endpoints.delete(id);
      this.#unsettle();
    });
    this.#endpoints.set(id, endpoint);
    this.#unsettle();
    return endpoint;
  }

  #unsettle(): void {
    if (this.#isStopped) return;
    const { surroundings, profile } = this.#replica;
    const restMs = profile.trickle.shortestMs / SETTLINGS_IN_AN_INTERVAL;
    this.#alarm.noLaterThan(Math.max(surroundings.clock.now(), this.#settledAt + restMs));
  }

  #settle(): void {
    const replica = this.#replica;
    const before = replica.tree;
    const endpoints = [...this.#endpoints.values()];
    const peerTlvs = endpoints.flatMap(({ id, peers }) => peers.map((peer) => peerTlv(peer, id)));
    const informant = endpoints.flatMap(({ peers }) => peers)[0]?.id;
    this.#settledAt = replica.surroundings.clock.now();
    const dueAt = replica.settle([...peerTlvs, ...this.#fit().encoded], informant);
    this.#alarm.setTo(Math.min(dueAt, this.#settledAt + LONGEST_TIMER_MS));
    for (const endpoint of endpoints) endpoint.review(before);

    const nodes = [...replica.tree.nodes.values()];
    const isSame = (node: DncpNode, index: number): boolean => node === this.#nodes[index];
    if (nodes.length === this.#nodes.length && nodes.every(isSame)) return;
    this.#nodes = nodes;
    this.onChange();
  }

  /** Room is kept for every peer that there may be, so that none can crowd out what is published. */
  #fit(): { encoded: ByteString[]; leftOut: Tlv[] } {
    const { limits, idBytes } = this.#replica.profile;
    const encoded = [...this.#endpoints.values()].flatMap(({ id, keepAliveMs }) =>
      keepAliveMs === undefined ? [] : keepAliveTlv(id, keepAliveMs),
    );
    const kept = limits.peers * sizeOfTlv(idBytes + 8) + FRAGMENT_COUNT_BYTES;
    let room = limits.dataBytes - kept - encoded.join("").length;
    const leftOut: Tlv[] = [];
    for (const tlv of this.#tlvs) {
      const size = sizeOfTlv(tlv.value.length);
      if (size > room || tlv.value.length > MAX_VALUE_BYTES) leftOut.push(tlv);
      else {
        encoded.push(encodeTlv(tlv));
        room -= size;
      }
    }
    return { encoded, leftOut };
  }
}
