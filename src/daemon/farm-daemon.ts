import { isDeepStrictEqual } from "node:util";
import { healthOf, resolvingTroubles } from "../admin/health.js";
import type { Site } from "../admin/site.js";
import type { EtcdSettings, FarmSettings } from "../config/farm-schema.js";
import { type Flags, loadSettings } from "../config/load.js";
import { readTextFile } from "../config/text-file.js";
import { formatEndpoint } from "../core/endpoint.js";
import { Failure, formatProblem, InputError, messageOf, type Problem } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import { FarmNode, type NodeConfig } from "../farm/node.js";
import { type FarmStatus, farmStatusOf } from "../farm/status.js";
import { ownProviders } from "../home/providers.js";
import { listAuthorities } from "../net/tls/authorities.js";
import { AdminServer } from "./admin-server.js";
import { claimStateDir } from "./control-server.js";
import type { ControlRequest } from "./control.js";
import { Enrolment, type EtcdStatus } from "./etcd.js";
import { readHomeFiles } from "./home-files.js";
import { explainListenFailure, isNotThereYet } from "./ports.js";
import { Premises } from "./premises.js";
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
  readonly #premises: Premises;
  readonly #admin: AdminServer;
  #enrolment?: Enrolment;

  /** @throws InputError for faulty files, or Failure for a port or folder that cannot be had. */
  static async start(flags: Flags, log: Log): Promise<FarmDaemon> {
    const loaded = load(flags);
    const { stateDir, farm } = loaded.settings;
    if (farm.etcd) etcdCredentials(farm.etcd);
    await claimStateDir(stateDir);
    const daemon = new FarmDaemon(flags, log, loaded);
    const begin = async (): Promise<void> => {
      await daemon.#apply(loaded);
      await daemon.#admin.follow(loaded.settings.admin);
      await daemon.#join(farm);
    };
    await daemon.#premises.open(daemon, begin, (request, tell) =>
      Promise.resolve(daemon.#serve(request)).then(tell),
    );
    return daemon;
  }

  private constructor(
    private readonly flags: Flags,
    private readonly log: Log,
    private readonly first: Loaded,
  ) {
    const { platform, store } = (this.#premises = new Premises(first.settings.stateDir, log, () =>
      this.reload(),
    ));
    this.#admin = new AdminServer({ site: () => this.#site() }, log);
    this.#node = new FarmNode(platform, store, first, () => {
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
    return this.#premises.reload(() => {
      const [before, loaded] = [this.#node.config, load(this.flags)];
      const { farm, admin, stateDir } = this.first.settings;
      const settings = { ...loaded.settings, farm, admin, stateDir };
      if (!isDeepStrictEqual(settings, loaded.settings))
        this.log.warn("[farm], [admin] and state-dir change only at a restart.");
      return {
        apply: () => this.#apply({ ...loaded, settings }),
        undo: () => this.#node.configure(before),
      };
    });
  }

  stop(): Promise<void> {
    return this.#premises.close(async () => {
      await Promise.all([this.#node.drain(), this.#enrolment?.stop()]);
      this.#admin.stop();
    });
  }

  async #apply({ stamps, warnings, ...config }: Loaded): Promise<void> {
    const failure = (await this.#node.configure(config)).find(({ error }) => !isNotThereYet(error));
    if (failure) throw explainListenFailure(failure);
    this.#premises.watcher.watch(stamps);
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
