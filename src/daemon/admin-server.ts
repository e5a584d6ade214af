import { once } from "node:events";
import { type AddressInfo, createServer, type Server, type Socket } from "node:net";
import type { Site } from "../admin/site.js";
import type { AdminSettings } from "../config/admin-schema.js";
import { type Endpoint, formatEndpoint, formatHost, parseEndpoint } from "../core/endpoint.js";
import { codeOf, Failure, messageOf, traceOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import { isNotThereYet } from "./ports.js";

const CONNECTION_LIMITS = { total: 128, each: 48 };
const RETRY_MS = 2000;

interface AdminRole {
  /** Called at the first connection: many homes never make one, and HTTP costs memory and time. */
  site(): Promise<Site>;
  /** Absent to let in whoever can reach the address. */
  readonly admits?: (peer: Endpoint) => boolean;
}

/** The port of `admin.listen`, for every role. */
export class AdminServer {
  /** Absent while nothing is served. */
  endpoint?: Endpoint;
  readonly #quota = new Quota(CONNECTION_LIMITS);
  readonly #sockets = new Map<Socket, Endpoint>();
  #server?: Server;
  #wanted?: string;
  #retry?: NodeJS.Timeout;
  #http?: Promise<(socket: Socket) => void>;

  constructor(
    private readonly role: AdminRole,
    private readonly log: Log,
  ) {}

  get metricsUrl(): string | null {
    return this.endpoint ? `http://${formatEndpoint(this.endpoint)}/metrics` : null;
  }

  /** @throws Failure if the settings name a port that cannot be had. The old one is then kept. */
  async follow({ listen, isUsual }: AdminSettings): Promise<void> {
    const wanted = listen ? formatEndpoint(listen) : undefined;
    if (wanted === this.#wanted && this.#server) return;
    const before = this.endpoint;
    this.stop();
    try {
      if (listen) await this.#listen(listen);
      this.#wanted = wanted;
    } catch (error) {
      const message = `HTTP is not served on ${wanted ?? ""} (${codeOf(error) ?? messageOf(error)}). Set another admin.listen.`;
      // Only a reload that is refused keeps the old address, which may be open to more than the usual one.
      if (before && !isUsual) await this.#listen(before).catch(() => undefined);
      if (!isUsual) throw new Failure(message);
      this.log.warn(message);
    }
  }

  /** Cuts off those who would no longer be let in, or else everyone. */
  disconnect(whom: "unwelcome" | "all"): void {
    for (const [socket, peer] of this.#sockets)
      if (whom === "all" || this.role.admits?.(peer) === false) socket.destroy();
  }

  stop(): void {
    clearTimeout(this.#retry);
    this.#server?.close();
    this.disconnect("all");
    this.#server = this.endpoint = undefined;
  }

  /** At boot a link may not have its address yet, which is no reason to leave the home without DNS. */
  async #listen(local: Endpoint, isRetry = false): Promise<void> {
    const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) =>
      this.#accept(socket),
    );
    try {
      this.#server = server;
      await once(server.listen(local.port, formatHost(local)), "listening");
    } catch (error) {
      if (this.#server !== server) return;
      this.#server = undefined;
      if (!isRetry && !isNotThereYet(error)) throw error;
      if (!isRetry)
        this.log.warn(
          `This machine has no address ${formatHost(local)} for admin.listen. Hearth keeps trying.`,
        );
      this.#retry = setTimeout(() => void this.#listen(local, true), RETRY_MS);
      return;
    }
    server.on("error", () => undefined);
    this.endpoint = { ...local, port: (server.address() as AddressInfo).port };
  }

  #accept(socket: Socket): void {
    socket.on("error", () => undefined);
    const address = socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, "") ?? "";
    const peer = parseEndpoint(address, socket.remotePort ?? 0);
    const release =
      peer && this.role.admits?.(peer) !== false && this.#quota.take({ key: peer.address.bytes });
    if (!release) return void socket.resetAndDestroy();
    this.#sockets.set(socket, peer);
    socket.on("close", () => (release(), this.#sockets.delete(socket)));

    this.#http ??= Promise.all([import("./admin-http.js"), this.role.site()]).then(
      ([{ serveHttp }, site]) => serveHttp(site, this.log),
    );
    this.#http.then(
      (serve) => socket.destroyed || serve(socket),
      (error: unknown) => {
        this.#http = undefined;
        socket.destroy();
        this.log.error(`Cannot serve HTTP: ${traceOf(error)}`);
      },
    );
  }
}
