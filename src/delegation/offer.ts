/**
 * What a provider says by DHCPv6: the options of RFC 9527, and those of
 * draft-ietf-homenet-naming-architecture-dhc-options-03 §6.
 */
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { CodePoints } from "../dns/code-points.js";
import { DNS_PORT } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { LAYOUTS } from "../dns/rdata/layouts.js";
import { dataBytes } from "../dns/record.js";
import { unlessMalformed, WireError, WireReader } from "../dns/wire-reader.js";
import { shorts } from "../dns/wire-writer.js";
import type { PublicKey } from "../dnssec/keys.js";
import { isClientKey, keyRecord } from "./client-key.js";

export const OfferOption = {
  domainList: 24,
  domain: 145,
  manager: 146,
  reverseManager: 147,
} as const;

/** DNS over mutually authenticated TLS (RFC 9527 §4.4). */
const DOM_TLS = 0x0001;

/** In the order of their bits, which the draft counts from the left. */
const METHODS = ["none", "dnssec", "sig0", "tsig"] as const;
const MECHANISMS = ["transfer", "update"] as const;
type Method = (typeof METHODS)[number];
export type Mechanism = (typeof MECHANISMS)[number];

export interface SyncServer {
  readonly name: Name;
  readonly port: number;
  readonly methods: readonly Method[];
  readonly mechanisms: readonly Mechanism[];
}

export interface TemplateSource {
  readonly name: Name;
  readonly methods: readonly Method[];
}

export interface Offer {
  readonly searchList: readonly Name[];
  readonly domains: readonly Name[];
  readonly manager?: Name;
  readonly reverseManager?: Name;
  readonly template?: TemplateSource;
  readonly sync?: SyncServer;
  readonly reverseSync?: SyncServer;
}

export type V6Options = readonly (readonly [code: number, value: ByteString])[];

export function offerCodes(codes: CodePoints): number[] {
  return [
    ...Object.values(OfferOption),
    codes["template-option"],
    codes["sync-option"],
    codes["reverse-sync-option"],
  ];
}

export function encodeOffer(offer: Offer, codes: CodePoints): V6Options {
  const manager = (name?: Name): ByteString | undefined => name && shorts(DOM_TLS) + name.wire;
  const sync = (server?: SyncServer): ByteString | undefined =>
    server &&
    shorts(toBits(server.methods, METHODS, 16)) +
      String.fromCharCode(toBits(server.mechanisms, MECHANISMS, 8)) +
      shorts(server.port) +
      server.name.wire;
  const { searchList, domains, template } = offer;
  const options: (readonly [number, ByteString | undefined])[] = [
    [OfferOption.domainList, searchList.map(({ wire }) => wire).join("")],
    ...domains.map(({ wire }) => [OfferOption.domain, wire] as const),
    [OfferOption.manager, manager(offer.manager)],
    [OfferOption.reverseManager, manager(offer.reverseManager)],
    // With no method for updates, the template is not the home's to change (§6.1).
    [
      codes["template-option"],
      template && shorts(toBits(template.methods, METHODS, 16)) + shorts(0) + template.name.wire,
    ],
    [codes["sync-option"], sync(offer.sync)],
    [codes["reverse-sync-option"], sync(offer.reverseSync)],
  ];
  return options.flatMap(([code, value]) => (value ? [[code, value] as const] : []));
}

/** An option that is malformed, or that offers nothing we can use, is left out. */
export function readOffer(options: V6Options, codes: CodePoints): Offer {
  const all = <Value>(wanted: number, read: (wire: WireReader) => Value | undefined): Value[] =>
    options.flatMap(([code, value]) => {
      if (code !== wanted) return [];
      const wire = new WireReader(fromByteString(value), { pointers: false });
      const result = unlessMalformed(() => wire.within(value.length, () => read(wire)));
      return result === undefined ? [] : [result];
    });
  return {
    searchList: all(OfferOption.domainList, (wire) => wire.repeat(() => wire.name().folded)).flat(),
    domains: all(OfferOption.domain, readName),
    manager: all(OfferOption.manager, readManager)[0],
    reverseManager: all(OfferOption.reverseManager, readManager)[0],
    template: all(codes["template-option"], readTemplateSource)[0],
    sync: all(codes["sync-option"], readSyncServer)[0],
    reverseSync: all(codes["reverse-sync-option"], readSyncServer)[0],
  };
}

/** Names are put before it, so it has to leave room. */
const MAX_OFFERED_NAME_BYTES = 180;

function readName(wire: WireReader): Name {
  const name = wire.name().folded;
  if (name.isRoot || name.wire.length > MAX_OFFERED_NAME_BYTES)
    throw new WireError("this is no name for a host");
  return name;
}

function readManager(wire: WireReader): Name | undefined {
  const [transports, name] = [wire.u16(), readName(wire)];
  return transports & DOM_TLS ? name : undefined;
}

function readTemplateSource(wire: WireReader): TemplateSource {
  const [methods] = [fromBits(wire.u16(), METHODS, 16), wire.u16()];
  return { methods, name: readName(wire) };
}

function readSyncServer(wire: WireReader): SyncServer {
  const [methods, mechanisms] = [
    fromBits(wire.u16(), METHODS, 16),
    fromBits(wire.u8(), MECHANISMS, 8),
  ];
  return { methods, mechanisms, port: wire.u16() || DNS_PORT, name: readName(wire) };
}

function toBits<Flag>(flags: readonly Flag[], order: readonly Flag[], width: number): number {
  return flags.reduce((bits, flag) => bits | (1 << (width - 1 - order.indexOf(flag))), 0);
}

function fromBits<Flag>(bits: number, order: readonly Flag[], width: number): Flag[] {
  return order.filter((flag) => bits & toBits([flag], order, width));
}

/** The Client Public Key option holds the data of a DNSKEY record. */
export function encodeKeyOption(key: PublicKey): ByteString {
  return dataBytes(keyRecord(Name.ROOT, "DNSKEY", key), "plain");
}

export function readKeyOption(value: ByteString): PublicKey | undefined {
  const key = unlessMalformed(() => LAYOUTS.DNSKEY.read(new WireReader(fromByteString(value))));
  return key && isClientKey(key) ? key : undefined;
}
