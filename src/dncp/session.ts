import { Backoff } from "../core/backoff.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { Stop } from "../core/stop.js";
import { type Identity, REQUEST_NETWORK_STATE } from "./message.js";
import type { Replica } from "./replica.js";
import type { Tlv } from "./tlv.js";

export interface SessionOptions {
  /** The other end's, for the limits on one sender. */
  readonly address: string;
  readonly write: (bytes: Uint8Array) => void;
}

const LONGEST_DOUBT_MS = 60_000;

/** DNCP on one stream. The other end is a peer from when it names itself until `close`. */
export class Session {
  #peer?: Identity;
  #release?: Stop;
  #theirHash?: ByteString;
  /** Present while the hashes differ. */
  #stopDoubting?: Stop;
  readonly #backoff = new Backoff(LONGEST_DOUBT_MS);
  #isClosed = false;

  constructor(
    private readonly replica: Replica,
    private readonly options: SessionOptions & { readonly endpoint: number },
    private readonly onClose: () => void,
  ) {
    const opening = replica.isReadOnly
      ? [REQUEST_NETWORK_STATE]
      : replica.describe(replica.tree.leaves.values());
    this.#send([replica.introduction(options.endpoint), ...opening]);
  }

  get peer(): Identity | undefined {
    return this.#peer;
  }

  /** @param tlvs From a `TlvSplitter`. Those that are not DNCP's are passed over. */
  receive(tlvs: readonly Tlv[]): void {
    if (this.#isClosed) return;
    const { replica } = this;
    const message = replica.read(tlvs);
    if (message.sender && !this.#peer) this.#meet(message.sender);
    this.#theirHash = message.networkHash ?? this.#theirHash;
    const requests = replica.learn(message, this.options.address);
    const isUnexplained = replica.disagreesWith(message) && message.states.length === 0;
    if (isUnexplained && !this.#stopDoubting) requests.push(REQUEST_NETWORK_STATE);
    this.#send([...requests, ...replica.answer(message)]);
    this.#compare();
  }

  /** A stream needs no Trickle: each new hash is sent once, with what changed (RFC 7787 §4.2). */
  tell(news: readonly ByteString[]): void {
    if (!this.replica.isReadOnly) this.#send(news);
    this.#compare();
  }

  close(): void {
    this.#isClosed = true;
    this.#stopDoubting?.();
    this.#release?.();
    this.onClose();
  }

  #meet(sender: Identity): void {
    const { replica } = this;
    if (sender.id === replica.id) return;
    this.#release = replica.peerQuota.take({ key: String(this.options.endpoint) });
    if (!this.#release) {
      replica.counters.ignored++;
      return;
    }
    this.#peer = sender;
    replica.unsettle();
  }

  /** Hashes differ for a moment at every change. If that lasts, something was missed. */
  #compare(): void {
    if (this.#isClosed || this.#theirHash === undefined) return;
    if (this.#theirHash === this.replica.tree.hash) {
      this.#stopDoubting?.();
      this.#stopDoubting = undefined;
      this.#backoff.reset();
      return;
    }
    this.#stopDoubting ??= this.replica.surroundings.clock.after(this.#backoff.next(), () => {
      this.#stopDoubting = undefined;
      this.#send([REQUEST_NETWORK_STATE]);
      this.#compare();
    });
  }

  #send(tlvs: readonly ByteString[]): void {
    if (tlvs.length === 0) return;
    const bytes = tlvs.join("");
    this.replica.countSent(bytes);
    this.options.write(fromByteString(bytes));
  }
}
