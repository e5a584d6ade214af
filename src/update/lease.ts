/** The Update Lease option (RFC 9664 §4). */
import { fromByteString } from "../core/bytes.js";
import { Rcode } from "../dns/codes.js";
import type { Message, Option } from "../dns/message.js";
import { words } from "../dns/wire-writer.js";
import { refuse } from "./refusal.js";

const UPDATE_LEASE = 2;

export interface Lease {
  readonly seconds: number;
  /** Absent in the short form, where the key lasts as long as the rest. */
  readonly keySeconds?: number;
}

/** @throws Refusal */
export function leaseIn({ edns }: Message): Lease | undefined {
  const [option, second] = edns?.options.filter(({ code }) => code === UPDATE_LEASE) ?? [];
  if (!option) return undefined;
  const bytes = fromByteString(option.value);
  if (second || (bytes.length !== 4 && bytes.length !== 8)) {
    refuse("the lease option is malformed", Rcode.FORMERR);
  }
  const keySeconds = bytes.length === 8 ? bytes.readUInt32BE(4) : undefined;
  return { seconds: bytes.readUInt32BE(0), keySeconds };
}

export function leaseOption({ seconds, keySeconds }: Lease): Option {
  return {
    code: UPDATE_LEASE,
    value: keySeconds === undefined ? words(seconds) : words(seconds, keySeconds),
  };
}
