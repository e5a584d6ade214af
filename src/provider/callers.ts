/** Which subscriber a request is from. */
import { hash } from "node:crypto";
import { isPlausibleDate } from "../core/dates.js";
import type { Clock } from "../core/platform.js";
import { formatKey, parseKey } from "../delegation/client-key.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { keyTagOf, type PublicKey } from "../dnssec/keys.js";
import { isTimely, readSig0 } from "../dnssec/sig0.js";
import { readTsig } from "../dnssec/tsig.js";
import {
  checkTsig,
  sig0Warrant,
  type Signatory,
  TsigFault,
  UNSIGNED,
} from "../transfer/warrant.js";
import { Refusal, refuse } from "../update/refusal.js";
import type { Admissions } from "./admissions.js";
import { type Caller, type Line, MAX_BRACKET_SECONDS } from "./caller.js";
import type { Register } from "./register.js";
import { keysOf, type Mark, type Subscriber, textOf, tsigKeyOf } from "./rows.js";

/** A key's tag depends on its flags, which signers differ in. */
const USUAL_FLAGS = [0, 0x0100, 0x0101, 0x0200, 0x0201];
const MAX_KEYS_TRIED = 2;

const REASONS: Record<TsigFault["error"], string> = {
  BADKEY: "there is no such secret",
  BADSIG: "the signature is wrong",
  BADTIME: "the signature's time and the provider's clock disagree",
  BADTRUNC: "the signature is shortened",
  malformed: "the signature has a wrong length",
};

export function isSignedRequest({ additionals }: Message): boolean {
  return additionals.some(({ type }) => type === "SIG" || type === "TSIG");
}

export class Callers {
  constructor(
    private readonly clock: Clock,
    private readonly register: Register,
    private readonly admissions: Admissions,
    private readonly signatory: () => Signatory,
  ) {}

  /** @throws Refusal */
  identify(message: Message, bytes: Uint8Array, line: Line): Caller {
    if (ofType(message.additionals, "TSIG").length > 0) return this.#bySecret(message, bytes, line);
    if (isSignedRequest(message)) return this.#bySignature(message, bytes, line);
    // RFC 2930 §3.
    const rcode = message.questions[0]?.type === "TKEY" ? Rcode.NOTAUTH : Rcode.REFUSED;
    if (!line.key) refuse("this takes a subscriber's key", rcode);
    const names = [message.questions[0]?.name, message.authorities[0]?.name].filter(
      (name) => name !== undefined,
    );
    return {
      ...line,
      subscriber: this.#holderOf(line.key, names, line),
      security: "tls",
      warrant: UNSIGNED,
    };
  }

  /** For a request that brings its own key. @throws Refusal */
  identifyBy(key: PublicKey, name: Name, message: Message, bytes: Uint8Array, line: Line): Caller {
    const signed = this.#signedBy([key], message, bytes);
    return { ...line, ...signed, subscriber: this.#holderOf(key, [name], line) };
  }

  /** The subscriber at one of these names if the key is one of its routers', and else the key's own. */
  #holderOf(key: PublicKey, names: readonly Name[], { from, transport }: Line): Subscriber {
    const { subscribers } = this.register;
    const text = formatKey(key);
    const own =
      subscribers.find("key", text) ??
      this.admissions.admit(key, transport === "udp" ? undefined : from.address);
    const candidates = [...names.map((name) => subscribers.get(textOf(name))), own];
    return (
      candidates.find((each) => each && keysOf(each).includes(text)) ??
      refuse("this key is no subscriber's")
    );
  }

  #bySignature(message: Message, bytes: Uint8Array, line: Line): Caller {
    const { signer, keyTag } =
      readSig0(message, bytes)?.signature ?? refuse("the signature is misplaced", Rcode.FORMERR);
    const subscriber =
      this.register.subscribers.get(textOf(signer)) ?? this.admissions.invited(textOf(signer));
    const keys = (subscriber ? keysOf(subscriber) : [])
      .map(parseKey)
      .filter((key) => USUAL_FLAGS.some((flags) => keyTagOf({ ...key, flags }) === keyTag));
    if (!subscriber) refuse("the signer is no subscriber", Rcode.NOTAUTH);
    return {
      ...line,
      ...this.#signedBy(keys.slice(0, MAX_KEYS_TRIED), message, bytes),
      subscriber,
    };
  }

  #signedBy(
    keys: readonly PublicKey[],
    message: Message,
    bytes: Uint8Array,
  ): Pick<Caller, "key" | "security" | "warrant" | "mark"> {
    const signed = readSig0(message, bytes) ?? refuse("this has to be signed", Rcode.NOTAUTH);
    const { inception, expiration } = signed.signature;
    const isDated = inception !== 0 && (expiration - inception) >>> 0 <= MAX_BRACKET_SECONDS;
    if (
      !isDated ||
      !isPlausibleDate(this.clock.date()) ||
      !isTimely(signed.signature, this.clock.date())
    )
      refuse(REASONS.BADTIME, Rcode.NOTAUTH);
    const key = keys.find((each) => signed.isBy(each)) ?? refuse(REASONS.BADSIG, Rcode.NOTAUTH);
    const warrant = sig0Warrant(this.signatory(), undefined, this.clock);
    warrant.accepts(message, bytes);
    return {
      key,
      security: "sig0",
      warrant,
      mark: markOf(formatKey(key), inception, signed.unsigned),
    };
  }

  #bySecret(message: Message, bytes: Uint8Array, line: Line): Caller {
    const signed = readTsig(message, bytes);
    if (typeof signed === "string") refuse("the signature is misplaced", Rcode.FORMERR);
    const { name, data } = signed.tsig;
    const subscriber = this.register.subscribers.find("secret", textOf(name));
    const secret = subscriber?.secrets?.find(
      (each) => each.name === textOf(name) && each.endsAt > this.register.now,
    );
    const key = secret && tsigKeyOf(secret);
    const warrant = checkTsig(signed, key, this.clock, MAX_BRACKET_SECONDS / 2);
    if (warrant instanceof TsigFault) throw new TsigRefusal(warrant);
    if (!subscriber || !secret) refuse(REASONS.BADKEY, Rcode.NOTAUTH);
    return {
      ...line,
      key: undefined,
      subscriber,
      security: "tsig",
      warrant,
      secret,
      mark: markOf(secret.name, data.timeSigned, signed.unsigned),
    };
  }
}

export class TsigRefusal extends Refusal {
  constructor(readonly fault: TsigFault) {
    super(REASONS[fault.error], fault.rcode);
  }
}

/** Not of the signature, which ECDSA lets anyone turn into another. */
function markOf(signer: string, time: number, unsigned: Uint8Array): Mark {
  const digestOf = (data: string | Uint8Array): string =>
    hash("sha256", data, "base64").slice(0, 16);
  return { signer: digestOf(signer), time, seen: [digestOf(unsigned)] };
}
