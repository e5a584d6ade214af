/** What a provider stores. These are part of the state file's format: see docs/storage.md. */
import type { Security } from "../config/public-schema.js";
import type { Store } from "../core/store.js";
import { Rcode } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import { type TsigAlgorithm, TsigKey } from "../dnssec/tsig.js";
import { refuse } from "../update/refusal.js";

/** Times are the store's, and names are as people write them. */
export interface Subscriber {
  readonly domain: string;
  /** The one that it came with, as `formatKey` has it. */
  readonly key: string;
  /** Those of its routers, while it has a lease. */
  readonly routerKeys?: readonly string[];
  /** In hex. It says which name to offer, and proves nothing. */
  readonly duid?: string;
  /** Where it was let in. Absent if it was added by hand. */
  readonly line?: string;
  readonly heardAt: number;
  readonly secrets?: readonly Secret[];
  readonly marks?: readonly Mark[];
}

/** One that TKEY has made. */
export interface Secret {
  readonly name: string;
  readonly algorithm: TsigAlgorithm;
  /** In base64. */
  readonly value: string;
  readonly endsAt: number;
}

/** The latest second in which a key has signed a change, and digests of what it signed then. */
export interface Mark {
  readonly signer: string;
  readonly time: number;
  readonly seen: readonly string[];
}

/** One zone of a subscriber's. */
export interface Holding {
  readonly apex: string;
  readonly owner: string;
  /** For a prefix that was given by hand, and so is nobody's to claim. */
  readonly isPinned?: boolean;
  /** Packed, with the SOA first. */
  readonly zone?: string;
  /** Its DS records are then left out, since they would make it bogus. */
  readonly isUnsigned?: boolean;
  /** Packed DS records. */
  readonly digests?: string;
  readonly leaseEndsAt?: number;
  readonly primary?: PrimaryAt;
  /** When its owner last sent it or vouched for it. */
  readonly heardAt: number;
}

/** Where a zone is pulled from. */
export interface PrimaryAt {
  readonly endpoint: string;
  /** The address of ours that the home knows. */
  readonly source: string;
  /** If the home has named that endpoint itself, the address that it did so from. */
  readonly namedFrom?: string;
  readonly security: Security;
  /** The name of a secret, for TSIG. */
  readonly secret?: string;
}

/** A router that the home has since left out of its lease has no say, unless it was added by hand. */
export function keysOf({ key, routerKeys, line }: Subscriber): readonly string[] {
  return routerKeys && line !== undefined ? routerKeys : [key, ...(routerKeys ?? [])];
}

export function isDelegated({ zone, leaseEndsAt }: Holding): boolean {
  return zone !== undefined || leaseEndsAt !== undefined;
}

export function tsigKeyOf({ name, algorithm, value }: Secret): TsigKey {
  return new TsigKey(Name.parse(name), algorithm, Buffer.from(value, "base64"));
}

/** The same for names that are equal. */
export function textOf(name: Name): string {
  return name.folded.toPlainString();
}

/** @throws Refusal if the disk does not take it. */
export async function save(
  store: Store,
  table: "subscribers" | "holdings",
  key: string,
  value: unknown,
): Promise<void> {
  await store
    .write(table, [{ key, value }])
    .catch(() => refuse("it cannot be stored", Rcode.SERVFAIL));
}
