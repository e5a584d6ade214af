import { type Flags, loadSettings } from "../config/load.js";
import { wantsPublicName } from "../config/public-schema.js";
import type { Settings } from "../config/settings.js";
import { formatProblem, InputError, messageOf } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import type { Log } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Warnings } from "../core/warnings.js";
import type { HomeConfig } from "../home/config.js";
import { Home } from "../home/home.js";
import { listAuthorities } from "../net/tls/authorities.js";
import { SqliteStore } from "../store/sqlite-store.js";
import type { Blocklists } from "./blocklists.js";
import { claimStateDir, serveControl } from "./control-server.js";
import { FileWatcher } from "./file-watcher.js";
import { guardedPlatform } from "./guarded-clock.js";
import { HomeAdmin } from "./home-admin.js";
import { type DaemonFacts, homeControl } from "./home-control.js";
import { type HomeFiles, readHomeFiles } from "./home-files.js";
import { readKeepsakes } from "./keepsakes.js";
import type { LeaseFiles } from "./lease-files.js";
import { ownIdentities } from "./own-identity.js";
import { takeDnsPort, takeHttpsPort, takeTlsPort, withPort } from "./ports.js";
import { VERSION } from "./version.js";

interface Loaded {
  readonly config: HomeConfig;
  /** Absent unless the settings name one. */
  readonly identity?: TlsIdentity;
  readonly managerAuthorities?: readonly string[];
  readonly stamps: HomeFiles["stamps"];
  readonly warnings: readonly string[];
}

/** The home role as a process: its files, its ports and its control socket. */
export class Daemon {
  readonly home: Home;
  readonly facts: DaemonFacts;
  readonly admin: HomeAdmin;
  readonly #store: SqliteStore;
  readonly #stateDir: string;
  readonly #warnings: Warnings;
  readonly #watcher: FileWatcher;
  #leaseFiles?: LeaseFiles;
  #blocklists?: Blocklists;
  /** As the user gave them. The home's own copy has the ports that were really taken. */
  #settings: Settings;
  #stopControl?: Stop;
  #work = Promise.resolve(true);

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<Daemon> {
    const loaded = loadEverything(flags);
    const { stateDir } = loaded.config.settings;
    await claimStateDir(stateDir);
    const daemon = new Daemon(flags, log, loaded.config);
    try {
      await daemon.#apply(loaded);
      const control = homeControl(daemon.home, daemon.facts);
      daemon.#stopControl = await serveControl(stateDir, async (request, tell, untilClosed) => {
        if (request.command === "dashboard") tell(daemon.admin.invite(request.renewsToken));
        else await control(request, tell, untilClosed);
      });
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    config: HomeConfig,
  ) {
    const platform = guardedPlatform(log);
    this.#settings = config.settings;
    this.#stateDir = config.settings.stateDir;
    const keepsakes = readKeepsakes(this.#stateDir, log);
    this.#store = new SqliteStore(this.#stateDir, platform);
    this.home = new Home(platform, this.#store, config, keepsakes);
    this.admin = new HomeAdmin(this.home, this.#stateDir);
    this.facts = { version: VERSION, pid: process.pid, sockets: platform.sockets };
    this.#warnings = new Warnings(log);
    this.#watcher = new FileWatcher(() => void this.#inTurn(() => this.#rereadFiles()));
  }

  get wanted(): Settings["dns"] {
    return this.#settings.dns;
  }

  /** Reads the settings again. If anything is wrong with them, the old ones go on. */
  reload(): Promise<boolean> {
    return this.#inTurn(async () => {
      const before = this.home.config;
      const loaded = loadEverything(this.flags);
      try {
        await this.#apply(loaded);
      } catch (error) {
        await this.#followLeaseFiles(before.settings.leaseFiles);
        await this.home.configure(before);
        throw error;
      }
      if (loaded.config.settings.stateDir !== this.#stateDir)
        this.log.warn("state-dir changes only at a restart.");
      this.log.info("The settings have been reloaded.");
    });
  }

  async stop(): Promise<void> {
    this.#watcher.stop();
    this.#stopControl?.();
    await this.#work;
    this.admin.stop();
    this.#leaseFiles?.stop();
    await this.#blocklists?.stop();
    await this.home.stop();
    await this.#store.close();
  }

  /** Plain DNS comes first, and does not wait for a certificate to be made. A port that was taken is kept. */
  async #apply({ config, identity, managerAuthorities, stamps, warnings }: Loaded): Promise<void> {
    const { settings } = config;
    const { port, tlsPort, httpsPort } = settings.dns;
    const { settings: running, tls, https, credentials, publicFiles: had } = this.home.config;
    const keptTls = tlsPort === this.wanted.tlsPort ? tls : undefined;
    // HTTPS gives way to a port that the settings now want for something else.
    const isInTheWay = https?.port === port || https?.port === tlsPort;
    const keptHttps = httpsPort === this.wanted.httpsPort && !isInTheWay ? https : undefined;
    // Before DHCP is served, so that no address in these files is given to another.
    await this.#followLeaseFiles(settings.leaseFiles);
    await takeDnsPort(
      this.home,
      withPort(
        { ...config, tls: keptTls, https: keptHttps, credentials, publicFiles: had },
        port === this.wanted.port ? running.dns.port : port,
      ),
    );
    const own = await this.#ownIdentities(config, identity);
    identity ??= own.tls;
    if (identity) {
      if (tlsPort !== false)
        await takeTlsPort(this.home, { port: keptTls?.port ?? tlsPort, identity });
      if (httpsPort !== false)
        await takeHttpsPort(this.home, { port: keptHttps?.port ?? httpsPort, identity });
    }
    const wanted = own.hncp
      ? ({ method: "consensus", identity: own.hncp } as const)
      : config.credentials;
    const publicFiles = own.public && {
      identity: own.public,
      authorities: managerAuthorities,
      systemAuthorities: listAuthorities,
    };
    if (wanted ?? credentials ?? publicFiles)
      await this.home.configure({ ...this.home.config, credentials: wanted, publicFiles });
    await this.admin.follow(settings.admin);
    await this.#followBlocklists(settings);
    this.#settings = settings;
    this.#watcher.watch(stamps);
    this.#warnings.set("files", warnings);
  }

  /** Those that are needed, and that the settings do not name. */
  #ownIdentities(
    { settings, credentials }: HomeConfig,
    identity?: TlsIdentity,
  ): ReturnType<typeof ownIdentities> {
    const { dns, hncp, name } = settings;
    const needsTls = !identity && (dns.tlsPort !== false || dns.httpsPort !== false);
    const needsHncp = !credentials && hncp.isEnabled && hncp.trust === "consensus";
    const needsPublic =
      wantsPublicName(settings.public) || this.home.publicName.outsourcing.hasZones;
    const host = this.home.directory.layout.router.toPlainString();
    const names = {
      tls: needsTls ? host : undefined,
      public: needsPublic ? host : undefined,
      hncp: needsHncp ? name : undefined,
    };
    return ownIdentities(this.#stateDir, names, this.log);
  }

  async #followLeaseFiles(files: readonly string[]): Promise<void> {
    if (files.length > 0)
      this.#leaseFiles ??= new (await import("./lease-files.js")).LeaseFiles(
        this.home.addressing.foreign,
        this.log,
      );
    this.#leaseFiles?.follow(files);
  }

  /** Waits for the lists that are on disk, while queries are answered, but for no download. */
  async #followBlocklists({ blocking }: Settings): Promise<void> {
    if (blocking.lists.length > 0)
      this.#blocklists ??= new (await import("./blocklists.js")).Blocklists(
        this.home,
        this.#stateDir,
      );
    await this.#blocklists?.follow(blocking);
  }

  async #rereadFiles(): Promise<void> {
    const {
      statics,
      identity,
      credentials,
      managerAuthorities,
      resolverFiles,
      systemResolvers,
      stamps,
    } = readHomeFiles(this.#settings);
    const { config } = this.home;
    const renewed = (service: HomeConfig["tls"]): HomeConfig["tls"] =>
      service && identity && !(identity instanceof InputError) ? { ...service, identity } : service;
    this.#watcher.watch(stamps);
    await this.home.configure({
      ...config,
      systemResolvers,
      staticRecords: statics instanceof InputError ? config.staticRecords : statics.records,
      resolverFiles: resolverFiles instanceof InputError ? config.resolverFiles : resolverFiles,
      publicFiles:
        config.publicFiles && managerAuthorities && !(managerAuthorities instanceof InputError)
          ? { ...config.publicFiles, authorities: managerAuthorities }
          : config.publicFiles,
      tls: renewed(config.tls),
      https: renewed(config.https),
      credentials:
        !credentials || credentials instanceof InputError ? config.credentials : credentials,
    });
    if (statics instanceof InputError) throw statics;
    if (identity instanceof InputError) throw identity;
    if (credentials instanceof InputError) throw credentials;
    if (managerAuthorities instanceof InputError) throw managerAuthorities;
    if (resolverFiles instanceof InputError) throw resolverFiles;
    this.#warnings.set(
      "files",
      [...statics.warnings, ...(resolverFiles.warnings ?? [])].map(formatProblem),
    );
    this.log.info("Changed files have been read again.");
  }

  /** Tells whether the change was made. */
  #inTurn(change: () => Promise<void>): Promise<boolean> {
    this.#work = this.#work.then(change).then(
      () => true,
      (error: unknown) => {
        for (const line of messageOf(error).split("\n")) this.log.error(line);
        this.log.warn("Hearth goes on with the settings and names that it had.");
        return false;
      },
    );
    return this.#work;
  }
}

function loadEverything(flags: Flags): Loaded {
  const { settings, warnings } = loadSettings(flags);
  const {
    statics,
    identity,
    credentials,
    managerAuthorities,
    resolverFiles,
    systemResolvers,
    stamps,
  } = readHomeFiles(settings);
  if (managerAuthorities instanceof InputError) throw managerAuthorities;
  if (statics instanceof InputError) throw statics;
  if (identity instanceof InputError) throw identity;
  if (credentials instanceof InputError) throw credentials;
  if (resolverFiles instanceof InputError) throw resolverFiles;
  return {
    config: {
      settings,
      staticRecords: statics.records,
      systemResolvers,
      resolverFiles,
      credentials,
    },
    identity,
    managerAuthorities,
    stamps,
    warnings: [...warnings, ...statics.warnings, ...(resolverFiles.warnings ?? [])].map(
      formatProblem,
    ),
  };
}
