import { type ByteString, escapeBytes } from "../core/bytes.js";
import { TextError } from "../core/errors.js";

/** Undoes `\X` and `\DDD` (RFC 1035 §5.1). */
export function unescapeText(text: ByteString): ByteString {
  return text.replace(/\\(\d{1,3}|[^]?)/g, (escape, body: string) => {
    if (/^\D$/.test(body)) return body;
    if (body.length === 3 && Number(body) < 256) return String.fromCharCode(Number(body));
    throw new TextError(`${escape} is not an escape: write \\\\, or three digits up to \\255`);
  });
}

export function escapeLabel(label: ByteString): string {
  return label.replace(/[."();\\@$]/g, "\\$&").replace(/[^!-~]+/g, escapeBytes);
}

export function quote(bytes: ByteString): string {
  return `"${bytes.replace(/["\\]/g, "\\$&").replace(/[^ -~]+/g, escapeBytes)}"`;
}
