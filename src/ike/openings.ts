/** The responder's half of IKE_SA_INIT, which anyone can send, and so is all bounded (RFC 7296 §1.2, §2.6). */
import { createHash } from "node:crypto";
import { Allowance } from "../core/allowance.js";
import { type ByteString, toByteString } from "../core/bytes.js";
import { Quota, type Sender } from "../core/quota.js";
import { WireError } from "../dns/wire-reader.js";
import type { Path } from "../esp/path.js";
import { Body, Objection, objectionFor } from "./body.js";
import { Notice } from "./codes.js";
import { IkeSa } from "./ike-sa.js";
import { KeyExchange } from "./key-exchange.js";
import { IkeKeys, isSameSecret, type Pair, prf } from "./keys.js";
import { mappingIn, natDetection } from "./nat.js";
import type { IkeNode } from "./node.js";
import { newNonce, nonceIn, randomString } from "./payloads.js";
import { choose } from "./proposals.js";
import { type Envelope, NO_SPI, u32, writeInClear } from "./wire.js";

export const HALF_OPEN = { withoutCookie: 8, total: 256, each: 8, lifetimeMs: 20_000 };

/** Each costs a key exchange. */
const RATE = {
  withoutCookie: { total: 10, each: 10, periodMs: 1000 },
  withCookie: { total: 100, each: 10, periodMs: 1000 },
};

/** What every implementation should take (§2). */
const MAX_REQUEST_BYTES = 3000;
const COOKIE_PERIOD_MS = 60_000;

/** An IKE SA whose initiator has yet to say who it is. */
export interface Opening {
  readonly sa: IkeSa;
  readonly path: Path;
  readonly messages: Pair<ByteString>;
  readonly nonces: Pair<ByteString>;
  /** The peer can put ESP in UDP. */
  readonly traversesNat: boolean;
  /** It is no longer half open, and no longer times out. */
  readonly complete: () => void;
}

export class Openings {
  readonly counters = { cookies: 0, overloaded: 0 };
  /** The responses, by a hash of their requests (§2.1). */
  readonly #halfOpen = new Map<string, Buffer>();
  readonly #quota = new Quota(HALF_OPEN);
  readonly #allowances: Record<keyof typeof RATE, Allowance>;
  readonly #secret = randomString(32);

  constructor(
    private readonly node: IkeNode,
    private readonly onOpening: (opening: Opening) => void,
  ) {
    const { clock } = node.platform;
    this.#allowances = {
      withoutCookie: new Allowance(clock, RATE.withoutCookie),
      withCookie: new Allowance(clock, RATE.withCookie),
    };
  }

  get size(): number {
    return this.#halfOpen.size;
  }

  receive(request: Envelope, path: Path): void {
    const { initiatorSpi, responderSpi, id, isFromInitiator, bytes } = request;
    if (initiatorSpi === NO_SPI || responderSpi !== NO_SPI || id !== 0 || !isFromInitiator) return;
    if (bytes.length > MAX_REQUEST_BYTES) return;
    const key = createHash("sha256")
      .update(path.remote.address.bytes, "latin1")
      .update(bytes)
      .digest("binary");
    const earlier = this.#halfOpen.get(key);
    if (earlier) {
      this.node.sendIke(path, earlier);
      return;
    }
    try {
      this.#admit(request, path, key);
    } catch (error) {
      // INVALID_SYNTAX may be said only under encryption (§3.10.1).
      if (!(error instanceof WireError)) this.node.complain(request, path, objectionFor(error));
    }
  }

  #admit(request: Envelope, path: Path, key: string): void {
    const body = Body.inClear(request);
    // One host has a whole /64.
    const sender: Sender = { key: path.remote.address.bytes.slice(0, 8) };
    const cookies = this.#cookiesFor(request.initiatorSpi + nonceIn(body), path);
    const given = body.notification(Notice.COOKIE)?.data ?? "";
    const hasCookie = cookies.some((cookie) => isSameSecret(cookie, given));
    const isQuiet = (): boolean =>
      this.size < HALF_OPEN.withoutCookie && this.#allowances.withoutCookie.spend(sender);
    if (!hasCookie && !isQuiet()) {
      this.counters.cookies++;
      this.node.turnAway(request, path, new Objection(Notice.COOKIE, cookies[0]));
      return;
    }
    // An address that may be forged must not use up the share of the host that has it.
    const release = hasCookie
      ? this.#allowances.withCookie.spend(sender) && this.#quota.take(sender)
      : () => undefined;
    if (!release) {
      this.counters.overloaded++;
      return;
    }
    try {
      this.#open(request, body, path, key, release);
    } catch (error) {
      release();
      throw error;
    }
  }

  #open(request: Envelope, body: Body, path: Path, key: string, release: () => void): void {
    const { node } = this;
    const { suite, payload } = choose("first-ike", body, "");
    const [exchange, nonce] = [new KeyExchange(suite.group), newNonce()];
    const spis = { initiator: request.initiatorSpi, responder: node.freeSpi() };
    const nonces = { initiator: nonceIn(body), responder: nonce.body };
    const keys = new IkeKeys({ suite, secret: exchange.secretWith(body), nonces, spis });
    const traversesNat = mappingIn(body) !== undefined;
    const response = writeInClear(
      { ...request, responderSpi: spis.responder, isFromInitiator: false, isResponse: true },
      [payload, exchange.payload, nonce, ...(traversesNat ? natDetection(spis, path.remote) : [])],
    );

    const sa = new IkeSa(node, "responder", spis, keys, true);
    const forget = (): void => {
      this.#halfOpen.delete(key);
      release();
    };
    const complete = (): void => {
      forget();
      sa.onClose = undefined;
      sa.closeIn(Infinity);
    };
    sa.onClose = forget;
    sa.closeIn(HALF_OPEN.lifetimeMs);
    this.#halfOpen.set(key, response);
    const messages = { initiator: toByteString(request.bytes), responder: toByteString(response) };
    this.onOpening({ sa, path, messages, nonces, traversesNat, complete });
    node.sendIke(path, response);
  }

  /** This period's, and the last one's. */
  #cookiesFor(request: ByteString, { remote }: Path): ByteString[] {
    const period = Math.floor(this.node.platform.clock.now() / COOKIE_PERIOD_MS);
    const { family, bytes } = remote.address;
    return [period, period - 1].map((each) =>
      prf("sha256", this.#secret, u32(each) + u32(family) + bytes + request).slice(0, 16),
    );
  }
}
