import { healthOf } from "../admin/health.js";
import type { Site } from "../admin/site.js";
import { type Flags, loadSettings } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { readTextFile } from "../config/text-file.js";
import { loadTlsFiles } from "../config/tls-files.js";
import { Failure, formatProblem, InputError, type Problem } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { keaConfiguration } from "../provider/offers.js";
import { addSubscriber, removeSubscriber } from "../provider/operations.js";
import { type ProviderConfig, ProviderRole } from "../provider/provider.js";
import {
  type ProviderStatus,
  providerStatusOf,
  type SubscriberStatus,
  subscriberStatusOf,
} from "../provider/status.js";
import { AdminServer } from "./admin-server.js";
import { claimStateDir } from "./control-server.js";
import type { ControlRequest } from "./control.js";
import { stampOf } from "./file-watcher.js";
import { readKeepsakes } from "./keepsakes.js";
import { ownIdentities } from "./own-identity.js";
import { explainListenFailure, isNotThereYet } from "./ports.js";
import { Premises } from "./premises.js";
import { VERSION } from "./version.js";

/** The provider role as a process: its files, its ports and its control socket. */
export class ProviderDaemon {
  readonly provider: ProviderRole;
  readonly #premises: Premises;
  readonly #admin: AdminServer;

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<ProviderDaemon> {
    const loaded = load(flags);
    const { stateDir } = loaded.settings;
    await claimStateDir(stateDir);
    const daemon = new ProviderDaemon(flags, log, stateDir, loaded);
    await daemon.#premises.open(
      daemon,
      () => daemon.#apply(loaded),
      (request, tell) => daemon.#serve(request).then(tell),
    );
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    private readonly stateDir: string,
    config: ProviderConfig,
  ) {
    const keepsakes = readKeepsakes(stateDir, log);
    const { platform, store } = (this.#premises = new Premises(stateDir, log, () => this.reload()));
    this.provider = new ProviderRole(platform, store, config, keepsakes);
    this.#admin = new AdminServer({ site: () => this.#site() }, log);
  }

  get status(): ProviderStatus & {
    readonly version: string;
    readonly pid: number;
    readonly metrics: string | null;
  } {
    return {
      ...providerStatusOf(this.provider),
      metrics: this.#admin.metricsUrl,
      version: VERSION,
      pid: process.pid,
    };
  }

  /** Reads the settings and the certificate again. If anything is wrong with them, the old ones go on. */
  reload(): Promise<boolean> {
    return this.#premises.reload(() => {
      const [before, loaded] = [this.provider.config, load(this.flags)];
      return { apply: () => this.#apply(loaded), undo: () => this.provider.configure(before) };
    });
  }

  stop(): Promise<void> {
    return this.#premises.close(() => {
      this.#admin.stop();
      return this.provider.stop();
    });
  }

  async #apply({ stamps, warnings, ...config }: Loaded): Promise<void> {
    const needsOwn = !config.identity && config.settings.dns.tlsPort !== false;
    const own = await ownIdentities(
      this.stateDir,
      { public: needsOwn ? config.provider.server.toPlainString() : undefined },
      this.log,
    );
    const failures = await this.provider.configure({
      ...config,
      identity: config.identity ?? own.public,
    });
    const failure = failures.find(({ error }) => !isNotThereYet(error));
    if (failure) throw explainListenFailure(failure);
    await this.#admin.follow(config.settings.admin);
    this.#premises.watcher.watch(stamps);
    for (const warning of warnings) this.log.warn(formatProblem(warning));
  }

  async #site(): Promise<Site> {
    const { providerMetrics } = await import("../admin/metrics/provider.js");
    return {
      health: () => healthOf(this.provider.listening),
      metrics: () => providerMetrics(providerStatusOf(this.provider)),
    };
  }

  async #serve(request: ControlRequest): Promise<unknown> {
    const { provider } = this;
    const { register, config } = provider;
    const statusAt = (domain: string): SubscriberStatus | undefined => {
      const subscriber = register.subscribers.get(domain);
      return subscriber && subscriberStatusOf(provider, subscriber);
    };
    switch (request.command) {
      case "provider-status":
        return this.status;
      case "trust-anchors":
        return providerStatusOf(provider).zones.map((anchor) => ({ ...anchor, parent: null }));
      case "subscribers":
        return Array.from(register.subscribers.all(), (subscriber) =>
          subscriberStatusOf(provider, subscriber),
        );
      case "add-subscriber":
        return statusAt(await addSubscriber(provider, request.subscriber));
      case "remove-subscriber":
        return { removed: await removeSubscriber(provider, request.domain) };
      case "kea":
        return keaConfiguration(
          config.provider,
          config.settings.dns,
          config.settings.tsr.codePoints,
          register,
        );
      default:
        throw new Failure(
          'The Hearth in this state folder is a provider. Try "hearth provider status".',
        );
    }
  }
}

interface Loaded extends ProviderConfig {
  readonly settings: Settings;
  readonly stamps: ReadonlyMap<string, string>;
  readonly warnings: readonly Problem[];
}

/** @throws InputError */
function load(flags: Flags): Loaded {
  const { settings, warnings, file = "settings" } = loadSettings(flags);
  const { provider, dns } = settings;
  const complain = (message: string): InputError => new InputError([{ file, message }]);
  if (!provider)
    throw complain(
      'a provider needs a domain for its homes. Put domain = "homes.example" under [provider]',
    );
  if (dns.port === 0 || dns.tlsPort === 0)
    throw complain("a provider cannot take just any port, since homes have to know it");
  const stamps = new Map<string, string>();
  const identity = loadTlsFiles(
    settings,
    (path) => (stamps.set(path, stampOf(path)), readTextFile(path)),
  );
  return { settings, provider, identity, stamps, warnings };
}
