import type { ByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import type { Ledger } from "./ledger.js";
import { BREAKS_OFF, type Line, linesOf, trimmed } from "./lines.js";
import { byteOf, readAddress, readHex, readNumber, readSeconds } from "./values.js";

const INFINITE_LIFETIME = 0xffffffff;

/** Declined, reclaimed after expiry, and released. */
const ENDED_STATES = [1, 2, 3];

/** The other types are temporary addresses and delegated prefixes. */
const IA_NA = 0;

/** In every version, for both families. */
const NEEDED_COLUMNS = ["address", "valid_lifetime", "expire", "hostname"];

/** Each version adds its columns at the end, so a header that stops sooner may have been cut. */
const NEWEST_COLUMN = "pool_id";

/** How a row may end with no line break, by its last column. A name could always go on. */
const COMPLETE_ENDINGS = new Map([
  ["state", /^\d$/],
  ["user_context", /^$|\}$/],
  ["hwaddr_source", /^\d*$/],
  ["pool_id", /^\d+$/],
]);

export function isKeaHeader(text: ByteString): boolean {
  if (!/valid_lifetime/i.test(text)) return false;
  const columns = columnsOf(text);
  return NEEDED_COLUMNS.every((name) => columns.includes(name));
}

/** Kea's memfile is a log in CSV, with a row for each change to a lease. */
export function readKea(text: ByteString, ledger: Ledger): void {
  let columns: string[] = [];
  for (const line of linesOf(text)) {
    if (isKeaHeader(line.text)) {
      columns = columnsOf(line.text);
      const mayGoOn = line.isOpen && columns.at(-1) !== NEWEST_COLUMN;
      if (mayGoOn) ledger.complain(BREAKS_OFF, line.number);
    } else if (!/^(#|,+$)/.test(line.text)) {
      ledger.attempt(line.number, () => readRow(cellsOf(line, columns), columns, ledger));
    }
  }
}

function columnsOf(header: ByteString): string[] {
  return header.toLowerCase().split(",").map(trimmed);
}

function cellsOf({ text, isOpen }: Line, columns: readonly string[]): ByteString[] {
  if (columns.length === 0) throw new TextError("this line comes before Kea's header");
  const cells = text.split(",").map(trimmed);
  if (isOpen) {
    const last = cells[columns.length - 1];
    const ending = COMPLETE_ENDINGS.get(columns.at(-1) ?? "");
    if (last === undefined || !ending?.test(last)) throw new TextError(BREAKS_OFF);
  }
  if (cells.length === columns.length) return cells;
  throw new TextError(`the header has ${columns.length} columns, and this row has ${cells.length}`);
}

function readRow(cells: readonly ByteString[], columns: readonly string[], ledger: Ledger): void {
  const cell = (name: string): ByteString | undefined => cells[columns.indexOf(name)];
  const address = readAddress(cell("address") ?? "");
  if (readNumber(cell("lease_type") ?? "0", "a lease type") !== IA_NA) return;

  const lifetime = readSeconds(cell("valid_lifetime") ?? "");
  const state = readNumber(cell("state") ?? "0", "a lease state");
  if (lifetime === 0 || ENDED_STATES.includes(state)) {
    ledger.revoke(address);
    return;
  }
  ledger.grant({
    address,
    mac: readHex(cell("hwaddr") ?? "", "a hardware address"),
    clientId: readHex(cell("client_id") ?? cell("duid") ?? "", "a client ID"),
    hostName: cell("hostname")?.replace(/&#x([\da-f]{2})/gi, (_, hex: string) => byteOf(hex, 16)),
    expiresAt: lifetime === INFINITE_LIFETIME ? Infinity : 1000 * readSeconds(cell("expire") ?? ""),
  });
}
