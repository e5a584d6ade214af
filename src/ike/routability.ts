/** A gateway sends no traffic to an address until the client has shown that it is there (RFC 4555 §3.7). */
import { distinct } from "../core/collections.js";
import { Lru } from "../core/lru.js";
import { isSamePath, keyOfPath, type Path } from "../esp/path.js";
import { notify } from "./body.js";
import { Exchange, Notice } from "./codes.js";
import { randomString } from "./payloads.js";
import type { Session } from "./session.js";

const MAX_PATHS = 32;

/** A path that has failed so often is left alone, until a request comes by it. */
const MAX_FAILURES = 2;

export class Routability {
  /** How often each has failed, or that it has passed. */
  readonly #verdicts = new Lru<number | "passed">(MAX_PATHS);
  #isChecking = false;

  constructor(private readonly session: Session) {}

  /** For one that the handshake has shown to work. */
  pass(path: Path): void {
    this.#verdicts.set(keyOfPath(path), "passed");
  }

  heardFrom(path: Path): void {
    if (!this.#hasPassed(path)) this.#verdicts.delete(keyOfPath(path));
  }

  /** Moves each lane whose path has passed, and checks the next that has not. Alternates are checked ahead of need. */
  review(): void {
    const { session } = this;
    const { lanes } = session;
    for (const lane of lanes) {
      if (lane.wanted && this.#hasPassed(lane.wanted))
        [lane.path, lane.wanted] = [lane.wanted, undefined];
    }
    const paths = [
      ...lanes.flatMap(({ wanted }) => wanted ?? []),
      ...lanes.flatMap(({ alternates }) => alternates),
    ];
    // So many that they would push each other's verdicts out are not all checked.
    const next = distinct(paths, keyOfPath)
      .slice(0, MAX_PATHS / 2)
      .find((path) => this.#isWorthChecking(path));
    if (!next || this.#isChecking) return;
    this.#isChecking = true;
    void session
      .inTurn(() => this.#check(next))
      .catch(() => undefined)
      .then(() => {
        this.#isChecking = false;
        if (!session.isOver) this.review();
      });
  }

  async #check(path: Path): Promise<void> {
    const { session } = this;
    const key = keyOfPath(path);
    const failures = Number(this.#verdicts.get(key) ?? 0);
    // Only a peer with MOBIKE knows to send a cookie back.
    const cookie = session.mobility === "none" ? undefined : randomString(16);
    const request = cookie === undefined ? [] : [notify(Notice.COOKIE2, cookie)];
    this.#verdicts.set(key, failures + 1);
    const { body, isOnOnePath } = await session.ask(Exchange.INFORMATIONAL, request, path);
    if (body.notification(Notice.COOKIE2)?.data !== cookie)
      session.close("it has failed a check of its address");
    else if (isOnOnePath) this.pass(path);
  }

  #hasPassed(path: Path): boolean {
    return (
      this.#verdicts.get(keyOfPath(path)) === "passed" ||
      this.session.lanes.some((lane) => isSamePath(lane.path, path))
    );
  }

  #isWorthChecking(path: Path): boolean {
    return (
      !this.#hasPassed(path) && Number(this.#verdicts.get(keyOfPath(path)) ?? 0) < MAX_FAILURES
    );
  }
}
