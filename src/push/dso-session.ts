import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import { OptionCode, Rcode } from "../dns/codes.js";
import { decodeHeader, decodeMessage, readQuestion } from "../dns/decode.js";
import { HEADER_BYTES, type Option } from "../dns/message.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import {
  DEFAULT_TIMEOUTS,
  dsoRequest,
  dsoResponse,
  KEEPALIVE_MS,
  keepaliveTlv,
  readKeepalive,
  readPrimary,
  retryDelayTlv,
  Tlv,
} from "./dso.js";
import type { Feeds, Subscriber } from "./feeds.js";
import { readDisputed } from "./notifications.js";
import { Subscriptions } from "./subscriptions.js";

/** The longest that a session with no subscription may ask to stay. */
const MAX_INACTIVITY_MS = 60_000;

/** A client has twice its timeout to close in, and at least this (RFC 8490 §6.4.1). */
const LEAST_GRACE_MS = 5000;

/** How long to wait before asking again, after an overload and after any other error (RFC 8765 §6.2.2). */
const RETRY_MS = { overload: 60_000, other: 300_000 };

/** A padded request gets a response that fills a whole number of these (RFC 8467 §4.1). */
const PADDING_BLOCK_BYTES = 468;

/** The connection under a session. */
export interface Carrier {
  readonly isEncrypted: boolean;
  send(message: Uint8Array): void;
  abort(): void;
}

interface Outcome {
  readonly rcode: number;
  readonly tlvs?: readonly Option[];
}

/** The server's side of DNS Stateful Operations on one connection (RFC 8490), with DNS Push. */
export class DsoSession {
  readonly #subscriptions: Subscriptions;
  readonly #alarm: Alarm;
  #state: "sessionless" | "established" | "dismissed" = "sessionless";
  #timeouts = DEFAULT_TIMEOUTS;
  #lastMessageAt: number;
  #lastActiveAt: number;
  #abortAt = Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly carrier: Carrier,
    private readonly feeds: Feeds,
    private readonly subscriber: Subscriber,
  ) {
    this.#lastMessageAt = this.#lastActiveAt = clock.now();
    this.#alarm = new Alarm(clock, () =>
      this.#deadline <= clock.now() ? carrier.abort() : this.#arm(),
    );
    this.#subscriptions = new Subscriptions(clock, feeds, subscriber, (message) => {
      this.#lastMessageAt = clock.now();
      carrier.send(message);
    });
  }

  /** From then on, the session's own timers rule the connection (§5.2). */
  get isEstablished(): boolean {
    return this.#state !== "sessionless";
  }

  get isDismissed(): boolean {
    return this.#state === "dismissed";
  }

  /** Whether every subscription is still to a name of ours. */
  get isServiceable(): boolean {
    return this.#subscriptions.areAllOurs;
  }

  receive(bytes: Uint8Array): void {
    if (this.isDismissed) return;
    const { id, flags } = decodeHeader(bytes);
    this.#lastMessageAt = this.clock.now();
    // We make no requests, so no response can be due.
    const isSound = !flags.response && (id === 0 ? this.#take(bytes) : this.#answer(id, bytes));
    if (isSound) this.#arm();
    else this.carrier.abort();
  }

  /** Hears of an ordinary DNS message on the connection, and returns whether it is to be answered. */
  admits(bytes: Uint8Array): boolean {
    this.#lastMessageAt = this.#lastActiveAt = this.clock.now();
    if (this.#state !== "established") return !this.isDismissed;
    const options = unlessMalformed(() => decodeMessage(bytes))?.edns?.options ?? [];
    const isForbidden = options.some(({ code }) => code === OptionCode.TCP_KEEPALIVE);
    if (isForbidden) this.carrier.abort();
    return !isForbidden;
  }

  /** Asks the client to go, and to come back after the delay (§6.6.1). */
  dismiss(rcode: number, retryMs: number, graceMs = LEAST_GRACE_MS): void {
    if (!this.isDismissed) this.carrier.send(dsoRequest(0, [retryDelayTlv(retryMs)], rcode));
    this.#state = "dismissed";
    this.#subscriptions.clear();
    this.#abortAt = Math.min(this.#abortAt, this.clock.now() + graceMs);
    this.#arm();
  }

  close(): void {
    this.#state = "dismissed";
    this.#subscriptions.clear();
    this.#alarm.cancel();
  }

  get #deadline(): number {
    const { inactivityMs, keepaliveMs } = this.#timeouts;
    const idleMs =
      this.#subscriptions.size > 0 ? Infinity : Math.max(LEAST_GRACE_MS, 2 * inactivityMs);
    return Math.min(
      this.#abortAt,
      this.#lastActiveAt + idleMs,
      this.#lastMessageAt + 2 * keepaliveMs,
    );
  }

  #arm(): void {
    if (this.isEstablished) this.#alarm.noLaterThan(this.#deadline);
  }

  /** Returns false for a fatal error. */
  #answer(id: number, bytes: Uint8Array): boolean {
    const tlvs = unlessMalformed(() => decodeMessage(bytes))?.tlvs ?? [];
    const [primary] = tlvs;
    const outcome = (primary && unlessMalformed(() => this.#perform(id, primary, bytes))) ?? {
      rcode: Rcode.FORMERR,
    };
    if (outcome === "fatal") return false;

    const { rcode } = outcome;
    if (rcode === Rcode.NOERROR) this.#state = "established";
    const isDeclined = primary?.code === Tlv.SUBSCRIBE && rcode !== Rcode.NOERROR;
    const retry = isDeclined
      ? [retryDelayTlv(rcode === Rcode.SERVFAIL ? RETRY_MS.overload : RETRY_MS.other)]
      : [];
    const reply = [...(outcome.tlvs ?? []), ...retry];
    const isPadded = tlvs.slice(1).some(({ code }) => code === Tlv.PADDING);
    this.carrier.send(dsoResponse(id, rcode, isPadded ? padded(reply) : reply));
    return true;
  }

  /** @throws WireError */
  #perform(id: number, primary: Option, bytes: Uint8Array): Outcome | "fatal" {
    if (primary.code === Tlv.KEEPALIVE) {
      const { inactivityMs, keepaliveMs } = readKeepalive(primary);
      this.#timeouts = {
        inactivityMs: Math.min(inactivityMs, MAX_INACTIVITY_MS),
        keepaliveMs: Math.min(Math.max(keepaliveMs, KEEPALIVE_MS.least), KEEPALIVE_MS.usual),
      };
      return { rcode: Rcode.NOERROR, tlvs: [keepaliveTlv(this.#timeouts)] };
    }
    this.#lastActiveAt = this.clock.now();
    if (primary.code === Tlv.SUBSCRIBE) {
      const question = readPrimary(bytes, readQuestion);
      if (!this.carrier.isEncrypted) return { rcode: Rcode.REFUSED };
      return this.#subscriptions.clashWith(id, question)
        ? "fatal"
        : { rcode: this.#subscriptions.add(id, question) };
    }
    const isNoRequest = Object.values<number>(Tlv).includes(primary.code);
    return isNoRequest ? "fatal" : { rcode: Rcode.DSOTYPENI };
  }

  /** A unidirectional message has no way to be refused, so every fault in one is fatal (§5.4.3). */
  #take(bytes: Uint8Array): boolean {
    const code = unlessMalformed(() => decodeMessage(bytes))?.tlvs?.[0]?.code;
    if (!this.isEstablished) return false;
    this.#lastActiveAt = this.clock.now();
    if (code === Tlv.UNSUBSCRIBE) {
      const id = unlessMalformed(() => readPrimary(bytes, (wire) => wire.u16()));
      if (id !== undefined) this.#subscriptions.remove(id);
      return id !== undefined;
    }
    const disputed =
      code === Tlv.RECONFIRM ? unlessMalformed(() => readPrimary(bytes, readDisputed)) : undefined;
    if (disputed) this.feeds.zones.reconfirm(disputed, this.subscriber.viewer);
    return disputed !== undefined;
  }
}

function padded(tlvs: readonly Option[]): Option[] {
  const size = tlvs.reduce((sum, { value }) => sum + 4 + value.length, HEADER_BYTES + 4);
  return [...tlvs, { code: Tlv.PADDING, value: "\0".repeat(PADDING_BLOCK_BYTES - size) }];
}
