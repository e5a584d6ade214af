import type { CounterSocket } from "../core/counter.js";
import type { BoundSocket, Datagram } from "../core/datagram.js";
import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { messageOf } from "../core/errors.js";
import type { Network, SideDoor, TlsIdentity } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import type { Connections } from "./connections.js";
import type { DnsService, Door } from "./dns-service.js";

export interface ListenAddress extends Endpoint {
  /** A socket on a link-local address dies with its interface, even if another takes the name. */
  readonly interfaceIndex?: number;
  /** With this the port is for TLS, and without it for UDP and TCP. */
  readonly identity?: () => TlsIdentity;
  readonly isHttps?: boolean;
}

export interface ListenFailure {
  readonly endpoint: Endpoint;
  readonly protocol: "udp" | "tcp" | "tls" | "https";
  readonly error: unknown;
}

export function describeListenFailure({ endpoint, error }: ListenFailure): string {
  return `Cannot listen on ${formatEndpoint(endpoint)} (${messageOf(error)}). Hearth keeps trying.`;
}

/** The DNS service's sockets on each address. */
export class Listeners {
  /** On the ports for TLS. */
  sideDoor: SideDoor = () => undefined;

  readonly #open = new Map<string, { readonly endpoint: ListenAddress; readonly close: Stop }>();
  readonly #doors = new Map<string | undefined, Door>();
  readonly #counterSockets = new Map<string, CounterSocket>();
  #threads = 1;

  constructor(
    private readonly network: Network,
    private readonly service: DnsService,
    private readonly connections: Connections,
  ) {}

  /** Those for UDP and TCP. */
  get endpoints(): Endpoint[] {
    return Array.from(this.#open.values(), ({ endpoint }) => endpoint).filter(
      ({ identity }) => !identity,
    );
  }

  doorAt(key: string | undefined): Door | undefined {
    return this.#doors.get(key);
  }

  has(endpoint: Endpoint, isTls: boolean): boolean {
    return [...this.#open.values()].some(
      ({ endpoint: open }) =>
        formatEndpoint(open) === formatEndpoint(endpoint) &&
        isTls === (open.identity !== undefined && !open.isHttps),
    );
  }

  /** Closes and opens what it takes to be listening on just these. The rest are not disturbed. */
  async listenOn(addresses: readonly ListenAddress[], threads = 1): Promise<ListenFailure[]> {
    const keyOf = (each: ListenAddress): string =>
      [formatEndpoint(each), each.interfaceIndex, each.identity !== undefined, each.isHttps].join();
    const wanted = new Map(addresses.map((each) => [keyOf(each), each]));
    const hasNewThreads = threads !== this.#threads;
    this.#threads = threads;
    for (const [key, { endpoint, close }] of this.#open) {
      if (wanted.has(key) && (!hasNewThreads || this.#setThreadsAt(endpoint))) continue;
      close();
      this.#open.delete(key);
    }
    const failures: ListenFailure[] = [];
    for (const [key, endpoint] of wanted) {
      if (this.#open.has(key)) continue;
      const outcome = await (endpoint.identity
        ? this.#listenForTls(endpoint)
        : this.#listen(endpoint));
      if (typeof outcome === "function") this.#open.set(key, { endpoint, close: outcome });
      else failures.push(outcome);
    }
    return failures;
  }

  /** Tells whether the socket is still of use. If not, opening it afresh shows what is wrong. */
  #setThreadsAt(endpoint: ListenAddress): boolean {
    try {
      if (!endpoint.identity)
        this.#counterSockets.get(formatEndpoint(endpoint))?.setThreads(this.#threads);
      return true;
    } catch {
      return false;
    }
  }

  #listenForTls(endpoint: ListenAddress): Promise<Stop | ListenFailure> {
    if (endpoint.isHttps && endpoint.identity) {
      return this.network
        .listenHttps(endpoint, (client) => this.connections.acceptHttp(client), endpoint.identity)
        .catch((error: unknown) => ({ endpoint, protocol: "https", error }));
    }
    return this.network
      .listenTcp(
        endpoint,
        (stream) => this.connections.accept(stream, "tls"),
        endpoint.identity,
        (peer) => this.sideDoor(peer),
      )
      .catch((error: unknown) => ({ endpoint, protocol: "tls", error }));
  }

  async #bindUdp(endpoint: Endpoint): Promise<Stop> {
    const { service } = this;
    const door: Door = { key: formatEndpoint(endpoint), send: (bytes, to) => udp.send(bytes, to) };
    const receive = ({ bytes, from, arrivedOn }: Datagram, isNotShelved?: boolean): void => {
      const reply = service.handle(bytes, {
        from,
        arrivedOn,
        transport: "udp",
        isNotShelved,
        door,
      });
      if (reply instanceof Promise) void reply.then((late) => late && udp.send(late, from));
      else if (reply) udp.send(reply, from);
    };
    const audienceOf = (datagram: Datagram): number | undefined => service.audienceOf(datagram);
    const counted = service.counter?.bindUdp(endpoint, {
      receive,
      audienceOf,
      threads: this.#threads,
    });
    const udp: BoundSocket = counted ?? (await this.network.bindUdp(endpoint, receive));
    if (counted) this.#counterSockets.set(door.key, counted);
    this.#doors.set(door.key, door);
    return () => {
      this.#doors.delete(door.key);
      this.#counterSockets.delete(door.key);
      udp.close();
    };
  }

  async #listen(endpoint: Endpoint): Promise<Stop | ListenFailure> {
    const { network } = this;
    let closeUdp: Stop | undefined;
    try {
      closeUdp = await this.#bindUdp(endpoint);
      const closeTcp = await network.listenTcp(endpoint, (stream) =>
        this.connections.accept(stream, "tcp"),
      );
      return () => {
        closeUdp?.();
        closeTcp();
      };
    } catch (error) {
      closeUdp?.();
      return { endpoint, protocol: closeUdp ? "tcp" : "udp", error };
    }
  }
}
