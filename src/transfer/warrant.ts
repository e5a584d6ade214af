/** TSIG and SIG(0) as one thing, for either end. */
import type { Clock } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import type { PublicKey, Signer } from "../dnssec/keys.js";
import { isTimely, readSig0, withSig0 } from "../dnssec/sig0.js";
import {
  readTsig,
  type SignedMessage,
  type TsigError,
  TsigExchange,
  type TsigKey,
  withUnsignedError,
} from "../dnssec/tsig.js";

/** Vouches for the messages of one request and its replies, in their order. */
export interface Warrant {
  /** The most that signing adds to a message. */
  readonly overheadBytes: number;
  /** Messages have come that no signature covers yet (RFC 8945 §5.3.1). */
  readonly isPending?: boolean;
  sign(message: Buffer): Buffer;
  /** Whether the other end's next message is its own. */
  accepts(message: Message, bytes: Uint8Array): boolean;
}

/** For TLS, which has vouched for everything already. */
export const UNSIGNED: Warrant = {
  overheadBytes: 0,
  sign: (message) => message,
  accepts: () => true,
};

export function tsigWarrant(key: TsigKey, clock: Clock): Warrant {
  return warrantOf(new TsigExchange(key, () => clock.date()));
}

/** Why a request's TSIG will not do, and how to say so (RFC 8945 §5.2). */
export class TsigFault {
  constructor(
    readonly error: TsigError | "malformed",
    /** Adds to the refusal whatever TSIG record is due. */
    readonly sign: (refusal: Buffer) => Buffer = (refusal) => refusal,
  ) {}

  get rcode(): number {
    return this.error === "malformed" ? Rcode.FORMERR : Rcode.NOTAUTH;
  }
}

/**
 * For a server. The warrant is for the replies.
 * @param key The one that the request names, if that is known.
 */
export function checkTsig(
  request: SignedMessage,
  key: TsigKey | undefined,
  clock: Clock,
  longestFudgeSeconds = Infinity,
): Warrant | TsigFault {
  const unsigned = (error: "BADKEY" | "BADSIG"): TsigFault =>
    new TsigFault(error, (refusal) => withUnsignedError(refusal, request, error));
  if (!key) return unsigned("BADKEY");
  const exchange = new TsigExchange(key, () => clock.date());
  const isLax = request.tsig.data.fudge > longestFudgeSeconds;
  const error = exchange.verify(request) ?? (isLax ? "BADTIME" : undefined);
  if (!error) return warrantOf(exchange);
  if (error === "malformed") return new TsigFault(error);
  if (error === "BADKEY" || error === "BADSIG") return unsigned(error);
  return new TsigFault(error, (refusal) => exchange.signError(refusal, request, error));
}

function warrantOf(exchange: TsigExchange): Warrant {
  return {
    overheadBytes: exchange.overheadBytes,
    get isPending() {
      return exchange.isPending;
    },
    sign: (message) => exchange.sign(message),
    accepts(message, bytes) {
      const signed = readTsig(message, bytes);
      if (signed === "none") return exchange.skip(bytes);
      return signed !== "malformed" && exchange.verify(signed) === undefined;
    },
  };
}

/** A key, and the name that it signs under. */
export interface Signatory {
  readonly name: Name;
  readonly signer: Signer;
}

/** The fixed fields of a SIG record, and an Ed448 signature. */
const SIG_BYTES = 29 + 114;

/**
 * Each signature covers the message before it too (RFC 2931 §3.1).
 * @param theirs Absent where the other end's key is not known, and so nothing is checked.
 */
export function sig0Warrant(
  { name, signer }: Signatory,
  theirs: PublicKey[] | undefined,
  clock: Clock,
): Warrant {
  let prior: Uint8Array = Buffer.alloc(0);
  let count = 0;
  const covered = (unsigned: Uint8Array): Buffer =>
    Buffer.concat(count < 2 ? [prior, unsigned] : [unsigned, prior]);
  const passed = <Bytes extends Uint8Array>(bytes: Bytes): Bytes => (count++, (prior = bytes));
  return {
    overheadBytes: SIG_BYTES + name.wire.length,
    sign: (message) => passed(withSig0(message, name, signer, clock.date(), covered(message))),
    accepts(message, bytes) {
      const signed = readSig0(message, bytes);
      const isBy = (key: PublicKey): boolean =>
        signed !== undefined &&
        isTimely(signed.signature, clock.date()) &&
        signed.isBy(key, covered(signed.unsigned));
      const isTheirs = theirs?.some(isBy) ?? true;
      passed(bytes);
      return isTheirs;
    },
  };
}

export function* signedBy(warrant: Warrant, messages: Iterable<Buffer>): Generator<Buffer> {
  for (const message of messages) yield warrant.sign(message);
}
