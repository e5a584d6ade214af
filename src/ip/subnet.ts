/** The addresses that follow from an IPv4 subnet. */
import { Address } from "../core/address.js";
import type { Prefix } from "../core/prefix.js";

export function broadcastOf({ base, length }: Prefix): Address {
  return Address.ofNumber(base.number + 2 ** (32 - length) - 1);
}

export function maskOf({ length }: Prefix): Address {
  return Address.ofNumber(2 ** 32 - 2 ** (32 - length));
}
