/** Gathers what the doctor needs, from the settings and from any daemon that is running. */
import { setTimeout as sleep } from "node:timers/promises";
import { AWAY_LINK } from "../config/away-names.js";
import { findStateDir, type Flags, loadSettings } from "../config/load.js";
import type { Provider } from "../config/settings.js";
import { formatServer, parseServer } from "../config/values.js";
import { formatProblem, InputError, messageOf, type Problem } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { Scope } from "../dhcp/scope.js";
import { Name } from "../dns/name.js";
import { checkContainer, checkSameNetwork } from "../doctor/container.js";
import { examine } from "../doctor/examine.js";
import { type Finding, type Observation, problem, warning } from "../doctor/finding.js";
import type { Patient } from "../doctor/patient.js";
import { type Report, reportOn } from "../doctor/report.js";
import { doubtsAboutAway } from "../home/away-plan.js";
import { LinkChooser } from "../home/link-choice.js";
import { planLayout } from "../home/plan-layout.js";
import { ownProviders } from "../home/providers.js";
import { placeStaticNames } from "../home/static-names.js";
import type { Status } from "../home/status.js";
import { askDaemon } from "./control-client.js";
import type { ControlRequest } from "./control.js";
import { readHomeFiles } from "./home-files.js";

const DAEMON_PATIENCE_MS = 4000;

class Silence extends Error {}

export async function diagnose(flags: Flags, platform: Platform): Promise<Report> {
  const container = checkContainer(platform.network);
  let daemon: Patient["daemon"];
  try {
    const found = await findDaemon(flags.stateDir ?? findStateDir(flags));
    daemon = found && "status" in found ? found : undefined;
    const elsewhere = daemon && checkSameNetwork(platform.network, daemon.status);
    if (elsewhere)
      return reportOn(
        { daemon: [], container: [elsewhere] },
        true,
        "the daemon's network is out of reach",
      );

    const { patient, warnings } = admit(flags, platform, daemon);
    const settings = warnings.map(doubtful);
    const results = { settings, daemon: [], container, ...(await examine(patient)) };
    if (!found || "status" in found) return reportOn(results, daemon !== undefined);
    const unknown = [{ skipped: "the daemon did not say which ports are its own" }];
    return reportOn({ ...results, daemon: [found], ports: unknown, dhcp: unknown }, false);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const results = { settings: error.problems.map(invalid), container };
    return reportOn(results, daemon !== undefined, "the settings have to be mended first");
  }
}

/** Gives nothing if none is running, which is no fault. */
async function findDaemon(stateDir: string): Promise<Patient["daemon"] | Observation> {
  const ask = <Result>(request: ControlRequest): Promise<Result> =>
    Promise.race([
      askDaemon<Result>(stateDir, request),
      sleep(DAEMON_PATIENCE_MS, undefined, { ref: false }).then(() => {
        throw new Silence("the daemon has stopped answering");
      }),
    ]);
  try {
    const status = await ask<Status>({ command: "status" });
    return { status, findLoops: () => ask({ command: "find-loops" }) };
  } catch (error) {
    if (messageOf(error).startsWith("Hearth is not running")) return undefined;
    if (!(error instanceof Silence)) return { skipped: messageOf(error) };
    const summary = `The Hearth in ${stateDir} is there, but does not answer.`;
    return problem("daemon-unresponsive", stateDir, summary, "Look at its log, and restart it.");
  }
}

/** A daemon may have been given flags of its own, so its word counts where the doctor has none. @throws InputError */
function admit(
  flags: Flags,
  platform: Platform,
  daemon: Patient["daemon"],
): { patient: Patient; warnings: Problem[] } {
  const { links: all = [], away } = daemon?.status ?? {};
  const served = all.map(({ name }) => name).filter((name) => !away || name !== AWAY_LINK);
  const given = loadSettings(flags);
  const { settings } =
    flags.link || served.length === 0 ? given : loadSettings({ ...flags, link: served });
  const files = readHomeFiles(settings);
  const { statics, resolverFiles } = files;
  const faults = Object.values(files).filter((each) => each instanceof InputError);
  if (statics instanceof InputError || resolverFiles instanceof InputError || faults.length > 0)
    throw new InputError(faults.flatMap(({ problems }) => problems));

  const interfaces = platform.network.interfaces();
  const { links } = new LinkChooser().choose(settings.links, interfaces, settings.away?.link);
  const layout = planLayout(settings, links, interfaces);
  const own = ownProviders(settings, files.systemResolvers);
  const providers = daemon && !flags.upstream ? providersIn(daemon.status, own) : own;
  return {
    patient: { platform, settings, resolverFiles, providers, layout, daemon },
    warnings: [
      ...given.warnings,
      ...statics.warnings,
      ...(resolverFiles.warnings ?? []),
      ...placeStaticNames(statics.records, layout, settings.addresses).warnings,
      ...layout.links
        .flatMap((link) => (link.dhcp ? new Scope(link, link.dhcp).warnings : []))
        .concat(doubtsAboutAway(settings, layout))
        .map((message) => ({ file: given.file ?? "settings", message })),
    ],
  };
}

/** The status does not say which address a provider is asked from, but the settings do. */
function providersIn({ upstreams }: Status, own: readonly Provider[]): Provider[] {
  return upstreams.map(({ address, domains }) => {
    const isIt = (server: Provider["servers"][number]): boolean => formatServer(server) === address;
    const known = own.find(({ servers }) => servers.some(isIt));
    return {
      ...known,
      servers: [known?.servers.find(isIt) ?? parseServer(address)],
      domains: domains?.map((domain) => Name.parse(domain)),
    };
  });
}

function invalid(fault: Problem): Finding {
  const advice =
    "Mend it. Hearth does not start with it, and one that is running keeps its old settings.";
  return problem("settings-invalid", fault.file, formatProblem(fault), advice);
}

function doubtful(doubt: Problem): Finding {
  const advice = 'Hearth runs without that part. Mend or remove it, and run "hearth check".';
  return warning("settings-doubtful", doubt.file, formatProblem(doubt), advice);
}
