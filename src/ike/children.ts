/** Making, rekeying and deleting Child SAs, from either end (RFC 7296 §1.3, §1.4.1, §2.9). */
import type { ByteString } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import type { ChildSa } from "../esp/child-sa.js";
import { Lane, type Terms } from "../esp/lane.js";
import type { Path } from "../esp/path.js";
import { alongside, common, covers, movedTo } from "../esp/selector.js";
import { type Body, notify, Objection } from "./body.js";
import { Exchange, Kind, Notice } from "./codes.js";
import type { Request } from "./ike-sa.js";
import { GROUPS, KeyExchange } from "./key-exchange.js";
import { type End, type IkeKeys, otherEnd, type Pair } from "./keys.js";
import { deletePayload, newNonce, nonceIn, readSelectors, selectorsPayload } from "./payloads.js";
import { choose, chosenIn, offer, type Suite } from "./proposals.js";
import { MAX_LANES, type Session, type Wish } from "./session.js";
import { type Payload, readerOf, u32 } from "./wire.js";

const TS_KINDS: Pair<number> = { initiator: Kind.INITIATOR_TS, responder: Kind.RESPONDER_TS };

/** A peer that rekeys and never deletes gets no more. */
const MAX_SAS_A_LANE = 4;

/** In transport mode the addresses are those of the path, whatever programs see (§2.23.1). */
export function termsPayloads({ mode, local, remote }: Wish, own: End, path: Path): Payload[] {
  const isTransport = mode === "transport";
  const selectors = {
    [own]: isTransport ? movedTo(local, path.local.address) : local,
    [otherEnd(own)]: isTransport ? movedTo(remote, path.remote.address) : remote,
  };
  return [
    ...(isTransport ? [notify(Notice.USE_TRANSPORT_MODE)] : []),
    ...(["initiator", "responder"] as const).map((end) =>
      selectorsPayload(TS_KINDS[end], selectors[end] ?? []),
    ),
  ];
}

export function wishIn(body: Body, own: End): Wish {
  return {
    mode: body.notification(Notice.USE_TRANSPORT_MODE) ? "transport" : "tunnel",
    local: readSelectors(body.one(TS_KINDS[own])),
    remote: readSelectors(body.one(TS_KINDS[otherEnd(own)])),
  };
}

/** What the peer has granted of our wish, and never more than that. Nothing, if it is of no use. */
export function termsGranted(wish: Wish, response: Body): Terms | undefined {
  const granted = wishIn(response, "initiator");
  const narrow = (side: "local" | "remote"): Terms["local"] => {
    const isTransport = wish.mode === "transport";
    return common(wish[side], isTransport ? alongside(granted[side], wish[side]) : granted[side]);
  };
  const terms = { mode: wish.mode, local: narrow("local"), remote: narrow("remote") };
  return granted.mode === wish.mode && terms.local.length > 0 && terms.remote.length > 0
    ? terms
    : undefined;
}

/** @param seed The key exchange's secret, if there was one, and the two nonces (§2.17). */
export function childOf(
  keys: IkeKeys,
  own: End,
  ownSpi: number,
  suite: Suite,
  seed: ByteString,
): ChildSa {
  const peerSpi = readerOf(suite.spi).u32();
  const spis =
    own === "initiator"
      ? { initiator: ownSpi, responder: peerSpi }
      : { initiator: peerSpi, responder: ownSpi };
  const sa = keys.childSa(own, spis, suite.keyBytes, seed);
  sa.isConfirmed = own === "initiator";
  return sa;
}

/** It goes where the IKE SA does (RFC 4555 §3.3). At a gateway, only once that path has been checked. */
export function openLane(session: Session, terms: Terms, sa: ChildSa): Lane {
  const lane = new Lane(terms, session.station);
  lane[session.role === "client" ? "path" : "wanted"] = session.path;
  // There is no older SA to use meanwhile, and so nothing to lose.
  sa.isConfirmed = true;
  session.install(lane, sa);
  session.node.engine.promote(lane);
  return lane;
}

/** Within a turn. @throws Objection */
export async function createLane(session: Session, wish: Wish): Promise<Lane> {
  return negotiate(
    session,
    termsPayloads(wish, "initiator", session.path),
    async (sa, response) => {
      const terms = termsGranted(wish, response);
      if (terms) return openLane(session, terms, sa);
      await session.ask(Exchange.INFORMATIONAL, [deletePayload([sa.inboundSpi])]);
      throw new Objection(Notice.TS_UNACCEPTABLE);
    },
  );
}

/** Within a turn. @throws Objection */
export async function rekeyLane(session: Session, lane: Lane): Promise<void> {
  const [current] = lane.sas;
  if (!current) return;
  const payloads = [
    notify(Notice.REKEY_SA, "", u32(current.inboundSpi)),
    ...termsPayloads(lane.terms, "initiator", session.path),
  ];
  await negotiate(session, payloads, async (sa) => {
    // The lane may have been removed meanwhile, and is not to come back.
    const unwanted = lane.sas.length > 0 ? lane.sas : [sa];
    if (lane.sas.length > 0) session.install(lane, sa);
    session.node.engine.confirm(lane);
    for (const each of unwanted) each.isClosing = true;
    await session.ask(Exchange.INFORMATIONAL, [
      deletePayload(unwanted.map(({ inboundSpi }) => inboundSpi)),
    ]);
    session.remove(lane, unwanted);
  }).catch((error: unknown) => {
    // A gateway keeps it, since a client may only have yet to hear of a twin (§2.25).
    const isGone = error instanceof Objection && error.type === Notice.CHILD_SA_NOT_FOUND;
    if (!isGone || session.role !== "client") throw error;
    session.remove(lane, [current]);
  });
}

/** Asks again, once, if the peer wants a key of another group. */
export async function withAgreedGroup<Result>(
  attempt: (exchange: KeyExchange) => Promise<Result>,
): Promise<Result> {
  try {
    return await attempt(new KeyExchange());
  } catch (error) {
    if (!(error instanceof Objection) || error.type !== Notice.INVALID_KE_PAYLOAD) throw error;
    const group = readerOf(error.data).u16();
    if (!GROUPS.includes(group)) throw error;
    return attempt(new KeyExchange(group));
  }
}

function negotiate<Result>(
  session: Session,
  payloads: readonly Payload[],
  use: (sa: ChildSa, response: Body) => Promise<Result>,
): Promise<Result> {
  const { engine } = session.node;
  const spi = engine.freeSpi();
  const [notices, selectors] = [payloads.slice(0, -2), payloads.slice(-2)];
  return engine.reserving([spi], () =>
    withAgreedGroup(async (exchange) => {
      const nonce = newNonce();
      const request = [...notices, offer("child", u32(spi)), nonce, exchange.payload, ...selectors];
      const { body } = await session.ask(Exchange.CREATE_CHILD_SA, request);
      const suite = chosenIn("child", body.unlessObjected());
      if (suite.group !== undefined && suite.group !== exchange.group)
        throw new WireError("the key is of another group");
      const secret = suite.group === undefined ? "" : exchange.secretWith(body);
      return use(
        childOf(session.sa.keys, "initiator", spi, suite, secret + nonce.body + nonceIn(body)),
        body,
      );
    }),
  );
}

/** @throws Objection or WireError */
export function answerChild(session: Session, { body, path }: Request): Payload[] {
  const wish = wishIn(body, "responder");
  const rekeyed = laneToRekey(session, body, wish);
  if (rekeyed ? rekeyed.sas.length >= MAX_SAS_A_LANE : session.lanes.length >= MAX_LANES)
    throw new Objection(Notice.NO_ADDITIONAL_SAS);
  const terms = rekeyed?.terms ?? session.grant(wish, path);

  const spi = session.node.engine.freeSpi();
  const { suite, payload } = choose("child", body, u32(spi));
  const exchange = suite.group === undefined ? undefined : new KeyExchange(suite.group);
  const nonce = newNonce();
  const seed = (exchange?.secretWith(body) ?? "") + nonceIn(body) + nonce.body;
  const sa = childOf(session.sa.keys, "responder", spi, suite, seed);
  if (rekeyed) session.install(rekeyed, sa);
  else openLane(session, terms, sa);
  return [
    payload,
    nonce,
    ...(exchange ? [exchange.payload] : []),
    ...termsPayloads(terms, "responder", path),
  ];
}

/** @param spis The peer's inbound ones. */
export function answerDeletion(session: Session, spis: readonly number[]): Payload[] {
  const ours = session.lanes.flatMap((lane) => {
    const doomed = lane.sas.filter(({ outboundSpi }) => spis.includes(outboundSpi));
    session.remove(lane, doomed);
    // Where two deletions have crossed, neither response names the SA again (§1.4.1).
    return doomed.flatMap(({ inboundSpi, isClosing }) => (isClosing ? [] : inboundSpi));
  });
  return ours.length > 0 ? [deletePayload(ours)] : [];
}

function laneToRekey(session: Session, body: Body, wish: Wish): Lane | undefined {
  const { spi } = body.notification(Notice.REKEY_SA) ?? {};
  if (spi === undefined) return undefined;
  const lane = session.lanes.find(({ sas }) =>
    sas.some(({ outboundSpi }) => u32(outboundSpi) === spi),
  );
  if (!lane) throw new Objection(Notice.CHILD_SA_NOT_FOUND, "", spi);
  const { mode, local, remote } = lane.terms;
  const isAsWide =
    mode === "transport" || (covers(wish.local, local) && covers(wish.remote, remote));
  if (wish.mode !== mode || !isAsWide) throw new Objection(Notice.TS_UNACCEPTABLE);
  return lane;
}
