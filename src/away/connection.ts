/** A client's session with one peer, which is made again whenever it ends. */
import type { Profile } from "../config/profile.js";
import type { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { Backoff } from "../core/backoff.js";
import type { Endpoint } from "../core/endpoint.js";
import { Failure, messageOf, traceOf } from "../core/errors.js";
import type { Tunnels } from "../core/tunnels.js";
import type { Terms } from "../esp/lane.js";
import { Objection } from "../ike/body.js";
import { createLane } from "../ike/children.js";
import { NAT_PORT } from "../ike/codes.js";
import type { Assignment } from "../ike/configuration.js";
import { type Credentials, initiate } from "../ike/initiator.js";
import type { IkeNode } from "../ike/node.js";
import type { Session, Wish } from "../ike/session.js";
import { Pilot } from "./pilot.js";
import { Roads } from "./roads.js";

const HANDSHAKE_MS = 15_000;
const LONGEST_WAIT_MS = 30_000;

/** Word in clear that the peer has forgotten us is acted on no more often than this (RFC 7296 §2.4). */
const DOUBT_GAP_MS = 10_000;

/** And only if no genuine response has come in this time, in which the request is sent twice. */
const DOUBT_WAIT_MS = 700;

/** One SA that is wanted. */
export interface Want {
  /** @param addresses What the peer has assigned, once that is known. */
  readonly wish: (addresses?: readonly Address[]) => Wish;
  readonly interfaces?: readonly string[];
}

export interface Peer extends Credentials {
  /** Rejects with a Failure. */
  find(): Promise<readonly Endpoint[]>;
  /** The first comes with the handshake. The rest are asked for once the peer has been found. */
  wants(endpoints: readonly Endpoint[]): readonly [Want, ...Want[]];
}

export class Connection {
  session?: Session;
  /** The last that was given. It stands while there is no session, so that traffic is held back and not let out. */
  assignment?: Assignment;
  /** Likewise, what the first SA carries. */
  firstTerms?: Terms;
  /** Where the peer was last found. */
  endpoints: readonly Endpoint[] = [];
  /** It has come up or gone down, or its roads have changed. */
  onChange: () => void = () => undefined;
  readonly roads: Roads;
  readonly #retry: Alarm;
  readonly #waits = new Backoff(LONGEST_WAIT_MS);
  #pilot?: Pilot;
  #isDialling = false;
  #isStopped = false;
  #doubtedAt = -Infinity;

  constructor(
    private readonly node: IkeNode,
    tunnels: Tunnels,
    readonly peer: Peer,
    private readonly profile: Profile,
  ) {
    this.roads = new Roads(node, tunnels);
    this.#retry = new Alarm(node.platform.clock, () => this.keepDialling());
  }

  /** Where it is, and where it says that it is too. */
  get remotes(): Endpoint[] {
    const announced =
      this.session?.peerAddresses.map((address) => ({ address, port: NAT_PORT })) ?? [];
    return [...this.endpoints, ...announced];
  }

  /** One attempt. Any session that there is goes on until the new one stands. @throws Failure */
  async dial(): Promise<void> {
    this.#isDialling = true;
    try {
      await this.#dial();
      this.#waits.reset();
    } catch (error) {
      throw error instanceof Failure
        ? new Failure(`Cannot connect to ${this.peer.peerId}, because ${error.message}.`)
        : error;
    } finally {
      this.#isDialling = false;
    }
  }

  keepDialling(): void {
    if (this.#isStopped || this.#isDialling) return;
    const { log } = this.node.platform;
    this.dial().catch((error: unknown) => {
      if (this.#isStopped) return;
      if (error instanceof Failure) log.warn(messageOf(error));
      else log.error(traceOf(error));
      if (!this.session) this.#dialIn(this.#waits.next());
    });
  }

  /** For when this machine's interfaces may have changed. */
  survey(): void {
    const before = this.roads.all;
    this.roads.survey(this.remotes);
    this.#pilot?.review();
    const after = this.roads.all;
    const hasNew = after.some((road) => !before.includes(road));
    if (hasNew && !this.session) this.#dialIn(0);
    if (hasNew || after.length < before.length) this.onChange();
  }

  stop(): void {
    this.#isStopped = true;
    this.#retry.cancel();
    this.session?.close("it is no longer wanted");
    this.roads.survey([]);
  }

  async #dial(): Promise<void> {
    const { node, roads, peer, profile } = this;
    // A name may not resolve while all traffic waits for the tunnel, and then the last address is the best guess.
    this.endpoints = await peer.find().catch((error: unknown) => {
      if (this.endpoints.length === 0) throw error;
      return this.endpoints;
    });
    if (this.#isStopped) return;
    roads.survey(this.remotes);
    this.onChange();
    const paths = (): Session["path"][] => roads.ranked(profile.interfaces).map(({ path }) => path);
    const [path] = paths();
    if (!path) throw new Failure("no interface has a route to it");

    const [first, ...more] = peer.wants(this.endpoints);
    const course = { path, others: paths, patienceMs: HANDSHAKE_MS };
    const { session, assignment } = await initiate(node, {
      ...peer,
      course,
      options: profile.options,
      wish: first.wish,
    });
    const pilot = this.#adopt(session, assignment);
    for (const lane of session.lanes) pilot.preferences.set(lane.terms, first.interfaces ?? []);
    for (const want of more) await this.#addLane(session, pilot, want);
    if (session.isOver) throw new Failure("the tunnel has ended at once");

    const kinds = (): number => new Set(session.lanes.map(({ terms }) => terms)).size;
    const wanted = kinds();
    session.onChange = () =>
      kinds() < wanted ? session.close("it has deleted an SA") : this.survey();
    pilot.start();
    this.survey();
    this.onChange();
    node.platform.log.info(
      `Connected to ${peer.peerId} by ${roads.along(session.path)?.way.interfaceName ?? "a path that has gone"}.`,
    );
  }

  #adopt(session: Session, assignment: Assignment): Pilot {
    const { clock, log } = this.node.platform;
    const former = this.session;
    [this.session, this.assignment, this.firstTerms] = [
      session,
      assignment,
      session.lanes[0]?.terms,
    ];
    former?.end("it has been replaced");
    this.#retry.cancel();
    this.roads.along(session.path)?.pass();
    session.onDoubt = () => {
      if (clock.now() < this.#doubtedAt + DOUBT_GAP_MS) return;
      this.#doubtedAt = clock.now();
      const { heardAt } = session;
      session.after(DOUBT_WAIT_MS, () => {
        if (session.heardAt === heardAt) this.keepDialling();
        else this.#doubtedAt = -Infinity;
      });
    };
    session.onEnd = (reason) => {
      if (this.session !== session) return;
      this.session = this.#pilot = undefined;
      if (this.#isStopped) return;
      log.warn(
        `The tunnel to ${this.peer.peerId} has ended, because ${reason}. Hearth keeps trying.`,
      );
      this.onChange();
      this.#dialIn(this.#waits.next());
    };
    return (this.#pilot = new Pilot(session, this.roads, this.profile));
  }

  async #addLane(session: Session, pilot: Pilot, { wish, interfaces = [] }: Want): Promise<void> {
    try {
      const lane = await session.inTurn(() =>
        createLane(session, wish(this.assignment?.addresses)),
      );
      if (lane) pilot.preferences.set(lane.terms, interfaces);
    } catch (error) {
      if (!(error instanceof Objection)) throw error;
      this.node.platform.log.warn(
        `${this.peer.peerId} will not have an SA that the profile asks for (${error.message}).`,
      );
    }
  }

  #dialIn(delayMs: number): void {
    this.#retry.noLaterThan(this.node.platform.clock.now() + delayMs);
  }
}
