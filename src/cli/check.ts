import type { ListStatus } from "../blocking/holding.js";
import { loadCredentials } from "../config/credentials.js";
import { loadSettings } from "../config/load.js";
import { loadResolverFiles } from "../config/resolver-files.js";
import { loadStaticFiles } from "../config/static-files.js";
import { readTextFile } from "../config/text-file.js";
import { loadManagerAuthorities, loadTlsFiles } from "../config/tls-files.js";
import { formatProblem, InputError, type Problem } from "../core/errors.js";
import { formatHex } from "../core/mac.js";
import { readLeaseFile } from "../daemon/lease-files.js";
import { checkBlocklists } from "../daemon/lists/check-lists.js";
import { plainLog } from "../daemon/log.js";
import { foldHostName } from "../dhcp/client-name.js";
import { Scope } from "../dhcp/scope.js";
import { formatRecord } from "../dns/record-text.js";
import { doubtsAboutAway } from "../home/away-plan.js";
import { LinkChooser } from "../home/link-choice.js";
import { planLayout } from "../home/plan-layout.js";
import { placeStaticNames } from "../home/static-names.js";
import { systemPlatform } from "../net/system.js";
import { describeBlocklists } from "./blocklists.js";
import { EXIT, type ReportFlags } from "./flags.js";
import { count, print, printJson, table } from "./output.js";

/** What `hearth check --json` prints when all is well. */
interface Findings {
  readonly file: string | null;
  readonly domain: string;
  readonly links: readonly {
    readonly name: string;
    readonly zone: string;
    readonly role: string;
  }[];
  /** The hosts files and zone files as they were understood, in zone-file form. */
  readonly records: readonly string[];
  /** Likewise. Each is null unless a file is in use. */
  readonly trustAnchors: readonly string[] | null;
  readonly rootHints: readonly string[] | null;
  /** Those in the lease files, expired ones too. */
  readonly leases: readonly {
    readonly address: string;
    readonly mac: string | null;
    readonly name: string | null;
  }[];
  /** A URL is not fetched: its figures are those of the copy in the state folder. */
  readonly blocklists: readonly ListStatus[];
  /** Null while it is off. The devices are those of the settings. */
  readonly away: {
    readonly id: string;
    readonly pools: readonly string[];
    readonly devices: readonly string[];
  } | null;
  readonly warnings: readonly Problem[];
}

export async function check(flags: ReportFlags): Promise<void> {
  try {
    const findings = await examine(flags);
    if (flags.json) printJson({ ok: true, errors: [], ...findings });
    else describe(findings);
  } catch (error) {
    if (!flags.json || !(error instanceof InputError)) throw error;
    printJson({ ok: false, errors: error.problems, warnings: [] });
    process.exitCode = EXIT.usage;
  }
}

/** Does all that start-up does, short of opening a socket to the network. */
async function examine(flags: ReportFlags): Promise<Findings> {
  const { settings, file = null, warnings } = loadSettings(flags);
  const statics = loadStaticFiles(settings, readTextFile);
  loadTlsFiles(settings, readTextFile);
  loadManagerAuthorities(settings, readTextFile);
  loadCredentials(settings.hncp, readTextFile);
  const {
    trustAnchors,
    rootHints,
    warnings: ofAnchors = [],
  } = loadResolverFiles(settings.resolver, readTextFile);
  const interfaces = systemPlatform(plainLog).network.interfaces();
  const layout = planLayout(
    settings,
    new LinkChooser().choose(settings.links, interfaces, settings.away?.link).links,
    interfaces,
  );
  const absent = layout.links
    .filter((link) => !link.interface && !link.relayedSubnets && !link.isAway)
    .map(({ name }) => ({
      file: file ?? "--link",
      message: `there is no interface ${name} at the moment`,
    }));
  const unserved = layout.links
    .flatMap((link) => (link.dhcp ? new Scope(link, link.dhcp).warnings : []))
    .concat(doubtsAboutAway(settings, layout))
    .map((message) => ({ file: file ?? "", message }));
  const { away } = settings;
  const leaseFiles = settings.leaseFiles.map((path) => readLeaseFile(path).contents);
  const blocking = await checkBlocklists(settings, layout, file ?? "");
  return {
    file,
    domain: layout.domain.toPlainString(),
    links: layout.links.map(({ name, zone, role }) => ({ name, zone: zone.toPlainString(), role })),
    records: statics.records.map(({ record }) => formatRecord(record)),
    trustAnchors: trustAnchors?.map(formatRecord) ?? null,
    rootHints: rootHints?.map(formatRecord) ?? null,
    leases: leaseFiles
      .flatMap(({ leases }) => leases)
      .map(({ address, mac, hostName = "" }) => ({
        address: address.toString(),
        mac: mac === undefined ? null : formatHex(mac),
        name: foldHostName(hostName) ?? null,
      })),
    blocklists: blocking.lists,
    away: away
      ? { id: away.id, pools: away.pools.map(String), devices: away.devices.map(({ id }) => id) }
      : null,
    warnings: [
      ...warnings,
      ...blocking.warnings,
      ...ofAnchors,
      ...absent,
      ...unserved,
      ...leaseFiles.flatMap(({ problems }) => problems),
      ...statics.warnings,
      ...placeStaticNames(statics.records, layout, settings.addresses).warnings,
    ],
  };
}

function describe({ file, domain, links, records, blocklists, away, warnings }: Findings): void {
  for (const warning of warnings) plainLog.warn(formatProblem(warning));
  const subject = file === null ? "There is no settings file, and the defaults are" : `${file} is`;
  const rows = links.map(({ name, zone, role }) => [name, zone, role]);
  print([
    `${subject} valid: ${domain}, ${count(links.length, "link")}, ${count(records.length, "static record")}.`,
    ...(rows.length > 0 ? ["", ...table([["LINK", "ZONE", "ROLE"], ...rows])] : []),
    ...describeBlocklists(blocklists),
    ...(away
      ? [
          "",
          `Away devices know the gateway as ${away.id}, and have addresses in ${away.pools.join(" and ")}.`,
        ]
      : []),
  ]);
}
