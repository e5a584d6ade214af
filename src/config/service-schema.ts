/** `[service]`, which fills the `_service` domain, and `[anycast]`. */
import * as z from "zod";
import { Address } from "../core/address.js";
import { type ByteString, utf8 } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import { InputError, type Place, TextError } from "../core/errors.js";
import { isRoutable } from "../core/prefix.js";
import { type Label, Name } from "../dns/name.js";
import { makeRecord, type ResourceRecord } from "../dns/record.js";
import type { PlacedRecord } from "../dns/zone-file.js";
import { serviceZoneOf } from "../dnssd/names.js";
import { oneOrMore, parsed, text } from "./fields.js";
import { parsePlainType, parseServiceName } from "./service-values.js";
import type { KeyPath } from "./toml-lines.js";
import { parseAddress, parseAnyDomain, parseInterfaceName, parsePort, refuse } from "./values.js";

export interface AnycastSettings {
  readonly addresses: readonly Address[];
  readonly interface: string;
}

const TTL_SECONDS = 300;
const MAX_TEXT_BYTES = 255;
const MAX_ANYCAST_ADDRESSES = 8;
const MAX_WAYS = 64;

/** Leaves room to put a server between two of the list by a record of one's own. */
const PRIORITY_STEP = 10;

/** One way to reach a service: SRV records that are somewhere already, or what to make one of. */
type Way =
  | { readonly owner: string }
  | { readonly type: readonly Label[]; readonly host: string; readonly port: number };

function parseWay(input: string): Way {
  const [, type, host, port] = /^(\S+)\s+(\S+):(\d+)$/.exec(input) ?? [];
  if (type === undefined || host === undefined || port === undefined) {
    if (!/\._[a-z]+(\.|$)/i.test(input) || /:\d+$/.test(input))
      refuse(
        input,
        'a server such as "https nas:443", or a name such as "_imaps._tcp.example.net"',
      );
    Name.parse(input);
    return { owner: input };
  }
  if (Address.parse(host.replace(/^\[(.*)\]$/, "$1")))
    refuse(host, "a host's name, which is what an SRV record takes. Name it in a hosts file");
  parseAnyDomain(host);
  return { type: parsePlainType(type), host, port: parsePort(port) };
}

function parseOrganisation(input: string): ByteString {
  const bytes = utf8(input.normalize("NFC"));
  if (/^\P{Cc}+$/u.test(input) && bytes.length <= MAX_TEXT_BYTES) return bytes;
  return refuse(input, `one line of up to ${MAX_TEXT_BYTES} bytes`);
}

/** The part before the @ is one label, whatever dots it has (RFC 1183 §2.2). */
function parseMailbox(input: string): Name {
  const [, user, domain] = /^([!-?A-~]+)@([^@]+)$/.exec(input) ?? [];
  if (user === undefined || domain === undefined)
    refuse(input, "a mail address such as help@example.net");
  return parseAnyDomain(domain).prepend(user);
}

function parseAnycastAddress(input: string): Address {
  const address = parseAddress(input);
  return isRoutable(address) ? address : refuse(input, "an address that can be routed");
}

const names = z
  .record(
    z.string(),
    oneOrMore(parseWay).refine(({ length }) => length <= MAX_WAYS, `list ${MAX_WAYS} at most`),
  )
  .transform((table, context) =>
    Object.entries(table).map(([key, ways]) => ({
      key,
      label: parsed(context, () => parseServiceName(key), [key]),
      ways,
    })),
  );

export const serviceSchema = z.strictObject({
  organisation: text(parseOrganisation).optional(),
  contact: text(parseMailbox).optional(),
  names: names.prefault({}),
});

export const anycastSchema = z.strictObject({
  addresses: oneOrMore(parseAnycastAddress)
    .refine(
      ({ length }) => length <= MAX_ANYCAST_ADDRESSES,
      `list ${MAX_ANYCAST_ADDRESSES} at most`,
    )
    .transform((addresses) => distinct(addresses, String))
    .default([]),
  interface: text(parseInterfaceName).default("lo"),
});

/** @throws InputError for a name that comes out too long. */
export function serviceRecordsOf(
  { organisation, contact, names }: z.output<typeof serviceSchema>,
  domain: Name,
  file: string,
  placeOf: (...path: KeyPath) => () => Place,
): PlacedRecord[] {
  const apex = serviceZoneOf(domain);
  const place = (path: KeyPath, make: () => ResourceRecord[]): PlacedRecord[] => {
    const where = placeOf("service", ...path);
    try {
      // Finding a line is slow, so it waits for a complaint.
      return make().map((record) => ({
        file,
        record,
        get line() {
          return where().line;
        },
      }));
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      throw new InputError([
        { ...where(), message: `service.${path.join(".")}: ${error.message}` },
      ]);
    }
  };
  return [
    ...place(["organisation"], () =>
      organisation === undefined
        ? []
        : [makeRecord(apex, "TXT", TTL_SECONDS, { strings: [organisation] })],
    ),
    ...place(["contact"], () =>
      contact ? [makeRecord(apex, "RP", TTL_SECONDS, { mailbox: contact, text: Name.ROOT })] : [],
    ),
    ...names.flatMap(({ key, label, ways }) =>
      place(["names", key], () =>
        ways.flatMap((way, rank) => recordsOf(way, apex.prepend(label), rank, domain)),
      ),
    ),
  ];
}

/** A bare host, or a name that ends with its protocol, is in the home domain. */
function recordsOf(way: Way, name: Name, rank: number, domain: Name): ResourceRecord[] {
  const pointerTo = (target: Name): ResourceRecord =>
    makeRecord(name, "PTR", TTL_SECONDS, { target });
  if ("owner" in way)
    return [pointerTo(Name.parse(way.owner, /\._[a-z]+$/i.test(way.owner) ? domain : Name.ROOT))];
  const owner = name.prepend(...way.type);
  return [
    pointerTo(owner),
    makeRecord(owner, "SRV", TTL_SECONDS, {
      priority: PRIORITY_STEP * rank,
      weight: 0,
      port: way.port,
      target: Name.parse(way.host, way.host.includes(".") ? Name.ROOT : domain),
    }),
  ];
}
