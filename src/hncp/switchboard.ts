import type { Address } from "../core/address.js";
import type { Stream } from "../core/network.js";
import { Quota } from "../core/quota.js";
import type { Identity } from "../dncp/message.js";
import type { Tlv } from "../dncp/tlv.js";
import { Conversation } from "./conversation.js";
import { type Callee, Dialer, type Dialing } from "./dialer.js";
import type { Router } from "./link.js";
import { Search } from "./search.js";

const CALLS = { total: 256, each: 4 };
const INTRODUCTION_MS = 5000;

/** A call that lasts this long was no failure, and what follows it needs no back-off. */
const GOOD_CALL_MS = 10_000;

/** What is spoken on a connection beside the trunk. */
export interface Talk {
  /** Present once the other end has named itself, and is believed. */
  readonly peer: Identity | undefined;
  receive(tlvs: readonly Tlv[]): void;
  close(): void;
}

interface SwitchboardOptions extends Omit<Dialing, "connected"> {
  readonly endpoint: number;
  talk(address: Address, write: (bytes: Uint8Array) => void): Talk;
  /** The last connection to a neighbour has closed. */
  lose?(neighbour: Identity, call: { readonly hadTrunk: boolean }): void;
  announce(): void;
}

interface Call {
  readonly conversation: Conversation;
  readonly address: Address;
  readonly isOutgoing: boolean;
  peer?: Identity;
}

/** The connections on one link: one to each neighbour, whoever has dialled. */
export class Switchboard {
  readonly dialer: Dialer;
  readonly #search: Search;
  readonly #calls = new Set<Call>();
  readonly #quota = new Quota(CALLS);
  #isClosed = false;

  constructor(
    private readonly router: Router,
    private readonly options: SwitchboardOptions,
  ) {
    const { clock } = router.platform;
    this.dialer = new Dialer(clock, {
      isWanted: (callee) => !this.#isEngagedWith(callee) && options.isWanted(callee),
      connect: (address, handshake) => options.connect(address, handshake),
      connected: (stream) => this.#take(stream, { isOutgoing: true }),
    });
    this.#search = new Search(clock, () => options.announce());
  }

  isConnectedTo(neighbour: Identity): boolean {
    return this.#callsTo(neighbour).length > 0;
  }

  accept(stream: Stream): void {
    this.#take(stream, { isOutgoing: false });
  }

  /** A call that has been replaced is still here until its trunk has been told of its close. */
  offerTrunks(): void {
    const { router } = this;
    for (const { peer, conversation } of this.#calls) {
      if (!peer || conversation.hasTrunk || this.#callsTo(peer).length > 1) continue;
      if (!router.isFellow(peer, this.options.endpoint)) continue;
      conversation.offerTrunk(peer.id, (trunk) => router.onTrunk(trunk));
    }
  }

  hangUp(): void {
    for (const { conversation } of this.#calls) conversation.line.close();
  }

  close(): void {
    this.#isClosed = true;
    this.dialer.stop();
    this.#search.stop();
    this.hangUp();
  }

  #take(stream: Stream, { isOutgoing }: Pick<Call, "isOutgoing">): void {
    const { platform, dncp, trunkType } = this.router;
    const { clock } = platform;
    const { address } = stream.peer;
    const release = this.#quota.take({ key: address.bytes });
    if (!release) {
      dncp.counters.ignored++;
      stream.abort();
      return;
    }
    const goodAt = clock.now() + GOOD_CALL_MS;
    const cancelTimeout = clock.after(INTRODUCTION_MS, () => conversation.line.close());
    const conversation = new Conversation(clock, stream, trunkType, {
      receive: (tlvs) => {
        talk.receive(tlvs);
        if (call.peer || !talk.peer) return;
        cancelTimeout();
        this.#introduce(call, talk.peer);
      },
      close: () => {
        cancelTimeout();
        release();
        talk.close();
        if (!this.#isClosed) this.dialer.reconsider(address, { wasGood: clock.now() >= goodAt });
        this.#end(call);
      },
    });
    const call: Call = { conversation, address, isOutgoing };
    const talk = this.options.talk(address, (bytes) => conversation.line.write(bytes));
    this.#calls.add(call);
  }

  #introduce(call: Call, peer: Identity): void {
    const rival = this.#callsTo(peer).find(({ conversation }) => !conversation.line.isClosed);
    call.peer = peer;
    this.#search.find(peer.id);
    if (rival) {
      // Both ends keep what the higher node dialled. Whoever dials twice has given up the first.
      const isByHigher = call.isOutgoing === this.router.dncp.id > peer.id;
      const wins = isByHigher || call.isOutgoing === rival.isOutgoing;
      (wins ? rival : call).conversation.line.close();
      if (!wins) rival.conversation.line.prod();
    }
    this.offerTrunks();
  }

  #end(call: Call): void {
    this.#calls.delete(call);
    const { peer, conversation } = call;
    if (!peer || this.#isClosed) return;
    if (this.isConnectedTo(peer)) {
      this.offerTrunks();
      return;
    }
    this.#search.miss(peer.id);
    this.options.lose?.(peer, { hadTrunk: conversation.hasTrunk });
  }

  #isEngagedWith({ identity, address }: Callee): boolean {
    const isRinging = (call: Call): boolean =>
      !call.peer && call.isOutgoing && call.address.equals(address);
    return this.isConnectedTo(identity) || [...this.#calls].some(isRinging);
  }

  #callsTo({ id, endpoint }: Identity): Call[] {
    return [...this.#calls].filter(({ peer }) => peer?.id === id && peer.endpoint === endpoint);
  }
}
