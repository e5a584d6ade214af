/** A message's signature, which is put after its finished bytes. */
import { type ResourceRecord, writeRecord } from "./record.js";
import { WireWriter } from "./wire-writer.js";

const ADDITIONAL_COUNT_OFFSET = 10;

export function withLastRecord(message: Uint8Array, record: ResourceRecord): Buffer {
  const wire = new WireWriter("plain");
  writeRecord(wire, record);
  return recounted(1, message, wire.toBytes());
}

/** @param offset Where it starts. */
export function withoutLastRecord(message: Uint8Array, offset: number): Buffer {
  return recounted(-1, message.subarray(0, offset));
}

function recounted(change: number, ...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat(parts);
  bytes.writeUInt16BE(
    bytes.readUInt16BE(ADDITIONAL_COUNT_OFFSET) + change,
    ADDITIONAL_COUNT_OFFSET,
  );
  return bytes;
}
