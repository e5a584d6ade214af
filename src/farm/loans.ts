/** What one node lends another, as bytes. The time that it took to come is always taken off its life. */
import { type ByteString, fromByteString } from "../core/bytes.js";
import { Name } from "../dns/name.js";
import { makeRecord, ofType, readRecord, writeRecord } from "../dns/record.js";
import { unlessMalformed, WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";
import { ZoneKeys } from "../dnssec/zone-keys.js";
import type { Loan } from "../resolver/colleagues.js";
import { packAnswer, packError, unpackAnswer, unpackError } from "../resolver/packing.js";
import type { Trust } from "../resolver/validation/trust.js";

/** A larger one is left to whoever wants it. Past the MTU it goes in fragments. */
const MAX_LOAN_BYTES = 8192;

const MAX_U32 = 2 ** 32 - 1;

/** Empty if there is nothing that can be sent. */
export function writeLoan(loan?: Loan): ByteString {
  if (!loan) return "";
  const wire = new WireWriter("plain");
  wire.u16(Math.min(0xffff, Math.ceil(loan.ageMs)));
  packAnswer(wire, loan.answer);
  return wire.length <= MAX_LOAN_BYTES ? wire.toByteString() : "";
}

export function readLoan(bytes: ByteString, delayMs: number): Loan | undefined {
  return readWhole(bytes, (wire) => ({ ageMs: wire.u16() + delayMs, answer: unpackAnswer(wire) }));
}

export function writeTrust(trust: Trust | undefined, now: number): ByteString {
  if (!trust) return "";
  const { keys, error, expiresAt } = trust;
  const wire = new WireWriter("plain");
  wire.u32(Math.max(0, Math.min(MAX_U32, Math.floor(expiresAt - now))));
  wire.u8(Number(keys !== undefined));
  if (keys) {
    wire.name(keys.zone);
    for (const key of keys.all) writeRecord(wire, makeRecord(Name.ROOT, "DNSKEY", 0, key));
  } else if (error) packError(wire, error);
  return wire.length <= MAX_LOAN_BYTES ? wire.toByteString() : "";
}

export function readTrust(bytes: ByteString, sentAt: number): Trust | undefined {
  return readWhole(bytes, (wire) => {
    const expiresAt = sentAt + wire.u32();
    if (!wire.u8()) return { expiresAt, error: wire.remaining > 0 ? unpackError(wire) : undefined };
    const zone = wire.name();
    const keys = ofType(
      wire.repeat(() => readRecord(wire)),
      "DNSKEY",
    ).map(({ data }) => data);
    return { expiresAt, keys: new ZoneKeys(zone, keys) };
  });
}

function readWhole<Value>(bytes: ByteString, read: (wire: WireReader) => Value): Value | undefined {
  if (bytes === "") return undefined;
  const wire = new WireReader(fromByteString(bytes), { pointers: false });
  return unlessMalformed(() => wire.within(bytes.length, () => read(wire)));
}
