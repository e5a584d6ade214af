/** AXFR of a zone that clients may browse. Each is sent what it would be answered, name by name. */
import type { Allowance } from "../core/allowance.js";
import { foldCase, toByteString } from "../core/bytes.js";
import { andThen } from "../core/eventual.js";
import { Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { HEADER_BYTES, MAX_MESSAGE_BYTES } from "../dns/message.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { SERVICE_DOMAIN } from "../dnssd/names.js";
import { manyMessages, refusal } from "../transfer/replies.js";
import { questionOfSecondary } from "../transfer/zone-replies.js";
import type { Admission } from "./gate.js";
import type { Router } from "./router.js";

/** Each has every link asked about every type. */
export const LISTING_RATE = { total: 30, each: 10, periodMs: 10_000 };

/** Gives nothing unless the request is for such a zone. One with a signature is a secondary's. */
export function listZone(
  router: Partial<Pick<Router, "list">>,
  bytes: Uint8Array,
  admission: Admission,
  allowance: Allowance,
): Transfer | Promise<Transfer> | undefined {
  if (!router.list || !asksAboutService(bytes)) return undefined;
  const message = unlessMalformed(() => decodeMessage(bytes));
  const question = message && questionOfSecondary(message);
  if (!question || question.type === "SOA" || message.additionals.length > 0) return undefined;

  if (!allowance.spend(admission.sender)) return [refusal(message, Rcode.REFUSED)].values();
  const listing = router.list(question.name, admission);
  // No changes are kept, so an IXFR gets the whole zone too (RFC 1995 §4).
  return (
    listing &&
    andThen(listing, ({ answers }): Transfer =>
      answers[0]?.type === "SOA"
        ? manyMessages(message, [...answers, answers[0]], MAX_MESSAGE_BYTES)
        : [refusal(message, Rcode.SERVFAIL)].values(),
    )
  );
}

/** Spares every other query on a connection from being read twice. */
function asksAboutService(bytes: Uint8Array): boolean {
  const label = SERVICE_DOMAIN.key.slice(0, -1);
  return (
    foldCase(toByteString(bytes.subarray(HEADER_BYTES, HEADER_BYTES + label.length))) === label
  );
}

/** The many messages of a zone transfer, which are made only as fast as the client reads. */
export type Transfer = Iterator<Uint8Array>;
