/** All that is held with one authenticated peer. It outlives the rekeying of its IKE SA and of its Child SAs. */
import type { Address } from "../core/address.js";
import { traceOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Stop } from "../core/stop.js";
import { WireError } from "../dns/wire-reader.js";
import type { ChildSa } from "../esp/child-sa.js";
import type { Lane, Mode, Rider, Terms } from "../esp/lane.js";
import type { Path } from "../esp/path.js";
import type { Selector } from "../esp/selector.js";
import { Objection } from "./body.js";
import { Exchange, Notice } from "./codes.js";
import type { IkeSa, Response } from "./ike-sa.js";
import type { IkeNode } from "./node.js";
import { DELETE_IKE_SA } from "./payloads.js";
import { Silence } from "./retransmission.js";
import type { Payload } from "./wire.js";

export const MAX_LANES = 32;

/** The gateway waits longer, so that it is the client that finds a way out of trouble (RFC 4555 §3.11). */
const PATIENCE_MS = { client: 60_000, gateway: 300_000 };

export type Mobility = "none" | "mobike" | "mobike-x";

export interface Options {
  /** When new keys are due. Twice as long is the most that old ones are used for. */
  readonly lifetimesMs: { readonly child: number; readonly ike: number };
  /** The first of MOBIKE-X's notification types. Absent to speak only MOBIKE. */
  readonly firstNotice?: number;
}

/** What one end would have an SA carry. */
export interface Wish {
  readonly mode: Mode;
  readonly local: readonly Selector[];
  readonly remote: readonly Selector[];
}

export class Session implements Rider {
  path: Path;
  station: Address;
  mobility: Mobility = "none";
  /** The other addresses that the peer has announced. */
  peerAddresses: readonly Address[] = [];
  /** Where a request goes too, when its own path is in doubt. */
  otherPaths: () => readonly Path[] = () => [];
  /** Says what the peer may have of a new SA that it asks for. @throws Objection */
  grant: (wish: Wish, path: Path) => Terms = () => {
    throw new Objection(Notice.NO_ADDITIONAL_SAS);
  };
  /** Lanes have come or gone, or the peer's addresses have changed. */
  onChange: () => void = () => undefined;
  onDoubt: () => void = () => undefined;
  onEnd: (reason: string) => void = () => undefined;
  isOver = false;
  /** The IKE SA that was last replaced, which is kept a while for its deletion. */
  formerSa?: IkeSa;
  /** We have asked for twins, and have yet to hear which SAs they are made from. */
  isAdding = false;
  /** The soft handovers whose timers are running. */
  handovers = 0;
  /** When something that proves the peer to be alive last came by IKE. */
  heardAt: number;
  readonly startedAt: number;
  readonly #lanes = new Set<Lane>();
  /** Those that have gone too, since their SAs linger. */
  readonly #ownLanes = new WeakSet<Lane>();
  readonly #turns = new Turns();
  readonly #timers = new Set<Stop>();

  constructor(
    readonly node: IkeNode,
    readonly role: "client" | "gateway",
    public sa: IkeSa,
    path: Path,
    readonly options: Options,
  ) {
    this.path = path;
    this.station = (role === "client" ? path.local : path.remote).address;
    this.heardAt = this.startedAt = node.platform.clock.now();
  }

  get lanes(): Lane[] {
    return [...this.#lanes];
  }

  install(lane: Lane, sa: ChildSa): void {
    this.#lanes.add(lane);
    this.#ownLanes.add(lane);
    this.node.engine.install(lane, sa);
  }

  /** With its last SA the lane goes too. */
  remove(lane: Lane, sas = lane.sas): void {
    for (const sa of sas) if (lane.sas.includes(sa)) this.node.engine.remove(lane, sa);
    if (lane.sas.length === 0 && this.#lanes.delete(lane)) this.onChange();
  }

  /**
   * Runs work that asks the peer things, after all that came before. Gives nothing if the session ends first.
   * Rejects only with an Objection that the session can live with.
   */
  inTurn<Result>(work: () => Promise<Result>): Promise<Result | undefined> {
    return this.#turns
      .take(async () => (this.isOver ? undefined : work()))
      .catch((error: unknown) => {
        if (error instanceof Objection && !error.isFatal) throw error;
        if (error instanceof Silence) this.end("it does not answer");
        else if (error instanceof WireError || error instanceof Objection)
          this.close(`an exchange was faulty (${error.message})`);
        else {
          this.node.platform.log.error(`Cannot finish an IKE exchange: ${traceOf(error)}`);
          this.close("of a fault of Hearth's own");
        }
        return undefined;
      });
  }

  /** Only from within `inTurn`. */
  async ask(exchange: number, payloads: readonly Payload[], path = this.path): Promise<Response> {
    const others = (): Path[] => [this.path, ...this.otherPaths()];
    const course = { path, others, patienceMs: PATIENCE_MS[this.role] };
    const response = this.isOver ? undefined : await this.sa.ask(exchange, payloads, course);
    if (!response || this.isOver) throw new Silence();
    this.heardAt = this.node.platform.clock.now();
    return response;
  }

  /** A timer that ends with the session. */
  after(delayMs: number, action: () => void): void {
    if (this.isOver) return;
    const cancel = this.node.platform.clock.after(delayMs, () => {
      this.#timers.delete(cancel);
      action();
    });
    this.#timers.add(cancel);
  }

  /** Tells the peer, without waiting to hear that it knows. @param reason Follows "because". */
  close(reason: string): void {
    if (this.isOver) return;
    this.sa.hurry();
    this.sa.tell(Exchange.INFORMATIONAL, [DELETE_IKE_SA], this.path);
    this.end(reason);
  }

  end(reason: string): void {
    if (this.isOver) return;
    this.isOver = true;
    for (const cancel of this.#timers) cancel();
    this.node.engine.cutOff((lane) => this.#ownLanes.has(lane));
    this.#lanes.clear();
    this.sa.retire();
    this.onEnd(reason);
  }
}
