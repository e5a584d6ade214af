/** What a client is told of the network that it joins (RFC 7296 §3.15, RFC 8598). */
import { Address, type Family } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import { isRoutable, Prefix } from "../core/prefix.js";
import { Name } from "../dns/name.js";
import type { Body } from "./body.js";
import { Kind } from "./codes.js";
import { type Payload, readerOf, u16, u32, u8 } from "./wire.js";

const [REQUEST, REPLY] = [1, 2];
const ADDRESS = { 4: 1, 6: 8 };
const RESOLVER = { 4: 3, 6: 10 };
const SUBNET = { 4: 13, 6: 15 };
const DOMAIN = 25;
const FAMILIES = [4, 6] as const;
const MAX_OF_A_KIND = 64;

export interface Assignment {
  readonly addresses: readonly Address[];
  readonly resolvers: readonly Address[];
  /** The names that only those resolvers know. */
  readonly domains: readonly Name[];
  /** What lies behind the gateway. */
  readonly subnets: readonly Prefix[];
}

type Attribute = readonly [type: number, value: ByteString];

export const ASSIGNMENT_REQUEST = payloadOf(
  REQUEST,
  [...[ADDRESS, RESOLVER, SUBNET].flatMap((types) => [types[4], types[6]]), DOMAIN].map((type) => [
    type,
    "",
  ]),
);

/** The families that a client wants an address in. Nothing if it has not asked. @throws WireError */
export function familiesAskedIn(body: Body): Family[] | undefined {
  const attributes = attributesIn(body, REQUEST);
  return (
    attributes && FAMILIES.filter((family) => attributes.some(([type]) => type === ADDRESS[family]))
  );
}

/** A client ignores what it has not asked for, and some would use what they do not know to ask for. */
export function assignmentPayload({ addresses, resolvers, domains, subnets }: Assignment): Payload {
  const maskOf = ({ base, length }: Prefix): ByteString =>
    base.family === 4 ? u32(2 ** 32 - 2 ** (32 - length)) : u8(length);
  return payloadOf(REPLY, [
    ...addresses.map(({ family, bytes }): Attribute => [
      ADDRESS[family],
      family === 4 ? bytes : bytes + u8(128),
    ]),
    ...resolvers.map(({ family, bytes }): Attribute => [RESOLVER[family], bytes]),
    ...domains.map((domain): Attribute => [DOMAIN, domain.toPlainString()]),
    ...subnets.map((subnet): Attribute => [
      SUBNET[subnet.base.family],
      subnet.base.bytes + maskOf(subnet),
    ]),
  ]);
}

/** These end up in routes and in resolv.conf, so whatever is not plainly right is left out. @throws WireError */
export function assignmentIn(body: Body): Assignment {
  const attributes = attributesIn(body, REPLY) ?? [];
  const valuesOf = (type: number, length?: number): ByteString[] =>
    attributes
      .flatMap(([each, value]) =>
        each === type && value.length === (length ?? value.length) ? value : [],
      )
      .slice(0, MAX_OF_A_KIND);
  const hosts = (values: ByteString[]): Address[] =>
    values.map((value) => new Address(value.slice(0, 16))).filter(isRoutable);
  const ipv4Subnet = (value: ByteString): Prefix =>
    new Prefix(new Address(value.slice(0, 4)), Math.clz32(~new Address(value.slice(4)).number));
  const ipv6Subnet = (value: ByteString): Prefix =>
    new Prefix(new Address(value.slice(0, 16)), Math.min(128, value.charCodeAt(16)));
  return {
    addresses: hosts([
      ...valuesOf(ADDRESS[4], 4).slice(0, 1),
      ...valuesOf(ADDRESS[6], 17).slice(0, 1),
    ]),
    resolvers: hosts([...valuesOf(RESOLVER[4], 4), ...valuesOf(RESOLVER[6], 16)]),
    domains: valuesOf(DOMAIN)
      .filter((text) => text.length <= 253 && /^\w[\w-]{0,62}(\.[\w-]{1,63})*\.?$/.test(text))
      .map((text) => Name.parse(text)),
    subnets: [
      ...valuesOf(SUBNET[4], 8).map(ipv4Subnet),
      ...valuesOf(SUBNET[6], 17).map(ipv6Subnet),
    ],
  };
}

function payloadOf(type: number, attributes: readonly Attribute[]): Payload {
  const written = attributes.map(([each, value]) => u16(each) + u16(value.length) + value);
  return { kind: Kind.CONFIGURATION, body: u8(type, 0, 0, 0) + written.join("") };
}

function attributesIn(body: Body, type: number): Attribute[] | undefined {
  const bytes = body.all(Kind.CONFIGURATION).find((each) => each.charCodeAt(0) === type);
  if (bytes === undefined) return undefined;
  const wire = readerOf(bytes);
  wire.u32();
  return wire.repeat(() => [wire.u16() & 0x7fff, wire.bytes(wire.u16())]);
}
