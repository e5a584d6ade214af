/** What is remembered of a router while it is away. This is part of the state file's format. */
import * as z from "zod";
import type { Name } from "../dns/name.js";
import type { RouterId } from "../mesh/circuit.js";
import { type Card, decodeCard, encodeCard } from "./card.js";
import type { Member } from "./census.js";
import { name, routerId } from "./fields.js";

export const portrait = z.object({ card: z.string(), domain: z.string().optional() });
export type Portrait = z.infer<typeof portrait>;

/** A router that has gone. Its links still decide who sees the names that outlive it. */
export interface Absentee extends Member {
  /** If it had one in its settings. */
  readonly domain?: Name;
}

/** Without what comes and goes, so that it is seldom written. */
export function portraitOf(card: Card, domain: Name | undefined): Portrait {
  const links = card.links.map((link) => ({
    ...link,
    endpoint: undefined,
    canProxy: false,
    canLease: false,
  }));
  return { card: encodeCard({ ...card, trunks: [], links }), domain: domain?.toString() };
}

export function absenteeFrom(
  id: RouterId,
  { card: bytes, domain }: Portrait,
): Absentee | undefined {
  const card = routerId.safeParse(id).success ? decodeCard(bytes) : undefined;
  const capabilities = { mdns: 0, prefixDelegation: 0, dhcpv6: 0, dhcpv4: 0 };
  return card && { id, card, capabilities, peerings: [], domain: name.safeParse(domain).data };
}
