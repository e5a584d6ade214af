/** Adds and removes addresses, as `ip address replace` and `ip address delete` do. */
import type { Address } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import type { AddressKeeper } from "../../core/network.js";
import { type Addon, ints } from "./addon.js";
import { IFA } from "./interfaces.js";
import { attribute, command, CREATE_OR_REPLACE } from "./netlink.js";
import { DOMAINS } from "./udp.js";

export const RTM = { newAddress: 20, deleteAddress: 21 };
const IFA_F_NODAD = 0x02;

export function describeAddress(
  index: number,
  { family, bytes }: Address,
  prefixLength = 8 * bytes.length,
): Buffer {
  return Buffer.concat([
    Buffer.of(DOMAINS[family], prefixLength, IFA_F_NODAD, 0),
    ints(index),
    // Without the second, IPv4 would remove the address whatever its prefix.
    ...[IFA.local, IFA.address].map((type) => attribute(type, fromByteString(bytes))),
  ]);
}

export function netlinkAddresses(addon: Addon): AddressKeeper {
  return {
    lend(on, address, seconds) {
      // It is never preferred, so that nothing of this machine's is sent from it unasked.
      const lifetimes = attribute(IFA.lifetimes, ints(0, seconds, 0, 0));
      command(
        addon,
        RTM.newAddress,
        CREATE_OR_REPLACE,
        Buffer.concat([describeAddress(on.index, address), lifetimes]),
      );
    },
    remove(on, address) {
      try {
        command(addon, RTM.deleteAddress, 0, describeAddress(on.index, address));
      } catch {
        // It has gone already, or will when its time is up.
      }
    },
  };
}
