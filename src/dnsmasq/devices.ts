/** `dhcp-host`, whose fields are told apart by their looks. */
import { parseClientId, parseIpv4Host, parseMac } from "../config/dhcp-values.js";
import type { Address } from "../core/address.js";
import { utf8 } from "../core/bytes.js";
import { formatHex } from "../core/mac.js";
import { isRoutable } from "../core/prefix.js";
import { toHostLabel } from "../dns/host-label.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import type { NameBook } from "./name-book.js";
import type { Field, Line } from "./syntax.js";
import type { Value } from "./toml.js";
import { conditionOf, leaseSecondsOf, parseName } from "./values.js";

/** One of `[[devices]]` in the making. */
export interface DevicePlan {
  readonly line: Line;
  readonly macs: string[];
  clientId?: string;
  name?: string;
  address?: Address;
  leaseSeconds?: number;
  isIgnored: boolean;
  readonly tags: Set<string>;
  readonly options: Map<string, Value>;
}

export function devicesOf(book: NameBook, context: Context): DevicePlan[] {
  const { ledger, domain } = context;
  const reserved = new Set<string>();
  const reserve = ({ bytes }: Address): boolean => reserved.size < reserved.add(bytes).size;

  const devices = ledger.take(["dhcp-host"], (line) => {
    const device = parseDevice(line, context);
    if (device.address && !reserve(device.address)) lose("an earlier line reserves this address");
    return device;
  });
  // dnsmasq gives a named host the address that its hosts files have for the name.
  for (const device of devices) {
    if (device.address || device.name === undefined) continue;
    const [address] = book.ipv4AddressesOf(domain.name.prepend(device.name));
    if (address && isRoutable(address) && reserve(address)) device.address = address;
  }
  return devices;
}

function parseDevice(line: Line, context: Context): DevicePlan {
  const device: DevicePlan = {
    line,
    macs: [],
    isIgnored: false,
    tags: new Set(["known"]),
    options: new Map(),
  };
  for (const field of line.fields) if (field.text !== "") readField(field, device, context);

  if (device.macs.length === 0 && (device.clientId ?? device.name) === undefined) {
    lose("it has no MAC address, client identifier or name to know the device by");
  }
  for (const { text } of line.fields.filter((field) => field.text.startsWith("tag:"))) {
    if (device.isIgnored) lose(`Hearth would ignore the device everywhere, not only with ${text}`);
    context.ledger.note(line, "partial", `it holds whatever ${text} said`);
  }
  return device;
}

function readField({ text, isQuoted }: Field, device: DevicePlan, context: Context): void {
  const { ledger } = context;
  const leaseSeconds = leaseSecondsOf(text);
  if (text.startsWith("tag:") || /^id:\*/i.test(text)) return;

  if (/^id:/i.test(text)) device.clientId = clientIdOf(text.slice("id:".length), isQuoted);
  else if (/^(set|net):/.test(text)) device.tags.add(conditionOf(text));
  else if (text.startsWith("["))
    ledger.note(device.line, "partial", "Hearth leases no IPv6 addresses");
  else if (text.includes(":")) device.macs.push(macOf(text));
  else if (/^([\da-f]{2}-){5}[\da-f]{2}$/i.test(text)) {
    device.macs.push(formatHex(parseMac(text)));
    ledger.note(
      device.line,
      "guessed",
      `${text} is taken as a MAC address, though to dnsmasq it was a name`,
    );
  } else if (/^[\d.]+\.\d+$/.test(text)) device.address = parseIpv4Host(text);
  else if (leaseSeconds !== undefined) device.leaseSeconds = leaseSeconds;
  else if (text === "ignore") device.isIgnored = true;
  else device.name = nameOf(text, device.line, context);
}

function clientIdOf(text: string, isQuoted: boolean): string {
  const isHex = text.includes(":") && !isQuoted;
  return formatHex(parseClientId(isHex ? text : formatHex(utf8(text))));
}

function macOf(text: string): string {
  if (text.includes("*")) lose("Hearth has no wildcards in MAC addresses");
  // The hardware type may come first, and 1 is Ethernet.
  const mac = text.replace(/^0?1-/, "");
  if (mac.includes("-")) lose("Hearth serves only Ethernet and Wi-Fi");
  return formatHex(parseMac(mac));
}

function nameOf(text: string, line: Line, { ledger, domain }: Context): string {
  const written = parseName(text);
  const label = toHostLabel(written.first) || lose(`${text} is not a host's name`);
  const isElsewhere = !written.parent.isRoot && !written.parent.equals(domain.former);
  if (label !== written.first || isElsewhere) {
    ledger.note(line, "partial", `the name becomes ${domain.name.prepend(label).toPlainString()}`);
  }
  return label;
}
