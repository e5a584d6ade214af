/**
 * The exchange in which a client gives MOBIKE-X orders. The thesis copies an SA's keys into one that is added,
 * which under GCM would use each nonce twice. Here each gets keys of its own, from nonces sent with the orders.
 */
import type { ByteString } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import type { ChildSa } from "../esp/child-sa.js";
import { Lane } from "../esp/lane.js";
import type { Path } from "../esp/path.js";
import { Objection } from "./body.js";
import { Exchange, Notice } from "./codes.js";
import type { Request, Response } from "./ike-sa.js";
import { carryOut, checkOrders } from "./moves.js";
import { natDetection } from "./nat.js";
import {
  type Addition,
  additionsIn,
  additionsPayload,
  type Block,
  blocksIn,
  blocksPayloads,
} from "./orders.js";
import { newNonce, nonceIn } from "./payloads.js";
import type { Session } from "./session.js";
import { type Payload, u32 } from "./wire.js";

const plus = (spi: number, offset: number): number => (spi + offset) >>> 0;

/** One that makes no SPI which is in use here. The gateway looks after its own. */
export function freeOffset(session: Session): number {
  const { engine, platform } = session.node;
  for (;;) {
    const offset = platform.random.below(2 ** 32);
    if (spisWith(session, [offset]).every((spi) => engine.isFree(spi))) return offset;
  }
}

/** Within a turn. The orders are carried out here once the gateway has taken them. @throws Objection */
export function giveOrders(
  session: Session,
  blocks: readonly Block[],
  path: Path,
): Promise<Response> {
  const { firstNotice = NaN } = session.options;
  const { engine } = session.node;
  const offsets = offsetsIn(blocks);
  const nonce = newNonce();
  const request = [
    ...blocksPayloads(blocks, firstNotice),
    ...(offsets.length > 0 ? [nonce] : []),
    ...natDetection(session.sa.spis, path.remote),
  ];
  const reserved = spisWith(session, offsets);
  return engine.reserving(reserved, async () => {
    session.isAdding = offsets.length > 0;
    const response = await session
      .ask(Exchange.INFORMATIONAL, request, path)
      .finally(() => (session.isAdding = false));
    const lists = additionsIn(response.body.unlessObjected(), firstNotice);
    const unused = new Set(reserved);
    const twins: Lane[] = [];
    carryOut(session, blocks, path, (lanes) =>
      (lists.shift() ?? []).map((addition) => {
        const lane = lanes.find(({ sas }) =>
          sas.some(({ inboundSpi }) => inboundSpi === addition.from),
        );
        if (!lane || !(unused.delete(addition.clientSpi) || engine.isFree(addition.clientSpi)))
          throw new WireError("the gateway has added an SA that was not asked for");
        const twin = addTwin(session, lane, addition, nonce.body + nonceIn(response.body));
        return (twins.push(twin), twin);
      }),
    );
    for (const twin of twins) engine.confirm(twin);
    return response;
  });
}

/** @throws Objection or WireError */
export function takeOrders(session: Session, { body, path }: Request): Payload[] {
  const { firstNotice = NaN } = session.options;
  const { engine } = session.node;
  const blocks = blocksIn(body, firstNotice);
  const isAdding = offsetsIn(blocks).length > 0;
  // The two ends would not agree on which SA a twin is made from.
  if (isAdding && session.sa.asking === Exchange.CREATE_CHILD_SA)
    throw new Objection(Notice.TEMPORARY_FAILURE);
  const nonce = newNonce();
  const nonces = isAdding ? nonceIn(body) + nonce.body : "";
  checkOrders(session, blocks, path);

  const response = isAdding ? [nonce] : [];
  carryOut(session, blocks, path, (lanes, { spiOffset }) => {
    const additions: Addition[] = [];
    const twins = lanes.map((lane) => {
      const { inboundSpi, outboundSpi } = lane.sas[0] as ChildSa;
      const wanted = plus(inboundSpi, spiOffset);
      const gatewaySpi = engine.isFree(wanted) ? wanted : engine.freeSpi();
      const addition = { from: outboundSpi, clientSpi: plus(outboundSpi, spiOffset), gatewaySpi };
      return (additions.push(addition), addTwin(session, lane, addition, nonces));
    });
    response.push(additionsPayload(additions, firstNotice));
    return twins;
  });
  return response;
}

/** The gateway's SPI is one of a kind, so no two twins have the same keys. */
function addTwin(
  session: Session,
  lane: Lane,
  { clientSpi, gatewaySpi }: Addition,
  nonces: ByteString,
): Lane {
  const own = session.role === "client" ? "initiator" : "responder";
  const spis = { initiator: clientSpi, responder: gatewaySpi };
  const { keyBytes } = lane.sas[0] as ChildSa;
  const sa = session.sa.keys.childSa(
    own,
    spis,
    keyBytes,
    nonces + u32(clientSpi) + u32(gatewaySpi),
  );
  sa.isConfirmed = own === "initiator";
  const twin = new Lane(lane.terms, lane.station);
  twin.alternates = lane.alternates;
  session.install(twin, sa);
  return twin;
}

function offsetsIn(blocks: readonly Block[]): number[] {
  return blocks.flatMap(({ orders }) =>
    orders.flatMap((order) => (order.kind === "add" ? order.spiOffset : [])),
  );
}

function spisWith({ lanes }: Session, offsets: readonly number[]): number[] {
  const spis = lanes.flatMap(({ sas }) => sas.map(({ inboundSpi }) => inboundSpi));
  return offsets.flatMap((offset) => spis.map((spi) => plus(spi, offset)));
}
