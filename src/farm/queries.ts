/** Reads just enough of a query to know where it belongs. Its home reads the rest. */
import { type ByteString, foldCase } from "../core/bytes.js";
import { typeOfCode } from "../dns/codes.js";
import { EDNS_UDP_BYTES, HEADER_BYTES } from "../dns/message.js";
import { MAX_LABEL_BYTES, MAX_NAME_BYTES } from "../dns/name.js";
import { isResolvable, mannerOf, type Topic, topicOf } from "../resolver/topic.js";

const CHECKING_DISABLED = 0x10;

/** No reply, the opcode QUERY, one question, and at most one record after it. */
const ORDINARY = /^[^]{2}[\0-\x07][^]\0\x01\0\0\0\0\0[\0\x01]/; // eslint-disable-line no-control-regex

/** Where the DO bit is in an OPT record. */
const OPT_FLAGS_OFFSET = 7;

/** Gives nothing for any but an ordinary query. */
export function topicOfQuery(query: ByteString, isValidator: boolean): Topic | undefined {
  if (query.length > EDNS_UDP_BYTES || !ORDINARY.test(query)) return undefined;
  let end = HEADER_BYTES;
  for (let length; (length = query.charCodeAt(end++)) !== 0; end += length)
    if (!(length <= MAX_LABEL_BYTES)) return undefined;

  const type = (query.charCodeAt(end) << 8) | query.charCodeAt(end + 1);
  if (
    end - HEADER_BYTES > MAX_NAME_BYTES ||
    !query.startsWith("\0\x01", end + 2) ||
    !isResolvable(typeOfCode(type))
  )
    return undefined;
  const bits = {
    dnssecOk: query.charCodeAt(end + 4 + OPT_FLAGS_OFFSET) >= 0x80,
    checkingDisabled: (query.charCodeAt(3) & CHECKING_DISABLED) !== 0,
  };
  return topicOf(foldCase(query.slice(HEADER_BYTES, end)), type, mannerOf(bits, isValidator));
}
