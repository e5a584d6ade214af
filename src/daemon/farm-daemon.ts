import { isDeepStrictEqual } from "node:util";
import { healthOf, resolvingTroubles } from "../admin/health.js";
import type { Site } from "../admin/site.js";
import type { EtcdSettings, FarmSettings } from "../config/farm-schema.js";
import { type Flags, loadSettings } from "../config/load.js";
import { readTextFile } from "../config/text-file.js";
import { formatEndpoint } from "../core/endpoint.js";
import { Failure, formatProblem, InputError, messageOf, type Problem } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import type { Log } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { FarmNode, type NodeConfig } from "../farm/node.js";
import { type FarmStatus, farmStatusOf } from "../farm/status.js";
import { ownProviders } from "../home/providers.js";
import { listAuthorities } from "../net/tls/authorities.js";
import { SqliteStore } from "../store/sqlite-store.js";
import { AdminServer } from "./admin-server.js";
import { claimStateDir, serveControl } from "./control-server.js";
import type { ControlRequest } from "./control.js";
import { Enrolment, type EtcdStatus } from "./etcd.js";
import { FileWatcher } from "./file-watcher.js";
import { guardedPlatform } from "./guarded-clock.js";
import { readHomeFiles } from "./home-files.js";
import { explainListenFailure, isNotThereYet } from "./ports.js";
import { VERSION } from "./version.js";

export interface NodeStatus extends FarmStatus {
  /** Null for a node that runs alone. */
  readonly etcd: EtcdStatus | null;
  /** The URL, or null if they are not served. */
  readonly metrics: string | null;
  readonly version: string;
  readonly pid: number;
}

interface Loaded extends NodeConfig {
  readonly stamps: ReadonlyMap<string, string>;
  readonly warnings: readonly Problem[];
}

/** A node of the farm as a process: its files, its ports, etcd and its control socket. */
export class FarmDaemon {
  readonly #node: FarmNode;
  readonly #store: SqliteStore;
  readonly #watcher = new FileWatcher(() => void this.reload());
  readonly #turns = new Turns();
  readonly #stops: Stop[] = [];
  readonly #admin: AdminServer;
  #enrolment?: Enrolment;

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<FarmDaemon> {
    const loaded = load(flags);
    const { stateDir, farm } = loaded.settings;
    if (farm.etcd) etcdCredentials(farm.etcd);
    await claimStateDir(stateDir);
    const daemon = new FarmDaemon(flags, log, loaded);
    try {
      await daemon.#apply(loaded);
      await daemon.#admin.follow(loaded.settings.admin);
      await daemon.#join(farm);
      daemon.#stops.push(
        await serveControl(stateDir, (request, tell) =>
          Promise.resolve(daemon.#serve(request)).then(tell),
        ),
      );
    } catch (error) {
      await daemon.stop();
      throw error;
    }
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    private readonly first: Loaded,
  ) {
    const platform = guardedPlatform(log);
    this.#store = new SqliteStore(first.settings.stateDir, platform);
    this.#admin = new AdminServer({ site: () => this.#site() }, log);
    this.#node = new FarmNode(platform, this.#store, first, () => {
      const { user, system } = process.cpuUsage();
      return (user + system) / 1000;
    });
  }

  get status(): NodeStatus {
    const etcd = this.#enrolment?.status ?? null;
    return {
      ...farmStatusOf(this.#node),
      etcd,
      metrics: this.#admin.metricsUrl,
      version: VERSION,
      pid: process.pid,
    };
  }

  /** Reads the settings and their files again. If anything is wrong with them, the old ones go on. */
  reload(): Promise<boolean> {
    return this.#turns.take(async () => {
      const before = this.#node.config;
      try {
        const loaded = load(this.flags);
        const { farm, admin, stateDir } = this.first.settings;
        const settings = { ...loaded.settings, farm, admin, stateDir };
        await this.#apply({ ...loaded, settings });
        if (
          !isDeepStrictEqual(
            [farm, admin, stateDir],
            [loaded.settings.farm, loaded.settings.admin, loaded.settings.stateDir],
          )
        )
          this.log.warn("[farm], [admin] and state-dir change only at a restart.");
        this.log.info("The settings have been reloaded.");
        return true;
      } catch (error) {
        for (const line of messageOf(error).split("\n")) this.log.error(line);
        await this.#node.configure(before);
        this.log.warn("Hearth goes on with the settings that it had.");
        return false;
      }
    });
  }

  async stop(): Promise<void> {
    await this.#turns.take(() => Promise.all([this.#node.drain(), this.#enrolment?.stop()]));
    this.#watcher.stop();
    this.#admin.stop();
    for (const stop of this.#stops) stop();
    await this.#store.close();
  }

  async #apply({ stamps, warnings, ...config }: Loaded): Promise<void> {
    const failure = (await this.#node.configure(config)).find(({ error }) => !isNotThereYet(error));
    if (failure) throw explainListenFailure(failure);
    this.#watcher.watch(stamps);
    for (const warning of warnings) this.log.warn(formatProblem(warning));
  }

  async #site(): Promise<Site> {
    const { farmMetrics } = await import("../admin/metrics/farm.js");
    const node = this.#node;
    return {
      // A balancer that goes by this sends no more to a node that is draining.
      health: () =>
        node.members.isLeaving
          ? { status: "down", troubles: ["This node is leaving the farm."] }
          : healthOf(node.listeners.endpoints, [
              ...resolvingTroubles(node.resolver),
              ...(this.#enrolment?.status.connected === false ? ["etcd cannot be reached."] : []),
            ]),
      metrics: () => farmMetrics(node, this.#enrolment?.status.connected ?? false),
    };
  }

  /** It does not wait for etcd. */
  async #join({ etcd, endpoint }: FarmSettings): Promise<void> {
    if (!etcd || !endpoint) return;
    const node = this.#node;
    await node.crew.post.open().catch((error: unknown) => {
      const why = isNotThereYet(error) ? "this machine has no such address" : messageOf(error);
      throw new Failure(
        `Cannot listen for other nodes on ${formatEndpoint(endpoint)}: ${why}.\nCheck farm.address.`,
      );
    });
    const { Enrolment } = await import("./etcd.js");
    this.#enrolment = new Enrolment(
      etcd,
      () => etcdCredentials(etcd),
      () => node.card,
      (roll) => node.members.follow(roll),
      this.log,
    );
  }

  #serve({ command }: ControlRequest): NodeStatus {
    if (command === "farm-status") return this.status;
    throw new Failure(
      'The Hearth in this state folder is a node of a farm. Try "hearth farm status".',
    );
  }
}

/** @throws InputError */
function load(flags: Flags): Loaded {
  const { settings, warnings, file = "settings" } = loadSettings(flags);
  if (settings.dns.port === 0)
    throw new InputError([
      { file, message: "a node cannot take just any port, since its balancer has to know it" },
    ]);
  const { identity, resolverFiles, systemResolvers, stamps } = readHomeFiles({
    ...settings,
    hostsFiles: [],
    zoneFiles: [],
  });
  if (identity instanceof InputError) throw identity;
  if (resolverFiles instanceof InputError) throw resolverFiles;
  const providers = ownProviders(settings, systemResolvers);
  return {
    settings,
    resolverFiles,
    providers,
    identity,
    stamps,
    warnings: [...warnings, ...(resolverFiles.warnings ?? [])],
  };
}

/** Read afresh for each connection, so that they can be renewed. @throws InputError */
function etcdCredentials({
  caFile,
  certificateFile,
  keyFile,
}: EtcdSettings): { rootCertificate: Buffer; certChain?: Buffer; privateKey?: Buffer } | undefined {
  if (!caFile && !certificateFile) return undefined;
  const read = (file: string, kind: "CERTIFICATE" | "PRIVATE KEY"): Buffer => {
    const { text } = readTextFile(file);
    if (text.includes(`${kind}-----`)) return Buffer.from(text);
    throw new InputError([{ file, message: `it has no ${kind.toLowerCase()} in PEM form` }]);
  };
  return {
    rootCertificate: caFile
      ? read(caFile, "CERTIFICATE")
      : Buffer.from(listAuthorities().join("\n")),
    certChain: certificateFile ? read(certificateFile, "CERTIFICATE") : undefined,
    privateKey: keyFile ? read(keyFile, "PRIVATE KEY") : undefined,
  };
}
