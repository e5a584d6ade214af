import { type ByteString, fromByteString, toByteString } from "./bytes.js";

/** A link-layer address: six bytes on Ethernet and Wi-Fi. */
export type Mac = ByteString;

export const MAC_BYTES = 6;
export const BROADCAST_MAC: Mac = "\xff".repeat(MAC_BYTES);

/** Whether a frame sent to it would reach one Ethernet station. */
export function isStation(mac: Mac): boolean {
  return mac.length === MAC_BYTES && (mac.charCodeAt(0) & 1) === 0 && /[^\0]/.test(mac);
}

/** Reads bytes in hex: `0a:1b:2c`, `a:1b:2c`, `0A-1B-2C` or `0a1b2c`. */
export function parseHex(text: string): ByteString | undefined {
  if (/^([0-9a-f]{2})+$/i.test(text)) return toByteString(Buffer.from(text, "hex"));
  if (!/^[0-9a-f]{1,2}([:-][0-9a-f]{1,2})+$/i.test(text)) return undefined;
  return toByteString(Buffer.from(text.split(/[:-]/).map((pair) => parseInt(pair, 16))));
}

export function formatHex(bytes: ByteString, separator = ":"): string {
  const digits = fromByteString(bytes).toString("hex");
  return separator === "" ? digits : digits.replace(/..(?!$)/g, (pair) => pair + separator);
}
