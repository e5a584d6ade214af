/** Takes packets between the protected side and ESP, by the policy and SA databases (RFC 4301 §5). */
import { Deadlines } from "../core/deadlines.js";
import type { Platform } from "../core/platform.js";
import { type ChildSa, type Contents, ESP_OVERHEAD_BYTES } from "./child-sa.js";
import { type Flow, flowOf, Protocol } from "./flow.js";
import type { Lane, Mode } from "./lane.js";
import { isSamePath, type Path } from "./path.js";
import { restoreHeader, stripHeader } from "./transport-mode.js";

/** Lower ones are reserved (RFC 4303 §2.1). */
const FIRST_SPI = 256;

/** Packets that were on their way when an SA was deleted are still taken for this long. */
const LINGER_MS = 2000;

/** IPv6 needs the least, and the most leaves room for a PPPoE line or a mobile network's own tunnel. */
const TUNNEL_MTU = { least: 1280, most: 1400 };
const OUTER_HEADERS_BYTES = 40 + 8;

export function tunnelMtuOver(outerMtus: readonly number[]): number {
  const room = Math.min(...outerMtus) - OUTER_HEADERS_BYTES - ESP_OVERHEAD_BYTES;
  return Math.max(TUNNEL_MTU.least, Math.min(TUNNEL_MTU.most, room));
}

interface Sides {
  /** To the peer. */
  send(path: Path, packet: Buffer): void;
  /** To this machine. */
  deliver(packet: Buffer): void;
}

export class Engine {
  /** Of the packets that were dropped. */
  readonly counters = { unknownSpi: 0, replayed: 0, altered: 0, outsideSelectors: 0, noPolicy: 0 };
  /** Traffic that no tunnel may carry, since only its own transport SA protects it all the way. */
  isEndToEnd: (flow: Flow, direction: "in" | "out") => boolean = () => false;
  /** The narrowest first, so that one flow can have a lane of its own beside one for everything. */
  #lanes: readonly Lane[] = [];
  readonly #inbound = new Map<number, { readonly sa: ChildSa; readonly lane: Lane }>();
  readonly #reserved = new Set<number>();
  readonly #lingering: Deadlines<ChildSa>;
  #lastPrecedence = 0;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "random">,
    private readonly sides: Sides,
  ) {
    this.#lingering = new Deadlines(platform.clock, (sa) => this.#forget(sa));
  }

  isFree(spi: number): boolean {
    return spi >= FIRST_SPI && !this.#inbound.has(spi) && !this.#reserved.has(spi);
  }

  freeSpi(): number {
    for (;;) {
      const spi = this.platform.random.below(2 ** 32);
      if (this.isFree(spi)) return spi;
    }
  }

  /** Keeps SPIs that have been offered from being given to anything else meanwhile. */
  async reserving<Result>(spis: readonly number[], work: () => Promise<Result>): Promise<Result> {
    for (const spi of spis) this.#reserved.add(spi);
    try {
      return await work();
    } finally {
      for (const spi of spis) this.#reserved.delete(spi);
    }
  }

  /** A lane is in the database for as long as it has an SA. */
  install(lane: Lane, sa: ChildSa): void {
    lane.sas = [sa, ...lane.sas];
    this.#inbound.set(sa.inboundSpi, { sa, lane });
    if (lane.sas.length === 1) this.#sort([...this.#lanes, lane]);
  }

  remove(lane: Lane, sa: ChildSa): void {
    lane.sas = lane.sas.filter((each) => each !== sa);
    if (lane.sas.length === 0) this.#lanes = this.#lanes.filter((each) => each !== lane);
    this.#lingering.set(sa, this.platform.clock.now() + LINGER_MS);
  }

  /** Nothing more comes or goes by these, from this moment. */
  cutOff(isDoomed: (lane: Lane) => boolean): void {
    for (const { sa, lane } of this.#inbound.values()) {
      if (!isDoomed(lane)) continue;
      this.remove(lane, sa);
      this.#forget(sa);
    }
  }

  /** Puts it before its twins, and before what an earlier session of the same peer has left. */
  promote(lane: Lane): void {
    lane.precedence = ++this.#lastPrecedence;
    this.#sort(this.#lanes);
  }

  /** What no lane carries is dropped: nothing ever leaves unprotected. */
  protect(packet: Buffer): void {
    const flow = flowOf(packet);
    const lane = flow && this.#lanes.find((each) => this.#allows(each, flow, "out") && each.sender);
    const contents = lane?.path && flow && contentsOf(packet, flow, lane.terms.mode, lane.path);
    if (!contents) {
      this.counters.noPolicy++;
      return;
    }
    this.#send(lane, contents);
    lane.unansweredSince ??= this.platform.clock.now();
    lane.traffic.packetsOut++;
    lane.traffic.bytesOut += packet.length;
  }

  /** A dummy packet, which shows the peer that we have the lane's newest SA (RFC 7296 §2.8). */
  confirm(lane: Lane): void {
    this.#send(lane, { protocol: Protocol.NONE, payload: Buffer.alloc(0) });
  }

  receive(packet: Buffer, path: Path): void {
    const fault = this.#admit(packet, path);
    if (fault) this.counters[fault]++;
  }

  #admit(packet: Buffer, path: Path): keyof Engine["counters"] | undefined {
    const { sa, lane } = this.#inbound.get(packet.readUInt32BE()) ?? {};
    if (!sa || !lane) return "unknownSpi";
    const contents = sa.open(packet);
    if (typeof contents === "string") return contents;

    // By another path it does not show that the peer knows where we are (RFC 4555 §3.12).
    lane.strayedTo = isSamePath(path, lane.path) ? undefined : path;
    if (!lane.strayedTo) lane.unansweredSince = undefined;
    if (contents.protocol === Protocol.NONE) return undefined;

    const inner =
      lane.terms.mode === "transport" ? restoreHeader(contents, lane.terms) : packetIn(contents);
    const flow = inner && flowOf(inner);
    if (!flow || !this.#allows(lane, flow, "in")) return "outsideSelectors";
    lane.traffic.packetsIn++;
    lane.traffic.bytesIn += flow.end;
    // Whatever follows is padding that hides the length (RFC 4303 §2.7).
    this.sides.deliver(flow.end < inner.length ? inner.subarray(0, flow.end) : inner);
    return undefined;
  }

  #allows(lane: Lane, flow: Flow, direction: "in" | "out"): boolean {
    return (
      lane.carries(flow, direction) &&
      (lane.terms.mode === "transport" || !this.isEndToEnd(flow, direction))
    );
  }

  #send({ path, sender }: Lane, contents: Contents): void {
    const packet = sender?.seal(contents);
    if (path && packet) this.sides.send(path, packet);
  }

  #sort(lanes: readonly Lane[]): void {
    this.#lanes = lanes.toSorted((a, b) => a.breadth - b.breadth || b.precedence - a.precedence);
  }

  #forget(sa: ChildSa): void {
    this.#lingering.delete(sa);
    this.#inbound.delete(sa.inboundSpi);
  }
}

function contentsOf(packet: Buffer, flow: Flow, mode: Mode, path: Path): Contents | undefined {
  if (mode === "transport") return stripHeader(packet, flow, path);
  return { protocol: flow.source.length === 4 ? Protocol.IPV4 : Protocol.IPV6, payload: packet };
}

function packetIn({ protocol, payload }: Contents): Buffer | undefined {
  const version = (payload[0] ?? 0) >> 4;
  return protocol === (version === 4 ? Protocol.IPV4 : Protocol.IPV6) ? payload : undefined;
}
