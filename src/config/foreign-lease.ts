import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Problem } from "../core/errors.js";
import type { Mac } from "../core/mac.js";

/** A lease that another DHCP server has granted, as its file tells of it. */
export interface ForeignLease {
  /** Of either family. */
  readonly address: Address;
  readonly mac?: Mac;
  /** Option 61 for IPv4, with its type byte, and the DUID for IPv6. */
  readonly clientId?: ByteString;
  /** As the device gave it, with the file's escapes undone. */
  readonly hostName?: ByteString;
  /** Milliseconds since 1970, or Infinity. */
  readonly expiresAt: number;
}

export interface LeaseFile {
  /** The last word on each address. Released and declined ones are left out, and expired ones are not. */
  readonly leases: readonly ForeignLease[];
  /** False if it breaks off, or has a part that could not be read: then a missing lease proves nothing. */
  readonly isWhole: boolean;
  readonly problems: readonly Problem[];
}
