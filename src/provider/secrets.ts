/** The server's side of TKEY (RFC 2930 §4.1, §4.2). */
import { formatHex } from "../core/mac.js";
import type { Platform } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { makeRecord, ofType, type RecordOf } from "../dns/record.js";
import { words } from "../dns/wire-writer.js";
import { isDhKey, KeyAgreement, TKEY_ERRORS, TkeyMode, tkeyRecord } from "../dnssec/tkey.js";
import { TSIG_ALGORITHMS } from "../dnssec/tsig.js";
import { refuse } from "../update/refusal.js";
import type { Caller } from "./caller.js";
import type { Register } from "./register.js";
import { type Secret, textOf } from "./rows.js";

const LONGEST_LIFE_SECONDS = 30 * 86_400;
const SECRETS_PER_SUBSCRIBER = 4;
const MAX_WISH_BYTES = 128;

type Tkey = RecordOf<"TKEY">;

/** Resolves to the reply's sections. @throws Refusal */
export async function answerTkey(
  platform: Platform,
  register: Register,
  caller: Caller,
  { additionals }: Message,
): Promise<Partial<Message>> {
  const [tkey, second] = ofType(additionals, "TKEY");
  if (!tkey || second) refuse("this takes one TKEY record", Rcode.FORMERR);
  if (tkey.data.mode === TkeyMode.DELETION) return discard(register, caller, tkey);
  if (tkey.data.mode !== TkeyMode.DIFFIE_HELLMAN) return declined(tkey, "BADMODE");

  const algorithm = TSIG_ALGORITHMS.find((each) => Name.parse(each).equals(tkey.data.algorithm));
  const theirs = ofType(additionals, "KEY").find(isDhKey);
  if (!algorithm) return declined(tkey, "BADALG");
  if (!theirs) return declined(tkey, "FORMERR");
  if (tkey.name.wire.length > MAX_WISH_BYTES) return declined(tkey, "BADNAME");
  const agreement = new KeyAgreement("server");
  const value = agreement.secretWith({ key: theirs.data, nonce: tkey.data.key });
  if (!value) return declined(tkey, "BADKEY");

  // Below the subscriber's own domain, whatever it has wished for, so that none can take another's.
  const label = formatHex(
    words(platform.random.below(2 ** 32), platform.random.below(2 ** 32)),
    "",
  );
  const name = Name.parse(caller.subscriber.domain).prepend(label);
  const now = Math.floor(platform.clock.date() / 1000);
  const wished = (tkey.data.expiration - now) | 0;
  const seconds = wished > 0 ? Math.min(wished, LONGEST_LIFE_SECONDS) : LONGEST_LIFE_SECONDS;
  const secret = {
    name: textOf(name),
    algorithm,
    value: value.toString("base64"),
    endsAt: register.now + 1000 * seconds,
  };
  await register.amend(caller, (subscriber) => ({
    ...subscriber,
    secrets: [secret, ...(subscriber.secrets ?? [])].slice(0, SECRETS_PER_SUBSCRIBER),
  }));
  const terms = {
    ...tkey.data,
    inception: now >>> 0,
    expiration: (now + seconds) >>> 0,
    error: 0,
    key: agreement.share.nonce,
    other: "",
  };
  return {
    answers: [tkeyRecord(name, terms), makeRecord(name, "KEY", 0, agreement.share.key)],
    additionals: [theirs],
  };
}

async function discard(register: Register, caller: Caller, tkey: Tkey): Promise<Partial<Message>> {
  const isNamed = ({ name }: Secret): boolean => name === textOf(tkey.name);
  if (!caller.subscriber.secrets?.some(isNamed)) return declined(tkey, "BADNAME");
  await register.amend(caller, (subscriber) => ({
    ...subscriber,
    secrets: subscriber.secrets?.filter((each) => !isNamed(each)),
  }));
  return { answers: [tkey] };
}

function declined({ name, data }: Tkey, error: keyof typeof TKEY_ERRORS): Partial<Message> {
  return {
    answers: [tkeyRecord(name, { ...data, error: TKEY_ERRORS[error], key: "", other: "" })],
  };
}
