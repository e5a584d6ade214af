/** Answers the peer's requests once it is authenticated, and keeps the session's keys fresh. */
import { Allowance } from "../core/allowance.js";
import { isSamePath } from "../esp/path.js";
import { notify, Objection } from "./body.js";
import { answerChild, answerDeletion } from "./children.js";
import { Exchange, Kind, Notice } from "./codes.js";
import type { Handler, IkeSa, Request } from "./ike-sa.js";
import { takeOrders } from "./mobike-x.js";
import { addressesIn, checkNoNat } from "./mobike.js";
import { mappingIn, natDetection } from "./nat.js";
import { deletionsIn } from "./payloads.js";
import { answerIkeRekey, Rekeying } from "./rekeying.js";
import type { Session } from "./session.js";
import type { Payload } from "./wire.js";

const REVIEW_MS = 1000;

/** Requests for new keys. Each costs work, and what it replaces is kept for a while. */
const KEYING_RATE = { total: 50, each: 50, periodMs: 1000 };

/** What only a gateway does. */
export interface Warden {
  /** After each request, and now and then. */
  review(request?: Request): void;
}

export class Attendant implements Handler {
  readonly #rekeying: Rekeying;
  readonly #keyings: Allowance;
  /** What has to wait until the response has left. */
  #afterwards: (() => void)[] = [];

  constructor(
    private readonly session: Session,
    private readonly warden?: Warden,
  ) {
    this.#rekeying = new Rekeying(session);
    this.#keyings = new Allowance(session.node.platform.clock, KEYING_RATE);
    session.sa.handler = this;
    this.#review();
  }

  answer(request: Request, sa: IkeSa): Payload[] {
    const { session } = this;
    session.heardAt = session.node.platform.clock.now();
    this.#afterwards = [() => this.warden?.review(request)];
    // It would not be asking again if our last response had not come.
    for (const child of session.lanes.flatMap(({ sas }) => sas)) child.isConfirmed = true;

    if (request.body.has(Kind.NONCE) && !this.#keyings.spend({ key: "" }))
      throw new Objection(Notice.TEMPORARY_FAILURE);
    if (request.exchange === Exchange.INFORMATIONAL) return this.#inform(request, sa);
    if (request.exchange !== Exchange.CREATE_CHILD_SA) throw new Objection(Notice.INVALID_SYNTAX);
    const isForChild = request.body.has(Kind.INITIATOR_TS);
    // Two changes that cross are not untangled. One end, or both, tries again a little later (RFC 7296 §2.25).
    const isCrossing = isForChild
      ? sa.asking === Exchange.CREATE_CHILD_SA || session.isAdding
      : sa.asking !== undefined;
    if (session.isOver || sa !== session.sa || isCrossing)
      throw new Objection(Notice.TEMPORARY_FAILURE);
    return isForChild ? answerChild(session, request) : answerIkeRekey(session, request.body);
  }

  answered(_: IkeSa, objection?: Objection): void {
    if (objection?.isFatal) this.session.end("it has sent a faulty request");
    for (const action of this.#afterwards.splice(0)) action();
  }

  doubted(): void {
    this.session.onDoubt();
  }

  #inform(request: Request, sa: IkeSa): Payload[] {
    const { session } = this;
    const { body, path } = request;
    const { isOfIkeSa, spis } = deletionsIn(body);
    if (isOfIkeSa || body.notification(Notice.AUTHENTICATION_FAILED)) {
      this.#afterwards = [
        () => (sa === session.sa ? session.end("it has closed the tunnel") : sa.retire()),
      ];
      return [];
    }
    const cookie = body.notification(Notice.COOKIE2);
    return [
      ...answerDeletion(session, spis),
      ...this.#follow(request),
      ...(mappingIn(body) === undefined ? [] : natDetection(sa.spis, path.remote)),
      ...(cookie ? [notify(Notice.COOKIE2, cookie.data)] : []),
    ];
  }

  /** Only the client says which addresses are used (RFC 4555 §3.5). A refusal goes beside the cookie, not in its place. */
  #follow(request: Request): Payload[] {
    const { session } = this;
    const { body, path } = request;
    if (session.mobility === "none") return [];
    try {
      checkNoNat(body, path);
      const addresses = addressesIn(body);
      if (addresses) {
        session.peerAddresses = [path.remote.address, ...addresses];
        this.#afterwards.push(() => session.onChange());
      }
      return session.role === "gateway" ? this.#move(request) : [];
    } catch (error) {
      if (error instanceof Objection) return [error.payload];
      throw error;
    }
  }

  #move(request: Request): Payload[] {
    const { session } = this;
    const before = session.path;
    this.#afterwards.unshift(() => isSamePath(before, session.path) || session.sa.hurry());
    if (session.mobility === "mobike-x") return takeOrders(session, request);
    if (!request.body.notification(Notice.UPDATE_SA_ADDRESSES)) return [];
    session.path = request.path;
    // MOBIKE itself says nothing of transport mode, but here it moves as easily.
    for (const lane of session.lanes) lane.wanted = request.path;
    return [];
  }

  #review(): void {
    this.session.after(REVIEW_MS, () => this.#review());
    this.#rekeying.review();
    this.warden?.review();
  }
}
