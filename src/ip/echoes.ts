import type { Address, Family } from "../core/address.js";
import type { EchoSocket } from "../core/link-layer.js";
import type { Mac } from "../core/mac.js";
import { linkLayerOf } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { checksum } from "./checksum.js";
import { Icmpv6 } from "./icmpv6.js";

/** Marks our echoes, so that the system can pick their replies out of all that it routes. */
export const ECHO_IDENTIFIER = 0x4854;

const TYPES = {
  4: { request: 8, reply: 0 },
  6: { request: Icmpv6.echoRequest, reply: Icmpv6.echoReply },
};
const MESSAGE_BYTES = 12;

export interface EchoReply {
  readonly from: Address;
  /** Known if it was heard on the wire. */
  readonly mac?: Mac;
  /** Zero for a request that was routed. */
  readonly tag: number;
}

/** One asker's echo requests. They carry a secret, so only a host that got one can answer it. */
export interface Caller {
  /** @param tag Comes back with the reply. */
  request(tag: number): Buffer;
  /** Sends a request the way that the system routes it. */
  call(address: Address): void;
  hangUp(): void;
}

/** Matches ICMP echo replies of one family with those who wait for them. */
export class Echoes {
  readonly #listeners = new Map<number, (reply: EchoReply) => void>();
  #socket?: EchoSocket;

  constructor(
    private readonly platform: Pick<Platform, "network" | "random">,
    private readonly family: Family,
  ) {}

  /** @throws Error if the system refuses. */
  open(): void {
    this.#socket ??= linkLayerOf(this.platform.network).openEchoes(this.family, (message, from) =>
      this.hear(message, from),
    );
  }

  close(): void {
    this.#socket?.close();
    this.#socket = undefined;
  }

  caller(onReply: (reply: EchoReply) => void): Caller {
    let secret: number;
    do secret = this.platform.random.below(2 ** 30);
    while (this.#listeners.has(secret));
    this.#listeners.set(secret, onReply);
    return {
      request: (tag) => this.#request(secret, tag),
      call: (address) => this.#socket?.send(this.#request(secret, 0), address),
      hangUp: () => void this.#listeners.delete(secret),
    };
  }

  hear(message: Buffer, from: Address, mac?: Mac): void {
    if (message.length !== MESSAGE_BYTES || message[0] !== TYPES[this.family].reply) return;
    this.#listeners.get(message.readUInt32BE(8))?.({ from, mac, tag: message.readUInt16BE(6) });
  }

  #request(secret: number, tag: number): Buffer {
    const message = Buffer.alloc(MESSAGE_BYTES);
    message.writeUInt8(TYPES[this.family].request, 0);
    message.writeUInt16BE(ECHO_IDENTIFIER, 4);
    message.writeUInt16BE(tag, 6);
    message.writeUInt32BE(secret, 8);
    // ICMPv6's sum covers the addresses too, and is left to whoever knows them.
    if (this.family === 4) message.writeUInt16BE(checksum(message), 2);
    return message;
  }
}
