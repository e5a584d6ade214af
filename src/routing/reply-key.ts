import { asBuffer, type ByteString, joined } from "../core/bytes.js";
import { OptionCode } from "../dns/codes.js";
import { HEADER_BYTES, type Message, type Option } from "../dns/message.js";

/** What a reply depends on that the query's bytes do not settle. */
interface Terms {
  /** Stands for the viewer, so no policy is crossed. */
  readonly audience: number;
  readonly limit: number;
  /** The PvD option. */
  readonly choice?: Option;
}

/** Cookies and padding are added after the shelf, and the other two are ignored. */
const OPTIONS_WITHOUT_EFFECT = new Set<number>([
  OptionCode.COOKIE,
  OptionCode.PADDING,
  OptionCode.CLIENT_SUBNET,
  OptionCode.TCP_KEEPALIVE,
]);

/** Where the extended code, the version and the flags are in an OPT record. */
const OPT_TTL_OFFSET = 5;

/**
 * The same for queries whose replies differ only in ID, spelling, cookie and padding, or nothing for
 * one with anything unusual in it. native/counter.c makes the same bytes of one with no options.
 */
export function replyKey(
  { questions: [question], answers, authorities, additionals, edns }: Message,
  query: Uint8Array,
  { audience, limit, choice }: Terms,
): ByteString | undefined {
  if (!question || answers.length + authorities.length + additionals.length > 0) return undefined;
  if (edns?.options.some((each) => each !== choice && !OPTIONS_WITHOUT_EFFECT.has(each.code)))
    return undefined;

  const bytes = asBuffer(query).toString("latin1");
  const { wire, key } = question.name;
  const nameEnd = HEADER_BYTES + wire.length;
  const opt = nameEnd + 4;
  // A compressed name would put the rest somewhere else.
  if (!bytes.startsWith(wire, HEADER_BYTES) || (edns && bytes[opt] !== "\0")) return undefined;
  return joined(
    String.fromCharCode(audience >> 8, audience & 0xff, limit >> 8, limit & 0xff),
    bytes.slice(2, 4),
    edns ? `\x01${bytes.slice(opt + OPT_TTL_OFFSET, opt + OPT_TTL_OFFSET + 4)}` : "\0\0\0\0\0",
    key,
    bytes.slice(nameEnd, opt),
    choice?.value ?? "",
  );
}
