import { createHmac, hkdfSync, timingSafeEqual } from "node:crypto";

export const TAG_BYTES = 16;

/** What comes of the farm's secret. Each use has its own key, so that nothing made for one passes for another. */
export class Keyring {
  readonly salt: number;
  readonly #keys: Record<"card" | "datagram", Buffer>;

  constructor(secret: string) {
    const derive = (use: string): Buffer =>
      Buffer.from(hkdfSync("sha256", secret, "hearth farm 1", use, 32));
    this.salt = derive("placement").readInt32BE();
    this.#keys = { card: derive("card"), datagram: derive("datagram") };
  }

  tag(use: "card" | "datagram", bytes: Uint8Array): Buffer {
    return createHmac("sha256", this.#keys[use]).update(bytes).digest().subarray(0, TAG_BYTES);
  }

  proves(use: "card" | "datagram", bytes: Uint8Array, tag: Uint8Array): boolean {
    return tag.length === TAG_BYTES && timingSafeEqual(tag, this.tag(use, bytes));
  }
}
