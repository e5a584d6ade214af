import { Address, type Family } from "../../core/address.js";
import { TextError } from "../../core/errors.js";
import { Name } from "../name.js";
import { WireError } from "../wire-reader.js";
import type { Field } from "./field.js";
import { parseUnsigned, u8 } from "./numbers.js";

function address(family: Family): Field<Address> {
  return {
    read: (wire) => new Address(wire.bytes(family === 4 ? 4 : 16)),
    write: (wire, { bytes }) => wire.bytes(bytes),
    parse: (tokens) =>
      tokens.takeAs(`an IPv${family} address`, (text) => {
        const parsed = Address.parse(text);
        return parsed?.family === family ? parsed : undefined;
      }),
    format: String,
  };
}

export const ipv4 = address(4);
export const ipv6 = address(6);

/** Only the types of RFC 1035 may be sent compressed (RFC 3597 §4). Any may be read so. */
export const compressedName: Field<Name> = {
  read: (wire) => wire.name(),
  write: (wire, value) => wire.name(value),
  parse: (tokens) => tokens.takeName(),
  format: String,
};

/** Never compressed, and folded to lower case in the canonical form (RFC 4034 §6.2). */
export const name: Field<Name> = {
  ...compressedName,
  write: (wire, value) => wire.bytes(wire.form === "canonical" ? value.key : value.wire),
};

/** Keeps its case even in the canonical form, as in every newer type (RFC 3597 §7). */
export const exactName: Field<Name> = {
  ...compressedName,
  write: (wire, value) => wire.bytes(value.wire),
};

export function compressedInMulticast(field: Field<Name>): Field<Name> {
  return {
    ...field,
    write: (wire, value) => (wire.form === "multicast" ? compressedName : field).write(wire, value),
  };
}

export type Gateway = Address | Name | undefined;

const noGateway: Field<undefined> = {
  read: () => undefined,
  write: () => undefined,
  parse: (tokens) => void tokens.takeAs("a dot", (text) => text === "." || undefined),
  format: () => ".",
};

/** By the type code that precedes the gateway (RFC 4025 §2.3, RFC 8777 §4.2.3). */
const GATEWAYS: readonly Field<Gateway>[] = [noGateway, ipv4, ipv6, exactName];

function gatewayField(code: number, Fault: new (message: string) => Error): Field<Gateway> {
  const field = GATEWAYS[code];
  if (!field) throw new Fault(`${code} is not a type of gateway`);
  return field;
}

function gatewayCode(gateway: Gateway): number {
  if (gateway instanceof Name) return 3;
  return gateway ? (gateway.family === 4 ? 1 : 2) : 0;
}

/** IPSECKEY puts the key's algorithm between the gateway's type and the gateway. */
export const ipsecGateway: Field<{ readonly algorithm: number; readonly host: Gateway }> = {
  read(wire) {
    const field = gatewayField(wire.u8(), WireError);
    return { algorithm: wire.u8(), host: field.read(wire) };
  },
  write(wire, { algorithm, host }) {
    wire.u8(gatewayCode(host));
    wire.u8(algorithm);
    gatewayField(gatewayCode(host), WireError).write(wire, host);
  },
  parse(tokens) {
    const field = gatewayField(u8.parse(tokens), TextError);
    return { algorithm: u8.parse(tokens), host: field.parse(tokens) };
  },
  format: ({ algorithm, host }) => [gatewayCode(host), algorithm, host ?? "."].join(" "),
};

/** AMTRELAY shares a byte between a flag and the relay's type. */
export const amtRelay: Field<{ readonly discoveryOptional: boolean; readonly host: Gateway }> = {
  read(wire) {
    const byte = wire.u8();
    const host = gatewayField(byte & 0x7f, WireError).read(wire);
    return { discoveryOptional: byte >= 0x80, host };
  },
  write(wire, { discoveryOptional, host }) {
    wire.u8((discoveryOptional ? 0x80 : 0) | gatewayCode(host));
    gatewayField(gatewayCode(host), WireError).write(wire, host);
  },
  parse: (tokens) => ({
    discoveryOptional: tokens.takeAs("0 or 1", (text) => parseUnsigned(text, 1)) === 1,
    host: gatewayField(u8.parse(tokens), TextError).parse(tokens),
  }),
  format: ({ discoveryOptional, host }) =>
    [Number(discoveryOptional), gatewayCode(host), host ?? "."].join(" "),
};
