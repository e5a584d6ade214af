/** A gateway's watch on one client: where it is, and whether it is still there (RFC 7296 §2.4, RFC 4555 §3.6). */
import type { Endpoint } from "../core/endpoint.js";
import type { Rider } from "../esp/lane.js";
import { isSamePath, type Path } from "../esp/path.js";
import type { Warden } from "./attendant.js";
import { Exchange, NAT_PORT } from "./codes.js";
import type { Request } from "./ike-sa.js";
import { addressesPayloads } from "./mobike.js";
import { Routability } from "./routability.js";
import type { Session } from "./session.js";

/** How long a client may be silent before it is asked: while it is being sent to, and otherwise. */
const SILENCE_MS = { busy: 10_000, idle: 120_000 };

export class GatewayWarden implements Warden {
  readonly routability: Routability;
  /** Moves that the client has not asked for. One stands until an order gives its rider another path. */
  readonly #detours = new WeakMap<Rider, { readonly from: Path; readonly to: Path }>();
  #announced: string;
  #packetsIn = 0;
  #isAsking = false;

  /** @param own Where the gateway can be reached from outside. */
  constructor(
    private readonly session: Session,
    private readonly own: () => readonly Endpoint[],
  ) {
    this.routability = new Routability(session);
    this.#announced = this.#gist;
    session.otherPaths = () => [
      ...session.lanes.flatMap(({ path, alternates }) => [...(path ? [path] : []), ...alternates]),
      ...this.#pathsAfterLoss(),
    ];
  }

  review(request?: Request): void {
    const { session } = this;
    if (session.isOver) return;
    if (request) this.routability.heardFrom(request.path);
    // A client without MOBIKE cannot say that its NAT has moved it (RFC 7296 §2.23).
    const seenAt = request?.path ?? session.lanes.find(({ strayedTo }) => strayedTo)?.strayedTo;
    if (
      session.mobility === "none" &&
      seenAt?.local.port === NAT_PORT &&
      !isSamePath(seenAt, session.path)
    ) {
      session.path = seenAt;
      for (const lane of session.lanes) [lane.wanted, lane.strayedTo] = [seenAt, undefined];
    }
    this.#failBack(request);
    this.routability.review();
    if (!this.#isAsking && (this.#hasNews || this.#isSilent())) this.#ask();
  }

  get #gist(): string {
    return this.own()
      .map(({ address }) => address.toString())
      .join();
  }

  get #hasNews(): boolean {
    return this.session.mobility !== "none" && this.#announced !== this.#gist;
  }

  #isSilent(): boolean {
    const { session } = this;
    const now = session.node.platform.clock.now();
    const packetsIn = session.lanes.reduce((sum, { traffic }) => sum + traffic.packetsIn, 0);
    if (packetsIn !== this.#packetsIn) [this.#packetsIn, session.heardAt] = [packetsIn, now];
    const isBusy = session.lanes.some(
      ({ unansweredSince = -Infinity }) => unansweredSince >= session.heardAt,
    );
    return now - session.heardAt >= SILENCE_MS[isBusy ? "busy" : "idle"];
  }

  #ask(): void {
    const { session } = this;
    const ask = async (): Promise<void> => {
      const [from, hasNews] = [session.path, this.#hasNews];
      const others = this.own().map(({ address }) => address);
      this.#announced = this.#gist;
      const { path } = await session.ask(
        Exchange.INFORMATIONAL,
        hasNews ? addressesPayloads(others) : [],
      );
      for (const lane of session.lanes) lane.unansweredSince = undefined;
      if (!isSamePath(path, from) && isSamePath(from, session.path)) this.#failOver(from, path);
    };
    this.#isAsking = true;
    void session
      .inTurn(ask)
      .catch(() => undefined)
      .finally(() => (this.#isAsking = false));
  }

  /** The client has answered only by another path. Lanes go there if it is their alternate, or our own address has gone. */
  #failOver(from: Path, to: Path): void {
    const { session } = this;
    const isLost = !session.node.isOpen(from);
    for (const lane of session.lanes) {
      const mayGo = isLost || lane.alternates.some((each) => isSamePath(each, to));
      if (!mayGo || !isSamePath(lane.path, from)) continue;
      session.path = lane.wanted = to;
      this.#detours.set(lane, { from, to });
    }
    this.routability.review();
  }

  /** A client that is still on the old path knows of no move, and so would never order one back. */
  #failBack(request?: Request): void {
    const { session } = this;
    for (const lane of session.lanes) {
      const { from, to } = this.#detours.get(lane) ?? {};
      if (!from || (lane.wanted ?? lane.path) !== to) continue;
      if (!isSamePath(from, request?.path ?? lane.strayedTo)) continue;
      lane.wanted = from;
      if (session.path === to) session.path = from;
    }
  }

  /** The one use that a gateway has for a client's additional addresses. */
  #pathsAfterLoss(): Path[] {
    const { node, path, peerAddresses } = this.session;
    if (node.isOpen(path)) return [];
    const remotes = [path.remote, ...peerAddresses.map((address) => ({ address, port: NAT_PORT }))];
    return this.own().flatMap((local) =>
      remotes
        .filter(({ address }) => address.family === local.address.family)
        .map((remote) => ({ local, remote })),
    );
  }
}
