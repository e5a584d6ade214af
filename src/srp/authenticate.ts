import type { PublicKey } from "../dnssec/keys.js";
import { isLater, isTimely, type SignedRequest } from "../dnssec/sig0.js";
import { refuse } from "./refusal.js";
import type { Registration } from "./registration.js";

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
