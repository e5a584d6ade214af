/** What the two kinds of endpoint have in common. */
import { Allowance } from "../core/allowance.js";
import type { HashTree } from "./hash-tree.js";
import type { Identity } from "./message.js";
import type { Replica } from "./replica.js";

/** Where a datagram comes from or goes to. The address may have any form: it is only compared. */
export interface Remote {
  readonly address: string;
  readonly port: number;
}

/** An endpoint, as its node sees it. */
export interface Attachment {
  readonly id: number;
  readonly peers: readonly Identity[];
  /** Absent for the profile's default. */
  readonly keepAliveMs?: number;
  /** The replica has settled. */
  review(before: HashTree): void;
  close(): void;
}

export function keyOfRemote({ address, port }: Remote): string {
  return `${port} ${address}`;
}

export function isSameRemote(a: Remote, b: Remote): boolean {
  return a.address === b.address && a.port === b.port;
}

/** Anyone on a link can multicast, so few get a reaction, and strangers half of that (RFC 7787 §10). */
export function multicastAllowance({ surroundings, profile }: Replica): Allowance {
  const periodMs = profile.trickle.shortestMs;
  return new Allowance(surroundings.clock, { total: 64, each: 2, periodMs });
}
