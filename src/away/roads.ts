/** The ways that a client has to one peer: each of its interfaces, to each of the peer's addresses. */
import { Backoff } from "../core/backoff.js";
import type { ByteString } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Stop } from "../core/stop.js";
import type { Tunnels, Way } from "../core/tunnels.js";
import { isSamePath, keyOfEndpoint, type Path } from "../esp/path.js";
import type { IkeNode } from "../ike/node.js";

const MAX_ROADS = 16;
const LONGEST_REST_MS = 60_000;

export class Road {
  /** It has let a request down, and has not carried one since. */
  isSuspect = false;
  /** When it is worth trying again. */
  restsUntil = -Infinity;
  /** A hash of where the peer last saw us by it, which a NAT may change. */
  mapping?: ByteString;
  /** The gateway knows of it as an alternate. */
  isAnnounced = false;
  readonly #rests = new Backoff(LONGEST_REST_MS);

  constructor(
    public way: Way,
    readonly path: Path,
    readonly close: Stop,
  ) {}

  fail(now: number): void {
    [this.isSuspect, this.isAnnounced] = [true, false];
    this.restsUntil = now + this.#rests.next();
  }

  pass(): void {
    [this.isSuspect, this.restsUntil] = [false, -Infinity];
    this.#rests.reset();
  }
}

export class Roads {
  #roads = new Map<string, Road>();

  constructor(
    private readonly node: IkeNode,
    private readonly tunnels: Pick<Tunnels, "waysTo">,
  ) {}

  get all(): Road[] {
    return [...this.#roads.values()];
  }

  along(path: Path | undefined): Road | undefined {
    return this.all.find((road) => isSamePath(road.path, path));
  }

  /** The best first. */
  ranked(preferred: readonly string[]): Road[] {
    const rankOf = ({ way }: Road): number => preferred.indexOf(way.interfaceName) + 1 || Infinity;
    return this.all.sort((a, b) => rankOf(a) - rankOf(b) || 0);
  }

  /** Each has a socket of its own, for as long as its interface, its address and its route last. */
  survey(remotes: readonly Endpoint[]): void {
    const found = distinct(remotes, keyOfEndpoint)
      .flatMap((remote) => this.tunnels.waysTo(remote.address).map((way) => ({ way, remote })))
      .slice(0, MAX_ROADS);
    const roads = new Map<string, Road>();
    for (const { way, remote } of found) {
      const key = `${way.index} ${way.source.bytes}${keyOfEndpoint(remote)}`;
      const road = this.#roads.get(key) ?? this.#open(way, remote);
      if (road) roads.set(key, Object.assign(road, { way }));
    }
    for (const [key, road] of this.#roads) if (!roads.has(key)) road.close();
    this.#roads = roads;
  }

  #open(way: Way, remote: Endpoint): Road | undefined {
    try {
      const { local, close } = this.node.listen(
        { address: way.source, port: 0 },
        way.interfaceName,
      );
      return new Road(way, { local, remote }, close);
    } catch {
      // The address has gone again, and news of that is on its way.
      return undefined;
    }
  }
}
