/** A client's connection to a name server, for one request after another. */
import { Failure } from "../core/errors.js";
import type { Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { formatRcode, Opcode, Rcode } from "../dns/codes.js";
import { decodeHeader, decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { frame, listenForMessages } from "../dns/framing.js";
import { isSameQuestion, makeEdns, MAX_MESSAGE_BYTES, type Message } from "../dns/message.js";
import { ofType } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { nameOfTsigError } from "../dnssec/tsig.js";
import { reasonIn } from "../update/refusal.js";
import { UNSIGNED, type Warrant } from "./warrant.js";

/** For a handshake, or for a request and all of its replies. */
export const PATIENCE_MS = 10_000;

/** The server has replied, and said no. Like each Failure here, its message is a few words about "it". */
export class Rebuff extends Failure {
  readonly rcode: number;

  constructor(reply: Message) {
    const [tsig] = ofType(reply.additionals, "TSIG");
    const reason = reasonIn(reply) ?? nameOfTsigError(tsig?.data.error);
    super(`it replies ${formatRcode(reply.rcode)}${reason === undefined ? "" : ` (${reason})`}`);
    this.rcode = reply.rcode;
  }
}

export class Conversation {
  /** Makes one for each request. */
  warrant = (): Warrant => UNSIGNED;
  /** The server may not know the key. */
  hasRefusedUnsigned = false;
  #hear: (bytes: Buffer) => void = () => undefined;
  #fail: (error: Failure) => void = () => undefined;
  #isOver = false;

  /** @param chain The server's certificates, with TLS. */
  constructor(
    private readonly platform: Pick<Platform, "clock" | "random">,
    readonly stream: Stream,
    readonly chain: readonly Uint8Array[],
    private readonly onClose: () => void,
  ) {
    listenForMessages(
      stream,
      (bytes) => this.#hear(bytes),
      () => this.close(),
    );
  }

  close(): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.stream.destroy();
    this.#fail(hungUp());
    this.onClose();
  }

  /** Resolves to the reply, whatever its code. @throws Failure */
  ask(request: Message): Promise<Message> {
    return this.exchange(request, (reply) => reply);
  }

  /** @throws Failure, or a Rebuff unless the reply is NOERROR. */
  async demand(request: Message): Promise<Message> {
    const reply = await this.ask(request);
    if (reply.rcode !== Rcode.NOERROR) throw new Rebuff(reply);
    return reply;
  }

  /**
   * @param take Is given each reply until it has a result. It may throw a Failure.
   * @throws Failure
   */
  exchange<Result>(
    request: Message,
    take: (reply: Message, size: number) => Result | undefined,
  ): Promise<Result> {
    const [id, warrant] = [this.platform.random.below(0x10000), this.warrant()];
    const bytes = encodeMessage(
      { ...request, edns: request.edns ?? makeEdns(), id },
      MAX_MESSAGE_BYTES - warrant.overheadBytes,
    );
    if (decodeHeader(bytes).flags.truncated) throw new Failure("no message to it can hold so much");

    return this.#waiting<Result>((resolve, reject) => {
      this.#hear = (heard) => {
        try {
          const result = take(this.#checked(heard, { ...request, id }, warrant), heard.length);
          if (result !== undefined && warrant.isPending)
            throw new Failure("its last message is not signed");
          if (result !== undefined) resolve(result);
        } catch (error) {
          reject(error);
        }
      };
      this.stream.write(frame(warrant.sign(bytes)));
      return this.platform.clock.after(PATIENCE_MS, () => reject(new Failure("it does not reply")));
    });
  }

  /** @throws Failure if the connection ends first. */
  pause(delayMs: number): Promise<void> {
    return this.#waiting((resolve) => this.platform.clock.after(delayMs, resolve));
  }

  /** A refusal needs no signature, which many servers leave off. Nothing else in it is then believed. */
  #checked(bytes: Buffer, { id, opcode, questions: [asked] }: Message, warrant: Warrant): Message {
    const reply = unlessMalformed(() => decodeMessage(bytes));
    if (reply?.id !== id || !reply.flags.response) throw new Failure("its reply is malformed");
    // RFC 7766 §7. The reply to an update may name another zone: the one that is granted.
    if (
      opcode === Opcode.QUERY &&
      !reply.questions.every((echoed) => isSameQuestion(asked, echoed))
    )
      throw new Failure("it answers another question");
    if (warrant.accepts(reply, bytes)) return reply;
    if (reply.rcode === Rcode.NOERROR) throw new Failure("its reply has no good signature");
    this.hasRefusedUnsigned = true;
    return { ...reply, answers: [], authorities: [] };
  }

  async #waiting<Result>(
    start: (resolve: (result: Result) => void, reject: (error: unknown) => void) => Stop,
  ): Promise<Result> {
    if (this.#isOver) throw hungUp();
    let cancel: Stop | undefined;
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.#fail = reject;
        cancel = start(resolve, reject);
      });
    } finally {
      cancel?.();
      this.#hear = () => undefined;
    }
  }
}

function hungUp(): Failure {
  return new Failure("it refuses the connection, or has closed it");
}
