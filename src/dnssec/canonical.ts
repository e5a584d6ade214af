/** The forms and the order that signatures are made over (RFC 4034 §6). */
import type { ByteString } from "../core/bytes.js";
import { typeCode } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { LAYOUTS } from "../dns/rdata/layouts.js";
import { dataBytes, type DataOf, type ResourceRecord } from "../dns/record.js";
import { WireWriter } from "../dns/wire-writer.js";

export type Signature = DataOf<"RRSIG">;

/**
 * A string that sorts as the name does: label by label from the right (RFC 4034 §6.1). A name's
 * begins with its parent's.
 */
export function orderOf({ key }: Name): string {
  let order = "";
  for (let at = 0, size; (size = key.charCodeAt(at)) > 0; at += 1 + size) {
    // Two zeros end a label, and a zero within one is made to sort after that.
    order = `${key.slice(at + 1, at + 1 + size).replaceAll("\0", "\0\x01")}\0\0${order}`;
  }
  return order;
}

/** What a signature's Labels field says of a name that was not expanded (RFC 4034 §3.1.3). */
export function labelsSigned(name: Name): number {
  return name.depth - Number(name.first === "*");
}

/** The bytes that a signature covers (RFC 4034 §3.1.8.1). Its own `signature` field is not used. */
export function signedData(rrset: readonly ResourceRecord[], signature: Signature): Buffer {
  const wire = new WireWriter("canonical");
  LAYOUTS.RRSIG.write(wire, { ...signature, signature: "" });
  const [first] = rrset;
  if (!first) return wire.toBytes();

  const { name } = first;
  const owner = signature.labels < name.depth ? name.suffix(signature.labels).prepend("*") : name;
  const data: ByteString[] = rrset.map((record) => dataBytes(record, "canonical")).sort();
  for (const [index, bytes] of data.entries()) {
    if (bytes === data[index - 1]) continue;
    wire.name(owner);
    wire.u16(typeCode(signature.typeCovered));
    wire.u16(first.class);
    wire.u32(signature.originalTtl);
    wire.u16(bytes.length);
    wire.bytes(bytes);
  }
  return wire.toBytes();
}
