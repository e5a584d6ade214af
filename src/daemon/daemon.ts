import { type Flags, loadSettings } from "../config/load.js";
import type { Settings } from "../config/settings.js";
import { formatProblem, InputError, messageOf } from "../core/errors.js";
import type { Log, Stop } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { Home, type HomeConfig } from "../home/home.js";

import { systemPlatform } from "../net/system.js";
import { claimStateDir, type DaemonFacts, serveControl } from "./control-server.js";
import { FileWatcher } from "./file-watcher.js";
import { type HomeFiles, readHomeFiles } from "./home-files.js";
import { configureOnSomePort, withPort } from "./ports.js";
import { VERSION } from "./version.js";

interface Loaded {
  readonly config: HomeConfig;
  readonly stamps: HomeFiles["stamps"];
  readonly warnings: readonly string[];
}

/** The home role as a process: its files, its port and its control socket. */
export class Daemon {
  readonly home: Home;
  readonly facts: DaemonFacts;
  readonly #warnings: Warnings;
  readonly #watcher = new FileWatcher(() => this.#inTurn(() => this.#rereadFiles()));
  /** As the user gave them. The home's own copy has the port that was really taken. */
  #settings: Settings;
  #stopControl?: Stop;
  #work = Promise.resolve();

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<Daemon> {
    const loaded = loadEverything(flags);
    const { stateDir } = loaded.config.settings;
    await claimStateDir(stateDir);
    const daemon = new Daemon(flags, log, loaded.config);
    try {
      await configureOnSomePort(daemon.home, loaded.config);
      daemon.#stopControl = await serveControl(stateDir, daemon.home, daemon.facts);
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    daemon.#adopt(loaded);
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    config: HomeConfig,
  ) {
    const platform = systemPlatform(log);
    this.home = new Home(platform, config);
    this.facts = { version: VERSION, pid: process.pid, sockets: platform.sockets };
    this.#warnings = new Warnings(log);
    this.#settings = config.settings;
  }

  get wantedPort(): number {
    return this.#settings.dns.port;
  }

  /** Reads the settings again. If anything is wrong with them, the old ones go on. */
  reload(): void {
    this.#inTurn(async () => {
      const before = this.home.config;
      const loaded = loadEverything(this.flags);
      const { settings } = loaded.config;
      const port =
        settings.dns.port === this.wantedPort ? before.settings.dns.port : settings.dns.port;
      try {
        await configureOnSomePort(this.home, withPort(loaded.config, port));
      } catch (error) {
        await this.home.configure(before);
        throw error;
      }
      if (settings.stateDir !== this.#settings.stateDir)
        this.log.warn("state-dir changes only at a restart.");
      this.#adopt(loaded);
      this.log.info("The settings have been reloaded.");
    });
  }

  async stop(): Promise<void> {
    this.#watcher.stop();
    this.#stopControl?.();
    await this.#work;
    await this.home.stop();
  }

  #adopt({ config, stamps, warnings }: Loaded): void {
    this.#settings = config.settings;
    this.#watcher.watch(stamps);
    this.#warnings.set("files", warnings);
  }

  async #rereadFiles(): Promise<void> {
    const { statics, systemResolvers, stamps } = readHomeFiles(this.#settings);
    const { config } = this.home;
    const isFaulty = statics instanceof InputError;
    this.#watcher.watch(stamps);
    await this.home.configure({
      ...config,
      systemResolvers,
      staticRecords: isFaulty ? config.staticRecords : statics.records,
    });
    if (isFaulty) throw statics;
    this.#warnings.set("files", statics.warnings.map(formatProblem));
    this.log.info("Changed files have been read again.");
  }

  #inTurn(change: () => Promise<void>): void {
    this.#work = this.#work.then(change).catch((error: unknown) => {
      for (const line of messageOf(error).split("\n")) this.log.error(line);
      this.log.warn("Hearth goes on with the settings and names that it had.");
    });
  }
}

function loadEverything(flags: Flags): Loaded {
  const { settings, warnings } = loadSettings(flags);
  const { statics, systemResolvers, stamps } = readHomeFiles(settings);
  if (statics instanceof InputError) throw statics;
  return {
    config: { settings, staticRecords: statics.records, systemResolvers },
    stamps,
    warnings: [...warnings, ...statics.warnings].map(formatProblem),
  };
}
