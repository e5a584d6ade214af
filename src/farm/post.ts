import { Alarm } from "../core/alarm.js";
import type { BoundSocket, Datagram } from "../core/datagram.js";
import { formatEndpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import { WireError, type WireReader } from "../dns/wire-reader.js";
import { ENVELOPE_BYTES, seal, unseal } from "./envelope.js";
import type { Members } from "./members.js";
import { type Note, readNotes, writeNote } from "./notes.js";
import type { Peer } from "./peer.js";

/** With its headers this fits Ethernet, and most tunnels. */
const BATCH_BYTES = 1400 - ENVELOPE_BYTES;

export const TICK_MS = 50;

/** What has been held up for longer is of no use, and may be somebody's recording. */
const MAX_DELAY_MS = 2000;

/** "soon" is within a tick, and "idly" with whatever goes next. */
type Urgency = "now" | "soon" | "idly";

export interface Addressee {
  /** @param delayMs The most that it can have been on its way. */
  take(note: Note, from: Peer, delayMs: number): void;
  /** The peer has yet to learn this node's clock. */
  greet(peer: Peer): void;
}

/** Carries notes between nodes, in batches that are authenticated and cannot be replayed. */
export class Post {
  readonly counters = { datagrams: 0, notes: 0, forged: 0, replayed: 0, stale: 0 };
  readonly #waiting = { now: new Set<Peer>(), soon: new Set<Peer>() };
  readonly #alarms: Record<"now" | "soon", Alarm>;
  readonly #notices: Notices;
  #socket?: BoundSocket;
  #lastRoundAt = -Infinity;

  constructor(
    private readonly platform: Platform,
    private readonly members: Members,
    private readonly addressee: Addressee,
    /** A note goes at once, unless some have just gone. Then it waits this long at most for company. */
    private readonly gatherMs: number,
  ) {
    const { clock } = platform;
    this.#notices = new Notices(platform);
    this.#alarms = {
      now: new Alarm(clock, () => this.#deliver("now")),
      soon: new Alarm(clock, () => this.#deliver("soon")),
    };
  }

  async open(): Promise<void> {
    this.#socket = await this.platform.network.bindUdp(this.members.own.endpoint, (datagram) =>
      this.#receive(datagram),
    );
  }

  close(): void {
    for (const peer of this.members.peers) this.#flush(peer);
    for (const alarm of Object.values(this.#alarms)) alarm.cancel();
    this.#socket?.close();
    this.#socket = undefined;
  }

  send(peer: Peer, note: Note, urgency: Urgency): void {
    if (!this.#socket) return;
    const { outbox } = peer;
    this.counters.notes++;
    if (!outbox.ifFits(BATCH_BYTES, () => writeNote(outbox, note))) {
      this.#flush(peer);
      writeNote(outbox, note);
    }
    if (note.kind === "copy" || note.kind === "result") peer.datedAt ??= this.platform.clock.now();
    if (urgency === "idly") return;
    const waiting = this.#waiting[urgency];
    if (waiting.size === 0)
      this.#alarms[urgency].noLaterThan(
        urgency === "now" ? this.#lastRoundAt + this.gatherMs : this.platform.clock.now() + TICK_MS,
      );
    waiting.add(peer);
  }

  #deliver(urgency: "now" | "soon"): void {
    if (urgency === "now") this.#lastRoundAt = this.platform.clock.now();
    for (const peer of this.#waiting[urgency]) this.#flush(peer);
  }

  #flush(peer: Peer): void {
    this.#waiting.now.delete(peer);
    this.#waiting.soon.delete(peer);
    if (peer.outbox.length === 0) return;
    const heading = peer.nextHeading(this.members.own.run, this.platform.clock.now());
    this.#socket?.send(
      seal(heading, peer.outbox.toBytes(), this.members.keyring),
      peer.card.endpoint,
    );
    peer.outbox.reset();
    this.counters.datagrams++;
  }

  #receive({ bytes, from }: Datagram): void {
    const { members, counters } = this;
    const opened = unseal(bytes, members.keyring);
    if (!opened) {
      counters.forged++;
      this.#notices.warn(
        "forged",
        `A message from ${formatEndpoint(from)} is refused: it was not made with the farm's secret.`,
      );
      return;
    }
    const { heading, notes } = opened;
    const peer = heading.to === members.own.run ? members.byRun(heading.from) : undefined;
    if (!peer) return;
    const now = this.platform.clock.now();
    const delayMs = heading.echo === 0 ? Infinity : Math.max(0, now - heading.echo);
    if (!peer.admit(heading, now)) counters.replayed++;
    else if (delayMs <= MAX_DELAY_MS) this.#hand(notes, peer, delayMs);
    else {
      if (heading.echo > 0) counters.stale++;
      this.addressee.greet(peer);
    }
  }

  #hand(wire: WireReader, peer: Peer, delayMs: number): void {
    try {
      const notes = readNotes(wire);
      this.members.heard(
        peer,
        notes.findLast((note) => note.kind === "report"),
      );
      for (const note of notes) this.addressee.take(note, peer, delayMs);
    } catch (error) {
      if (error instanceof WireError)
        this.#notices.warn(
          "garbled",
          `Node ${peer.card.name} has sent what this version cannot read.`,
        );
      else this.platform.log.error(`Cannot handle a node's message: ${traceOf(error)}`);
    }
  }
}
