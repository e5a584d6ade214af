import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import { andThen } from "../core/eventual.js";
import type { HttpConnection } from "../core/http.js";
import type { Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import { viewerKey } from "../directory/policy.js";
import { Rcode } from "../dns/codes.js";
import { paddedLike } from "../dns/padding.js";
import { DsoSession } from "../push/dso-session.js";
import type { Feeds } from "../push/feeds.js";
import type { Client, DnsService, Reply } from "./dns-service.js";
import type { Admission } from "./gate.js";
import { HttpSession } from "./http-session.js";
import { TcpSession } from "./tcp-session.js";

/** Subscribers stay, so TLS has more room, and cannot crowd out plain TCP. HTTPS counts as TLS. */
const LIMITS = { tcp: { total: 512, each: 64 }, tls: { total: 2048, each: 64 } };

/** At shutdown, subscribers are told to come back a little apart, and given a moment to leave. */
const SHUTDOWN = { retryMs: 2000, staggerMs: 10, graceMs: 1000 };

type Session = TcpSession | HttpSession;

/** A client that has been let in, and its share of the connections. A secondary may have no admission. */
type Visitor = Client & { readonly admission?: Admission; readonly release: Stop };

/** Every client's connection, by TCP, TLS or HTTPS. */
export class Connections {
  readonly #sessions = new Map<Session, Visitor>();
  readonly #quotas = { tcp: new Quota(LIMITS.tcp), tls: new Quota(LIMITS.tls) };

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly service: DnsService,
    /** Without them there is no DSO. */
    private readonly feeds?: Feeds,
  ) {}

  accept(stream: Stream, transport: "tcp" | "tls"): void {
    const { clock } = this.platform;
    const visitor = this.#admit(stream.peer, transport);
    if (!visitor) {
      stream.destroy();
      return;
    }
    const { admission } = visitor;
    const { feeds } = this;
    const session: Session = new TcpSession(clock, stream, {
      isEncrypted: transport === "tls",
      answer: (request) =>
        this.service.transfer(request, visitor) ?? this.#answer(request, visitor),
      openDso:
        admission && feeds && ((carrier) => new DsoSession(clock, carrier, feeds, admission)),
      fail: (error) => this.#fail(error),
      closed: () => this.#forget(session),
    });
    this.#sessions.set(session, visitor);
  }

  acceptHttp(connection: HttpConnection): void {
    const visitor = this.#admit(connection.peer, "tls");
    if (!visitor?.admission) {
      visitor?.release();
      connection.destroy();
      return;
    }
    const session: Session = new HttpSession(this.platform.clock, connection, {
      answer: (request) => this.#answer(request, visitor),
      fail: (error) => this.#fail(error),
      closed: () => this.#forget(session),
    });
    this.#sessions.set(session, visitor);
  }

  /** After a change of settings or links, ends the sessions that were opened on other terms. */
  review(): void {
    for (const [session, { from, admission }] of this.#sessions) {
      const now = this.service.gate(from)?.viewer;
      if (!admission && this.service.transfers?.senderAt(from)) continue;
      if (!now || !admission || viewerKey(now) !== viewerKey(admission.viewer))
        end(session, Rcode.REFUSED, 0);
      else if (dsoOf(session)?.isServiceable === false) end(session, Rcode.NOTAUTH, 0);
    }
  }

  stop(): void {
    const { retryMs, staggerMs, graceMs } = SHUTDOWN;
    for (const [index, session] of [...this.#sessions.keys()].entries()) {
      end(session, Rcode.NOERROR, retryMs + index * staggerMs, graceMs);
    }
  }

  #admit(from: Endpoint, transport: "tcp" | "tls"): Visitor | undefined {
    const admission = this.service.admit({ from, transport });
    const sender = admission?.sender ?? this.service.transfers?.senderAt(from);
    const release = sender && this.#quotas[transport].take(sender);
    return release && { from, transport, admission, release };
  }

  #answer(request: Uint8Array, client: Client): Reply | Promise<Reply> {
    const reply = this.service.handle(request, client);
    // In the clear, padding would hide nothing (RFC 7830 §6).
    if (client.transport !== "tls") return reply;
    return andThen(reply, (bytes) => bytes && paddedLike(request, bytes));
  }

  #fail(error: unknown): void {
    this.platform.log.error(`Cannot handle a connection: ${traceOf(error)}`);
  }

  #forget(session: Session): void {
    this.#sessions.get(session)?.release();
    this.#sessions.delete(session);
  }
}

function dsoOf(session: Session): DsoSession | undefined {
  return session instanceof TcpSession ? session.dso : undefined;
}

function end(session: Session, rcode: number, retryMs: number, graceMs?: number): void {
  const dso = dsoOf(session);
  if (dso?.isEstablished) dso.dismiss(rcode, retryMs, graceMs);
  else session.close();
}
