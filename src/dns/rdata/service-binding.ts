/** The parameters of SVCB and HTTPS records (RFC 9460). */
import { Address, type Family } from "../../core/address.js";
import { type ByteString, fromByteString } from "../../core/bytes.js";
import { TextError } from "../../core/errors.js";
import { quote, unescapeText } from "../escapes.js";
import { cite, type TokenReader } from "../tokens.js";
import { WireError, WireReader } from "../wire-reader.js";
import type { Field } from "./field.js";
import { parseUnsigned } from "./numbers.js";
import { decodeBase, encodeBase } from "./strings.js";

/** The value stays as it was on the wire: a resolver passes on even what it cannot read (§4.3). */
export interface ServiceParameter {
  readonly key: number;
  readonly value: ByteString;
}

interface Syntax {
  /** Gives nothing for text that is not a value of this kind. */
  encode(text: ByteString): ByteString | undefined;
  decode(wire: WireReader): ByteString;
}

const twoBytes = (value: number): ByteString => String.fromCharCode(value >> 8, value & 0xff);

const anyBytes: Syntax = { encode: (text) => text, decode: (wire) => wire.bytes(wire.remaining) };
const flag: Syntax = { encode: (text) => (text === "" ? "" : undefined), decode: () => "" };

const port: Syntax = {
  encode: (text) =>
    parseUnsigned(text, 0xffff) === undefined ? undefined : twoBytes(Number(text)),
  decode: (wire) => String(wire.u16()),
};

const base64: Syntax = {
  encode: (text) => decodeBase("base64", text),
  decode: (wire) => encodeBase("base64", anyBytes.decode(wire)),
};

/** Items between commas, with a second level of escapes (Appendix A.1). */
function listOf(item: Syntax, { sorted = false } = {}): Syntax {
  const ITEM = /(?:[^,\\]|\\[^])+/g;
  return {
    encode(text) {
      const parts = text.match(ITEM) ?? [];
      const items = parts.map((part) => item.encode(part.replace(/\\([^])/g, "$1")));
      if (text === "" || parts.join(",") !== text || items.includes(undefined)) return undefined;
      if (sorted && new Set(items.sort()).size < items.length) return undefined;
      return items.join("");
    },
    decode: (wire) => wire.repeat(() => item.decode(wire).replace(/[,\\]/g, "\\$&")).join(","),
  };
}

const keyName: Syntax = {
  encode: (text) => (parseKey(text) ? twoBytes(parseKey(text) ?? 0) : undefined),
  decode: (wire) => formatKey(wire.u16()),
};

const protocol: Syntax = {
  encode: (text) => (text.length < 256 ? String.fromCharCode(text.length) + text : undefined),
  decode: (wire) => wire.bytes(wire.u8()),
};

function address(family: Family): Syntax {
  return {
    encode: (text) => [Address.parse(text)].find((parsed) => parsed?.family === family)?.bytes,
    decode: (wire) => new Address(wire.bytes(family === 4 ? 4 : 16)).toString(),
  };
}

/** In the order of their numbers. */
const KEYS: readonly { readonly name: string; readonly syntax: Syntax }[] = [
  { name: "mandatory", syntax: listOf(keyName, { sorted: true }) },
  { name: "alpn", syntax: listOf(protocol) },
  { name: "no-default-alpn", syntax: flag },
  { name: "port", syntax: port },
  { name: "ipv4hint", syntax: listOf(address(4)) },
  { name: "ech", syntax: base64 },
  { name: "ipv6hint", syntax: listOf(address(6)) },
  { name: "dohpath", syntax: anyBytes },
  { name: "ohttp", syntax: flag },
];

/** Parameters by their names, with values as a zone file has them. Empty ones are left out. */
export function makeParameters(
  texts: Readonly<Partial<Record<string, string>>>,
): ServiceParameter[] {
  return KEYS.flatMap(({ name, syntax }, key) => {
    const text = texts[name];
    const value = text ? syntax.encode(text) : undefined;
    return value === undefined ? [] : [{ key, value }];
  });
}

function parseKey(text: string): number | undefined {
  const index = KEYS.findIndex(({ name }) => name === text);
  return index >= 0 ? index : parseUnsigned(/^key(0|[1-9]\d*)$/.exec(text)?.[1] ?? "", 0xffff);
}

function formatKey(key: number): string {
  return KEYS[key]?.name ?? `key${key}`;
}

function parseParameter(tokens: TokenReader): ServiceParameter {
  const [, name = "", rest = ""] = /^([^=]*)=?([^]*)$/.exec(tokens.take("a parameter")) ?? [];
  const text = rest === "" && tokens.peek()?.attached ? tokens.take("a value") : rest;
  const key = parseKey(name);
  if (key === undefined) throw new TextError(`${cite(name)} is not a service parameter`);
  const syntax = KEYS.find((known) => known.name === name)?.syntax ?? anyBytes;
  const value = syntax.encode(unescapeText(text));
  if (value === undefined) throw new TextError(`${cite(text)} is not a value for ${name}`);
  return { key, value };
}

function formatParameter({ key, value }: ServiceParameter): string | undefined {
  const syntax = KEYS[key]?.syntax ?? anyBytes;
  try {
    const text = syntax.decode(new WireReader(fromByteString(value)));
    if (syntax.encode(text) !== value) return undefined;
    return text === "" ? formatKey(key) : `${formatKey(key)}=${quote(text)}`;
  } catch (error) {
    if (error instanceof WireError) return undefined;
    throw error;
  }
}

function faultIn(parameters: readonly ServiceParameter[]): string | undefined {
  const keys = parameters.map(({ key }) => key);
  const repeated = keys.find((key, index) => key <= (keys[index - 1] ?? -1));
  if (repeated !== undefined) return `${formatKey(repeated)} is given twice`;
  if (keys.includes(2) && !keys.includes(1)) return "no-default-alpn needs alpn";
  const mandatory = parameters.find(({ key }) => key === 0)?.value.match(/[^]{2}/g) ?? [];
  const present = new Set(keys.map(twoBytes));
  return mandatory.every((key) => present.has(key)) ? undefined : "a mandatory key is missing";
}

export const serviceParameters: Field<readonly ServiceParameter[]> = {
  read: (wire) => wire.repeat(() => ({ key: wire.u16(), value: wire.bytes(wire.u16()) })),
  write(wire, parameters) {
    for (const { key, value } of parameters) {
      wire.u16(key);
      wire.withLength(() => wire.bytes(value));
    }
  },
  parse(tokens) {
    const parameters = tokens.repeat(() => parseParameter(tokens)).sort((a, b) => a.key - b.key);
    const fault = faultIn(parameters);
    if (fault !== undefined) throw new TextError(fault);
    return parameters;
  },
  format(parameters) {
    const texts = parameters.map(formatParameter);
    return faultIn(parameters) || texts.includes(undefined) ? undefined : texts.join(" ");
  },
};
