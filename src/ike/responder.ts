/** The gateway's half of IKE_AUTH: who a client is, what it is assigned, and its first Child SA (RFC 7296 §2.15, §2.19). */
import type { Family } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Terms } from "../esp/lane.js";
import type { Path } from "../esp/path.js";
import { Attendant } from "./attendant.js";
import { Objection } from "./body.js";
import { childOf, openLane, termsPayloads, wishIn } from "./children.js";
import { Exchange, Kind, NAT_PORT, Notice } from "./codes.js";
import { type Assignment, assignmentPayload, familiesAskedIn } from "./configuration.js";
import { GatewayWarden } from "./gateway-warden.js";
import type { Request } from "./ike-sa.js";
import {
  addressesIn,
  addressesPayloads,
  checkNoNat,
  mobilityIn,
  mobilityPayloads,
} from "./mobike.js";
import type { IkeNode } from "./node.js";
import type { Opening } from "./openings.js";
import { identityPayload, randomString, readIdentity } from "./payloads.js";
import { choose } from "./proposals.js";
import { type Options, Session, type Wish } from "./session.js";
import { type Payload, u32 } from "./wire.js";

/** What the gateway knows of one identity: its entry in the peer authorization database (RFC 4301 §4.4.3). */
export interface Account {
  readonly psk: ByteString;
  /** @throws Objection */
  assign(families: readonly Family[]): Assignment;
  /** @param assignment Absent if the client has not asked for one. @throws Objection */
  grant(wish: Wish, path: Path, assignment?: Assignment): Terms;
  /** Once it has been told that it is in. @param isAlone It says that its earlier sessions are dead. */
  welcome(session: Session, assignment: Assignment | undefined, isAlone: boolean): void;
}

export interface Reception {
  readonly id: string;
  readonly options: Options;
  accountOf(identity: string): Account | undefined;
  /** Where the gateway can be reached from outside. */
  endpoints(): readonly Endpoint[];
  onRefusal(identity: string, from: Endpoint): void;
}

export function awaitAuthentication(
  node: IkeNode,
  opening: Opening,
  reception: () => Reception,
): void {
  let welcome: (() => void) | undefined;
  opening.sa.handler = {
    answer(request) {
      if (request.exchange !== Exchange.AUTH) throw new Objection(Notice.INVALID_SYNTAX);
      const admission = admit(node, opening, request, reception());
      welcome = admission.welcome;
      return admission.response;
    },
    answered: (sa) => (welcome ? welcome() : sa.retire()),
  };
}

function admit(
  node: IkeNode,
  opening: Opening,
  request: Request,
  reception: Reception,
): { response: Payload[]; welcome: () => void } {
  const { body, path } = request;
  const { account, proof } = authenticate(opening, request, reception);
  checkNoNat(body, path);
  const { options } = reception;
  const { mobility, address } = mobilityIn(body, options);
  const session = new Session(node, "gateway", opening.sa, path, options);
  session.mobility = mobility;
  session.station = address ?? session.station;
  session.peerAddresses = addressesIn(body) ?? [];

  const response = [...proof];
  let assignment: Assignment | undefined;
  session.grant = (wish, by) => {
    if (!opening.traversesNat || by.local.port !== NAT_PORT)
      throw new Objection(Notice.NO_PROPOSAL_CHOSEN);
    return account.grant(wish, by, assignment);
  };
  try {
    const families = familiesAskedIn(body);
    assignment = families && account.assign(families);
    if (assignment) response.push(assignmentPayload(assignment));
    if (body.has(Kind.SA)) response.push(...firstChild(session, opening, request));
  } catch (error) {
    // The IKE SA stands without it (§2.21.2).
    if (!(error instanceof Objection)) throw error;
    response.push(error.payload);
  }
  const others = reception
    .endpoints()
    .map((each) => each.address)
    .filter((each) => !each.equals(path.local.address));
  response.push(...mobilityPayloads(mobility, options, path.local.address));
  if (mobility !== "none" && others.length > 0) response.push(...addressesPayloads(others));

  const welcome = (): void => {
    opening.complete();
    const warden = new GatewayWarden(session, () => reception.endpoints());
    // It could not have made this request without the response that went to this address.
    if (path.remote.address.equals(opening.path.remote.address)) warden.routability.pass(path);
    new Attendant(session, warden);
    account.welcome(session, assignment, body.notification(Notice.INITIAL_CONTACT) !== undefined);
  };
  return { response, welcome };
}

function authenticate(
  { sa, messages, nonces }: Opening,
  { body, path }: Request,
  reception: Reception,
): { account: Account; proof: Payload[] } {
  const identity = body.one(Kind.INITIATOR_ID);
  const account = reception.accountOf(readIdentity(identity));
  const testimony = {
    by: "initiator",
    message: messages.initiator,
    otherNonce: nonces.responder,
    identity,
  } as const;
  // A name that is not known gets the same work and the same answer as a wrong key.
  const isProven = sa.keys.verifies(
    account?.psk ?? randomString(32),
    testimony,
    body.all(Kind.AUTH)[0] ?? "",
  );
  if (!account || !isProven) {
    reception.onRefusal(readIdentity(identity), path.remote);
    throw new Objection(Notice.AUTHENTICATION_FAILED);
  }
  const own = identityPayload(Kind.RESPONDER_ID, reception.id);
  const auth = sa.keys.authPayload(account.psk, {
    by: "responder",
    message: messages.responder,
    otherNonce: nonces.initiator,
    identity: own.body,
  });
  return { account, proof: [own, auth] };
}

function firstChild(session: Session, { sa, nonces }: Opening, { body, path }: Request): Payload[] {
  const spi = session.node.engine.freeSpi();
  const { suite, payload } = choose("first-child", body, u32(spi));
  const terms = session.grant(wishIn(body, "responder"), path);
  openLane(
    session,
    terms,
    childOf(sa.keys, "responder", spi, suite, nonces.initiator + nonces.responder),
  );
  return [payload, ...termsPayloads(terms, "responder", path)];
}
