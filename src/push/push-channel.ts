import { Alarm } from "../core/alarm.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { frame, listenForMessages } from "../dns/framing.js";
import type { Message, Option, Question } from "../dns/message.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import {
  DEFAULT_TIMEOUTS,
  dsoRequest,
  dsoResponse,
  KEEPALIVE_MS,
  keepaliveTlv,
  readKeepalive,
  readRetryDelay,
  Tlv,
} from "./dso.js";
import { type Notification, readPush, subscribeTlv, unsubscribeTlv } from "./notifications.js";

/** Far more often than the hour that is usual, so that a router's restart is soon noticed. */
const WANTED_TIMEOUTS = { ...DEFAULT_TIMEOUTS, keepaliveMs: 60_000 };

/** For a server on the same network to answer a Keepalive. */
const PATIENCE_MS = 5000;

/** For the server to close its side. */
const PARTING_MS = 1000;

const KEEPALIVE_ID = 1;

interface ChannelEvents {
  established(): void;
  notified(notifications: readonly Notification[]): void;
  /** With the wait that the server asked for, if it did. */
  closed(retryMs?: number): void;
}

/** The client's side of one DSO session, for DNS Push (RFC 8490, RFC 8765). */
export class PushChannel {
  readonly #stream: Stream;
  /** By their IDs: what to do if the server declines or cancels one. */
  readonly #subscriptions = new Map<number, () => void>();
  /** The IDs of the requests that have had no response yet. */
  readonly #unanswered = new Set<number>();
  readonly #idle: Alarm;
  readonly #keepalive: Alarm;
  readonly #patience: Alarm;
  #state: "opening" | "established" | "closed" = "opening";
  #isConnected = true;
  #lastId = KEEPALIVE_ID;
  /** Before when the server does not want to be asked again for what it has declined (RFC 8490 §7.2). */
  #retryAt = -Infinity;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "network">,
    server: Endpoint,
    private readonly events: ChannelEvents,
  ) {
    // A session with nothing to do is for the client to close (RFC 8490 §6.4.1).
    this.#idle = new Alarm(platform.clock, () => {
      if (this.#subscriptions.size === 0) this.close();
    });
    this.#keepalive = new Alarm(platform.clock, () => this.#sendKeepalive());
    this.#patience = new Alarm(platform.clock, () => this.#abort());
    this.#stream = platform.network.connectTcp(server, "opportunistic-tls");
    const hear = (bytes: Buffer): void => {
      const isSound =
        this.#state === "closed" || unlessMalformed(() => this.#hear(decodeMessage(bytes), bytes));
      if (!isSound) this.#abort();
    };
    listenForMessages(this.#stream, hear, () => {
      this.#isConnected = false;
      this.#patience.cancel();
      this.#end();
    });
    this.#sendKeepalive();
  }

  /** Returns the way to unsubscribe. */
  subscribe(question: Question, onDeclined: () => void): () => void {
    do this.#lastId = (this.#lastId % 0xffff) + 1;
    while (
      this.#lastId === KEEPALIVE_ID ||
      this.#subscriptions.has(this.#lastId) ||
      this.#unanswered.has(this.#lastId)
    );
    const id = this.#lastId;
    this.#subscriptions.set(id, onDeclined);
    this.#request(id, subscribeTlv(question));
    return () => {
      if (this.#forget(id)) this.#send(dsoRequest(0, [unsubscribeTlv(id)]));
    };
  }

  close(retryMs?: number): void {
    this.#stream.end();
    this.#end(retryMs);
    if (this.#isConnected) this.#patience.setTo(this.platform.clock.now() + PARTING_MS);
  }

  #abort(): void {
    this.#stream.abort();
    this.#end();
  }

  #end(retryMs?: number): void {
    if (this.#state === "closed") return;
    this.#state = "closed";
    for (const alarm of [this.#idle, this.#keepalive, this.#patience]) alarm.cancel();
    const owedMs = this.#retryAt - this.platform.clock.now();
    this.events.closed(owedMs > (retryMs ?? 0) ? owedMs : retryMs);
  }

  #forget(id: number): boolean {
    if (this.#state !== "closed") this.#idle.setTo(this.platform.clock.now());
    return this.#subscriptions.delete(id);
  }

  #request(id: number, tlv: Option): void {
    this.#unanswered.add(id);
    this.#send(dsoRequest(id, [tlv]));
  }

  #send(message: Uint8Array): void {
    if (this.#state !== "closed") this.#stream.write(frame(message));
  }

  #sendKeepalive(): void {
    this.#patience.setTo(this.platform.clock.now() + PATIENCE_MS);
    this.#request(KEEPALIVE_ID, keepaliveTlv(WANTED_TIMEOUTS));
  }

  /** Returns false for a fatal error. @throws WireError */
  #hear({ id, rcode, flags, tlvs = [] }: Message, bytes: Buffer): boolean {
    if (flags.response) return this.#hearResponse(id, rcode, tlvs);
    const [primary] = tlvs;
    if (id !== 0) {
      const isUnknown = primary !== undefined && !Object.values<number>(Tlv).includes(primary.code);
      if (isUnknown) this.#send(dsoResponse(id, Rcode.DSOTYPENI, []));
      return isUnknown;
    }
    if (primary?.code === Tlv.PUSH) this.events.notified(readPush(bytes));
    else if (primary?.code === Tlv.RETRY_DELAY) this.close(readRetryDelay(primary));
    else return this.#adoptTimeouts(primary);
    return true;
  }

  /** A response to nothing is fatal (RFC 8490 §5.5.2), but a later error cancels a subscription (§5.6). */
  #hearResponse(id: number, rcode: number, tlvs: readonly Option[]): boolean {
    const wasDue = this.#unanswered.delete(id);
    if (id === KEEPALIVE_ID) {
      const hasOne = tlvs.filter(({ code }) => code === Tlv.KEEPALIVE).length === 1;
      return wasDue && rcode === Rcode.NOERROR && hasOne && this.#adoptTimeouts(tlvs[0]);
    }
    const onDeclined = this.#subscriptions.get(id);
    if (rcode === Rcode.NOERROR || !onDeclined) return wasDue;
    const delay = tlvs.find(({ code }) => code === Tlv.RETRY_DELAY);
    if (delay)
      this.#retryAt = Math.max(this.#retryAt, this.platform.clock.now() + readRetryDelay(delay));
    this.#forget(id);
    onDeclined();
    return true;
  }

  #adoptTimeouts(tlv: Option | undefined): boolean {
    const keepaliveMs = tlv?.code === Tlv.KEEPALIVE ? readKeepalive(tlv).keepaliveMs : 0;
    if (keepaliveMs < KEEPALIVE_MS.least) return false;
    this.#patience.cancel();
    this.#keepalive.setTo(
      this.platform.clock.now() + Math.min(keepaliveMs, WANTED_TIMEOUTS.keepaliveMs),
    );
    if (this.#state === "opening") {
      this.#state = "established";
      this.events.established();
    }
    return true;
  }
}
