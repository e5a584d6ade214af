import { readable, utf8 } from "../core/bytes.js";
import { Rcode } from "../dns/codes.js";
import type { Message, Option } from "../dns/message.js";

/** An Extended DNS Error of the kind "other", which is only its text (RFC 8914 §4.1). */
const EXTENDED_ERROR = { code: 15, other: "\0\0" };

/** An update that changes nothing. Its message goes to the requester, for a person to read. */
export class Refusal extends Error {
  constructor(
    reason: string,
    readonly rcode: number = Rcode.REFUSED,
  ) {
    super(reason);
  }

  get option(): Option {
    return { code: EXTENDED_ERROR.code, value: EXTENDED_ERROR.other + utf8(this.message) };
  }
}

export function refuse(reason: string, rcode?: number): never {
  throw new Refusal(reason, rcode);
}

export function reasonIn({ edns }: Message): string | undefined {
  const text = edns?.options.find(({ code }) => code === EXTENDED_ERROR.code)?.value.slice(2);
  return text ? readable(text) : undefined;
}
