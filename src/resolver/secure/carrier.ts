import type { Stop } from "../../core/stop.js";
import { decodeMessage } from "../../dns/decode.js";
import { encodeMessage } from "../../dns/encode.js";
import type { Message } from "../../dns/message.js";
import { BLOCK_BYTES, padded } from "../../dns/padding.js";
import { unlessMalformed } from "../../dns/wire-reader.js";

export type Outcome =
  | { readonly kind: "reply"; readonly reply: Message }
  /** Asking again at once would come to the same. */
  | { readonly kind: "failed"; readonly trouble: string }
  /** The query or its reply went astray, and a second try may well get through. */
  | { readonly kind: "lost"; readonly trouble: string };

/** How queries travel on an open connection: by TLS or by HTTPS. */
export interface Carrier {
  readonly isOpen: boolean;
  /** `done` is called once at most, and never at once. */
  send(query: Message, done: (outcome: Outcome) => void): Stop;
}

export const UNREADABLE: Outcome = { kind: "failed", trouble: "its reply cannot be read" };

/** A query with no EDNS gets none for the padding's sake: it is for a server that has refused it. */
export function encodeQuery(query: Message): Uint8Array {
  return padded(encodeMessage(query), BLOCK_BYTES.query);
}

export function decodeReply(bytes: Uint8Array): Message | undefined {
  return unlessMalformed(() => decodeMessage(bytes));
}
