/** Saying that one can move, and where else one is (RFC 4555 §3.2, §3.4, §3.9). */
import { createHash } from "node:crypto";
import { Address } from "../core/address.js";
import { isRoutable } from "../core/prefix.js";
import type { Path } from "../esp/path.js";
import { type Body, notify, Objection } from "./body.js";
import { Kind, Notice } from "./codes.js";
import type { Mobility, Options } from "./session.js";
import { type Payload, u16 } from "./wire.js";

export const MAX_ADDRESSES = 8;

/** Private notification types mean something only between those who have sent this (RFC 7296 §3.12). */
const VENDOR = createHash("sha256").update("Hearth MOBIKE-X 1").digest("binary").slice(0, 16);

const ADDITIONAL = { 4: Notice.ADDITIONAL_IP4_ADDRESS, 6: Notice.ADDITIONAL_IP6_ADDRESS };

/** @param own This end's address as it knows it, which later orders go by. */
export function mobilityPayloads(
  mobility: Mobility,
  { firstNotice }: Options,
  own: Address,
): Payload[] {
  if (mobility === "none") return [];
  const isExtended = mobility === "mobike-x" && firstNotice !== undefined;
  const extension = isExtended
    ? [notify(firstNotice, own.bytes), { kind: Kind.VENDOR, body: VENDOR }]
    : [];
  return [notify(Notice.MOBIKE_SUPPORTED), ...extension];
}

/** The most that both ends can do and, with MOBIKE-X, the peer's address as it knows it. */
export function mobilityIn(
  body: Body,
  { firstNotice }: Options,
): { mobility: Mobility; address?: Address } {
  if (!body.notification(Notice.MOBIKE_SUPPORTED)) return { mobility: "none" };
  const { data = "" } = body.notification(firstNotice ?? NaN) ?? {};
  const isExtended = body.all(Kind.VENDOR).includes(VENDOR) && [4, 16].includes(data.length);
  return isExtended ? { mobility: "mobike-x", address: new Address(data) } : { mobility: "mobike" };
}

/** All of ours but the one that the message is sent from. */
export function addressesPayloads(others: readonly Address[]): Payload[] {
  if (others.length === 0) return [notify(Notice.NO_ADDITIONAL_ADDRESSES)];
  return others
    .slice(0, MAX_ADDRESSES)
    .map(({ family, bytes }) => notify(ADDITIONAL[family], bytes));
}

/** Nothing, if the message says nothing of them. */
export function addressesIn(body: Body): Address[] | undefined {
  const listed = body.notifications.filter(
    ({ type, data }) =>
      (type === ADDITIONAL[4] && data.length === 4) ||
      (type === ADDITIONAL[6] && data.length === 16),
  );
  if (listed.length === 0 && !body.notification(Notice.NO_ADDITIONAL_ADDRESSES)) return undefined;
  return listed
    .map(({ data }) => new Address(data))
    .filter(isRoutable)
    .slice(0, MAX_ADDRESSES);
}

/** @throws Objection if the peer forbids a NAT, and there is one. */
export function checkNoNat(body: Body, { local, remote }: Path): void {
  const claimed = body.notification(Notice.NO_NATS_ALLOWED)?.data;
  const seen = remote.address.bytes + local.address.bytes + u16(remote.port) + u16(local.port);
  if (claimed !== undefined && claimed !== seen)
    throw new Objection(Notice.UNEXPECTED_NAT_DETECTED);
}
