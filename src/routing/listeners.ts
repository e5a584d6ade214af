import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import type { Stream } from "../core/network.js";
import type { Platform, Stop } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { DnsService } from "./dns-service.js";
import { andThen } from "./router.js";
import { TcpSession } from "./tcp-session.js";

const CONNECTION_LIMITS = { total: 512, each: 64 };

export interface ListenAddress extends Endpoint {
  /** A socket on a link-local address dies with its interface, even if another takes the name. */
  readonly interfaceIndex?: number;
}

export interface ListenFailure {
  readonly endpoint: Endpoint;
  readonly protocol: "udp" | "tcp";
  readonly error: unknown;
}

/** The DNS service's sockets: UDP and TCP on each address. */
export class Listeners {
  readonly #open = new Map<string, { readonly endpoint: Endpoint; readonly close: Stop }>();
  readonly #sessions = new Set<TcpSession>();
  readonly #quota = new Quota(CONNECTION_LIMITS);

  constructor(
    private readonly platform: Platform,
    private readonly service: DnsService,
  ) {}

  get endpoints(): Endpoint[] {
    return Array.from(this.#open.values(), ({ endpoint }) => endpoint);
  }

  /** Closes and opens what it takes to be listening on just these. The rest are not disturbed. */
  async listenOn(addresses: readonly ListenAddress[]): Promise<ListenFailure[]> {
    const wanted = new Map(
      addresses.map((each) => [`${formatEndpoint(each)} ${each.interfaceIndex ?? ""}`, each]),
    );
    for (const [key, { close }] of this.#open) {
      if (wanted.has(key)) continue;
      close();
      this.#open.delete(key);
    }
    const failures: ListenFailure[] = [];
    for (const [key, endpoint] of wanted) {
      const outcome = this.#open.get(key)?.close ?? (await this.#listen(endpoint));
      if (typeof outcome === "function") this.#open.set(key, { endpoint, close: outcome });
      else failures.push(outcome);
    }
    return failures;
  }

  async stop(): Promise<void> {
    await this.listenOn([]);
    for (const session of this.#sessions) session.close();
  }

  async #listen(endpoint: Endpoint): Promise<Stop | ListenFailure> {
    const { network } = this.platform;
    let closeUdp: Stop | undefined;
    try {
      const udp = await network.bindUdp(endpoint, ({ bytes, from, arrivedOn }) => {
        void andThen(this.service.handle(bytes, { from, arrivedOn, transport: "udp" }), (reply) => {
          if (reply) udp.send(reply, from);
        });
      });
      closeUdp = () => udp.close();
      const closeTcp = await network.listenTcp(endpoint, (stream) => this.#accept(stream));
      return () => {
        udp.close();
        closeTcp();
      };
    } catch (error) {
      closeUdp?.();
      return { endpoint, protocol: closeUdp ? "tcp" : "udp", error };
    }
  }

  #accept(stream: Stream): void {
    const client = { from: stream.peer, transport: "tcp" } as const;
    const admission = this.service.admit(client);
    const release = admission && this.#quota.take(admission.sender);
    if (!release) {
      stream.destroy();
      return;
    }
    const session = new TcpSession(
      this.platform.clock,
      stream,
      (request) => this.service.handle(request, client),
      () => {
        release();
        this.#sessions.delete(session);
      },
    );
    this.#sessions.add(session);
  }
}
