/** Carries out MOBIKE-X's orders. Both ends run this over the same orders, and so stay alike. */
import { distinct } from "../core/collections.js";
import { isRoutable } from "../core/prefix.js";
import { Lane, type Rider } from "../esp/lane.js";
import { keyOfPath, type Path } from "../esp/path.js";
import { alongside, covers } from "../esp/selector.js";
import { Objection } from "./body.js";
import { Notice, SaProtocol } from "./codes.js";
import { MAX_ADDRESSES } from "./mobike.js";
import type { Block, Choice, Order, Place } from "./orders.js";
import { MAX_LANES, type Session } from "./session.js";

const MAX_WAIT_MS = 600_000;
const RETRY_MS = 250;

/** Makes the twins that an order to add calls for. Each end has its own part in agreeing on their SAs. */
type Twinning = (lanes: readonly Lane[], order: Extract<Order, { kind: "add" }>) => Lane[];

/** Those that a soft handover is about to replace. */
const leaving = new WeakSet<Lane>();

export function isLeaving(lane: Lane): boolean {
  return leaving.has(lane);
}

function ridersOf(session: Session, choices: readonly Choice[]): Rider[] {
  const all = [session, ...session.lanes];
  return choices.length === 0
    ? all
    : all.filter((rider) => choices.some((choice) => fits(rider, choice, session)));
}

/** All or none, so that a refusal leaves both ends as they were. @throws Objection */
export function checkOrders(session: Session, blocks: readonly Block[], path: Path): void {
  let lanes = session.lanes.length;
  for (const { choices, orders } of blocks) {
    let chosen = ridersOf(session, choices).length;
    if (chosen === 0) throw new Objection(Notice.CHILD_SA_NOT_FOUND);
    for (const order of orders) {
      const { place } = order;
      const isToBeReached =
        ["alternate", "update", "add"].includes(order.kind) && place?.isSender === false;
      const isUnreachable =
        isToBeReached &&
        (!isRoutable(place.address) ||
          place.port === 0 ||
          place.address.family !== path.remote.address.family);
      // An inner address goes with a device's identity, and is not the device's to change.
      if (place?.isInner || ("old" in order && order.old?.isInner) || isUnreachable)
        throw new Objection(Notice.UNACCEPTABLE_ADDRESSES);
      if (order.kind === "soft" && session.handovers >= MAX_LANES)
        throw new Objection(Notice.TEMPORARY_FAILURE);
      if (order.kind === "add") [lanes, chosen] = [lanes + chosen, 2 * chosen];
    }
  }
  // The IKE SA may be among those that were counted.
  if (lanes > MAX_LANES + 1) throw new Objection(Notice.NO_ADDITIONAL_SAS);
}

/** @param path What the request went or came by. */
export function carryOut(
  session: Session,
  blocks: readonly Block[],
  path: Path,
  makeTwins: Twinning,
): void {
  const pathTo = (place?: Place): Path => {
    if (!place || place.isSender) return path;
    return {
      ...path,
      [session.role === "client" ? "local" : "remote"]: {
        address: place.address,
        port: place.port,
      },
    };
  };
  const move = (rider: Rider, place?: Place): void => {
    rider.station =
      place?.address ?? (session.role === "client" ? path.local : path.remote).address;
    rider[session.role === "gateway" && rider !== session ? "wanted" : "path"] = pathTo(place);
  };

  for (const { riders, orders } of blocks.map((block) => ({
    ...block,
    riders: ridersOf(session, block.choices),
  }))) {
    for (const order of orders) {
      const lanes = riders.filter(
        (rider): rider is Lane => rider instanceof Lane && rider.sas.length > 0,
      );
      switch (order.kind) {
        case "alternate":
          for (const lane of lanes)
            lane.alternates = distinct([pathTo(order.place), ...lane.alternates], keyOfPath).slice(
              0,
              MAX_ADDRESSES,
            );
          break;
        case "update":
          for (const rider of riders)
            if (!order.old || isAt(rider, order.old)) move(rider, order.place);
          break;
        case "add":
          for (const twin of makeTwins(lanes, order)) {
            move(twin, order.place);
            riders.push(twin);
          }
          break;
        case "remove":
          for (const lane of lanes) if (isAt(lane, order.place)) session.remove(lane);
          break;
        case "primary":
          for (const lane of twinsAt(session, lanes, order.place))
            session.node.engine.promote(lane);
          break;
        case "soft":
          handOver(session, riders, order);
      }
    }
  }
}

/** After T1 the new SAs are the ones that are sent on. For T2 more, what is on its way by the old ones still arrives. */
function handOver(
  session: Session,
  riders: readonly Rider[],
  { old, place, t1Ms, t2Ms }: Extract<Order, { kind: "soft" }>,
): void {
  const { engine, platform } = session.node;
  const pairs = session.lanes
    .filter((lane) => riders.includes(lane) && isAt(lane, old) && !leaving.has(lane))
    .flatMap((former) => {
      const heir = twinsAt(session, [former], place).findLast(
        (twin) => twin !== former && !leaving.has(twin),
      );
      if (heir) leaving.add(former);
      return heir ? { former, heir } : [];
    });
  const [{ heir: guide } = { heir: undefined }] = pairs;
  if (!guide) return;
  session.handovers++;

  const retire = (): void => {
    // An heir that has failed its check cannot take over, and the old lane goes on meanwhile.
    if (pairs.some(({ heir }) => heir.sas.length > 0 && !heir.sender)) {
      session.after(RETRY_MS, retire);
      return;
    }
    session.handovers--;
    for (const { former, heir } of pairs) {
      leaving.delete(former);
      if (heir.sas.length > 0) session.remove(former);
    }
  };
  session.after(Math.min(t1Ms, MAX_WAIT_MS), () => {
    for (const { heir } of pairs) {
      engine.promote(heir);
      // The packet that confirms it may have been lost. If nothing comes by it, a test of its path confirms it too.
      if (session.role === "client") heir.unansweredSince ??= platform.clock.now();
    }
    if (riders.includes(session) && isAt(session, old))
      [session.path, session.station] = [guide.wanted ?? guide.path ?? session.path, guide.station];
    session.after(Math.min(t2Ms, MAX_WAIT_MS), retire);
  });
}

function twinsAt(session: Session, lanes: readonly Lane[], place: Place): Lane[] {
  return session.lanes.filter(
    (twin) => isAt(twin, place) && lanes.some(({ terms }) => terms === twin.terms),
  );
}

function isAt({ station }: Rider, { address }: Place): boolean {
  return station.equals(address);
}

function fits(rider: Rider, choice: Choice, { role }: Session): boolean {
  const { client, gateway, spis, protocol, mode, meta } = choice;
  if (!(rider instanceof Lane))
    return (
      meta !== "children" &&
      !(client ?? gateway ?? spis ?? mode) &&
      (protocol ?? SaProtocol.IKE) === SaProtocol.IKE
    );
  const { local, remote } = rider.terms;
  const [clients, gateways] = role === "client" ? [local, remote] : [remote, local];
  // In transport mode the two ends see different addresses, so only protocols and ports count.
  const isWithin = (wide: Choice["client"], own: typeof local): boolean =>
    !wide || covers(rider.terms.mode === "tunnel" ? wide : alongside(wide, own), own);
  return (
    meta !== "ike" &&
    (protocol ?? SaProtocol.ESP) === SaProtocol.ESP &&
    (mode ?? rider.terms.mode) === rider.terms.mode &&
    isWithin(client, clients) &&
    isWithin(gateway, gateways) &&
    (!spis ||
      rider.sas.some((sa) => spis.includes(role === "client" ? sa.inboundSpi : sa.outboundSpi)))
  );
}
