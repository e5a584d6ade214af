/** The TLVs that nodes exchange (RFC 7787 §7.1, §7.2). */
import type { ByteString } from "../core/bytes.js";
import type { Profile } from "./profile.js";
import { encodeTlv, type Tlv, u32, u32At } from "./tlv.js";

export const TYPES = {
  requestNetworkState: 1,
  requestNodeState: 2,
  nodeEndpoint: 3,
  networkState: 4,
  nodeState: 5,
  custom: 6,
  fragmentCount: 7,
  peer: 8,
  keepAliveInterval: 9,
} as const;

/** One endpoint of one node. */
export interface Identity {
  readonly id: ByteString;
  readonly endpoint: number;
}

/** A leaf of the hash tree: one version of a node's data, or of a fragment of it. */
export interface Leaf {
  readonly id: ByteString;
  readonly sequence: number;
  readonly originatedAt: number;
  readonly hash: ByteString;
  /** In a message, empty if it was left out. */
  readonly data: ByteString;
}

/** What the TLVs of one datagram, or of one read from a stream, have to say. */
export interface Message {
  sender?: Identity;
  networkHash?: ByteString;
  asksForNetwork: boolean;
  readonly asksForNodes: Set<ByteString>;
  readonly states: Leaf[];
  /** How many TLVs were too short for their type. */
  malformed: number;
}

const MAX_AGE_MS = 2 ** 32 - 1;

export function keyOf({ id, endpoint }: Identity): ByteString {
  return id + u32(endpoint);
}

/** Sequence numbers wrap around (§4.4). */
export function isBefore(a: number, b: number): boolean {
  return ((a - b) | 0) < 0;
}

export const REQUEST_NETWORK_STATE = encodeTlv({ type: TYPES.requestNetworkState, value: "" });

export function requestNodeState(id: ByteString): ByteString {
  return encodeTlv({ type: TYPES.requestNodeState, value: id });
}

export function nodeEndpoint(identity: Identity): ByteString {
  return encodeTlv({ type: TYPES.nodeEndpoint, value: keyOf(identity) });
}

export function networkState(hash: ByteString): ByteString {
  return encodeTlv({ type: TYPES.networkState, value: hash });
}

export function nodeState(leaf: Leaf, now: number, data = ""): ByteString {
  const ageMs = Math.min(now - leaf.originatedAt, MAX_AGE_MS);
  const value = leaf.id + u32(leaf.sequence) + u32(ageMs) + leaf.hash + data;
  return encodeTlv({ type: TYPES.nodeState, value });
}

export class MessageReader {
  readonly #hashBytes: number;
  /** The fixed fields of each type. Whatever follows them is an extension. */
  readonly #leastBytes: Readonly<Partial<Record<number, number>>>;

  constructor(private readonly profile: Profile) {
    const { idBytes, hash } = profile;
    this.#hashBytes = hash("").length;
    this.#leastBytes = {
      [TYPES.requestNodeState]: idBytes,
      [TYPES.nodeEndpoint]: idBytes + 4,
      [TYPES.networkState]: this.#hashBytes,
      [TYPES.nodeState]: idBytes + 8 + this.#hashBytes,
    };
  }

  read(tlvs: readonly Tlv[], now: number): Message {
    const message: Message = {
      asksForNetwork: false,
      asksForNodes: new Set(),
      states: [],
      malformed: 0,
    };
    for (const tlv of tlvs) {
      if (tlv.value.length < (this.#leastBytes[tlv.type] ?? 0)) message.malformed++;
      else this.#add(message, tlv, now);
    }
    return message;
  }

  #add(message: Message, { type, value }: Tlv, now: number): void {
    const idEnd = this.profile.idBytes;
    const id = value.slice(0, idEnd);
    switch (type) {
      case TYPES.requestNetworkState:
        message.asksForNetwork = true;
        break;
      case TYPES.requestNodeState:
        message.asksForNodes.add(id);
        break;
      case TYPES.nodeEndpoint:
        message.sender ??= { id, endpoint: u32At(value, idEnd) };
        break;
      case TYPES.networkState:
        message.networkHash = value.slice(0, this.#hashBytes);
        break;
      case TYPES.nodeState: {
        const hashEnd = idEnd + 8 + this.#hashBytes;
        const ageMs = u32At(value, idEnd + 4);
        message.states.push({
          id,
          sequence: u32At(value, idEnd),
          originatedAt: now - (this.profile.expectsNegativeAges ? Math.abs(ageMs | 0) : ageMs),
          hash: value.slice(idEnd + 8, hashEnd),
          data: value.slice(hashEnd),
        });
      }
    }
  }
}
