import { type ByteString, readable } from "../../core/bytes.js";
import type { Problem } from "../../core/errors.js";
import { oddityIn } from "../../core/typography.js";
import type { LeaseFile } from "../foreign-lease.js";
import { isDnsmasqLine, readDnsmasq } from "./dnsmasq.js";
import { isIscLine, readIsc } from "./isc.js";
import { isKeaHeader, readKea } from "./kea.js";
import { Ledger } from "./ledger.js";
import { asWritten, linesOf } from "./lines.js";
import { isOdhcpdLine, readOdhcpd } from "./odhcpd.js";

/** Room for 100,000 leases in the wordiest format. */
const MAX_MEGABYTES = 64;

const MAX_EXAMINED_BYTES = 1024;

const NOT_KEAS_HEADER =
  "this header is not as Kea writes it, with its own column names, commas and no quotes. Use Kea's file, not a spreadsheet's copy";

interface Format {
  /** Whether only this server would write such a line. */
  readonly recognises: (line: ByteString) => boolean;
  readonly read: (text: ByteString, ledger: Ledger, writtenAt: number) => void;
}

const KEA: Format = { recognises: isKeaHeader, read: readKea };

const FORMATS: readonly Format[] = [
  { recognises: isDnsmasqLine, read: readDnsmasq },
  { recognises: isOdhcpdLine, read: readOdhcpd },
  { recognises: isIscLine, read: readIsc },
  KEA,
];

/**
 * Where Kea's cleanup keeps older leases, oldest first. Kea reads `.completed` in place of the other
 * two. It is those two merged, so reading it after whichever are left comes to the same.
 */
export function companionsOf(file: string): string[] {
  return [`${file}.2`, `${file}.1`, `${file}.completed`];
}

/**
 * Reads the leases of dnsmasq, odhcpd, Kea or ISC dhcpd, whichever wrote the file. Never throws.
 * @param writtenAt When the file last changed, in milliseconds since 1970.
 * @param older The contents of those of its companions that exist, in their order.
 */
export function parseLeaseFile(
  file: string,
  bytes: Buffer,
  writtenAt: number,
  older: readonly Buffer[] = [],
): LeaseFile {
  const ledger = new Ledger(file);
  const text = textOf(bytes, ledger);
  if (text === undefined) return ledger.result;

  const isEmpty = linesOf(text).next().done;
  // In a cleanup Kea's new file is empty for a moment, and all its leases are in the older ones.
  const format = isEmpty && older.some(isKeaFile) ? KEA : formatOf(text);
  if (format === KEA) {
    for (const each of older)
      ledger.fromOlderFile(() => readKea(textOf(each, ledger) ?? "", ledger));
  }
  if (format) format.read(text, ledger, writtenAt);
  else if (!isEmpty) complainOfFormat(text, ledger);
  const { result } = ledger;
  return { ...result, problems: withCauses(result.problems, text) };
}

function complainOfFormat(text: ByteString, ledger: Ledger): void {
  const unknown = "this is not a lease file of dnsmasq, odhcpd, Kea or ISC dhcpd";
  for (const line of linesOf(text)) {
    const isHeader = /valid.lifetime/i.test(line.text);
    if (!isHeader && oddityOf(line.text) === undefined) continue;
    ledger.complain(isHeader ? NOT_KEAS_HEADER : unknown, line.number);
    return;
  }
  ledger.complain(unknown);
}

/** Devices choose some of the text, so an odd character is only named, and never read as a plain one. */
function withCauses(problems: readonly Problem[], text: ByteString): Problem[] {
  const lines = text.split("\n", Math.max(0, ...problems.map(({ line = 0 }) => line)));
  return problems.map((problem) => {
    const cause = oddityOf(lines[(problem.line ?? 0) - 1] ?? "");
    return cause === undefined ? problem : { ...problem, message: `${problem.message}: ${cause}` };
  });
}

/** odhcpd's leases only look like comments. */
function oddityOf(line: ByteString): string | undefined {
  return oddityIn(readable(line.slice(0, MAX_EXAMINED_BYTES).replace(/^#/, "")));
}

function textOf(bytes: Buffer, ledger: Ledger): ByteString | undefined {
  if (bytes.length <= MAX_MEGABYTES * 2 ** 20) return asWritten(bytes);
  ledger.complain(`this is too large for a lease file: the limit is ${MAX_MEGABYTES} MB`);
  return undefined;
}

/** Looks past the first line, which may be a damaged one. */
function formatOf(text: ByteString): Format | undefined {
  for (const line of linesOf(text)) {
    const format = FORMATS.find(({ recognises }) => recognises(line.text));
    if (format) return format;
  }
  return undefined;
}

function isKeaFile(bytes: Buffer): boolean {
  return formatOf(asWritten(bytes.subarray(0, 1024))) === KEA;
}
