import type { Family } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import { type Mac, parseHex } from "../../core/mac.js";
import type { Ledger } from "./ledger.js";
import { BREAKS_OFF, type Line, linesOf, wordsOf } from "./lines.js";
import { misread, readAddress, readHex, readSeconds } from "./values.js";

const NONE = "*";

/** No lease lasts 31 years, and none ended before 2001. */
const LONGEST_LEASE_SECONDS = 1e9;

/** The DUIDs whose first bytes give their length: LLT and LL on Ethernet, and UUID (RFC 8415 §11). */
const DUID_LENGTHS = [
  ["\0\x01\0\x01", 14],
  ["\0\x03\0\x01", 10],
  ["\0\x04", 18],
] as const;

export function isDnsmasqLine(text: ByteString): boolean {
  return /^(duid[ \t]+[\da-f]{2}:|\d+[ \t]+T?[\da-f:-]+[ \t]+[\da-f]*[.:][\da-f.:]+[ \t])/i.test(
    text,
  );
}

/** A lease is `expiry hardware address name client-id`, with the IAID for the hardware in DHCPv6. */
export function readDnsmasq(text: ByteString, ledger: Ledger, writtenAt: number): void {
  for (const line of linesOf(text)) {
    if (line.text.startsWith("#")) continue;
    ledger.attempt(line.number, () => readLine(line, ledger, writtenAt));
  }
}

function readLine({ text, isOpen }: Line, ledger: Ledger, writtenAt: number): void {
  const words = wordsOf(text);
  if (isOpen && !isComplete(words)) throw new TextError(BREAKS_OFF);
  const [expiry = "", hardware = "", where = "", name = "", id = ""] = words;
  if (expiry === "duid" && words.length === 2) return;
  if (["vendorclass", "agent-info"].includes(expiry) && words.length === 3) return;
  if (words.length !== 5) {
    throw new TextError(`a dnsmasq lease has 5 fields, and this line has ${words.length}`);
  }

  const address = readAddress(where);
  if (address.family === 6) {
    if (!/^T?\d+$/i.test(hardware)) throw misread(hardware, "an IAID");
    const isTemporary = /^T/i.test(hardware);
    if (isTemporary) return;
  }
  ledger.grant({
    address,
    mac: address.family === 4 ? readHardware(hardware) : undefined,
    clientId: id === NONE ? undefined : readHex(id, "a client ID"),
    hostName: name === NONE ? undefined : name,
    expiresAt: readExpiry(expiry, writtenAt),
  });
}

/** Any type but Ethernet comes first, as in `06-`, and may be all there is. */
function readHardware(text: ByteString): Mac {
  return readHex(text.replace(/^[\da-f]{2}-(?!.*-)/i, ""), "a hardware address");
}

/** A build for a machine with no clock writes how long the lease lasts, not when it ends. */
function readExpiry(text: ByteString, writtenAt: number): number {
  const seconds = readSeconds(text);
  if (seconds === 0) return Infinity;
  return 1000 * seconds + (seconds < LONGEST_LEASE_SECONDS ? writtenAt : 0);
}

/** A line ends in an identifier, and only some of those show where they end. */
function isComplete(words: readonly ByteString[]): boolean {
  const [first, second = "", address = "", , id = ""] = words;
  if (first === "duid") return isWholeId(second, 6);
  return id === NONE || isWholeId(id, address.includes(":") ? 6 : 4, second);
}

function isWholeId(hex: ByteString, family: Family, hardware = ""): boolean {
  // A last byte of one digit is half a byte.
  const id = /^[\da-f:]{1,99}:[\da-f]{2}$/i.test(hex) ? parseHex(hex) : undefined;
  if (id === undefined) return false;
  if (family === 6) return isWholeDuid(id);
  // Type 255 is an IAID and a DUID (RFC 4361 §6.1).
  if (id.startsWith("\xff")) return isWholeDuid(id.slice(5));
  return hex.toLowerCase() === `01:${hardware.toLowerCase()}`;
}

function isWholeDuid(duid: ByteString): boolean {
  return DUID_LENGTHS.some(([start, length]) => duid.startsWith(start) && duid.length === length);
}
