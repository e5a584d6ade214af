import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import { formatHex } from "../core/mac.js";
import type { NetworkInterface } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Announcement } from "../hncp/announcement.js";
import type { Guard } from "../hncp/guard.js";
import { Hncp } from "../hncp/hncp.js";
import { Mesh } from "../mesh/mesh.js";
import { Replica } from "../mesh/replica.js";
import { HomeClock } from "../mesh/stamps.js";
import { Census } from "./census.js";

/** News from other routers comes in bursts, and each change of layout costs the cached replies. */
const SETTLE_MS = 50;

/** Being in touch with the other routers: HNCP, the mesh on its trunks, and who is there. */
export class Fellowship {
  /** The census has changed, or `stir` was called. */
  onChange: () => void = () => undefined;
  readonly mesh: Mesh;
  readonly homeClock: HomeClock;
  readonly replica: Replica;
  #running?: { readonly hncp: Hncp; readonly guard: Guard | "open"; readonly codes: string };
  #census?: Census;
  readonly #settling: Alarm;

  constructor(
    private readonly platform: Platform,
    private readonly firstId: ByteString,
  ) {
    this.mesh = new Mesh(platform, () => this.census);
    this.homeClock = new HomeClock(platform.clock, () => this.census.self);
    this.replica = new Replica(platform, this.mesh, this.homeClock);
    this.#settling = new Alarm(platform.clock, () => this.onChange());
    this.mesh.onNeighboursChange = () => {
      this.#recount();
      if (this.#running) this.replica.followNeighbours();
    };
  }

  /** Absent while it is off. */
  get hncp(): Hncp | undefined {
    return this.#running?.hncp;
  }

  get census(): Census {
    const self = formatHex(this.hncp?.id ?? this.firstId, "");
    return (this.#census ??= new Census(self, this.hncp?.nodes, this.mesh.neighbours));
  }

  /** With no guard, HNCP is off. */
  configure(guard: Guard | "open" | undefined, codePoints: CodePoints): void {
    const codes = `${codePoints["hncp-router-tlv"]} ${codePoints["hncp-trunk-tlv"]}`;
    if (guard === this.#running?.guard && (!guard || codes === this.#running?.codes)) return;
    this.hncp?.stop();
    this.#running = this.#census = undefined;
    if (!guard) return;
    const options = { id: this.firstId, guard: guard === "open" ? undefined : guard, codePoints };
    const hncp = new Hncp(this.platform, options);
    hncp.onChange = () => this.#recount();
    hncp.onTrunk = (trunk) => this.mesh.add(trunk);
    this.#running = { hncp, guard, codes };
  }

  announce(announcement: Announcement): void {
    this.hncp?.publish(announcement);
  }

  /** Resolves to whether it has all the sockets that it wants. */
  async follow(interfaces: readonly NetworkInterface[]): Promise<boolean> {
    return (await this.hncp?.follow(interfaces)) ?? true;
  }

  /** Has `onChange` called soon. */
  stir(): void {
    if (this.#running) this.#settling.noLaterThan(this.platform.clock.now() + SETTLE_MS);
  }

  stop(): void {
    this.replica.stop();
    this.hncp?.stop();
    this.#running = this.#census = undefined;
    this.#settling.cancel();
  }

  #recount(): void {
    const before = this.#census;
    this.#census = undefined;
    // A router that is alone hears only of its own announcements.
    const isAlone =
      before?.self === this.census.self && before.routers.length + this.census.routers.length === 0;
    if (!isAlone || before.neighbours.join() !== this.census.neighbours.join()) this.stir();
  }
}
