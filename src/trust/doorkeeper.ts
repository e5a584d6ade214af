import { Alarm } from "../core/alarm.js";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import { type Handshake, type Proof, type Stream, WRONG_PROOF } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import type { Tlv } from "../dncp/tlv.js";
import type { Guard } from "../hncp/guard.js";
import { Interview } from "./interview.js";
import type { Judge, Visitor } from "./judge.js";
import { isSameRouter, type Obstacle, obstacleBetween, WaitingRoom } from "./waiting-room.js";

/** Callers that are not yet known to be trusted. */
const MAX_STRANGERS = { total: 64, each: 4 };

/** One that is turned away keeps its place this much longer, which bounds the rate of handshakes too. */
const COOLING_MS = 1000;

/** Certificates expire, and the date may be set at any time. */
const REVIEW_MS = 3_600_000;

/** Keeps every connection between this router and others to what a judge says. */
export class Doorkeeper implements Guard {
  onChange = (): void => undefined;
  readonly room: WaitingRoom;
  readonly #interviews = new Set<Interview>();
  readonly #strangers = new Quota(MAX_STRANGERS);
  /** The earliest first. */
  readonly #cooling: { readonly until: number; readonly giveBack: Stop }[] = [];
  readonly #telling: Alarm;
  readonly #reviewing: Alarm;
  #isStopped = false;

  constructor(
    private readonly platform: Platform,
    private readonly proof: Proof,
    private readonly judge: Judge,
  ) {
    this.room = new WaitingRoom(platform);
    this.#telling = new Alarm(platform.clock, () => this.onChange());
    this.#reviewing = new Alarm(platform.clock, () => this.#review());
  }

  get tlvs(): readonly Tlv[] {
    return this.judge.tlvs ?? [];
  }

  /** Those with an open stream. */
  get admitted(): Visitor[] {
    return [...this.#interviews].filter((each) => each.isAdmitted).map((each) => each.visitor);
  }

  hear(tlvs: readonly Tlv[]): void {
    if (!this.#isStopped) this.judge.hear?.(tlvs);
  }

  listen(local: Endpoint, accept: (stream: Stream) => void): Promise<Stop> {
    const { clock, network } = this.platform;
    return network.listenMutualTls(local, this.proof, (peer, close) => {
      while ((this.#cooling[0]?.until ?? Infinity) <= clock.now())
        this.#cooling.shift()?.giveBack();
      const giveBack = this.#isStopped
        ? undefined
        : this.#strangers.take({ key: formatHost(peer) });
      if (!giveBack) return undefined;
      const ready = (stream: Stream): void => {
        giveBack();
        accept(stream);
      };
      const cool = (): void =>
        void this.#cooling.push({ until: clock.now() + COOLING_MS, giveBack });
      return this.#interview({ peer, close }, { ready, failed: () => undefined }, cool);
    });
  }

  connect(remote: Endpoint, handshake: Handshake<Stream>): Stop {
    const { clock, network } = this.platform;
    if (this.#isStopped) return clock.after(0, () => handshake.failed("the settings have changed"));
    const interview = this.#interview({ peer: remote, close: () => close() }, handshake);
    const close = network.connectMutualTls(remote, this.proof, interview);
    return () => interview.close();
  }

  /** For when the judge may have changed its mind. Streams are cut at once, and the news follows. */
  reconsider(): void {
    if (this.#isStopped) return;
    this.#review();
    this.#telling.noLaterThan(this.platform.clock.now());
  }

  stop(): void {
    this.#isStopped = true;
    for (const alarm of [this.#telling, this.#reviewing]) alarm.cancel();
    for (const interview of this.#interviews) interview.failed("the settings have changed");
    this.judge.stop?.();
  }

  #interview(
    connection: { readonly peer: Endpoint; readonly close: Stop },
    handshake: Handshake<Stream>,
    onClose?: () => void,
  ): Interview {
    const { clock } = this.platform;
    const interview: Interview = new Interview(clock, this.judge, connection, {
      ready: (stream) => {
        this.room.dismiss(interview.visitor);
        this.#reviewing.noLaterThan(clock.now() + REVIEW_MS);
        handshake.ready(stream);
      },
      failed: (trouble) => {
        if (trouble === WRONG_PROOF)
          this.#seat(interview.visitor, { reason: "untrusted", trouble });
        handshake.failed(trouble);
      },
      obstructed: (visitor, obstacle) => this.#seat(visitor, obstacle),
      closed: () => {
        this.#interviews.delete(interview);
        onClose?.();
      },
    });
    this.#interviews.add(interview);
    return interview;
  }

  /** Two routers may dial each other at once, so a refusal can come after an admission. */
  #seat(visitor: Visitor, obstacle: Obstacle): void {
    if (!this.admitted.some((each) => isSameRouter(each, visitor)))
      this.room.seat(visitor, obstacle);
  }

  #review(): void {
    for (const interview of this.#interviews) {
      if (!interview.isAdmitted) continue;
      const ours = this.judge.stanceOn(interview.visitor);
      if (ours.kind === "trusting") continue;
      interview.close();
      const obstacle = obstacleBetween(ours);
      if (obstacle) this.#seat(interview.visitor, obstacle);
    }
    if (this.admitted.length > 0)
      this.#reviewing.noLaterThan(this.platform.clock.now() + REVIEW_MS);
  }
}
