import type { PublicKey } from "../dnssec/keys.js";
import { isLater, isTimely, type SignedRequest } from "../dnssec/sig0.js";
import { refuse } from "../update/refusal.js";
import type { Registration } from "./registration.js";

/** Two programs on one host may sign in one order and arrive in the other. */
const OVERTAKING_SECONDS = 10;

/**
 * @param known What the same key has registered. If our clock is wrong, a host can still renew:
 * a signature later than its last one cannot be a replay.
 * @throws Refusal
 */
export function authenticate(
  request: SignedRequest,
  key: PublicKey,
  known: Registration | undefined,
  date: number,
): void {
  if (!request.isBy(key)) refuse("the signature is wrong");
  const { signature } = request;
  const followsLast = known && known.signedAt !== 0 && isLater(signature.inception, known.signedAt);
  if (!followsLast && !isTimely(signature, date)) {
    refuse("the signature is out of date. Check the clocks of this host and of the router");
  }
}

/** A late or replayed update must not undo a newer one. A last one from the future proves nothing. @throws Refusal */
export function checkOrder(signedAt: number, known: Registration | undefined, date: number): void {
  if (!known || known.signedAt === 0 || signedAt === 0) return;
  const isPast = !isLater(known.signedAt, Math.floor(date / 1000));
  if (isPast && isLater(known.signedAt, signedAt + OVERTAKING_SECONDS)) {
    refuse("a later update from this host has been accepted");
  }
}
