/** DNS cookies, as a server. No query is refused for want of one (RFC 7873 §5.2.3, choice 3). */
import type { Address } from "../core/address.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import type { Platform } from "../core/platform.js";
import { OptionCode, Rcode, typeCode } from "../dns/codes.js";
import { offsetOfLastRecord } from "../dns/decode.js";
import { EMPTY_OPT_BYTES } from "../dns/encode.js";
import type { Edns, Message } from "../dns/message.js";
import { words } from "../dns/wire-writer.js";
import { isSameHash, keyedHash } from "../dnssec/keyed-hash.js";

const CLIENT_BYTES = 8;
const STAMP_BYTES = 4;
const HASH_BYTES = 8;
const COOKIE_BYTES = CLIENT_BYTES + STAMP_BYTES + HASH_BYTES;

/** The room that `withCookie` needs in a reply. */
export const OPTION_BYTES = 4 + COOKIE_BYTES;

const COOKIE_LIFE_MS = 3_600_000;

/** A day, less up to two fifths. The last secret then holds good a little longer (RFC 7873 §7.1). */
const SECRET = { bytes: 16, lifeMs: 86_400_000, jitterMs: 34_560_000, graceMs: 150_000 };

interface Secret {
  readonly bytes: Uint8Array;
  /** Its cookies are stamped with the seconds since, so the date does not matter. */
  readonly madeAt: number;
  readonly until: number;
}

/** The value of the first COOKIE option, which alone counts, unless it is malformed (§5.2). */
export function cookieOf({ edns }: Message): ByteString | undefined {
  const cookie = edns && firstCookie(edns);
  return cookie !== undefined && hasLegalLength(cookie) ? cookie : undefined;
}

export function hasMalformedCookie(edns: Edns): boolean {
  const cookie = firstCookie(edns);
  return cookie !== undefined && !hasLegalLength(cookie);
}

function firstCookie({ options }: Edns): ByteString | undefined {
  return options.find(({ code }) => code === OptionCode.COOKIE)?.value;
}

function hasLegalLength({ length }: ByteString): boolean {
  return length === CLIENT_BYTES || (length >= 16 && length <= 40);
}

/** Adds it to the OPT record that ends a reply. It comes this late so that it is never shelved. */
export function withCookie(reply: Uint8Array, cookie: ByteString): Uint8Array {
  const last = offsetOfLastRecord(reply);
  const whole = Buffer.concat([
    reply,
    fromByteString(words((OptionCode.COOKIE << 16) | cookie.length) + cookie),
  ]);
  if (whole[last] !== 0 || whole.readUInt16BE(last + 1) !== typeCode("OPT")) return reply;
  whole.writeUInt16BE(whole.length - last - EMPTY_OPT_BYTES, last + EMPTY_OPT_BYTES - 2);
  return whole;
}

/** Makes and checks server cookies, and keeps nothing about any client. */
export class Cookies {
  #current?: Secret;
  #previous?: Secret;

  constructor(private readonly platform: Pick<Platform, "clock" | "random">) {}

  /** The client's own cookie, and after it a fresh one of ours. */
  issue(offered: ByteString, client: Address): ByteString {
    const now = this.platform.clock.now();
    const { bytes, madeAt } = this.#secretAt(now);
    const stamped = offered.slice(0, CLIENT_BYTES) + words(Math.floor((now - madeAt) / 1000));
    return stamped + keyedHash(bytes, stamped + client.bytes);
  }

  /** The code for a query that has a cookie and no question (RFC 7873 §5.4). */
  judge(offered: ByteString, client: Address): number {
    const isGood = offered.length === CLIENT_BYTES || this.#isOurs(offered, client);
    return isGood ? Rcode.NOERROR : Rcode.BADCOOKIE;
  }

  #isOurs(cookie: ByteString, client: Address): boolean {
    if (cookie.length !== COOKIE_BYTES) return false;
    const now = this.platform.clock.now();
    const stamped = cookie.slice(0, -HASH_BYTES);
    const stampMs = 1000 * fromByteString(stamped).readUInt32BE(CLIENT_BYTES);
    return [this.#current, this.#previous].some(
      (secret) =>
        secret &&
        now < Math.min(secret.until + SECRET.graceMs, secret.madeAt + stampMs + COOKIE_LIFE_MS) &&
        isSameHash(cookie.slice(-HASH_BYTES), keyedHash(secret.bytes, stamped + client.bytes)),
    );
  }

  #secretAt(now: number): Secret {
    if (this.#current && now < this.#current.until) return this.#current;
    const { random } = this.platform;
    this.#previous = this.#current;
    return (this.#current = {
      bytes: Uint8Array.from({ length: SECRET.bytes }, () => random.below(256)),
      madeAt: now,
      until: now + SECRET.lifeMs - random.below(SECRET.jitterMs),
    });
  }
}
