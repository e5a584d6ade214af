/** The TLVs of DNS Push Notifications (RFC 8765 §6.2 to §6.5). */
import { Class, Opcode, type RecordType, typeCode } from "../dns/codes.js";
import { readQuestion } from "../dns/decode.js";
import { HEADER_BYTES, type Option, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { assemble, readData, type ResourceRecord, writeRecord } from "../dns/record.js";
import { WireError, type WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";
import { readPrimary, Tlv } from "./dso.js";

const MAX_PUSH_BYTES = 16_382;

/** What a TTL means in a PUSH. Any other with its top bit set is to be ignored (§6.3.1). */
const TTL = { longest: 0x7fffffff, clear: 0xfffffffe, remove: 0xffffffff };

export type Notification =
  | { readonly kind: "add" | "remove"; readonly record: ResourceRecord }
  /** Removes all of a type at the name, or with ANY everything there. */
  | { readonly kind: "clear"; readonly name: Name; readonly type: RecordType };

export function subscribeTlv({ name, type, class: klass }: Question): Option {
  const wire = new WireWriter("plain");
  wire.name(name);
  wire.u16(typeCode(type));
  wire.u16(klass);
  return { code: Tlv.SUBSCRIBE, value: wire.toByteString() };
}

export function unsubscribeTlv(id: number): Option {
  return { code: Tlv.UNSUBSCRIBE, value: String.fromCharCode(id >> 8, id & 0xff) };
}

/** The record that a RECONFIRM doubts. It comes with no TTL and no length. */
export function readDisputed(wire: WireReader): ResourceRecord {
  const question = readQuestion(wire);
  if (question.type === "ANY" || question.class === Class.ANY)
    throw new WireError("ANY is no record");
  return assemble({ ...question, ttl: 0, data: readData(wire, question.type, wire.remaining) });
}

/** As few messages as will hold them. A record too large for one is left out. */
export function pushMessages(notifications: Iterable<Notification>): Buffer[] {
  const drafts: WireWriter[] = [];
  for (const notification of notifications) {
    const addTo = (wire: WireWriter | undefined): boolean =>
      wire?.ifFits(MAX_PUSH_BYTES, () => writeRecord(wire, onWire(notification))) ?? false;
    if (addTo(drafts.at(-1))) continue;
    const wire = emptyPush();
    if (addTo(wire)) drafts.push(wire);
  }
  return drafts.map((wire) => {
    wire.setU16(HEADER_BYTES + 2, wire.length - HEADER_BYTES - 4);
    return wire.toBytes();
  });
}

function emptyPush(): WireWriter {
  const wire = new WireWriter("multicast");
  for (const word of [0, Opcode.DSO << 11, 0, 0, 0, 0, Tlv.PUSH, 0]) wire.u16(word);
  return wire;
}

function onWire(notification: Notification): ResourceRecord {
  if (notification.kind === "clear") {
    const { name, type } = notification;
    return { name, type: "RRSET", class: Class.IN, ttl: TTL.clear, data: { type } };
  }
  const { kind, record } = notification;
  return { ...record, ttl: kind === "remove" ? TTL.remove : Math.min(record.ttl, TTL.longest) };
}

/** Of classes other than IN it tells nothing. @throws WireError */
export function readPush(bytes: Uint8Array): Notification[] {
  if (bytes.length > MAX_PUSH_BYTES) throw new WireError("a PUSH is too long");
  const read = readPrimary(bytes, (wire) => wire.repeat(() => readNotification(wire)));
  if (read.length === 0) throw new WireError("a PUSH is empty");
  return read.flat();
}

function readNotification(wire: WireReader): Notification[] {
  const { name, type, class: klass } = readQuestion(wire);
  const [ttl, size] = [wire.u32(), wire.u16()];
  if (ttl === TTL.clear) {
    if (size > 0) throw new WireError("a collective removal has data");
    if (klass === Class.ANY) return [{ kind: "clear", name, type: "ANY" }];
    return klass === Class.IN ? [{ kind: "clear", name, type }] : [];
  }
  if (ttl > TTL.longest && ttl !== TTL.remove) {
    wire.bytes(size);
    return [];
  }
  if (type === "ANY" || klass === Class.ANY) throw new WireError("ANY is no record");
  const record = assemble({ name, type, class: klass, ttl, data: readData(wire, type, size) });
  return klass === Class.IN ? [{ kind: ttl === TTL.remove ? "remove" : "add", record }] : [];
}
