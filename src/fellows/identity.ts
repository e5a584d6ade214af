import { createHash } from "node:crypto";
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { NetworkInterface } from "../core/interface.js";
import { formatHex } from "../core/mac.js";
import type { PublicKey } from "../dnssec/keys.js";

/** As random as the router's key, and as lasting, so that a restart changes no election. */
export function nodeIdOf({ publicKey }: PublicKey): ByteString {
  return createHash("sha256").update(fromByteString(publicKey)).digest().toString("latin1", 0, 4);
}

/** The lowest MAC that came with the machine, which is likely the one on its label. */
export function serialOf(interfaces: readonly NetworkInterface[]): string | undefined {
  const isMadeUp = (mac: string): number => mac.charCodeAt(0) & 2;
  const [first] = interfaces
    .flatMap(({ mac, kind }) => (kind === "ordinary" && mac ? mac : []))
    .sort((a, b) => isMadeUp(a) - isMadeUp(b) || (a < b ? -1 : 1));
  return first && formatHex(first, "");
}
