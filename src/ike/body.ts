/** What a message holds, and the notifications that most of it is said in (RFC 7296 §3.10). */
import type { ByteString } from "../core/bytes.js";
import { WireError } from "../dns/wire-reader.js";
import { isError, Kind, nameOfNotice, Notice, SaProtocol } from "./codes.js";
import { type Envelope, HEADER_BYTES, type Payload, readChain, readerOf, u16, u8 } from "./wire.js";

export interface Notification {
  readonly type: number;
  readonly spi: ByteString;
  readonly data: ByteString;
}

/** @param spi Of an ESP SA that it is about. */
export function notify(type: number, data: ByteString = "", spi: ByteString = ""): Payload {
  return {
    kind: Kind.NOTIFY,
    body: u8(spi ? SaProtocol.ESP : 0, spi.length) + u16(type) + spi + data,
  };
}

/** An error notification: one that is to be the response, or one that the peer has responded with. */
export class Objection extends Error {
  constructor(
    readonly type: number,
    readonly data: ByteString = "",
    readonly spi: ByteString = "",
  ) {
    super(nameOfNotice(type));
  }

  /** Both ends drop the IKE SA (RFC 7296 §2.21.3). */
  get isFatal(): boolean {
    return this.type === Notice.INVALID_SYNTAX;
  }

  get isTemporary(): boolean {
    return this.type === Notice.TEMPORARY_FAILURE;
  }

  get payload(): Payload {
    return notify(this.type, this.data, this.spi);
  }
}

/** What to respond with, for an error that the peer's request has caused. Any other is thrown again. */
export function objectionFor(error: unknown): Objection {
  if (error instanceof WireError) return new Objection(Notice.INVALID_SYNTAX);
  if (error instanceof Objection) return error;
  throw error;
}

export class Body {
  readonly notifications: readonly Notification[];

  /** @throws WireError, or Objection for a critical payload that is not known (§2.5). */
  constructor(readonly payloads: readonly Payload[]) {
    const unknown = payloads.find(
      ({ kind, isCritical }) => isCritical && (kind < Kind.SA || kind > Kind.EAP),
    );
    if (unknown) throw new Objection(Notice.UNSUPPORTED_CRITICAL_PAYLOAD, u8(unknown.kind));
    this.notifications = this.all(Kind.NOTIFY).map((body) => {
      const wire = readerOf(body);
      const [, spiBytes, type] = [wire.u8(), wire.u8(), wire.u16()];
      return { type, spi: wire.bytes(spiBytes), data: wire.bytes(wire.remaining) };
    });
  }

  static inClear({ firstKind, bytes }: Envelope): Body {
    return new Body(readChain(firstKind, bytes.subarray(HEADER_BYTES)));
  }

  all(kind: number): ByteString[] {
    return this.payloads.filter((payload) => payload.kind === kind).map(({ body }) => body);
  }

  has(kind: number): boolean {
    return this.all(kind).length > 0;
  }

  /** @throws WireError if there is none. */
  one(kind: number): ByteString {
    const [body] = this.all(kind);
    if (body === undefined) throw new WireError(`payload ${kind} is missing`);
    return body;
  }

  notification(type: number): Notification | undefined {
    return this.notifications.find((each) => each.type === type);
  }

  get objection(): Objection | undefined {
    const error = this.notifications.find(({ type }) => isError(type));
    return error && new Objection(error.type, error.data, error.spi);
  }

  /** @throws Objection */
  unlessObjected(): this {
    const { objection } = this;
    if (objection) throw objection;
    return this;
  }
}
