/** Messages signed with a shared secret (RFC 8945). */
import { createHmac, createSecretKey, type KeyObject, timingSafeEqual } from "node:crypto";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import { Class } from "../dns/codes.js";
import { offsetOfLastRecord } from "../dns/decode.js";
import { withLastRecord, withoutLastRecord } from "../dns/last-record.js";
import type { Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { ofType, readRecord, type RecordOf } from "../dns/record.js";
import { WireReader } from "../dns/wire-reader.js";
import { WireWriter } from "../dns/wire-writer.js";

export const TSIG_ALGORITHMS = ["hmac-sha256", "hmac-sha384", "hmac-sha512"] as const;
export type TsigAlgorithm = (typeof TSIG_ALGORITHMS)[number];

export const TSIG_ERRORS = { BADSIG: 16, BADKEY: 17, BADTIME: 18, BADTRUNC: 22 } as const;
export type TsigError = keyof typeof TSIG_ERRORS;

export function nameOfTsigError(error: number | undefined): string | undefined {
  return Object.entries(TSIG_ERRORS).find(([, code]) => code === error)?.[0];
}

/** §10. */
const FUDGE_SECONDS = 300;

/** §5.3.1. */
const MAX_UNSIGNED_IN_A_ROW = 99;

type Tsig = RecordOf<"TSIG">;

/** The secret is private to it, so that printing a key never shows that. */
export class TsigKey {
  readonly algorithm: Name;
  readonly macBytes: number;
  readonly #hash: string;
  readonly #secret: KeyObject;

  constructor(
    readonly name: Name,
    algorithm: TsigAlgorithm,
    secret: Uint8Array,
  ) {
    this.algorithm = Name.parse(algorithm);
    this.#hash = algorithm.slice("hmac-".length);
    this.macBytes = Number(this.#hash.slice("sha".length)) / 8;
    this.#secret = createSecretKey(secret);
  }

  isNamedIn({ name, data }: Tsig): boolean {
    return name.equals(this.name) && data.algorithm.equals(this.algorithm);
  }

  mac(...parts: Uint8Array[]): Buffer {
    const hmac = createHmac(this.#hash, this.#secret);
    for (const part of parts) hmac.update(part);
    return hmac.digest();
  }
}

export interface SignedMessage {
  readonly tsig: Tsig;
  /** The message as it was before it was signed (§4.3.2). */
  readonly unsigned: Uint8Array;
}

/** @param message As decoded from `bytes`. */
export function readTsig(
  message: Message,
  bytes: Uint8Array,
): SignedMessage | "none" | "malformed" {
  const { answers, authorities, additionals } = message;
  const all = ofType([...answers, ...authorities, ...additionals], "TSIG");
  if (all.length === 0) return "none";
  if (all.length > 1 || additionals.at(-1) !== all[0]) return "malformed";
  // Decoding has taken the OPT record out, and that may have been the last.
  const offset = offsetOfLastRecord(bytes);
  const wire = new WireReader(bytes);
  wire.bytes(offset);
  const tsig = readRecord(wire);
  if (tsig.type !== "TSIG" || tsig.class !== Class.ANY || tsig.ttl !== 0) return "malformed";

  const unsigned = withoutLastRecord(bytes, offset);
  unsigned.writeUInt16BE(tsig.data.originalId);
  return { tsig, unsigned };
}

/** One end of a request and its replies, in which each MAC covers the one before (§5.3). */
export class TsigExchange {
  #priorMac?: ByteString;
  #messages = 0;
  #skipped: Uint8Array[] = [];

  /** @param date Milliseconds since 1970. */
  constructor(
    private readonly key: TsigKey,
    private readonly date: () => number,
  ) {}

  /** The most that signing adds to a message. */
  get overheadBytes(): number {
    const { name, algorithm, macBytes } = this.key;
    const fixedBytes = 26;
    return name.wire.length + algorithm.wire.length + macBytes + fixedBytes;
  }

  get isPending(): boolean {
    return this.#skipped.length > 0;
  }

  /** Takes a message with no signature, if it is one that a later signature may cover. */
  skip(message: Uint8Array): boolean {
    return this.#messages >= 2 && this.#skipped.push(message) <= MAX_UNSIGNED_IN_A_ROW;
  }

  /** Says what is wrong with the other end's message, in the order of §5.2. */
  verify({ tsig, unsigned }: SignedMessage): TsigError | "malformed" | undefined {
    const { macBytes } = this.key;
    const { mac, timeSigned, fudge } = tsig.data;
    if (!this.key.isNamedIn(tsig)) return "BADKEY";
    if (mac.length > macBytes || mac.length < macBytes / 2) return "malformed";
    const expected = this.#macOf(unsigned, tsig).subarray(0, mac.length);
    if (!timingSafeEqual(expected, fromByteString(mac))) return "BADSIG";
    this.#passed(mac);
    if (Math.abs(this.#seconds() - timeSigned) > fudge) return "BADTIME";
    return mac.length < macBytes ? "BADTRUNC" : undefined;
  }

  sign(message: Buffer, fields: Partial<Tsig["data"]> = {}): Buffer {
    const { name, algorithm } = this.key;
    const data = {
      algorithm,
      timeSigned: this.#seconds(),
      fudge: FUDGE_SECONDS,
      mac: "",
      originalId: message.readUInt16BE(),
      error: 0,
      other: "",
      ...fields,
    };
    const blank: Tsig = { name, type: "TSIG", class: Class.ANY, ttl: 0, data };
    const mac = toByteString(this.#macOf(message, blank));
    this.#passed(mac);
    return withLastRecord(message, { ...blank, data: { ...data, mac } });
  }

  /** Tells a client that has the key what else is wrong, by its own clock so that it can verify that (§5.2.3). */
  signError(reply: Buffer, request: SignedMessage, error: "BADTIME" | "BADTRUNC"): Buffer {
    const { timeSigned, fudge } = request.tsig.data;
    const other = error === "BADTIME" ? u48(this.#seconds()) : "";
    return this.sign(reply, { timeSigned, fudge, error: TSIG_ERRORS[error], other });
  }

  #seconds(): number {
    return Math.max(0, Math.floor(this.date() / 1000));
  }

  #passed(mac: ByteString): void {
    this.#priorMac = mac;
    this.#messages++;
    this.#skipped = [];
  }

  /** §4.3. After the request and the first reply, the timers are the only variables (§5.3.1). */
  #macOf(message: Uint8Array, { name, class: klass, ttl, data }: Tsig): Buffer {
    const [before, after] = [new WireWriter(), new WireWriter("canonical")];
    const priorMac = this.#priorMac;
    if (priorMac !== undefined) before.withLength(() => before.bytes(priorMac));
    const hasAllVariables = this.#messages < 2;
    if (hasAllVariables) {
      after.name(name);
      after.u16(klass);
      after.u32(ttl);
      after.name(data.algorithm);
    }
    after.bytes(u48(data.timeSigned));
    after.u16(data.fudge);
    if (hasAllVariables) {
      after.u16(data.error);
      after.withLength(() => after.bytes(data.other));
    }
    return this.key.mac(before.toBytes(), ...this.#skipped, message, after.toBytes());
  }
}

/** For a client that has not shown that it has the key, and so gets nothing signed (§5.3.2). */
export function withUnsignedError(
  reply: Buffer,
  { tsig }: SignedMessage,
  error: "BADKEY" | "BADSIG",
): Buffer {
  const data = { ...tsig.data, mac: "", error: TSIG_ERRORS[error], other: "" };
  return withLastRecord(reply, { ...tsig, data });
}

function u48(value: number): ByteString {
  const bytes = Buffer.alloc(6);
  bytes.writeUIntBE(value, 0, 6);
  return toByteString(bytes);
}
