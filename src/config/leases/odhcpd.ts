import { Address } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import type { Ledger } from "./ledger.js";
import { BREAKS_OFF, type Line, linesOf, wordsOf } from "./lines.js";
import { byteOf, misread, readAddress, readHex, readNumber, readSeconds } from "./values.js";

/** Put before a name that is not a valid host name. */
const BROKEN_MARK = /^broken\\x20/;

export function isOdhcpdLine(text: ByteString): boolean {
  return /^#[ \t]*[^ \t]+[ \t]+[\da-f:]{8,}[ \t]+(ipv4|[\da-f]{1,8})[ \t]/i.test(text);
}

/** The leases are in the comments, since the file has long served as a hosts file too. */
export function readOdhcpd(text: ByteString, ledger: Ledger): void {
  let last: Line | undefined;
  for (const line of linesOf(text)) {
    last = line;
    ledger.attempt(line.number, () => {
      if (line.text.startsWith("#")) readLease(line, ledger);
      else checkHostsLine(line);
    });
  }
  // A hosts line comes before its lease, so one that has none shows where the writing stopped.
  const address = last && !last.isOpen && Address.parse(wordsOf(last.text)[0] ?? "");
  if (address && !ledger.has(address)) {
    ledger.complain("the file breaks off before the lease of this address", last?.number);
  }
}

function checkHostsLine({ text, isOpen }: Line): void {
  if (isOpen) throw new TextError(BREAKS_OFF);
  readAddress(wordsOf(text)[0] ?? "");
}

/** `# interface DUID IAID name expiry number length address/length...`, or `MAC ipv4` for `DUID IAID`. */
function readLease({ text, isOpen }: Line, ledger: Ledger): void {
  const [, client = "", iaid = "", ...rest] = wordsOf(text.replace(/^#[ \t]*/, ""));
  const isIpv4 = iaid.toLowerCase() === "ipv4";
  const hostLength = isIpv4 ? 32 : 128;
  if (isOpen && !text.endsWith(`/${hostLength}`)) throw new TextError(BREAKS_OFF);

  // From the right, because older versions leave the spaces in a name as they are.
  const prefixes = rest.splice(1 + rest.findLastIndex((word) => !word.includes("/")));
  const [expiry = "", , length = ""] = rest.splice(-3);
  if (rest.length === 0 || (isIpv4 && prefixes.length !== 1)) {
    throw new TextError("this line lacks some of the fields of an odhcpd lease");
  }
  const lease = {
    mac: isIpv4 ? readHex(client, "a hardware address") : undefined,
    clientId: isIpv4 ? undefined : readHex(client, "a DUID"),
    hostName: readName(rest.join(" ")),
    expiresAt: expiry === "-1" ? Infinity : 1000 * readSeconds(expiry),
  };
  const isDelegation = readNumber(length, "a prefix length") !== hostLength && !isIpv4;
  if (isDelegation) return;
  const addresses = prefixes.map((prefix) => readHost(prefix, hostLength));
  for (const address of addresses) ledger.grant({ address, ...lease });
  // Each address shows that it is complete, but a DHCPv6 lease may have more of them.
  if (isOpen && !isIpv4) throw new TextError(BREAKS_OFF);
}

function readHost(prefix: ByteString, bits: number): Address {
  const address = readAddress(prefix.slice(0, prefix.indexOf("/")));
  if (8 * address.bytes.length === bits && prefix.endsWith(`/${bits}`)) return address;
  throw misread(prefix, `a single ${bits === 32 ? "IPv4" : "IPv6"} address`);
}

function readName(text: ByteString): ByteString | undefined {
  const name = text.replace(BROKEN_MARK, "");
  if (name === "-") return undefined;
  return name.replace(/\\x([\da-f]{2})/gi, (_, hex: string) => byteOf(hex, 16));
}
