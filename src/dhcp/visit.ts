import type { Address } from "../core/address.js";
import { type Layout } from "../directory/layout.js";
import type { NameWish } from "./client-name.js";
import type { Profile } from "./known-devices.js";
import type { DhcpMessage } from "./message.js";
import type { Port } from "./port.js";
import type { Request } from "./request.js";
import type { Scope } from "./scope.js";

/** A client may ask for a shorter lease than the link's, down to this. */
const MIN_WISHED_SECONDS = 120;

/** A request, with all that follows from where it came from and who sent it. */
export interface Visit extends Request {
  readonly port: Port;
  readonly scope: Scope;
  readonly layout: Layout;
  readonly profile: Profile;
  /** This message's, or an earlier one's: a renewal need not repeat the name. */
  readonly nameWish: NameWish;
  /** Likewise: a renewal does not pass through the relay. */
  readonly relay?: Address;
}

export function secondsFor({ profile, scope, requestedSeconds = Infinity }: Visit): number {
  const longest = profile.leaseSeconds ?? scope.settings.leaseSeconds;
  const wished = requestedSeconds === 0xffffffff ? Infinity : requestedSeconds;
  return Math.min(longest, Math.max(wished, MIN_WISHED_SECONDS));
}

export function sendReply({ port, message, scope, kind }: Visit, reply: DhcpMessage): void {
  // No broadcast reaches a relayed link, so even a NAK goes straight to a client that came straight.
  const isDirect = kind === "inform" || (scope.link.relayedSubnets && !message.relay);
  port.send(reply, message, isDirect ? message.clientAddress : undefined);
}
