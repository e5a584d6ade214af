import type { Address } from "../core/address.js";
import { type Layout, leadsTo, type Link } from "../directory/layout.js";
import type { NameWish } from "./client-name.js";
import type { Profile } from "./known-devices.js";
import type { Port } from "./port.js";
import type { Request } from "./request.js";
import type { Scope } from "./scope.js";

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

/** The link that the client is on. A renewal comes straight from a relayed link, with no relay's address. */
export function scopeOf(
  { message, kind }: Request,
  arrival: Link,
  scopes: readonly Scope[],
): Scope | undefined {
  const reachable = scopes.filter(({ link }) => leadsTo(arrival, link));
  const having = (address: Address | undefined): Scope | undefined =>
    address && reachable.find((scope) => scope.subnetOf(address));
  if (message.relay) return having(message.relay);
  const hasAddress = ["renewing", "release", "inform"].includes(kind);
  return (
    having(hasAddress ? message.clientAddress : undefined) ??
    reachable.find(({ link }) => link.name === arrival.name)
  );
}
