import { formatServer, type UpstreamServer } from "../../config/values.js";
import { RELEASE_DATE } from "../../core/dates.js";
import { Lru } from "../../core/lru.js";
import type { Destination, Verification } from "../../core/network.js";
import type { Platform } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import type { Message } from "../../dns/message.js";
import type { Outcome } from "./carrier.js";
import { Connection, type Dial } from "./connection.js";
import { HttpsCarrier } from "./over-https.js";
import { TlsCarrier } from "./over-tls.js";

const MAX_CONNECTIONS = 64;

/** After a handshake fails, queries get its trouble for this long, and cost no handshake each. */
const HOLD_OFF_MS = 1000;

type Server = UpstreamServer & Destination;

/** Asks upstreams over TLS and HTTPS, on one connection for each server and source. Never in the clear. */
export class SecureChannels {
  /** Each with its key. Those that are no longer usable are finishing what they have. */
  readonly #connections = new Map<Connection, string>();
  #failures = new Lru<{ readonly trouble: string; readonly until: number }>(MAX_CONNECTIONS);
  readonly #exchanges = new Set<Stop>();
  #authorities?: string;
  #wasClockUnset = false;

  constructor(private readonly platform: Omit<Platform, "log">) {}

  /** @param authorities In PEM. Absent for the system's. A change ends the connections made before it. */
  trust(authorities: string | undefined): void {
    if (authorities === this.#authorities) return;
    this.#authorities = authorities;
    this.#failures = new Lru(MAX_CONNECTIONS);
    for (const connection of [...this.#connections.keys()]) connection.close();
  }

  /**
   * `done` is called once at most, and never at once. It gets no reply if the server cannot be reached
   * or trusted, and then a few words on why. There is no time limit here: the caller stops it.
   */
  exchange(
    server: Server,
    query: Message,
    done: (reply?: Message, trouble?: string) => void,
  ): Stop {
    let withdraw: Stop | undefined;
    const stop = (): void => {
      this.#exchanges.delete(stop);
      withdraw?.();
    };
    const finish = (outcome: Outcome): void => {
      this.#exchanges.delete(stop);
      if (outcome.kind === "reply") done(outcome.reply);
      else done(undefined, outcome.trouble);
    };
    // A server may close at any time, with a query on its way (RFC 7858 §3.4).
    const attempt = (hasSecondTry: boolean): void => {
      const hear = (outcome: Outcome): void => {
        if (outcome.kind === "lost" && hasSecondTry) attempt(false);
        else finish(outcome);
      };
      const connection = this.#connectionTo(server);
      withdraw =
        typeof connection === "string"
          ? this.platform.clock.after(0, () => finish({ kind: "failed", trouble: connection }))
          : connection.send({ query, hasSecondTry, done: hear });
    };
    this.#exchanges.add(stop);
    attempt(true);
    return stop;
  }

  /** Closes every connection. Exchanges that are underway hear nothing more. */
  stop(): void {
    for (const stop of this.#exchanges) stop();
    for (const connection of this.#connections.keys()) connection.close();
  }

  /** Or else why there is none. */
  #connectionTo(server: Server): Connection | string {
    if (!server.secure) return "it has no name to check a certificate against";
    const { clock } = this.platform;
    this.#followClock();
    const key = `${formatServer(server)} ${server.source?.toString() ?? ""}`;
    for (const [connection, itsKey] of this.#connections) {
      if (itsKey !== key || !connection.isUsable) continue;
      return connection.isFull ? "too many queries are waiting for it" : connection;
    }
    const failure = this.#failures.get(key);
    if (failure && clock.now() < failure.until) return failure.trouble;
    if (!this.#makeRoom()) return "too many connections are open";

    const dial = this.#dialler(server, {
      name: server.secure.name,
      authorities: this.#authorities,
      earliestDate: this.#wasClockUnset ? RELEASE_DATE : undefined,
    });
    const connection = new Connection(clock, dial, (trouble) => {
      this.#connections.delete(connection);
      if (trouble) this.#failures.set(key, { trouble, until: clock.now() + HOLD_OFF_MS });
    });
    this.#connections.set(connection, key);
    return connection;
  }

  /** What was trusted without a date has to prove itself again once there is one. */
  #followClock(): void {
    const isUnset = this.platform.clock.date() < RELEASE_DATE;
    if (this.#wasClockUnset && !isUnset)
      for (const connection of this.#connections.keys()) connection.retire();
    this.#wasClockUnset = isUnset;
  }

  #makeRoom(): boolean {
    if (this.#connections.size >= MAX_CONNECTIONS)
      [...this.#connections.keys()].find(({ isIdle }) => isIdle)?.close();
    return this.#connections.size < MAX_CONNECTIONS;
  }

  #dialler(server: Server, verification: Verification): Dial {
    const { network, random } = this.platform;
    const path = server.secure?.path;
    return (handshake, closed) => {
      const failed = (trouble: string): void => handshake.failed(trouble);
      if (path === undefined) {
        return network.connectTls(server, verification, {
          ready: (stream) => handshake.ready(new TlsCarrier(stream, random, closed)),
          failed,
        });
      }
      const url = { name: verification.name, port: server.port, path };
      return network.connectHttps(server, verification, {
        ready: (client) => handshake.ready(new HttpsCarrier(client, url, closed)),
        failed,
      });
    };
  }
}
