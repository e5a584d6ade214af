/** What a client says to move its traffic, in MOBIKE or in MOBIKE-X. Each is for within a turn, and throws an Objection. */
import type { Address } from "../core/address.js";
import { Lane, type Rider } from "../esp/lane.js";
import type { Path } from "../esp/path.js";
import { notify } from "../ike/body.js";
import { Exchange, Notice } from "../ike/codes.js";
import type { Response } from "../ike/ike-sa.js";
import { freeOffset, giveOrders } from "../ike/mobike-x.js";
import { addressesPayloads } from "../ike/mobike.js";
import { natDetection } from "../ike/nat.js";
import type { Choice, Order, Place } from "../ike/orders.js";
import type { Session } from "../ike/session.js";
import type { Payload } from "../ike/wire.js";

/** Whether the path works, and whether a NAT has changed on it (RFC 4555 §3.8, §3.10). */
export function testPath(session: Session, path: Path): Promise<Response> {
  return inform(session, [], path);
}

/** They are on the new path already, and the gateway is to follow. Without MOBIKE-X they are all that there is. */
export function moveHard(
  session: Session,
  riders: readonly Rider[],
  path: Path,
): Promise<Response> {
  if (session.mobility !== "mobike-x")
    return inform(session, [notify(Notice.UPDATE_SA_ADDRESSES)], path);
  const [{ station } = session] = riders;
  const old = riders.every((rider) => rider.station.equals(station)) ? placeAt(station) : undefined;
  return order(session, riders, [{ kind: "update", place: senderOf(path), old }], path);
}

/** They are all at one address, and get twins on the new path, which then take over. */
export function moveSoftly(
  session: Session,
  riders: readonly Rider[],
  path: Path,
  waits: { readonly t1Ms: number; readonly t2Ms: number },
): Promise<Response> {
  const [{ station } = session] = riders;
  const place = senderOf(path);
  const orders: Order[] = [
    { kind: "add", place, spiOffset: freeOffset(session) },
    { kind: "soft", place, old: placeAt(station), ...waits },
  ];
  return order(session, riders, orders, path);
}

/** Sent by the path itself, so that the gateway learns what a NAT makes of it, and checks it ahead of need. */
export function announceAlternate(session: Session, path: Path): Promise<Response> {
  return giveOrders(
    session,
    [{ choices: [], orders: [{ kind: "alternate", place: senderOf(path) }] }],
    path,
  );
}

export function announceAddresses(session: Session, others: readonly Address[]): Promise<Response> {
  return inform(session, addressesPayloads(others), session.path);
}

async function inform(
  session: Session,
  payloads: readonly Payload[],
  path: Path,
): Promise<Response> {
  const response = await session.ask(
    Exchange.INFORMATIONAL,
    [...payloads, ...natDetection(session.sa.spis, path.remote)],
    path,
  );
  response.body.unlessObjected();
  return response;
}

function order(
  session: Session,
  riders: readonly Rider[],
  orders: readonly Order[],
  path: Path,
): Promise<Response> {
  const spis = riders.flatMap((rider) =>
    rider instanceof Lane ? rider.sas.map(({ inboundSpi }) => inboundSpi) : [],
  );
  const choices: Choice[] = [
    ...(spis.length > 0 ? [{ spis }] : []),
    ...(riders.includes(session) ? [{ meta: "ike" } as const] : []),
  ];
  const isForAll = riders.length > session.lanes.length;
  return giveOrders(session, [{ choices: isForAll ? [] : choices, orders }], path);
}

function senderOf({ local }: Path): Place {
  return { ...local, isSender: true };
}

function placeAt(address: Address): Place {
  return { address, port: 0 };
}
