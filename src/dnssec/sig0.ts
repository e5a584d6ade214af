/** Requests signed with a public key (RFC 2931). */
import { fromByteString } from "../core/bytes.js";
import { isPlausibleDate } from "../core/dates.js";
import { Class, typeCode } from "../dns/codes.js";
import { offsetOfLastRecord } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { withLastRecord, withoutLastRecord } from "../dns/last-record.js";
import type { Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { dataBytes, type DataOf, makeRecord, type RecordOf } from "../dns/record.js";
import { WireReader } from "../dns/wire-reader.js";
import { isSignedBy, keyTagOf, type PublicKey, type Signer } from "./keys.js";

export type Signature = DataOf<"SIG">;

/** A signature is good for this long before and after it is made (§3.3). */
const BRACKET_SECONDS = 300;

export interface SignedRequest {
  readonly signature: Signature;
  /** The message as it was before it was signed. */
  readonly unsigned: Uint8Array;
  /** @param covered For a reply, whose signature covers more than itself. */
  isBy(key: PublicKey, covered?: Uint8Array): boolean;
}

/** Gives nothing unless the message ends in its one SIG(0). */
export function readSig0(message: Message, bytes: Uint8Array): SignedRequest | undefined {
  const [record, second] = message.additionals.filter(
    ({ type }) => type === "SIG" || type === "TSIG",
  );
  if (record?.type !== "SIG" || second || record.data.typeCovered !== "TYPE0") return undefined;
  const offset = offsetOfLastRecord(bytes);
  if (typeOfRecordAt(bytes, offset) !== typeCode("SIG")) return undefined;

  const unsigned = withoutLastRecord(bytes, offset);
  const { algorithm, signature, signer } = record.data;
  // Some requesters sign their name as they spell it, and others in lower case.
  const forms =
    signer.wire === signer.key ? (["plain"] as const) : (["plain", "canonical"] as const);
  return {
    signature: record.data,
    unsigned,
    isBy: (key, covered = unsigned) =>
      key.algorithm === algorithm &&
      forms.some((form) => isSignedBy(key, dataToSign(record, form, covered), signature)),
  };
}

/** A device with no clock sends zeros, and a router with none cannot judge. */
export function isTimely({ inception, expiration }: Signature, date: number): boolean {
  if ((inception === 0 && expiration === 0) || !isPlausibleDate(date)) return true;
  const now = Math.floor(date / 1000);
  return !isLater(inception, now) && !isLater(now, expiration);
}

/** Signatures' times wrap round (RFC 4034 §3.1.5). */
export function isLater(a: number, b: number): boolean {
  return ((a - b) | 0) > 0;
}

export function signMessage(message: Message, name: Name, signer: Signer, date: number): Buffer {
  return withSig0(encodeMessage(message), name, signer, date);
}

export function withSig0(
  message: Buffer,
  name: Name,
  signer: Signer,
  date: number,
  covered = message,
): Buffer {
  const time = (offset: number): number =>
    isPlausibleDate(date) ? (Math.floor(date / 1000) + offset) >>> 0 : 0;
  const blank = makeRecord(Name.ROOT, "SIG", 0, {
    typeCovered: "TYPE0",
    algorithm: signer.key.algorithm,
    labels: 0,
    originalTtl: 0,
    expiration: time(BRACKET_SECONDS),
    inception: time(-BRACKET_SECONDS),
    keyTag: keyTagOf(signer.key),
    signer: name.folded,
    signature: "",
  });
  const signature = signer.sign(dataToSign(blank, "plain", covered));
  const record = { ...blank, class: Class.ANY, data: { ...blank.data, signature } };
  return withLastRecord(message, record);
}

/** The signer's name counts in full, however it was compressed (§3.1). */
function dataToSign(
  record: RecordOf<"SIG">,
  form: "plain" | "canonical",
  unsigned: Uint8Array,
): Buffer {
  const fields = dataBytes({ ...record, data: { ...record.data, signature: "" } }, form);
  return Buffer.concat([fromByteString(fields), unsigned]);
}

function typeOfRecordAt(bytes: Uint8Array, offset: number): number {
  const wire = new WireReader(bytes);
  wire.bytes(offset);
  wire.name();
  return wire.u16();
}
