import { traceOf } from "../core/errors.js";
import type { Stream } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import { viewerKey } from "../directory/policy.js";
import { Rcode } from "../dns/codes.js";
import { DsoSession } from "../push/dso-session.js";
import type { Feeds } from "../push/feeds.js";
import type { Client, DnsService } from "./dns-service.js";
import type { Admission } from "./gate.js";
import { TcpSession } from "./tcp-session.js";

/** Subscribers stay, so TLS has more room, and cannot crowd out plain TCP. */
const LIMITS = { tcp: { total: 512, each: 64 }, tls: { total: 2048, each: 64 } };

/** At shutdown, subscribers are told to come back a little apart, and given a moment to leave. */
const SHUTDOWN = { retryMs: 2000, staggerMs: 10, graceMs: 1000 };

/** Every client's connection, by TCP or TLS. */
export class Connections {
  readonly #sessions = new Map<TcpSession, Client & Admission>();
  readonly #quotas = { tcp: new Quota(LIMITS.tcp), tls: new Quota(LIMITS.tls) };

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly service: DnsService,
    private readonly feeds: Feeds,
  ) {}

  accept(stream: Stream, transport: "tcp" | "tls"): void {
    const { clock, log } = this.platform;
    const client = { from: stream.peer, transport };
    const admission = this.service.admit(client);
    const release = admission && this.#quotas[transport].take(admission.sender);
    if (!release) {
      stream.destroy();
      return;
    }
    const session: TcpSession = new TcpSession(clock, stream, {
      isEncrypted: transport === "tls",
      answer: (request) => this.service.handle(request, client),
      openDso: (carrier) => new DsoSession(clock, carrier, this.feeds, admission),
      fail: (error) => log.error(`Cannot handle a connection: ${traceOf(error)}`),
      closed: () => {
        release();
        this.#sessions.delete(session);
      },
    });
    this.#sessions.set(session, { ...client, ...admission });
  }

  /** After a change of settings or links, ends the sessions that were opened on other terms. */
  review(): void {
    for (const [session, { from, viewer }] of this.#sessions) {
      const now = this.service.gate(from)?.viewer;
      if (!now || viewerKey(now) !== viewerKey(viewer)) end(session, Rcode.REFUSED, 0);
      else if (session.dso?.isServiceable === false) end(session, Rcode.NOTAUTH, 0);
    }
  }

  stop(): void {
    const { retryMs, staggerMs, graceMs } = SHUTDOWN;
    for (const [index, session] of [...this.#sessions.keys()].entries()) {
      end(session, Rcode.NOERROR, retryMs + index * staggerMs, graceMs);
    }
  }
}

function end(session: TcpSession, rcode: number, retryMs: number, graceMs?: number): void {
  if (session.dso?.isEstablished) session.dso.dismiss(rcode, retryMs, graceMs);
  else session.close();
}
