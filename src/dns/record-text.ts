import { fromByteString } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { formatClass, type RecordType } from "./codes.js";
import { opaque } from "./rdata/strings.js";
import { dataBytes, layoutOf, readData, type ResourceRecord, wireType } from "./record.js";
import type { TokenReader } from "./tokens.js";
import { WireError, WireReader } from "./wire-reader.js";

/** One line of a zone file, in printable ASCII whatever bytes the record holds. */
export function formatRecord(record: ResourceRecord): string {
  const { name, ttl } = record;
  const head = `${name.toString()} ${ttl} ${formatClass(record.class)} ${wireType(record)}`;
  return record.type === "RRSET" ? head : `${head} ${formatData(record)}`;
}

export function formatData(record: ResourceRecord): string {
  const text = record.type === "RRSET" ? "" : layoutOf(record.type)?.format(record.data);
  return text ?? opaque.format(dataBytes(record, "plain")) ?? "";
}

/** Reads data in its type's own form, or in the generic one that every type has. */
export function parseData(type: RecordType, tokens: TokenReader): unknown {
  const layout = layoutOf(type);
  const next = tokens.peek();
  if (next?.text !== "\\#" || next.quoted) {
    if (layout) return layout.parse(tokens);
    throw new TextError(
      `${type} records are read only in the generic form of RFC 3597: ${type} \\# LENGTH HEX`,
    );
  }
  const bytes = opaque.parse(tokens);
  const wire = new WireReader(fromByteString(bytes), { pointers: false });
  try {
    return readData(wire, type, bytes.length);
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    throw new TextError(`these bytes are not ${type} data: ${error.message}`);
  }
}
