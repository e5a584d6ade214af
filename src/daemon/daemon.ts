import { type Flags, loadSettings } from "../config/load.js";
import { wantsPublicName } from "../config/public-schema.js";
import type { Settings } from "../config/settings.js";
import { formatProblem, InputError } from "../core/errors.js";
import type { TlsIdentity } from "../core/network.js";
import type { Log } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import type { HomeConfig } from "../home/config.js";
import { Home } from "../home/home.js";
import { listAuthorities } from "../net/tls/authorities.js";
import type { Blocklists } from "./blocklists.js";
import { claimStateDir } from "./control-server.js";
import { HomeAdmin } from "./home-admin.js";
import { type DaemonFacts, homeControl } from "./home-control.js";
import { type HomeFiles, readHomeFiles } from "./home-files.js";
import { readKeepsakes } from "./keepsakes.js";
import type { LeaseFiles } from "./lease-files.js";
import { ownIdentities } from "./own-identity.js";
import { takeDnsPort, takeHttpsPort, takeTlsPort, withPort } from "./ports.js";
import { Premises } from "./premises.js";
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
  readonly #premises: Premises;
  readonly #warnings: Warnings;
  #leaseFiles?: LeaseFiles;
  #blocklists?: Blocklists;
  /** As the user gave them. The home's own copy has the ports that were really taken. */
  #settings: Settings;

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<Daemon> {
    const loaded = loadEverything(flags);
    await claimStateDir(loaded.config.settings.stateDir);
    const daemon = new Daemon(flags, log, loaded.config);
    await daemon.#premises.open(
      daemon,
      () => daemon.#apply(loaded),
      homeControl(daemon.home, daemon.admin, daemon.facts),
    );
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    config: HomeConfig,
  ) {
    const { stateDir } = (this.#settings = config.settings);
    const keepsakes = readKeepsakes(stateDir, log);
    this.#premises = new Premises(stateDir, log, () =>
      this.#premises.change(() => this.#rereadFiles()),
    );
    const { platform, store } = this.#premises;
    this.home = new Home(platform, store, config, keepsakes);
    this.admin = new HomeAdmin(this.home, stateDir);
    this.facts = { version: VERSION, pid: process.pid, sockets: platform.sockets };
    this.#warnings = new Warnings(log);
  }

  get wanted(): Settings["dns"] {
    return this.#settings.dns;
  }

  /** Reads the settings again. If anything is wrong with them, the old ones go on. */
  reload(): Promise<boolean> {
    return this.#premises.reload(() => {
      const [before, loaded] = [this.home.config, loadEverything(this.flags)];
      if (loaded.config.settings.stateDir !== this.#premises.stateDir)
        this.log.warn("state-dir changes only at a restart.");
      return {
        apply: () => this.#apply(loaded),
        undo: () =>
          this.#followLeaseFiles(before.settings.leaseFiles).then(() =>
            this.home.configure(before),
          ),
      };
    });
  }

  stop(): Promise<void> {
    return this.#premises.close(async () => {
      this.admin.stop();
      this.#leaseFiles?.stop();
      await this.#blocklists?.stop();
      await this.home.stop();
    });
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
    this.home.adjustments.forgetOverruled();
    this.#premises.watcher.watch(stamps);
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
    return ownIdentities(this.#premises.stateDir, names, this.log);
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
        this.#premises.stateDir,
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
    this.#premises.watcher.watch(stamps);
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
