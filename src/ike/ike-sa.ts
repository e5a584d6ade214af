/** The protected channel: one request out at a time, and each of the peer's handled once (RFC 7296 §2.1 to §2.3). */
import { Alarm } from "../core/alarm.js";
import { type ByteString, fromByteString } from "../core/bytes.js";
import { unlessMalformed, WireError } from "../dns/wire-reader.js";
import { GCM_OVERHEAD_BYTES } from "../esp/gcm.js";
import type { Path } from "../esp/path.js";
import { Body, type Objection, objectionFor } from "./body.js";
import { Kind } from "./codes.js";
import { type End, type IkeKeys, otherEnd, type Pair } from "./keys.js";
import type { Addressee, IkeNode } from "./node.js";
import { type Course, Retransmission, Silence } from "./retransmission.js";
import {
  type Envelope,
  HEADER_BYTES,
  type Payload,
  PAYLOAD_HEADER_BYTES,
  readChain,
  u16,
  u8,
  writeChain,
  writeHeader,
} from "./wire.js";

export interface Request {
  readonly exchange: number;
  readonly body: Body;
  readonly path: Path;
}

export interface Response {
  readonly body: Body;
  /** What it came by. */
  readonly path: Path;
  /** The request went by one path only. */
  readonly isOnOnePath: boolean;
}

export interface Handler {
  /** @throws Objection or WireError, which become the response. */
  answer(request: Request, sa: IkeSa): readonly Payload[];
  /** Once the response has left. */
  answered(sa: IkeSa, objection?: Objection): void;
  /** Something in clear says that the peer has forgotten this SA. Anyone could have sent it. */
  doubted?(): void;
}

interface Pending {
  readonly exchange: number;
  readonly retransmission: Retransmission;
  readonly settle: (outcome: Response | Error) => void;
}

export class IkeSa implements Addressee {
  /** Absent once it takes no more requests. */
  handler?: Handler;
  onClose?: () => void;
  readonly #closing: Alarm;
  #pending?: Pending;
  #last?: { readonly request: Buffer; readonly response: Buffer };
  #nextOwnId: number;
  #nextPeerId: number;

  /** @param isFirst It comes of IKE_SA_INIT, which has used the initiator's first message ID. */
  constructor(
    private readonly node: IkeNode,
    readonly end: End,
    readonly spis: Pair<ByteString>,
    readonly keys: IkeKeys,
    isFirst = false,
  ) {
    this.#nextOwnId = Number(isFirst && end === "initiator");
    this.#nextPeerId = Number(isFirst && end === "responder");
    this.#closing = new Alarm(node.platform.clock, () => this.close());
    node.addressees.set(spis[end], this);
  }

  /** The exchange that we are waiting on, if any. */
  get asking(): number | undefined {
    return this.#pending?.exchange;
  }

  /** Rejects with Silence, or with what is wrong in a genuine response. */
  ask(exchange: number, payloads: readonly Payload[], course: Course): Promise<Response> {
    if (this.#pending) throw new Error("The window is one request wide");
    return new Promise((resolve, reject) => {
      const settle: Pending["settle"] = (outcome) => {
        retransmission.stop();
        this.#pending = undefined;
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const request = this.#seal(exchange, false, this.#nextOwnId++, payloads);
      const retransmission = new Retransmission(this.node, request, course, () =>
        settle(new Silence()),
      );
      this.#pending = { exchange, retransmission, settle };
    });
  }

  /** A last request, which is sent once and not waited on. A peer that has missed the one before ignores it. */
  tell(exchange: number, payloads: readonly Payload[], path: Path): void {
    this.node.sendIke(path, this.#seal(exchange, false, this.#nextOwnId++, payloads));
  }

  hurry(): void {
    this.#pending?.retransmission.hurry();
  }

  /** Infinity calls it off. */
  closeIn(delayMs: number): void {
    this.#closing.setTo(this.node.platform.clock.now() + delayMs);
  }

  /** It goes on repeating its last response for a while, in case that was lost. */
  retire(): void {
    this.handler = undefined;
    this.#pending?.settle(new Silence());
    this.closeIn(10_000);
  }

  close(): void {
    this.retire();
    this.#closing.cancel();
    if (this.node.addressees.delete(this.spis[this.end])) this.onClose?.();
  }

  receive(envelope: Envelope, path: Path): void {
    const { initiatorSpi, responderSpi, isFromInitiator } = envelope;
    const isOurs = initiatorSpi === this.spis.initiator && responderSpi === this.spis.responder;
    if (!isOurs || isFromInitiator === (this.end === "initiator")) return;
    if (envelope.isResponse) this.#hearResponse(envelope, path);
    else if (this.#last?.request.equals(envelope.bytes))
      this.node.sendIke(path, this.#last.response);
    else if (envelope.id === this.#nextPeerId) this.#hearRequest(envelope, path);
  }

  #hearResponse(envelope: Envelope, path: Path): void {
    const pending = this.#pending;
    if (pending?.exchange !== envelope.exchange || envelope.id !== this.#nextOwnId - 1) return;
    if (envelope.firstKind === Kind.NOTIFY) return this.handler?.doubted?.();
    const read = this.#open(envelope);
    if (!read) return;
    try {
      pending.settle({ body: read(), path, isOnOnePath: pending.retransmission.isOnOnePath });
    } catch (error) {
      pending.settle(objectionFor(error));
    }
  }

  #hearRequest(envelope: Envelope, path: Path): void {
    const { handler } = this;
    const read = handler && this.#open(envelope);
    if (!read) return;
    const { exchange, id, bytes } = envelope;
    let payloads: readonly Payload[];
    let objection: Objection | undefined;
    try {
      payloads = handler.answer({ exchange, body: read(), path }, this);
    } catch (error) {
      objection = objectionFor(error);
      payloads = [objection.payload];
    }
    this.#nextPeerId++;
    this.#last = {
      request: Buffer.from(bytes),
      response: this.#seal(exchange, true, id, payloads),
    };
    this.node.sendIke(path, this.#last.response);
    handler.answered(this, objection);
  }

  #seal(exchange: number, isResponse: boolean, id: number, payloads: readonly Payload[]): Buffer {
    const { end, spis } = this;
    const plaintext = writeChain(payloads) + u8(0);
    const length = PAYLOAD_HEADER_BYTES + plaintext.length + GCM_OVERHEAD_BYTES;
    const header = {
      initiatorSpi: spis.initiator,
      responderSpi: spis.responder,
      isFromInitiator: end === "initiator",
      exchange,
      isResponse,
      id,
    };
    const inClear =
      writeHeader(header, Kind.ENCRYPTED, length) + u8(payloads[0]?.kind ?? 0, 0) + u16(length);
    return this.keys.ciphers[end].seal(fromByteString(inClear), fromByteString(plaintext));
  }

  /** Gives nothing unless it is genuine. What it gives then throws if the contents are malformed. */
  #open({ bytes, firstKind }: Envelope): (() => Body) | undefined {
    const last = unlessMalformed(() => readChain(firstKind, bytes.subarray(HEADER_BYTES)))?.at(-1);
    if (last?.kind !== Kind.ENCRYPTED) return undefined;
    const clearBytes = bytes.length - last.body.length;
    const plaintext = this.keys.ciphers[otherEnd(this.end)].open(bytes, clearBytes);
    if (!plaintext) return undefined;
    return () => {
      const end = plaintext.length - 1 - (plaintext.at(-1) ?? 0);
      if (end < 0) throw new WireError("there is more padding than message");
      return new Body(
        readChain(bytes.readUInt8(clearBytes - PAYLOAD_HEADER_BYTES), plaintext.subarray(0, end)),
      );
    };
  }
}
