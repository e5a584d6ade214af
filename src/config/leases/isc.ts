import type { Address } from "../../core/address.js";
import type { ByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import { type Statement, statementsOf, unquoted } from "./isc-syntax.js";
import { detached, type Ledger } from "./ledger.js";
import { misread, readAddress, readHex, readSeconds } from "./values.js";

/** What else dhcpd keeps in the file. */
const PASSED_OVER =
  /^(authoring-byte-order|server-duid|failover|host|group|subgroup|class|subclass|ia-ta|ia-pd)$/;

/** The last two are from version 3, and later ones write them as flags of an active lease. */
const HELD_STATES = ["active", "reserved", "bootp"];
const ENDED_STATES = ["free", "expired", "released", "abandoned", "reset", "backup"];

const IAID_BYTES = 4;

interface Binding {
  isHeld: boolean;
  expiresAt?: number;
  mac?: ByteString;
  clientId?: ByteString;
  hostName?: ByteString;
}

export function isIscLine(text: ByteString): boolean {
  return /^(#.*dhcpd\.leases\(5\)|(authoring-byte-order|server-duid|ia-na)[ \t]|lease[ \t\xc2\xa0]+\d+\.)/i.test(
    text,
  );
}

/** ISC dhcpd's file is a log in the syntax of its configuration, with a block for each change. */
export function readIsc(text: ByteString, ledger: Ledger): void {
  for (const statement of statementsOf(text, ledger)) {
    ledger.attempt(statement.line, () => readOutermost(statement, ledger));
  }
}

function readOutermost(statement: Statement, ledger: Ledger): void {
  const [keyword = "", subject = ""] = statement.words;
  if (keyword === "lease") {
    readLease(statement, ledger);
  } else if (keyword === "ia-na") {
    const duid = readId(subject).slice(IAID_BYTES);
    for (const inner of bodyOf(statement)) {
      if (inner.lacksEnd) ledger.complain("this line lacks its ;", inner.line);
      else if (inner.words[0] === "iaaddr") readLease(inner, ledger, duid);
    }
  } else if (!PASSED_OVER.test(keyword)) {
    throw misread(keyword, "something that dhcpd writes outside a lease");
  }
}

function bodyOf({ body, words }: Statement): Statement[] {
  if (body && words.length === 2) return body;
  throw misread(words.join(" "), "the start of a lease's block");
}

/** A block with an unreadable line changes nothing: what is left of it could mislead. */
function readLease(block: Statement, ledger: Ledger, duid?: ByteString): void {
  const body = bodyOf(block);
  const address = readAddress(block.words[1] ?? "");
  // Version 2 wrote no states.
  const binding: Binding = { isHeld: true, clientId: duid };
  const isReadable = body.every((detail) =>
    ledger.attempt(detail.line, () => readDetail(detail, binding)),
  );
  if (isReadable) enter(address, binding, ledger);
}

function enter(address: Address, { isHeld, expiresAt, ...client }: Binding, ledger: Ledger): void {
  if (!isHeld) ledger.revoke(address);
  else if (expiresAt === undefined) throw new TextError("this lease does not say when it ends");
  else ledger.grant({ address, expiresAt, ...client });
}

function readDetail({ words, body, lacksEnd }: Statement, binding: Binding): void {
  if (lacksEnd) throw new TextError("this line lacks its ; or a closing quote");
  if (body) return;
  const from = (index: number): ByteString => words.slice(index).join(" ");
  switch (words[0]) {
    case "binding":
      binding.isHeld = isHeldState(from(2));
      break;
    case "abandoned":
      binding.isHeld = false;
      break;
    case "ends":
      binding.expiresAt = readTime(from(1));
      break;
    case "hardware":
      binding.mac = readHex(from(2), "a hardware address");
      break;
    case "uid":
      binding.clientId = readId(from(1));
      break;
    case "client-hostname":
      binding.hostName = unquoted(from(1));
      break;
    case "set":
      // The only name that a DHCPv6 lease can have.
      if (words[1] === "ddns-fwd-name") binding.hostName ??= unquoted(from(3));
  }
}

function isHeldState(state: ByteString): boolean {
  if (HELD_STATES.includes(state)) return true;
  if (ENDED_STATES.includes(state)) return false;
  throw misread(state, "a binding state");
}

function readId(text: ByteString): ByteString {
  return text.startsWith('"') ? detached(unquoted(text)) : readHex(text, "a client ID");
}

/** `never`, `epoch 1797846678`, or the weekday and `2026/12/21 09:51:18` in UTC. */
function readTime(text: ByteString): number {
  if (text === "never") return Infinity;
  if (text.startsWith("epoch ")) return 1000 * readSeconds(text.slice("epoch ".length));
  const iso = text.replace(/^[0-6] (\d{4})\/(\d\d)\/(\d\d) (\d\d:\d\d:\d\d)$/, "$1-$2-$3T$4Z");
  const time = iso === text ? NaN : Date.parse(iso);
  if (Number.isNaN(time)) throw misread(text, "a time such as 1 2026/12/21 09:51:18");
  return time;
}
