/** Adds and removes addresses, as `ip address replace` and `ip address delete` do. */
import type { Address } from "../../core/address.js";
import { fromByteString } from "../../core/bytes.js";
import type { AddressKeeper, NetworkInterface } from "../../core/network.js";
import { type Addon, ints } from "./addon.js";
import { IFA } from "./interfaces.js";
import { command } from "./netlink.js";
import { DOMAINS } from "./udp.js";

const RTM = { newAddress: 20, deleteAddress: 21 };
const CREATE_OR_REPLACE = 0x400 | 0x100;
const IFA_F_NODAD = 0x02;

export function netlinkAddresses(addon: Addon): AddressKeeper {
  const describe = ({ index }: NetworkInterface, { family, bytes }: Address): Buffer =>
    Buffer.concat([
      Buffer.of(DOMAINS[family], 8 * bytes.length, IFA_F_NODAD, 0),
      ints(index),
      // Without the second, IPv4 would remove the address whatever its prefix.
      ...[IFA.local, IFA.address].map((type) => attribute(type, fromByteString(bytes))),
    ]);
  return {
    lend(on, address, seconds) {
      // It is never preferred, so that nothing of this machine's is sent from it unasked.
      const lifetimes = attribute(IFA.lifetimes, ints(0, seconds, 0, 0));
      command(
        addon,
        RTM.newAddress,
        CREATE_OR_REPLACE,
        Buffer.concat([describe(on, address), lifetimes]),
      );
    },
    remove(on, address) {
      try {
        command(addon, RTM.deleteAddress, 0, describe(on, address));
      } catch {
        // It has gone already, or will when its time is up.
      }
    },
  };
}

/** For a value that needs no padding. */
function attribute(type: number, value: Uint8Array): Buffer {
  return Buffer.concat([ints((4 + value.length) | (type << 16)), value]);
}
