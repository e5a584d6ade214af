/** The connections of a server that has no gate of the home's. They are limited, and all end when it stops. */
import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import type { Handshake, MutualTls, Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { PATIENCE_MS } from "../transfer/conversation.js";
import { type Handlers, TcpSession } from "./tcp-session.js";

/** A host has all of these to itself. */
const HOST_BYTES = { 4: 4, 6: 8 };

export class Doorway {
  readonly #quota: Quota;
  readonly #open = new Set<Stop>();

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    limits: { readonly total: number; readonly each: number },
  ) {
    this.#quota = new Quota(limits);
  }

  accept(stream: Stream, answer: Handlers["answer"]): void {
    const release = this.#hold(stream.peer, () => stream.destroy());
    if (release) this.#serve(stream, answer, release);
    else stream.abort();
  }

  /** @param answererFor Gives nothing for a peer whose certificates will not do. */
  admit(
    peer: Endpoint,
    close: Stop,
    answererFor: (chain: readonly Uint8Array[]) => Handlers["answer"] | undefined,
  ): Handshake<MutualTls> | undefined {
    const abandon = (): void => {
      cancel();
      close();
      release?.();
    };
    const release = this.#hold(peer, abandon);
    if (!release) return undefined;
    const cancel = this.platform.clock.after(PATIENCE_MS, abandon);
    const ready = ({ stream, chain }: MutualTls): void => {
      const answer = answererFor(chain);
      cancel();
      if (answer) this.#serve(stream, answer, release);
      else abandon();
    };
    return { ready, failed: abandon };
  }

  stop(): void {
    for (const close of this.#open) close();
  }

  #hold({ address }: Endpoint, close: Stop): Stop | undefined {
    const refund = this.#quota.take({ key: address.bytes.slice(0, HOST_BYTES[address.family]) });
    if (!refund) return undefined;
    this.#open.add(close);
    return () => {
      refund();
      this.#open.delete(close);
    };
  }

  #serve(stream: Stream, answer: Handlers["answer"], closed: Stop): void {
    const { clock, log } = this.platform;
    const fail = (error: unknown): void =>
      log.error(`Cannot handle a connection: ${traceOf(error)}`);
    new TcpSession(clock, stream, { isEncrypted: false, answer, fail, closed });
  }
}
