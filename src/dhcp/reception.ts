import type { Address } from "../core/address.js";
import type { Datagram } from "../core/datagram.js";
import type { Directory } from "../directory/directory.js";
import { leadsTo, type Link, linkOf } from "../directory/layout.js";
import { hostNameIn } from "./client-name.js";
import type { Desk } from "./desk.js";
import type { KnownDevices } from "./known-devices.js";
import { type DhcpMessage, Option } from "./message.js";
import type { Port } from "./port.js";
import { readRequest, type Request } from "./request.js";
import type { Scope } from "./scope.js";
import type { Visit } from "./visit.js";

/** Works out who a datagram is from, and which link they are on. */
export class Reception {
  /** By subnet: the relay that last spoke for it. */
  readonly #relays = new Map<string, Address>();

  constructor(
    private readonly desk: Desk,
    private readonly home: {
      readonly directory: Directory;
      readonly known: () => KnownDevices;
      readonly isOpenToRouters: () => boolean;
    },
  ) {}

  /** Gives the visit, or the reason to drop the message. */
  admit(
    { bytes, from }: Datagram,
    port: Port,
    scopes: readonly Scope[],
  ): Visit | "malformed" | "unsupported" | "unserved" {
    const request = readRequest(bytes);
    if (typeof request === "string") return request;

    const { client, message } = request;
    const { layout } = this.home.directory;
    // What comes from a relayed link has that link's rights, and not those of the link that it came in by.
    const origin = linkOf(layout, from.address);
    const arrival = origin && leadsTo(port.link, origin) ? origin : port.link;
    const scope = scopeOf(request, arrival, scopes);
    if (!scope || (message.relay && this.desk.isOwnAddress(message.relay))) {
      if (message.relay) {
        this.desk.notices.warn(
          `${port.link.name} relay`,
          `A DHCP relay at ${message.relay.toString()} is ignored on ${port.link.name}. To serve its link, add a [links.NAME] with its subnets and a dhcp range.`,
        );
      }
      return "unserved";
    }
    // An HNCP router takes a link on which it is given a lease for the way out (RFC 7788 §5.2).
    const isRouter = message.options.get(Option.userClass)?.includes("HOMENET");
    if (isRouter && this.home.isOpenToRouters()) return "unserved";
    const last = this.desk.book.lastOf(client, scope.link.name);
    const nameWish =
      request.nameWish ?? this.desk.holds.for(client, scope.link.name)?.nameWish ?? last?.nameWish;
    // A client that wants no name in the DNS may still have a reservation under it.
    const calledItself = request.nameWish === false ? hostNameIn(message.options) : nameWish;
    const profile = this.home.known().profileOf(client, calledItself, scope.subnets);
    if (!profile.isServed) return "unserved";
    const usualRelay = this.#usualRelay(scope, message);
    const relay = message.relay ?? last?.relay ?? usualRelay;
    return { ...request, port, scope, layout, profile, nameWish, relay };
  }

  #usualRelay(scope: Scope, { relay, clientAddress }: DhcpMessage): Address | undefined {
    const address = relay ?? clientAddress;
    const subnet = (address && scope.subnetOf(address))?.toString() ?? "";
    if (relay) this.#relays.set(subnet, relay);
    return this.#relays.get(subnet);
  }
}

/** The link that the client is on. A renewal comes straight from a relayed link, with no relay's address. */
function scopeOf(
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
