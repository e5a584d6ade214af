/** The values that a gateway's settings and a client's profile share. */
import { type ByteString, toByteString, utf8 } from "../core/bytes.js";
import { TextError } from "../core/errors.js";

/** Whoever poses as the gateway can try guesses at leisure (RFC 7296 §2.15). */
const MIN_PSK_BYTES = 16;

/** Text, or 0x and hex. An error never repeats it. */
export function parsePsk(text: string): ByteString {
  const isHex = /^0x/i.test(text);
  if (isHex && !/^0x([0-9a-f]{2})+$/i.test(text))
    throw new TextError("a key that begins with 0x must go on in pairs of hexadecimal digits");
  const key = isHex ? toByteString(Buffer.from(text.slice(2), "hex")) : utf8(text);
  if (key.length < MIN_PSK_BYTES)
    throw new TextError(`a key needs at least ${MIN_PSK_BYTES} bytes, or it could be guessed`);
  return key;
}
