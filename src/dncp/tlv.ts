import type { ByteString } from "../core/bytes.js";

export interface Tlv {
  readonly type: number;
  /** Without its padding. */
  readonly value: ByteString;
}
