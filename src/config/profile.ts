/** What `hearth connect` is told. See docs/connect.md. */
import type { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";
import type { Traffic } from "../core/tunnels.js";
import type { Name } from "../dns/name.js";
import type { Credentials } from "../ike/initiator.js";
import type { Options } from "../ike/session.js";

export interface Profile extends Credentials {
  /** Where the gateway is, the likeliest first. */
  readonly gateways: readonly { readonly host: Name | Address; readonly port: number }[];
  /** Those that are preferred, the best first. Any other comes after, in the system's own order. */
  readonly interfaces: readonly string[];
  /** The first that fits a packet decides. After them, the home is through the gateway and all else is direct. */
  readonly rules: readonly Rule[];
  /** In a soft handover: how long until the new path is sent on, and how much longer the old one is listened to. */
  readonly handover: { readonly t1Ms: number; readonly t2Ms: number };
  readonly options: Options;
}

export type Rule = Omit<Traffic, "to"> &
  (
    | { readonly kind: "direct"; readonly to: Prefix }
    | {
        readonly kind: "gateway";
        readonly to: Prefix;
        /** With these it has an SA of its own, which moves by itself. */
        readonly interfaces?: readonly string[];
      }
    | {
        readonly kind: "end-to-end";
        /** One host, which speaks IKEv2 on port 4500. It may be the gateway itself. */
        readonly to: Address;
        readonly interfaces?: readonly string[];
        /** Absent for the gateway, or a host that takes the same. */
        readonly credentials?: Credentials;
      }
  );
