import { type ByteString, joined } from "../core/bytes.js";
import { Class, type RecordType, typeCode, typeOfCode } from "./codes.js";
import { Name } from "./name.js";
import type { Field, ValueOf } from "./rdata/field.js";
import { LAYOUTS } from "./rdata/layouts.js";
import { opaque } from "./rdata/strings.js";
import type { WireReader } from "./wire-reader.js";
import { type Compression, type Form, WireWriter } from "./wire-writer.js";

type KnownType = keyof typeof LAYOUTS;

interface Shape<Type, Data> {
  readonly name: Name;
  readonly type: Type;
  readonly class: number;
  readonly ttl: number;
  readonly data: Data;
}

export type DataOf<Type extends KnownType> = ValueOf<(typeof LAYOUTS)[Type]>;

export type RecordOf<Type extends KnownType> = { [T in Type]: Shape<T, DataOf<T>> }[Type];

/** A type whose fields we do not know. Its bytes are passed on untouched. */
type OpaqueRecord = Shape<Exclude<RecordType, KnownType>, ByteString>;

/** In an UPDATE, the mention of an RRset with no data (RFC 2136 §2.4, §2.5). */
type RRsetReference = Shape<"RRSET", { readonly type: RecordType }>;

/** Testing `type` narrows `data` to that type's fields. */
export type ResourceRecord = RecordOf<KnownType> | OpaqueRecord | RRsetReference;

export function makeRecord<Type extends KnownType>(
  name: Name,
  type: Type,
  ttl: number,
  data: DataOf<Type>,
): RecordOf<Type> {
  return { name, type, class: Class.IN, ttl, data };
}

export function isAddressRecord(record: ResourceRecord): record is RecordOf<"A" | "AAAA"> {
  return record.type === "A" || record.type === "AAAA";
}

export function addressRecord(
  name: Name,
  ttl: number,
  address: DataOf<"A">["address"],
): RecordOf<"A" | "AAAA"> {
  return makeRecord(name, address.family === 4 ? "A" : "AAAA", ttl, { address });
}

export function ofType<Type extends KnownType>(
  records: readonly ResourceRecord[],
  type: Type,
): RecordOf<Type>[] {
  return records.filter((record) => record.type === type) as RecordOf<Type>[];
}

/** The type that the record has on the wire. */
export function wireType(record: ResourceRecord): RecordType {
  return record.type === "RRSET" ? record.data.type : record.type;
}

const FIELDS = new Map<string, Field<unknown>>(Object.entries(LAYOUTS));

export function layoutOf(type: RecordType): Field<unknown> | undefined {
  return FIELDS.get(type);
}

/** The one place where data meets its type on trust: `data` must come from that type's layout. */
export function assemble(parts: Shape<RecordType, unknown>): ResourceRecord {
  return parts as ResourceRecord;
}

/** Even if the record is faulty, the reader ends up past it, as long as its length can be found. */
export function readRecord(wire: WireReader, { inUpdate = false } = {}): ResourceRecord {
  let name: Name;
  try {
    name = wire.name();
  } catch (error) {
    wire.bytes(Math.min(8, wire.remaining));
    wire.bytes(wire.u16());
    throw error;
  }
  const type = typeOfCode(wire.u16());
  const klass = wire.u16();
  const ttl = wire.u32();
  const size = wire.u16();
  if (inUpdate && size === 0 && (klass === Class.ANY || klass === Class.NONE)) {
    return { name, type: "RRSET", class: klass, ttl, data: { type } };
  }
  return assemble({ name, type, class: klass, ttl, data: readData(wire, type, size) });
}

export function readData(wire: WireReader, type: RecordType, size: number): unknown {
  return wire.within(size, () => (layoutOf(type) ?? opaque).read(wire));
}

export function writeRecord(wire: WireWriter, record: ResourceRecord): void {
  wire.name(record.name);
  wire.u16(typeCode(wireType(record)));
  wire.u16(record.class);
  wire.u32(record.ttl);
  wire.withLength(() => writeData(wire, record));
}

function writeData(wire: WireWriter, { type, data }: ResourceRecord): void {
  if (type !== "RRSET") (layoutOf(type) ?? opaque).write(wire, data);
}

const SCRATCH = { plain: new WireWriter("plain"), canonical: new WireWriter("canonical") };

export function dataBytes(record: ResourceRecord, form: Exclude<Form, Compression>): ByteString {
  const wire = SCRATCH[form].reset();
  writeData(wire, record);
  return wire.toByteString();
}

/** The same for the records of one RRset, and for the question that they answer. */
export function rrsetKey({ name, type }: Pick<ResourceRecord, "name" | "type">): string {
  return name.key + type;
}

/** The same for records that differ only in TTL or in the case of their names (RFC 2181 §5). */
export function recordKey(record: ResourceRecord): string {
  return joined(record.name.key, record.type, " ", dataBytes(record, "canonical"));
}

/** Swaps the suffix of each name that has it. Gives nothing if one would grow too long. */
export function rebaseRecord(
  record: ResourceRecord,
  from: Name,
  to: Name,
): ResourceRecord | undefined {
  return mapNames(record, (name) => (name.isWithin(from) ? name.rebase(from, to) : name));
}

/** Like `mapDataNames`, for the record's own name too. */
export function mapNames(
  record: ResourceRecord,
  replace: (name: Name) => Name | undefined,
): ResourceRecord | undefined {
  const name = replace(record.name);
  return name && mapDataNames({ ...record, name }, replace);
}

/** The record with each name in its data replaced, or nothing if `replace` refuses one. */
export function mapDataNames(
  record: ResourceRecord,
  replace: (name: Name) => Name | undefined,
): ResourceRecord | undefined {
  if (typeof record.data === "string" || record.type === "RRSET") return record;
  let data: object = record.data;
  for (const [field, value] of Object.entries(data)) {
    if (!(value instanceof Name)) continue;
    const replacement = replace(value);
    if (!replacement) return undefined;
    data = { ...data, [field]: replacement };
  }
  return data === record.data ? record : assemble({ ...record, data });
}
