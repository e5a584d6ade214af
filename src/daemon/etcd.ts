import { setTimeout as sleep } from "node:timers/promises";
import { Etcd3, type IDuplexStream, type IKeyValue, type IOptions } from "etcd3";
import type { EtcdSettings } from "../config/farm-schema.js";
import { Backoff } from "../core/backoff.js";
import { printable } from "../core/bytes.js";
import { messageOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";

const LEASE_SECONDS = 6;
const RENEW_MS = 2000;
const CALL_MS = 3000;
const LONGEST_RETRY_MS = 4000;

/** The lease runs out soon enough by itself. */
const FAREWELL_MS = 500;

export interface Entry {
  readonly key: string;
  readonly text: string;
}

export interface EtcdStatus {
  readonly connected: boolean;
  readonly trouble: string | null;
}

/**
 * Keeps this node's entry in etcd under a lease, and tells of all entries whenever they change.
 * After any trouble it starts afresh with the next server, and tells nothing until it has the whole roll.
 */
export class Enrolment {
  status: EtcdStatus = { connected: false, trouble: null };
  readonly #stopping = new AbortController();
  readonly #backoff = new Backoff(LONGEST_RETRY_MS);
  readonly #running: Promise<void>;

  constructor(
    private readonly settings: EtcdSettings,
    private readonly credentials: () => IOptions["credentials"],
    private readonly entry: () => Entry,
    private readonly onRoll: (roll: ReadonlyMap<string, string>) => void,
    private readonly log: Log,
  ) {
    // gRPC names an address in its TLS handshakes, of which Node would complain in the middle of the log.
    process.noDeprecation = true;
    this.#running = this.#run();
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    return this.#running;
  }

  async #run(): Promise<void> {
    const { urls } = this.settings;
    const { signal } = this.#stopping;
    for (let turn = 0; !signal.aborted; turn++) {
      const url = urls[turn % urls.length] ?? "";
      await this.#attend(url).catch((error: unknown) => this.#complain(url, error));
      if ((turn + 1) % urls.length === 0)
        await sleep(this.#backoff.next(), null, { signal }).catch(() => undefined);
    }
  }

  #complain(url: string, error: unknown): void {
    if (this.#stopping.signal.aborted) return;
    const trouble = `${url}: ${explain(error, url)}`;
    if (this.status.trouble === null)
      this.log.warn(
        `Cannot use etcd at ${trouble}. The farm goes on with the members that it knows.`,
      );
    this.status = { connected: false, trouble };
  }

  /** Ends only by throwing, as it does when it is stopped. */
  async #attend(url: string): Promise<void> {
    const { prefix, login } = this.settings;
    const client = new Etcd3({
      hosts: url,
      auth: login,
      credentials: this.credentials(),
      defaultCallOptions: ({ isStream }) => (isStream ? {} : { deadline: Date.now() + CALL_MS }),
      grpcOptions: { "grpc.enable_http_proxy": 0, "grpc.use_local_subchannel_pool": 1 },
    });
    const session = new Session(this.#stopping.signal);
    let lease: string | undefined;
    try {
      const { ID } = await session.during(client.leaseClient.leaseGrant({ TTL: LEASE_SECONDS }));
      lease = ID;
      const roll = await this.#follow(client, session);
      const renewals = session.adopt(await session.during(client.leaseClient.leaseKeepAlive()));
      let unanswered = 0;
      renewals.on("data", ({ TTL }) => {
        if (Number(TTL) > 0) unanswered = 0;
        else session.end(new Error("the lease has run out"));
      });

      for (let written: string | undefined; ;) {
        const { key, text } = this.entry();
        // Again if the settings have changed it, or somebody has.
        if (text !== written || roll.get(key) !== text)
          await session.during(
            client.kv.put({ key: Buffer.from(prefix + key), value: Buffer.from(text), lease }),
          );
        written = text;
        if (!this.status.connected) this.log.info(`This node is enrolled in etcd at ${url}.`);
        this.status = { connected: true, trouble: null };
        this.#backoff.reset();
        if (RENEW_MS * ++unanswered > LEASE_SECONDS * 1000) throw new Error("it does not answer");
        renewals.write({ ID });
        await session.pause(RENEW_MS);
      }
    } finally {
      session.end(new Error("it is over"));
      if (lease && this.#stopping.signal.aborted)
        await client.leaseClient
          .leaseRevoke({ ID: lease }, { deadline: Date.now() + FAREWELL_MS })
          .catch(() => undefined);
      client.close();
    }
  }

  /** Reads the roll, and watches it from just that revision on. */
  async #follow(client: Etcd3, session: Session): Promise<ReadonlyMap<string, string>> {
    const key = Buffer.from(this.settings.prefix);
    // The prefix ends with a slash, and this is the next character.
    const range = { key, range_end: Buffer.concat([key.subarray(0, -1), Buffer.from("0")]) };
    const keyOf = (entry: IKeyValue): string => entry.key.subarray(key.length).toString();
    const { kvs, header } = await session.during(client.kv.range(range));
    const roll = new Map(kvs.map((entry) => [keyOf(entry), entry.value.toString()]));
    this.onRoll(roll);

    const changes = session.adopt(await session.during(client.watchClient.watch()));
    changes.on("data", ({ canceled, cancel_reason: reason, events }) => {
      if (canceled) {
        session.end(new Error(reason || "it has ended the watch"));
        return;
      }
      for (const { type, kv } of events) {
        if (type === "Put") roll.set(keyOf(kv), kv.value.toString());
        else roll.delete(keyOf(kv));
      }
      if (events.length > 0) this.onRoll(roll);
    });
    changes.write({
      create_request: { ...range, start_revision: String(BigInt(header.revision) + 1n) },
    });
    return roll;
  }
}

function explain(error: unknown, url: string): string {
  const message = printable(messageOf(error)).replace(/^\d+ [A-Z_]+: /, "");
  if (!message.startsWith("No connection established")) return message;
  if (message.includes("ECONNREFUSED")) return "it refuses the connection";
  // gRPC does not say what was wrong with a handshake.
  const unreachable = "it cannot be reached";
  return url.startsWith("https")
    ? `${unreachable}, or one end does not trust the other's certificate`
    : unreachable;
}

/** One spell with one server. Whatever ends it cuts short all that is being waited for. */
class Session {
  readonly #ending = new AbortController();
  readonly #onStop = (): void => this.end(new Error("it is stopping"));

  constructor(private readonly stopping: AbortSignal) {
    stopping.addEventListener("abort", this.#onStop);
  }

  end(reason: Error): void {
    this.stopping.removeEventListener("abort", this.#onStop);
    this.#ending.abort(reason);
  }

  during<Value>(work: Promise<Value>): Promise<Value> {
    const { signal } = this.#ending;
    return new Promise((resolve, reject) => {
      const cut = (): void => reject(signal.reason as Error);
      if (signal.aborted) cut();
      signal.addEventListener("abort", cut);
      void work.then(resolve, reject).finally(() => signal.removeEventListener("abort", cut));
    });
  }

  pause(ms: number): Promise<void> {
    return this.during(sleep(ms, undefined, { signal: this.#ending.signal }));
  }

  adopt<Sent, Heard>(stream: IDuplexStream<Sent, Heard>): IDuplexStream<Sent, Heard> {
    this.#ending.signal.addEventListener("abort", () => stream.cancel());
    return stream
      .on("error", (error) => this.end(error))
      .on("end", () => this.end(new Error("it has hung up")));
  }
}
