import { formatHost } from "../core/endpoint.js";
import { Lru } from "../core/lru.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import { describe, nameOf, type Subject } from "./certificate.js";
import type { Stance, Visitor } from "./judge.js";

const MAX_WAITING = 64;

/** As long as a Neutral verdict lasts (RFC 7787 §8.3.3). */
export const WAIT_MS = 600_000;

const LOG_GAP_MS = 60_000;

export interface Obstacle {
  readonly reason: "untrusted" | "revoked" | "untrusting" | "revoking";
  /** The same, for people. */
  readonly trouble: string;
}

/** A neighbour that is kept out, or that keeps this router out. All of its text is printable. */
export interface Waiting extends Obstacle {
  /** Its certificate's common name, or failing that its address. */
  readonly name: string;
  /** Null if it showed no certificate. */
  readonly fingerprint: Fingerprint | null;
  readonly address: string;
  readonly link: string | null;
}

const UNPAIRED = 'it is not paired. Run "hearth pair" on both routers';
/** Only the other router knows why, and the remedy depends on its method. */
const UNTRUSTING = 'it does not trust this router yet. Run "hearth trust" there to see why';

/** Gives nothing if the two may yet trust each other. */
export function obstacleBetween(ours: Stance, theirs?: Stance): Obstacle | undefined {
  if (ours.kind === "revoking") return { reason: "revoked", trouble: "it has been revoked" };
  if (ours.kind === "refusing") return { reason: "untrusted", trouble: ours.trouble ?? UNPAIRED };
  if (theirs?.kind === "revoking")
    return { reason: "revoking", trouble: "it holds this router to be revoked" };
  if (theirs?.kind !== "refusing") return undefined;
  return ours.kind === "willing"
    ? { reason: "untrusted", trouble: UNPAIRED }
    : { reason: "untrusting", trouble: UNTRUSTING };
}

interface Seat extends Obstacle {
  readonly visitor: Visitor;
  readonly until: number;
}

/** Who has lately been turned away. An address has one seat, however many certificates it shows. */
export class WaitingRoom {
  readonly #seats = new Lru<Seat>(MAX_WAITING);
  readonly #notices: Notices;

  constructor(private readonly platform: Pick<Platform, "clock" | "log">) {
    this.#notices = new Notices(platform);
  }

  get waiting(): Waiting[] {
    return this.#taken.map(({ visitor: { peer, hierarchy }, reason, trouble }) => ({
      name: (hierarchy[0] && nameOf(hierarchy[0])) || peer.address.toString(),
      fingerprint: hierarchy[0]?.fingerprint ?? null,
      address: peer.address.toString(),
      link: peer.zone ?? null,
      reason,
      trouble,
    }));
  }

  get subjects(): Subject[] {
    return this.#taken.flatMap(({ visitor }) => visitor.hierarchy);
  }

  seat(visitor: Visitor, obstacle: Obstacle): void {
    const isNews = !this.#taken.some(
      (seat) => isSameRouter(seat.visitor, visitor) && seat.trouble === obstacle.trouble,
    );
    const [host, [certificate]] = [formatHost(visitor.peer), visitor.hierarchy];
    this.dismiss(visitor);
    this.#seats.set(host, { ...obstacle, visitor, until: this.platform.clock.now() + WAIT_MS });
    if (!isNews) return;
    const who = certificate ? `The router ${describe(certificate)}` : "A router";
    const message = `${who} is waiting at ${host}: ${obstacle.trouble}.`;
    this.#notices.warn(obstacle.reason, message, LOG_GAP_MS);
  }

  dismiss(visitor: Visitor): void {
    this.#seats.delete(formatHost(visitor.peer));
    for (const seat of this.#seats.values())
      if (isSameRouter(seat.visitor, visitor)) this.#seats.delete(formatHost(seat.visitor.peer));
  }

  get #taken(): Seat[] {
    return this.#seats.values().filter(({ until }) => this.platform.clock.now() < until);
  }
}

export function isSameRouter(a: Visitor, b: Visitor): boolean {
  const keyOf = ({ peer, hierarchy }: Visitor): string =>
    hierarchy[0]?.fingerprint ?? formatHost(peer);
  return keyOf(a) === keyOf(b);
}
