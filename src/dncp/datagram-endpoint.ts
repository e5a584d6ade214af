import { Allowance } from "../core/allowance.js";
import { Crowd } from "./crowd.js";
import { type Attachment, keyOfRemote, multicastAllowance, type Remote } from "./endpoint.js";
import type { HashTree } from "./hash-tree.js";
import { type Identity, keyOf, type Message, REQUEST_NETWORK_STATE, TYPES } from "./message.js";
import { type Neighbour, Neighbours } from "./neighbours.js";
import { Postbox, type Wire } from "./postbox.js";
import { Reminders } from "./reminders.js";
import type { Replica } from "./replica.js";
import { decodeTlvs, encodeTlv, type Tlv } from "./tlv.js";
import { jitterMs, Trickle } from "./trickle.js";

export interface DatagramOptions extends Wire {
  /** Whom to speak to first, where there is no multicast. */
  readonly remotes?: readonly Remote[];
  /** In place of the profile's. */
  readonly keepAliveMs?: number;
  /** A Custom TLV has come by unicast. */
  readonly onCustom?: (tlv: Tlv, from: Remote) => void;
}

/** The key of the Trickle that speaks to the whole link. */
const EVERYONE = "";

/** An endpoint whose transport is datagrams, with or without multicast (RFC 7787 §4.2). */
export class DatagramEndpoint implements Attachment {
  readonly id: number;
  readonly keepAliveMs?: number;
  readonly #peers: Neighbours;
  readonly #crowd?: Crowd;
  /** Present in Multicast-Listen+Unicast mode. */
  #hub?: Neighbour;
  readonly #trickles = new Map<string, Trickle>();
  readonly #reactions: Allowance;
  /** By network hash. */
  readonly #requests: Allowance;
  readonly #postbox: Postbox;
  readonly #delays: Reminders;
  #isClosed = false;

  constructor(
    private readonly replica: Replica,
    private readonly options: DatagramOptions,
    private readonly onClose: () => void,
  ) {
    const { clock } = replica.surroundings;
    const { denseAbove, trickle } = replica.profile;
    this.id = options.id;
    this.keepAliveMs = options.keepAliveMs;
    this.#peers = new Neighbours(replica, {
      takePlace: () => replica.peerQuota.take({ key: String(this.id) }),
      changed: replica.unsettle,
    });
    if (denseAbove !== undefined && options.multicast && !replica.isReadOnly) {
      this.#crowd = new Crowd(replica, denseAbove);
    }
    this.#reactions = multicastAllowance(replica);
    this.#requests = new Allowance(clock, { total: 256, each: 1, periodMs: trickle.shortestMs });
    this.#postbox = new Postbox(replica, options);
    this.#delays = new Reminders(clock);
    this.#tuneTrickles();
  }

  get peers(): readonly Neighbour[] {
    return this.#peers.all;
  }

  receive(bytes: Uint8Array, from: Remote, by: "unicast" | "multicast"): void {
    if (this.#isClosed) return;
    const { tlvs, isTruncated } = decodeTlvs(bytes);
    if (isTruncated) {
      this.replica.counters.ignored++;
      return;
    }
    const message = this.replica.read(tlvs);
    // Our own identifier is an echo or a rival's. Node states will tell, but it is no peer.
    if (message.sender?.id === this.replica.id) message.sender = undefined;
    if (message.sender) this.#crowd?.heard.meet(message.sender, from);
    if (by === "multicast") this.#hearMulticast(message, from);
    else this.#hearUnicast(message, from);
    if (by === "multicast" || !this.replica.profile.hasCustomTlv) return;
    for (const tlv of tlvs) if (tlv.type === TYPES.custom) this.options.onCustom?.(tlv, from);
  }

  /** For a TLV of the profile's own, or a Custom TLV. */
  send(tlv: Tlv, to: Remote): void {
    this.#postbox.send(encodeTlv(tlv), to);
  }

  /** Multicasts the network's hash out of turn. */
  announce(): void {
    if (this.#trickles.has(EVERYONE)) this.#postbox.send(this.replica.status());
  }

  /** Something else has shown that the peer is there. */
  refresh(peer: Identity): void {
    this.#peers.refresh(peer);
  }

  /** Something else has shown that the peer has gone. */
  drop(peer: Identity): void {
    this.#peers.drop(peer);
  }

  review(before: HashTree): void {
    this.#peers.expire();
    this.#crowd?.heard.expire();
    this.#hub = this.#crowd?.findHub();
    for (const peer of this.peers) if (!this.#mayPeerWith(peer)) this.drop(peer);
    this.#tuneTrickles();
    if (before.hash === this.replica.tree.hash) return;
    for (const trickle of this.#trickles.values()) trickle.reset();
  }

  close(): void {
    this.#isClosed = true;
    this.#peers.clear();
    this.#crowd?.heard.clear();
    for (const trickle of this.#trickles.values()) trickle.stop();
    this.#trickles.clear();
    this.#delays.cancelAll();
    this.#postbox.close();
    this.onClose();
  }

  #hearUnicast(message: Message, from: Remote): void {
    const { replica } = this;
    const sender = message.sender ?? this.#peers.at(from);
    if (sender && this.#mayPeerWith(sender) && !this.#peers.meet(sender, from)) {
      replica.counters.ignored++;
    }
    if (message.networkHash === replica.tree.hash) {
      this.#trickles.get(keyOfRemote(from))?.hearAgreement();
    }
    this.#postbox.noteAnswer(message, from);
    const requests = replica.learn(message, from.address);
    // A hash that comes with states is the answer to this very request.
    if (message.states.length === 0 && this.#mayAskAbout(message)) {
      requests.push(REQUEST_NETWORK_STATE);
    }
    this.#postbox.reply(message, requests, from, this.#isPeerAt(from));
  }

  #hearMulticast(message: Message, from: Remote): void {
    const { replica } = this;
    const { sender, networkHash, asksForNetwork, asksForNodes } = message;
    if (sender && networkHash === replica.tree.hash) {
      this.#trickles.get(EVERYONE)?.hearAgreement();
      this.refresh(sender);
    }
    const requests = replica.learn(message, from.address);
    const isStranger = (): boolean =>
      sender !== undefined && !this.#peers.has(sender) && this.#mayPeerWith(sender);
    const hasRequests = requests.length > 0 || asksForNetwork || asksForNodes.size > 0;
    if (!hasRequests && !isStranger() && !replica.disagreesWith(message)) return;
    if (!this.#reactions.spend({ key: from.address, isGuest: !this.#isPeerAt(from) })) {
      replica.counters.ignored++;
      return;
    }
    this.#delays.set(message, jitterMs(replica.surroundings, replica.profile.trickle), () => {
      // Only unicast makes a peer, so a stranger is asked even if it agrees with us (§4.5).
      if (isStranger() || (requests.length === 0 && this.#mayAskAbout(message))) {
        requests.push(REQUEST_NETWORK_STATE);
      }
      this.#postbox.reply(message, requests, from, this.#isPeerAt(from));
    });
  }

  #mayAskAbout(message: Message): boolean {
    const key = message.networkHash ?? "";
    return this.replica.disagreesWith(message) && this.#requests.spend({ key });
  }

  #isPeerAt(remote: Remote): boolean {
    return this.#peers.at(remote) !== undefined;
  }

  #mayPeerWith(identity: Identity): boolean {
    return !this.#hub || keyOf(identity) === keyOf(this.#hub);
  }

  /** Keeps one Trickle for the link, or one for each node that is spoken to alone (§4.3). */
  #tuneTrickles(): void {
    const { surroundings, profile } = this.replica;
    const audiences = new Map(this.#audiences().map((to) => [to ? keyOfRemote(to) : EVERYONE, to]));
    for (const [key, trickle] of this.#trickles) {
      if (audiences.has(key)) continue;
      trickle.stop();
      this.#trickles.delete(key);
    }
    const keepAliveMs = profile.keepAlive && (this.keepAliveMs ?? profile.keepAlive.intervalMs);
    for (const [key, to] of audiences) {
      if (this.#trickles.has(key)) continue;
      const speak = (): void => this.#postbox.send(this.replica.status(), to);
      this.#trickles.set(
        key,
        new Trickle(surroundings, { ...profile.trickle, keepAliveMs }, speak),
      );
    }
  }

  /** Undefined stands for the whole link. */
  #audiences(): (Remote | undefined)[] {
    const { multicast, remotes = [] } = this.options;
    if (!multicast) return [...remotes, ...this.peers.map(({ remote }) => remote)];
    if (this.#hub) return [this.#hub.remote];
    // Once a read-only client has found a node, that one's Trickle serves for both (Appendix A.1).
    return this.replica.isReadOnly && this.replica.tree.nodes.size > 0 ? [] : [undefined];
  }
}
