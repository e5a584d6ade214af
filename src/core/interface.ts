import type { Address } from "./address.js";
import type { Mac } from "./mac.js";
import type { Prefix } from "./prefix.js";

export interface InterfaceAddress {
  readonly address: Address;
  readonly subnet: Prefix;
  readonly isDeprecated?: boolean;
  readonly isTemporary?: boolean;
  /** By the monotonic clock. They change without notice. */
  readonly lifetimes?: { readonly preferredUntil: number; readonly validUntil: number };
}

export interface NetworkInterface {
  readonly name: string;
  /** Changes when an interface is removed and made again, which kills its sockets. */
  readonly index: number;
  readonly kind: "loopback" | "tunnel" | "ordinary";
  /** Switched on, and with a carrier. */
  readonly up: boolean;
  readonly multicast: boolean;
  readonly mtu: number;
  /** Absent unless it is Ethernet, or acts as if it were. */
  readonly mac?: Mac;
  readonly hasDefaultRoute: boolean;
  /** What is reached by it through another IPv4 router. */
  readonly routes?: readonly { readonly to: Prefix; readonly via: Address }[];
  readonly routesIpv6?: boolean;
  readonly addresses: readonly InterfaceAddress[];
}
