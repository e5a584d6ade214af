import { Gcm, GCM_OVERHEAD_BYTES } from "./gcm.js";
import { ReplayWindow } from "./replay-window.js";

const HEADER_BYTES = 8;
const TRAILER_BYTES = 2;
const LAST_SEQUENCE = 2 ** 32 - 1;

/** The most that ESP adds to a packet, padding included. */
export const ESP_OVERHEAD_BYTES = HEADER_BYTES + GCM_OVERHEAD_BYTES + 3 + TRAILER_BYTES;

interface OneWay {
  readonly spi: number;
  readonly material: Buffer;
}

export interface Contents {
  readonly protocol: number;
  readonly payload: Buffer;
}

/** A pair of ESP SAs, one each way (RFC 4303). */
export class ChildSa {
  readonly inboundSpi: number;
  readonly outboundSpi: number;
  readonly keyBytes: number;
  /** The peer is known to have it. Until then an older one is used, so that nothing is lost (RFC 7296 §2.8). */
  isConfirmed = false;
  /** We have asked for its deletion. */
  isClosing = false;
  readonly #inbound: Gcm;
  readonly #outbound: Gcm;
  readonly #window = new ReplayWindow();
  #sequence = 0;

  constructor(inbound: OneWay, outbound: OneWay) {
    [this.inboundSpi, this.outboundSpi] = [inbound.spi, outbound.spi];
    [this.#inbound, this.#outbound] = [new Gcm(inbound.material), new Gcm(outbound.material)];
    this.keyBytes = inbound.material.length;
  }

  /** Half of its sequence numbers have gone, and it is time for new keys. */
  get isWorn(): boolean {
    return Math.max(this.#sequence, this.#window.highest) > LAST_SEQUENCE / 2;
  }

  /** Gives nothing once the numbers have run out, since they must not start again (§3.3.3). */
  seal({ protocol, payload }: Contents): Buffer | undefined {
    if (this.#sequence === LAST_SEQUENCE) return undefined;
    const padding = -(payload.length + TRAILER_BYTES) & 3;
    const plain = Buffer.allocUnsafe(HEADER_BYTES + payload.length + padding + TRAILER_BYTES);
    plain.writeUInt32BE(this.outboundSpi);
    plain.writeUInt32BE(++this.#sequence, 4);
    let at = HEADER_BYTES + payload.copy(plain, HEADER_BYTES);
    for (let count = 1; count <= padding; count++) plain[at++] = count;
    plain[at++] = padding;
    plain[at] = protocol;
    return this.#outbound.seal(plain.subarray(0, HEADER_BYTES), plain.subarray(HEADER_BYTES));
  }

  open(packet: Buffer): Contents | "replayed" | "altered" {
    if (packet.length < HEADER_BYTES + GCM_OVERHEAD_BYTES + TRAILER_BYTES) return "altered";
    const sequence = packet.readUInt32BE(4);
    if (!this.#window.isFresh(sequence)) return "replayed";
    const plain = this.#inbound.open(packet, HEADER_BYTES);
    if (!plain) return "altered";
    this.#window.note(sequence);
    this.isConfirmed = true;

    const end = plain.length - TRAILER_BYTES - plain.readUInt8(plain.length - TRAILER_BYTES);
    if (end < 0) return "altered";
    return { protocol: plain.readUInt8(plain.length - 1), payload: plain.subarray(0, end) };
  }
}
