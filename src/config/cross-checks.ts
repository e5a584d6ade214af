/** Faults that show only when one setting is held against another. */
import type { Address } from "../core/address.js";
import { foldCase } from "../core/bytes.js";
import { messageOf } from "../core/errors.js";
import { AWAY_LINK } from "./away-names.js";
import { type Complaint, nearest } from "./complaints.js";
import type { AddressRange } from "./dhcp-values.js";
import type { SettingsFile } from "./schema.js";
import type { KeyPath } from "./toml-lines.js";
import { parseInterfaceName } from "./values.js";

const SOUND_KEY_BYTES = 20;

type LinkTable = SettingsFile["links"][string];
type Fault = readonly [message: string, ...keys: KeyPath];

/** @param otherLinks Links named outside the file, which its grants may mention. */
export function crossCheck(
  { links, devices, blocklists, away }: SettingsFile,
  otherLinks: readonly string[],
): Complaint[] {
  const named = [...Object.keys(links), ...otherLinks];
  const names = away && named.length > 0 ? [...named, AWAY_LINK] : named;
  const tables = Object.values(links);
  const under = (table: KeyPath, faults: Iterable<Fault>): Complaint[] =>
    Array.from(faults, ([message, ...keys]) => ({ path: [...table, ...keys], message }));
  return [
    ...Object.entries(links).flatMap(([name, link], index) =>
      under(
        ["links", name],
        [...faultsOfNames(name, link, names), ...faultsOfLink(link, tables.slice(0, index))],
      ),
    ),
    ...under(["devices"], faultsOfDevices(devices)),
    ...under(["blocklists"], faultsOfBlocklists(blocklists, names)),
    ...(away ? under(["away"], faultsOfAway(away, named, tables.length > 0)) : []),
  ];
}

/** Whoever plays the gateway to a device once can guess at its key offline (RFC 7296 §2.15). */
export function weakKeysIn({ away }: SettingsFile): Complaint[] {
  return Object.entries(away?.devices ?? {})
    .filter(([, { psk }]) => psk.length < SOUND_KEY_BYTES)
    .map(([name]) => ({
      path: ["away", "devices", name, "psk"],
      message: `the key of ${name} is short enough to be guessed. Give it ${SOUND_KEY_BYTES} random characters or more, or use "hearth away add"`,
    }));
}

function* faultsOfAway(
  { sees }: Pick<LinkTable, "sees">,
  named: readonly string[],
  hasLinkTables: boolean,
): Iterable<Fault> {
  if (named.includes(AWAY_LINK))
    yield [
      `${AWAY_LINK} is the link of the away devices. Describe it here, and not among the links`,
    ];
  // Links that are detected are not known yet.
  if (hasLinkTables) yield* faultsOfNames(AWAY_LINK, { sees }, [...named, AWAY_LINK]);
}

function* faultsOfNames(
  name: string,
  { sees = [] }: Pick<LinkTable, "sees">,
  names: readonly string[],
): Iterable<Fault> {
  try {
    parseInterfaceName(name);
  } catch (error) {
    yield [messageOf(error)];
  }
  for (const [index, { link }] of sees.entries()) {
    const fault = link && faultOfMention(link, names);
    if (fault) yield [`sees: ${fault}`, "sees", index];
  }
}

function faultOfMention(link: string, names: readonly string[]): string | undefined {
  // Another router's link, such as `iot0@cellar`, is not known until that router is.
  if (names.includes(link) || /^[^@]{1,15}@[a-z0-9-]{1,63}$/.test(link)) return undefined;
  const advice = `Add [links.${link}], or did you mean "${nearest(link, names)}"?`;
  return `there is no link "${link}". ${advice}`;
}

function* faultsOfBlocklists(
  lists: SettingsFile["blocklists"],
  names: readonly string[],
): Iterable<Fault> {
  for (const [name, { links }] of Object.entries(lists)) {
    // It is part of a file's name, and of the text of an extended error.
    if (!/^[\w-]{1,40}$/.test(name))
      yield ["a list's name may have up to 40 letters, digits, hyphens and underscores", name];
    if (links?.length === 0)
      yield ["links: name at least one, or leave this out for every client", name, "links"];
    // Links that are detected are not known yet.
    for (const link of names.length > 0 ? (links ?? []) : []) {
      const fault = faultOfMention(link, names);
      if (fault) yield [`links: ${fault}`, name, "links"];
    }
  }
}

function* faultsOfLink(link: LinkTable, earlier: readonly LinkTable[]): Iterable<Fault> {
  const displayNameOf = (table: LinkTable): string => foldCase(table["display-name"] ?? "");
  if (link["display-name"] && earlier.map(displayNameOf).includes(displayNameOf(link))) {
    yield ["another link has this name", "display-name"];
  }

  const rangesOf = ({ dhcp }: LinkTable): AddressRange[] => (Array.isArray(dhcp) ? dhcp : []);
  const taken = earlier.flatMap(rangesOf);
  for (const range of rangesOf(link)) {
    const { first, last } = range;
    if (
      taken.some((other) => other.first.number <= last.number && first.number <= other.last.number)
    ) {
      yield ["dhcp: this range overlaps another", "dhcp"];
    }
    if (link.subnets?.some((subnet) => subnet.contains(first) && subnet.contains(last)) === false) {
      yield ["dhcp: this range is not within one of the link's subnets", "dhcp"];
    }
    taken.push(range);
  }
  if (link.subnets && link.ra)
    yield ["ra: a relayed link gets its advertisements from its own router", "ra"];
}

function* faultsOfDevices(devices: SettingsFile["devices"]): Iterable<Fault> {
  const reserved = new Set<Address["bytes"]>();
  for (const [index, { address }] of devices.entries()) {
    if (!address) continue;
    if (reserved.has(address.bytes)) {
      yield [
        `${address.toString()} is reserved twice. For one device with two MACs, give mac a list`,
        index,
        "address",
      ];
    }
    reserved.add(address.bytes);
  }
}
