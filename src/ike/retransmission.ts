import { Alarm } from "../core/alarm.js";
import { distinct } from "../core/collections.js";
import { keyOfPath, type Path } from "../esp/path.js";
import type { IkeNode } from "./node.js";

const FIRST_GAP_MS = 250;
const LONGEST_GAP_MS = 16_000;

/** After so many, the path that a request was meant for is in doubt, and the others are tried too. */
const TRIES_ON_ONE_PATH = 3;

export interface Course {
  readonly path: Path;
  readonly others: () => readonly Path[];
  readonly patienceMs: number;
}

/** There will be no response. */
export class Silence extends Error {}

/** Sends one request, byte for byte, until it is stopped (RFC 7296 §2.1, RFC 4555 §3.5). */
export class Retransmission {
  /** It has gone by its own path and no other, so a response says something of that path (RFC 4555 §3.7). */
  isOnOnePath = true;
  readonly #alarm: Alarm;
  readonly #endsAt: number;
  #gapMs = FIRST_GAP_MS;
  #tries = 0;

  constructor(
    private readonly node: IkeNode,
    private readonly request: Buffer,
    private readonly course: Course,
    onSilence: () => void,
  ) {
    const { clock } = node.platform;
    this.#endsAt = clock.now() + course.patienceMs;
    this.#alarm = new Alarm(clock, () => (clock.now() < this.#endsAt ? this.#send() : onSilence()));
    this.#send();
  }

  /** For when the paths have changed: by all of them, now. */
  hurry(): void {
    this.#tries = TRIES_ON_ONE_PATH;
    this.#gapMs = FIRST_GAP_MS;
    this.#send();
  }

  stop(): void {
    this.#alarm.cancel();
  }

  #send(): void {
    const { node, course } = this;
    const isInDoubt = this.#tries++ >= TRIES_ON_ONE_PATH || !node.isOpen(course.path);
    const paths = distinct([course.path, ...(isInDoubt ? course.others() : [])], keyOfPath);
    if (paths.length > 1) this.isOnOnePath = false;
    for (const path of paths) node.sendIke(path, this.request);
    this.#alarm.setTo(Math.min(node.platform.clock.now() + this.#gapMs, this.#endsAt));
    this.#gapMs = Math.min(2 * this.#gapMs, LONGEST_GAP_MS);
  }
}
