import type { Allowance } from "../core/allowance.js";
import { fromByteString } from "../core/bytes.js";
import { type Attachment, multicastAllowance, type Remote } from "./endpoint.js";
import type { HashTree } from "./hash-tree.js";
import { type Identity, keyOf } from "./message.js";
import type { Replica } from "./replica.js";
import { Session, type SessionOptions } from "./session.js";
import { decodeTlvs } from "./tlv.js";
import { Trickle } from "./trickle.js";

export interface StreamOptions {
  /** Not zero, and no other endpoint's of this node. */
  readonly id: number;
  /** Absent if the other ends are found some other way. */
  readonly discovery?: {
    readonly multicast: (bytes: Uint8Array) => void;
    /** Someone who is no peer has been heard. It may be worth a connection, and may be lying. */
    readonly onStranger: (stranger: Identity, from: Remote) => void;
  };
}

/**
 * An endpoint whose transport is streams, which may be secured. Multicast is not, and so it only
 * finds neighbours: it makes no peer, brings no data and silences no Trickle (RFC 7787 §4.2, §10).
 */
export class StreamEndpoint implements Attachment {
  readonly id: number;
  readonly #sessions = new Set<Session>();
  readonly #reactions: Allowance;
  readonly #trickle?: Trickle;
  #isClosed = false;

  constructor(
    private readonly replica: Replica,
    private readonly options: StreamOptions,
    private readonly onClose: () => void,
  ) {
    const { surroundings, profile } = replica;
    this.id = options.id;
    this.#reactions = multicastAllowance(replica);
    if (!options.discovery || replica.isReadOnly) return;
    const settings = { ...profile.trickle, keepAliveMs: profile.keepAlive?.intervalMs };
    this.#trickle = new Trickle(surroundings, settings, () => this.announce());
  }

  get peers(): readonly Identity[] {
    return [...this.#sessions].flatMap(({ peer }) => peer ?? []);
  }

  /** The stream has to notice for itself when the other end has gone (§4.5). */
  open(options: SessionOptions): Session {
    const session = new Session(this.replica, { ...options, endpoint: this.id }, () => {
      if (this.#sessions.delete(session)) this.replica.unsettle();
    });
    this.#sessions.add(session);
    return session;
  }

  receiveMulticast(bytes: Uint8Array, from: Remote): void {
    if (this.#isClosed) return;
    const { replica } = this;
    const { tlvs, isTruncated } = decodeTlvs(bytes);
    const message = isTruncated ? undefined : replica.read(tlvs);
    const sender = message?.sender;
    if (sender) {
      const isEcho = sender.id === replica.id && !replica.disagreesWith(message);
      if (isEcho || this.peers.some((peer) => keyOf(peer) === keyOf(sender))) return;
    }
    if (sender && this.#reactions.spend({ key: from.address, isGuest: true })) {
      this.options.discovery?.onStranger(sender, from);
    } else replica.counters.ignored++;
  }

  /** Multicasts the network's hash out of turn. */
  announce(): void {
    if (!this.#trickle || this.#isClosed) return;
    const datagram = this.replica.introduction(this.id) + this.replica.status();
    this.replica.countSent(datagram);
    this.options.discovery?.multicast(fromByteString(datagram));
  }

  review(before: HashTree): void {
    const { tree } = this.replica;
    if (tree.hash === before.hash) return;
    this.#trickle?.reset();
    if (this.#sessions.size === 0) return;
    const changed = [...tree.leaves.values()].filter((leaf) => before.leaves.get(leaf.id) !== leaf);
    const news = this.replica.describe(changed);
    for (const session of this.#sessions) session.tell(news);
  }

  close(): void {
    this.#isClosed = true;
    this.#trickle?.stop();
    for (const session of this.#sessions) session.close();
    this.onClose();
  }
}
