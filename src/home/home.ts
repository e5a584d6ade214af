import { Alarm } from "../core/alarm.js";
import { formatProblem, traceOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import { describeListenFailure, type ListenFailure } from "../routing/listeners.js";
import type { Amendment } from "./adjustments.js";
import type { Keepsakes } from "./authority.js";
import type { HomeConfig } from "./config.js";
import { layoutNews } from "./layout-news.js";
import { type LeftOut, LinkChooser } from "./link-choice.js";
import { Parts } from "./parts.js";
import { type Plan, planOf } from "./plan.js";
import { openSockets, rewire } from "./rewire.js";

/** How soon a socket that could not be opened is tried again. */
const RETRY_MS = 2000;

/** The home role: its parts, rewired one change at a time as settings, interfaces and other routers come and go. */
export class Home extends Parts {
  readonly #chooser = new LinkChooser();
  readonly #turns = new Turns();
  readonly #warnings: Warnings;
  readonly #retry: Alarm;
  readonly #stopFollowing: Stop;
  #plan?: Plan;
  #isStopped = false;

  constructor(platform: Platform, disk: Store, config: HomeConfig, keepsakes: Keepsakes) {
    super(platform, disk, config, keepsakes);
    this.#warnings = new Warnings(platform.log);
    this.#retry = new Alarm(platform.clock, () => this.#follow(() => this.#openSockets()));
    this.fellowship.onChange = () => this.#follow(() => this.#apply());
    this.#stopFollowing = platform.network.onInterfacesChange(this.fellowship.onChange);
  }

  get leftOut(): readonly LeftOut[] {
    return this.#plan?.leftOut ?? [];
  }

  /** Starts, or changes over. Returns the addresses that it could not listen on, and keeps trying. */
  configure(config = this.config): Promise<ListenFailure[]> {
    return this.#turns.take(async () => {
      if (config.settings.away && !this.away) {
        const { Away } = await import("./away.js");
        this.away = new Away(this.platform, this.disk, this.directory, () =>
          this.fellowship.onChange(),
        );
      }
      this.config = config;
      return this.#apply();
    });
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    this.#stopFollowing();
    this.fellowship.onChange = () => undefined;
    return this.#turns.take(() => {
      this.#retry.cancel();
      return this.stopParts();
    });
  }

  /** Resolves once it is on disk and in force. @param plan Runs while nothing else can change. */
  adjust(plan: () => Amendment): Promise<void> {
    return this.#turns.take(async () => {
      await this.adjustments.amend(plan(), this.config.settings);
      if (!this.#isStopped) await this.#apply();
    });
  }

  #apply(): Promise<ListenFailure[]> {
    const [former, plan] = [this.#plan, planOf(this, this.#chooser)];
    // Not the first time, when start-up shows the links anyway.
    for (const line of former ? layoutNews(former.layout, plan.layout) : [])
      this.platform.log.info(line);
    const needsRestart = this.config.settings.hncp.isStateless !== this.isStateless;
    this.#warnings.set("state", needsRestart ? ["hncp.stateless changes only at a restart."] : []);
    this.#warnings.set("names", plan.statics.warnings.map(formatProblem));
    rewire(this, (this.#plan = plan), former);
    return this.#openSockets();
  }

  async #openSockets(): Promise<ListenFailure[]> {
    if (!this.#plan) return [];
    const { failures, isSettled } = await openSockets(this, this.#plan);
    this.#retry.setTo(isSettled ? Infinity : this.platform.clock.now() + RETRY_MS);
    return failures;
  }

  /** For changes that nobody waits on, whose failures can only be logged. */
  #follow(change: () => Promise<ListenFailure[]>): void {
    if (this.#isStopped) return;
    this.#turns.take(change).then(
      (failures) => this.#warnings.set("sockets", failures.map(describeListenFailure)),
      (error: unknown) => this.platform.log.error(`Cannot follow the network: ${traceOf(error)}`),
    );
  }
}
