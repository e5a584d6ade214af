/** Gets a TSIG secret from a server that has only our public key (RFC 2930 §4.1). */
import { Failure } from "../core/errors.js";
import { formatHex } from "../core/mac.js";
import type { Platform } from "../core/platform.js";
import { Class } from "../dns/codes.js";
import { makeMessage } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { makeRecord, ofType } from "../dns/record.js";
import { words } from "../dns/wire-writer.js";
import { isSameKey } from "../dnssec/keys.js";
import { isDhKey, KeyAgreement, TkeyMode, tkeyRecord } from "../dnssec/tkey.js";
import { TsigKey } from "../dnssec/tsig.js";
import type { Conversation } from "../transfer/conversation.js";

const ALGORITHM = "hmac-sha256";
const LIFE_SECONDS = 30 * 86_400;

/** @param conversation One in which both ends sign with SIG(0). @throws Failure */
export async function negotiateSecret(
  conversation: Conversation,
  name: Name,
  { clock, random }: Platform,
): Promise<TsigKey> {
  const agreement = new KeyAgreement("client");
  const wish = name.prepend(formatHex(words(random.below(2 ** 32)), ""));
  const now = Math.floor(clock.date() / 1000);
  const terms = {
    algorithm: Name.parse(ALGORITHM),
    inception: now >>> 0,
    expiration: (now + LIFE_SECONDS) >>> 0,
    mode: TkeyMode.DIFFIE_HELLMAN,
    error: 0,
    key: agreement.share.nonce,
    other: "",
  };
  const { answers } = await conversation.demand(
    makeMessage({
      questions: [{ name: wish, type: "TKEY", class: Class.ANY }],
      additionals: [tkeyRecord(wish, terms), makeRecord(name, "KEY", 0, agreement.share.key)],
    }),
  );

  const [granted] = ofType(answers, "TKEY");
  if (granted?.data.error)
    throw new Failure(`it will not agree on a secret (TKEY error ${granted.data.error})`);
  // Some servers put ours there too.
  const key = ofType(answers, "KEY").find(
    (each) => isDhKey(each) && !isSameKey(each.data, agreement.share.key),
  )?.data;
  const secret = granted && key && agreement.secretWith({ key, nonce: granted.data.key });
  if (!secret) throw new Failure("its TKEY reply has no key that goes with ours");
  return new TsigKey(granted.name, ALGORITHM, secret);
}
