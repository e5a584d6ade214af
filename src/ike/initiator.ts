/** The client's half of the two exchanges that make a session (RFC 7296 §1.2). */
import type { Address } from "../core/address.js";
import { type ByteString, toByteString } from "../core/bytes.js";
import { Failure } from "../core/errors.js";
import { WireError } from "../dns/wire-reader.js";
import { isSamePath, type Path } from "../esp/path.js";
import { Attendant } from "./attendant.js";
import { Body, notify, Objection, objectionFor } from "./body.js";
import { childOf, openLane, termsGranted, termsPayloads } from "./children.js";
import { Exchange, Kind, Notice } from "./codes.js";
import { type Assignment, ASSIGNMENT_REQUEST, assignmentIn } from "./configuration.js";
import { IkeSa } from "./ike-sa.js";
import { GROUPS, KeyExchange } from "./key-exchange.js";
import { IkeKeys, type Pair } from "./keys.js";
import { addressesIn, mobilityIn, mobilityPayloads } from "./mobike.js";
import { mappingIn, natDetection } from "./nat.js";
import type { IkeNode } from "./node.js";
import { identityPayload, newNonce, nonceIn, readIdentity } from "./payloads.js";
import { chosenIn, offer } from "./proposals.js";
import { type Course, Retransmission, Silence } from "./retransmission.js";
import { type Options, Session, type Wish } from "./session.js";
import { type Envelope, NO_SPI, readerOf, u32, writeInClear } from "./wire.js";

/** Anyone can send a cookie or a group, so they are heeded only so often (§2.6). */
const MAX_ROUNDS = 6;

export interface Credentials {
  readonly id: string;
  readonly peerId: string;
  readonly psk: ByteString;
}

export interface Call extends Credentials {
  readonly course: Course;
  readonly options: Options;
  /** For the first Child SA. Its own addresses may depend on what is assigned, which is at first not known. */
  wish(addresses?: readonly Address[]): Wish;
}

interface Opened {
  readonly sa: IkeSa;
  readonly path: Path;
  readonly messages: Pair<ByteString>;
  readonly nonces: Pair<ByteString>;
}

/** @throws Failure, whose message follows "because". */
export async function initiate(
  node: IkeNode,
  call: Call,
): Promise<{ session: Session; assignment: Assignment }> {
  let opened: Opened | undefined;
  try {
    opened = await open(node, call.course);
    const [spi, known] = [node.engine.freeSpi(), opened];
    return await node.engine.reserving([spi], () => authenticate(node, known, call, spi));
  } catch (error) {
    opened?.sa.close();
    if (error instanceof Silence) throw new Failure("it does not answer");
    if (error instanceof WireError) throw new Failure(`its response is faulty (${error.message})`);
    throw error instanceof Objection ? new Failure(`it has said ${error.message}`) : error;
  }
}

/** An error in clear may be forged, so it counts only if nothing better comes (§2.21.1). */
function open(node: IkeNode, course: Course): Promise<Opened> {
  const [spi, nonce] = [node.freeSpi(), newNonce()];
  const header = {
    initiatorSpi: spi,
    responderSpi: NO_SPI,
    exchange: Exchange.INIT,
    isFromInitiator: true,
    isResponse: false,
    id: 0,
  };
  const detection = natDetection({ initiator: spi, responder: NO_SPI }, course.path.remote);
  let [exchange, cookie, rounds] = [new KeyExchange(), "", 0];
  let trouble: Error = new Silence();
  let request: Buffer;
  let retransmission: Retransmission | undefined;

  return new Promise((resolve, reject) => {
    const finish = (): void => {
      retransmission?.stop();
      node.addressees.delete(spi);
    };
    const close = (): void => {
      finish();
      reject(trouble);
    };
    const send = (path: Path): void => {
      if (rounds++ >= MAX_ROUNDS) return;
      retransmission?.stop();
      const payloads = [offer("first-ike", ""), exchange.payload, nonce, ...detection];
      request = writeInClear(
        header,
        cookie ? [notify(Notice.COOKIE, cookie), ...payloads] : payloads,
      );
      retransmission = new Retransmission(node, request, { ...course, path }, close);
    };
    const hear = (response: Envelope, path: Path): void => {
      const body = Body.inClear(response);
      const given = body.notification(Notice.COOKIE)?.data ?? cookie;
      const wanted = body.notification(Notice.INVALID_KE_PAYLOAD)?.data;
      const group = wanted === undefined ? exchange.group : readerOf(wanted).u16();
      if (
        rounds < MAX_ROUNDS &&
        given.length <= 64 &&
        GROUPS.includes(group) &&
        (given !== cookie || group !== exchange.group)
      ) {
        [cookie, exchange] = [given, group === exchange.group ? exchange : new KeyExchange(group)];
        send(path);
        return;
      }
      const suite = chosenIn("first-ike", body.unlessObjected());
      if (mappingIn(body) === undefined) throw new WireError("it cannot put ESP in UDP");
      const spis = { initiator: spi, responder: response.responderSpi };
      const nonces = { initiator: nonce.body, responder: nonceIn(body) };
      const keys = new IkeKeys({ suite, secret: exchange.secretWith(body), nonces, spis });
      const messages = {
        initiator: toByteString(request),
        responder: toByteString(response.bytes),
      };
      finish();
      resolve({ sa: new IkeSa(node, "initiator", spis, keys, true), path, messages, nonces });
    };
    const receive = (response: Envelope, path: Path): void => {
      // A copy from elsewhere would take the rest of the handshake there.
      if (![course.path, ...course.others()].some((each) => isSamePath(each, path))) return;
      try {
        if (response.exchange === Exchange.INIT && response.id === 0) hear(response, path);
      } catch (error) {
        trouble = error instanceof WireError ? error : objectionFor(error);
      }
    };
    node.addressees.set(spi, { receive, close });
    send(course.path);
  });
}

async function authenticate(
  node: IkeNode,
  opened: Opened,
  call: Call,
  spi: number,
): Promise<{ session: Session; assignment: Assignment }> {
  const { sa, path, messages, nonces } = opened;
  const { options, psk } = call;
  const own = identityPayload(Kind.INITIATOR_ID, call.id);
  const expected = identityPayload(Kind.RESPONDER_ID, call.peerId);
  const request = [
    own,
    notify(Notice.INITIAL_CONTACT),
    expected,
    sa.keys.authPayload(psk, {
      by: "initiator",
      message: messages.initiator,
      otherNonce: nonces.responder,
      identity: own.body,
    }),
    ASSIGNMENT_REQUEST,
    offer("first-child", u32(spi)),
    ...termsPayloads(call.wish(), "initiator", path),
    ...mobilityPayloads("mobike-x", options, path.local.address),
  ];
  const { body } = await sa.ask(Exchange.AUTH, request, { ...call.course, path, others: () => [] });
  if (body.objection?.type === Notice.AUTHENTICATION_FAILED)
    throw new Failure("it does not accept this name and key");
  if (!body.has(Kind.AUTH)) body.unlessObjected();

  const identity = body.one(Kind.RESPONDER_ID);
  const testimony = {
    by: "responder",
    message: messages.responder,
    otherNonce: nonces.initiator,
    identity,
  } as const;
  if (
    readIdentity(identity) !== readIdentity(expected.body) ||
    !sa.keys.verifies(psk, testimony, body.one(Kind.AUTH))
  ) {
    sa.tell(Exchange.INFORMATIONAL, [notify(Notice.AUTHENTICATION_FAILED)], path);
    throw new Failure(`it has not proved that it is ${call.peerId}`);
  }

  const session = new Session(node, "client", sa, path, options);
  try {
    const assignment = assignmentIn(body);
    const suite = chosenIn("first-child", body.has(Kind.SA) ? body : body.unlessObjected());
    const terms = termsGranted(call.wish(assignment.addresses), body);
    if (!terms)
      throw new Failure("it grants none of the traffic that was asked for, or no address for it");
    openLane(
      session,
      terms,
      childOf(sa.keys, "initiator", spi, suite, nonces.initiator + nonces.responder),
    );
    session.mobility = mobilityIn(body, options).mobility;
    session.peerAddresses = addressesIn(body) ?? [];
    new Attendant(session);
    return { session, assignment };
  } catch (error) {
    session.close("it is of no use");
    throw error;
  }
}
