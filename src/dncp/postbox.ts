import { Allowance } from "../core/allowance.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import { keyOfRemote, type Remote } from "./endpoint.js";
import { type Message, REQUEST_NETWORK_STATE } from "./message.js";
import { Reminders } from "./reminders.js";
import type { Replica } from "./replica.js";

export interface Wire {
  /** Not zero, and no other endpoint's of this node. */
  readonly id: number;
  readonly unicast: (bytes: Uint8Array, to: Remote) => void;
  /** Absent if the link has none. Then each peer has a Trickle and keep-alives of its own. */
  readonly multicast?: (bytes: Uint8Array) => void;
}

/** A small request can call for much, so replies are limited in bytes. */
const REPLY_BYTES = { total: 8 << 20, each: 2 << 20, periodMs: 1000 };

/** Trickle would make up for a lost request too, but it has backed off by the time that it matters. */
const REPEATS = 3;

/** What one endpoint sends in datagrams. */
export class Postbox {
  readonly #replyBytes: Allowance;
  readonly #repeats: Reminders;

  constructor(
    private readonly replica: Replica,
    private readonly wire: Wire,
  ) {
    this.#replyBytes = new Allowance(replica.surroundings.clock, REPLY_BYTES);
    this.#repeats = new Reminders(replica.surroundings.clock);
  }

  /** To the whole link, unless someone is named. */
  send(tlvs: ByteString, to?: Remote): void {
    const datagram = this.replica.introduction(this.wire.id) + tlvs;
    this.replica.countSent(datagram);
    if (to) this.wire.unicast(fromByteString(datagram), to);
    else this.wire.multicast?.(fromByteString(datagram));
  }

  /** Answers a message, and asks what it has made us want. Only a peer is asked again. */
  reply(message: Message, requests: readonly ByteString[], to: Remote, isPeer: boolean): void {
    this.#sendAll([requests, this.replica.answer(message)], to, isPeer);
    if (!isPeer || requests.length === 0) return;
    const awaited = requests.includes(REQUEST_NETWORK_STATE) ? "list" : "data";
    const repeat = (left: number): void =>
      this.#repeats.set(awaited + keyOfRemote(to), this.replica.profile.trickle.shortestMs, () => {
        this.#sendAll([requests], to, isPeer);
        if (left > 1) repeat(left - 1);
      });
    repeat(REPEATS);
  }

  noteAnswer({ networkHash, states }: Message, from: Remote): void {
    if (states.length === 0) return;
    if (networkHash !== undefined) this.#repeats.cancel(`list${keyOfRemote(from)}`);
    if (states.some(({ data }) => data !== "")) this.#repeats.cancel(`data${keyOfRemote(from)}`);
  }

  close(): void {
    this.#repeats.cancelAll();
  }

  #sendAll(lists: readonly Iterable<ByteString>[], to: Remote, isPeer: boolean): void {
    const { replica } = this;
    const room = replica.profile.datagramBytes - replica.introduction(this.wire.id).length;
    for (const tlvs of pack(lists, room)) {
      if (!this.#replyBytes.spend({ key: to.address, isGuest: !isPeer }, tlvs.length)) {
        replica.counters.ignored++;
        return;
      }
      this.send(tlvs, to);
    }
  }
}

function* pack(lists: readonly Iterable<ByteString>[], room: number): Generator<ByteString> {
  let datagram = "";
  for (const list of lists) {
    for (const tlv of list) {
      if (datagram !== "" && datagram.length + tlv.length > room) {
        yield datagram;
        datagram = "";
      }
      datagram += tlv;
    }
  }
  if (datagram !== "") yield datagram;
}
