/** The parts of a certificate that Node does not show (RFC 5280 §4.1). */
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import { unlessMalformed, WireError, WireReader } from "../dns/wire-reader.js";

/** Object identifiers are the hex of their DER contents. */
interface FinePrint {
  readonly signatureAlgorithm: string;
  readonly extensions: readonly { readonly id: string; readonly isCritical: boolean }[];
  /** How many authorities may stand below it. */
  readonly pathLength: number;
  /** The first eight bits of its key usage, all set if there is no limit. */
  readonly keyUsage: number;
}

export const Extension = {
  KEY_USAGE: "551d0f",
  ALTERNATIVE_NAMES: "551d11",
  BASIC_CONSTRAINTS: "551d13",
  NAME_CONSTRAINTS: "551d1e",
  POLICIES: "551d20",
  EXTENDED_KEY_USAGE: "551d25",
} as const;

const Tag = { BOOLEAN: 0x01, INTEGER: 0x02, EXTENSIONS: 0xa3 } as const;

interface Element {
  readonly tag: number;
  readonly contents: ByteString;
}

/** Gives nothing for bytes that are not DER. */
export function readFinePrint(certificate: Uint8Array): FinePrint | undefined {
  return unlessMalformed(() => {
    const [signed, algorithm] = inside(inside({ contents: toByteString(certificate) })[0]);
    const [list] = inside(inside(signed).find(({ tag }) => tag === Tag.EXTENSIONS));
    const extensions = inside(list).map((extension) => {
      const [id, ...rest] = inside(extension);
      const isCritical = rest.some(({ tag, contents }) => tag === Tag.BOOLEAN && contents !== "\0");
      return { id: hexOf(id), isCritical, value: rest.at(-1) };
    });
    const valueOf = (wanted: string): Element | undefined =>
      inside(extensions.find(({ id }) => id === wanted)?.value)[0];
    const [constraints, usage] = [Extension.BASIC_CONSTRAINTS, Extension.KEY_USAGE].map(valueOf);
    const limit = inside(constraints).find(({ tag }) => tag === Tag.INTEGER);
    return {
      signatureAlgorithm: hexOf(inside(algorithm)[0]),
      extensions,
      pathLength: limit ? numberOf(limit.contents) : Infinity,
      // A bit string begins with the number of its unused bits.
      keyUsage: usage ? numberOf(usage.contents.slice(1, 2)) : 0xff,
    };
  });
}

function inside(parent?: Pick<Element, "contents">): Element[] {
  const wire = new WireReader(fromByteString(parent?.contents ?? ""));
  return wire.repeat(() => {
    const [tag, first] = [wire.u8(), wire.u8()];
    if (first === 0x80) throw new WireError("DER has no indefinite lengths");
    const length = first < 0x80 ? first : numberOf(wire.bytes(first - 0x80));
    return { tag, contents: wire.bytes(length) };
  });
}

function numberOf(bytes: ByteString): number {
  return fromByteString(bytes).reduce((sum, byte) => 256 * sum + byte, 0);
}

function hexOf(element?: Element): string {
  return fromByteString(element?.contents ?? "").toString("hex");
}
