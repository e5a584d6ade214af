import type { Address } from "../core/address.js";
import type { Notices } from "../core/notices.js";
import type { Name } from "../dns/name.js";
import type { AddressChecks } from "./address-check.js";
import { type Allocator } from "./allocator.js";
import type { Holds } from "./holds.js";
import type { LeaseBook } from "./lease-book.js";

/** What it takes to answer a client. */
export interface Desk {
  readonly book: LeaseBook;
  readonly holds: Holds;
  readonly allocator: Allocator;
  readonly checks: AddressChecks;
  readonly notices: Notices;
  readonly nameAt: (address: Address) => Name | undefined;
  readonly isOwnAddress: (address: Address) => boolean;
  readonly onArrival: (link: string) => void;
}
