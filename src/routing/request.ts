/** Reading a request, and what is wrong with it whoever answers. */
import { Class, isMetaType, Opcode, Rcode } from "../dns/codes.js";
import { decodeHeader, decodeMessage, EdnsError } from "../dns/decode.js";
import { FLAG_BITS, HEADER_BYTES, makeEdns, makeMessage, type Message } from "../dns/message.js";
import { WireError } from "../dns/wire-reader.js";
import { hasMalformedCookie } from "./cookies.js";

/** Of one that cannot be read, keeps enough to refuse it. Gives no request where no reply is due. */
export function readRequest(bytes: Uint8Array): { request?: Message; fault?: number } {
  // Replying to a reply would let two servers be set at each other for ever.
  if (bytes.length < HEADER_BYTES || ((bytes[2] ?? 0) << 8) & FLAG_BITS.response) return {};
  try {
    return { request: decodeMessage(bytes) };
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    const header = decodeHeader(bytes);
    // The OPT record tells the client that it was not EDNS itself that failed (RFC 6891 §7).
    const rest = error instanceof EdnsError ? { questions: error.questions, edns: makeEdns() } : {};
    const isServed = header.opcode === Opcode.QUERY || header.opcode === Opcode.UPDATE;
    const fault = isServed ? Rcode.FORMERR : Rcode.NOTIMP;
    return { request: makeMessage({ ...header, ...rest }), fault };
  }
}

export function objectionTo({ opcode, edns, questions }: Message): number | undefined {
  const [question] = questions;
  if (edns && edns.version > 0) return Rcode.BADVERS;
  if (edns && hasMalformedCookie(edns)) return Rcode.FORMERR;
  if (opcode === Opcode.UPDATE) return undefined;
  if (opcode !== Opcode.QUERY) return Rcode.NOTIMP;
  if (!question || questions.length > 1) return Rcode.FORMERR;

  const { type, class: klass } = question;
  if (type === "AXFR" || type === "IXFR") return Rcode.REFUSED;
  if (type === "MAILA" || type === "MAILB" || type === "TKEY") return Rcode.NOTIMP;
  if (type !== "ANY" && isMetaType(type)) return Rcode.FORMERR;
  return klass === Class.IN || klass === Class.ANY ? undefined : Rcode.REFUSED;
}
