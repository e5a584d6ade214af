/** Keeps a session's traffic on the best road that works: softly while the old one is up, and hard when it is not. */
import type { Profile } from "../config/profile.js";
import { distinct } from "../core/collections.js";
import { Lane, type Rider, type Terms } from "../esp/lane.js";
import { isSamePath } from "../esp/path.js";
import { Objection } from "../ike/body.js";
import type { Response } from "../ike/ike-sa.js";
import { isLeaving } from "../ike/moves.js";
import { mappingIn } from "../ike/nat.js";
import type { Session } from "../ike/session.js";
import * as handovers from "./handovers.js";
import type { Road, Roads } from "./roads.js";

const REVIEW_MS = 250;

/** How long a road may be silent before it is tested: while it is being sent on, and otherwise. */
const SILENCE_MS = { busy: 1000, idle: 30_000 };

/** RFC 3948 §4. */
const KEEPALIVE_MS = 20_000;

type Step = () => Promise<void>;

export class Pilot {
  /** Traffic that has preferences of its own. They count only with MOBIKE-X. */
  readonly preferences = new WeakMap<Terms, readonly string[]>();
  /** They have moved, and the gateway may not know. */
  readonly #untold = new Set<Rider>();
  readonly #heardAt = new WeakMap<Road, number>();
  #announced = "";
  #isAtWork = false;
  #keptAliveAt: number;

  constructor(
    private readonly session: Session,
    private readonly roads: Roads,
    private readonly profile: Pick<Profile, "interfaces" | "handover">,
  ) {
    this.#keptAliveAt = this.#now;
    for (const road of roads.all) [road.mapping, road.isAnnounced] = [undefined, false];
    session.otherPaths = () => roads.ranked(profile.interfaces).map(({ path }) => path);
  }

  start(): void {
    this.session.after(REVIEW_MS, () => this.start());
    this.review();
    if (this.#now < this.#keptAliveAt + KEEPALIVE_MS) return;
    this.#keptAliveAt = this.#now;
    for (const road of this.roads.all)
      if (road.isAnnounced || this.#ridersOn(road).length > 0)
        this.session.node.keepAlive(road.path);
  }

  /** For when the roads may have changed. */
  review(): void {
    const { session } = this;
    if (session.isOver) return;
    if (this.#leaveDeadRoads()) session.sa.hurry();
    if (this.#isAtWork || !this.#nextStep()) return;
    this.#isAtWork = true;
    // It is chosen again when its turn has come, since much may have happened by then.
    void session
      .inTurn(async () => this.#nextStep()?.())
      .finally(() => {
        this.#isAtWork = false;
        this.review();
      });
  }

  get #now(): number {
    return this.session.node.platform.clock.now();
  }

  get #riders(): Rider[] {
    return [this.session, ...this.session.lanes];
  }

  #ridersOn({ path }: Road): Rider[] {
    return this.#riders.filter((rider) => isSamePath(rider.path, path));
  }

  #roadsFor(rider: Rider): Road[] {
    const isFree = rider instanceof Lane && this.session.mobility === "mobike-x";
    const own = (isFree ? this.preferences.get(rider.terms) : undefined) ?? [];
    return this.roads.ranked([...own, ...this.profile.interfaces]);
  }

  /** At once, with no word to the gateway first: it takes our packets from wherever they come. */
  #leaveDeadRoads(): boolean {
    const { session } = this;
    const moves = this.#riders.flatMap((rider) => {
      const [current, roads] = [this.roads.along(rider.path), this.#roadsFor(rider)];
      if (current && !current.isSuspect) return [];
      const road = roads.find(({ isSuspect }) => !isSuspect) ?? (current ? undefined : roads[0]);
      return road ? { rider, road } : [];
    });
    if (moves.length > 0 && session.mobility === "none") {
      session.close("its path has gone, and it has no MOBIKE");
      return false;
    }
    for (const { rider, road } of moves) this.#put(rider, road);
    for (const name of new Set(moves.map(({ road }) => road.way.interfaceName)))
      this.#tell(`Moved to ${name}, since a path has gone.`);
    return moves.length > 0;
  }

  #put(rider: Rider, road: Road): void {
    rider.path = road.path;
    this.#untold.add(rider);
  }

  #nextStep(): Step | undefined {
    if (this.session.isOver) return undefined;
    if (this.session.mobility === "none") return this.#toTest();
    return this.#toTell() ?? this.#toTest() ?? this.#toImprove() ?? this.#toAnnounce();
  }

  #toTell(): Step | undefined {
    const road = this.roads.all.find(
      (each) =>
        this.#now >= each.restsUntil &&
        this.#ridersOn(each).some((rider) => this.#untold.has(rider)),
    );
    if (!road) return undefined;
    return async () => {
      const riders = this.#ridersOn(road).filter((rider) => this.#untold.delete(rider));
      const response = await this.#by(road, handovers.moveHard(this.session, riders, road.path));
      // By another road, the request has told the gateway the wrong address (RFC 4555 §3.5).
      if (response?.isOnOnePath) this.#noteMapping(road, response, riders);
      for (const rider of riders)
        if (!response?.isOnOnePath || this.#wasPassedOver(rider, road)) this.#untold.add(rider);
    };
  }

  /** If a NAT has changed it, the gateway has the old one for all on the road that the order was not about. */
  #noteMapping(road: Road, { body }: Response, told: readonly Rider[]): void {
    if (mappingIn(body) === road.mapping) return;
    road.mapping = mappingIn(body);
    for (const rider of this.#ridersOn(road)) if (!told.includes(rider)) this.#untold.add(rider);
  }

  /** An order names SAs by their SPIs, and misses one that has been renewed while it was on its way. */
  #wasPassedOver({ station }: Rider, { path }: Road): boolean {
    return this.session.mobility === "mobike-x" && !station.equals(path.local.address);
  }

  #toTest(): Step | undefined {
    const now = this.#now;
    const isSilent = (road: Road): boolean => {
      const riders = this.#ridersOn(road);
      const since = Math.min(
        ...riders.map((rider) => (rider instanceof Lane ? (rider.unansweredSince ?? now) : now)),
      );
      const heardAt = this.#heardAt.get(road) ?? this.session.startedAt;
      return (
        riders.length > 0 && (now - since >= SILENCE_MS.busy || now - heardAt >= SILENCE_MS.idle)
      );
    };
    const road = this.roads.all.find((each) => now >= each.restsUntil && isSilent(each));
    if (!road) return undefined;
    return async () => {
      const response = await this.#by(road, handovers.testPath(this.session, road.path));
      // A NAT may have given us another address or port (RFC 4555 §3.8).
      if (response && mappingIn(response.body) !== road.mapping && this.session.mobility !== "none")
        for (const rider of this.#ridersOn(road)) this.#untold.add(rider);
    };
  }

  #toImprove(): Step | undefined {
    const { session } = this;
    if (session.lanes.some(isLeaving)) return undefined;
    const bestFor = (rider: Rider): Road | undefined =>
      this.#roadsFor(rider).find(({ restsUntil }) => this.#now >= restsUntil);
    const first = this.#riders.find(
      (rider) => bestFor(rider) && bestFor(rider) !== this.roads.along(rider.path),
    );
    const road = first && bestFor(first);
    if (!road) return undefined;
    return async () => {
      const from = first.path;
      if (!(await this.#by(road, handovers.testPath(session, road.path)))) return;
      const riders = this.#riders.filter(
        (rider) =>
          isSamePath(rider.path, from) && bestFor(rider) === road && !this.#untold.has(rider),
      );
      if (riders.length > 0) await this.#handOver(riders, road);
    };
  }

  async #handOver(riders: readonly Rider[], road: Road): Promise<void> {
    const { session } = this;
    // A twin is told from its lane by its address, and the IKE SA has none.
    const mayBeSoft =
      riders.some((rider) => rider instanceof Lane) &&
      !riders[0]?.station.equals(road.path.local.address);
    if (session.mobility !== "mobike-x" || !mayBeSoft) {
      for (const rider of riders) this.#put(rider, road);
      this.#tell(`Moved to ${road.way.interfaceName}.`);
      return;
    }
    const before = session.lanes;
    const response = await this.#by(
      road,
      handovers.moveSoftly(session, riders, road.path, this.profile.handover),
    );
    const twins = session.lanes.filter((lane) => !before.includes(lane));
    if (response?.isOnOnePath) this.#noteMapping(road, response, twins);
    else for (const twin of twins) this.#untold.add(twin);
    if (twins.length > 0) this.#tell(`Handing over softly to ${road.way.interfaceName}.`);
  }

  #toAnnounce(): Step | undefined {
    const { session, roads } = this;
    if (session.mobility === "mobike-x") {
      const spare = distinct(roads.all, ({ way }) => way.interfaceName).find(
        (road) =>
          !road.isAnnounced && this.#now >= road.restsUntil && this.#ridersOn(road).length === 0,
      );
      if (!spare) return undefined;
      return async () => {
        const response = await this.#by(spare, handovers.announceAlternate(session, spare.path));
        spare.isAnnounced = response !== undefined;
      };
    }
    const own = distinct(
      roads.all.map(({ way }) => way.source),
      String,
    );
    const others = own.filter((address) => !address.equals(session.path.local.address));
    const road = roads.along(session.path);
    if (!road || others.join() === this.#announced) return undefined;
    return async () => {
      this.#announced = others.join();
      await this.#by(road, handovers.announceAddresses(session, others));
    };
  }

  /** Judges the road by how a request that was sent on it fares. Gives the response only if it came by that road. */
  async #by(road: Road, asking: Promise<Response>): Promise<Response | undefined> {
    const response = await asking.catch((error: unknown) => {
      if (!(error instanceof Objection) || error.isFatal) throw error;
      if (error.isTemporary) road.restsUntil = this.#now + 1000;
      else road.fail(this.#now);
    });
    if (!response) return undefined;
    this.roads.along(response.path)?.pass();
    if (!isSamePath(response.path, road.path)) {
      road.fail(this.#now);
      return undefined;
    }
    this.#heardAt.set(road, this.#now);
    for (const rider of this.#ridersOn(road))
      if (rider instanceof Lane) rider.unansweredSince = undefined;
    return response;
  }

  #tell(news: string): void {
    this.session.node.platform.log.info(news);
  }
}
