import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import type { NetworkInterface } from "../core/interface.js";
import { formatHex } from "../core/mac.js";
import type { Platform } from "../core/platform.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Announcement } from "../hncp/announcement.js";
import type { Guard } from "../hncp/guard.js";
import { Hncp } from "../hncp/hncp.js";
import type { RouterId } from "../mesh/circuit.js";
import { Mesh } from "../mesh/mesh.js";
import { Replica } from "../mesh/replica.js";
import { HomeClock } from "../mesh/stamps.js";
import { Census } from "./census.js";

/**
 * News from other routers comes in bursts, and each change of layout costs the cached replies and
 * more work the more routers there are.
 */
const SETTLE_MS = { least: 50, eachRouter: 5 };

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
    this.homeClock = new HomeClock(platform.clock, () => this.self);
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

  get self(): RouterId {
    return formatHex(this.hncp?.id ?? this.firstId, "");
  }

  get census(): Census {
    return (this.#census ??= new Census(this.self, this.hncp?.nodes, this.mesh.neighbours));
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
    if (!this.hncp) return;
    const delayMs = SETTLE_MS.least + SETTLE_MS.eachRouter * this.hncp.nodes.length;
    this.#settling.noLaterThan(this.platform.clock.now() + delayMs);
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
    const wasAlone = before?.routers.length === 0 && this.hncp?.nodes.length === 1;
    if (!wasAlone || before.self !== this.self) this.stir();
  }
}
