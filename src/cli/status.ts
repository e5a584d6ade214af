import { groupBy } from "../core/collections.js";
import { askDaemon } from "../daemon/control-client.js";
import type { DaemonFacts } from "../daemon/home-control.js";
import type { AwayStatus } from "../home/away-status.js";
import type { LinkStatus, Status } from "../home/status.js";
import { describeBlocklists } from "./blocklists.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson, table } from "./output.js";

const VALIDATION = {
  on: "validated",
  off: "not validated",
  lapsed: "NOT validated, because no upstream passes signatures on",
};

export async function status(flags: ReportFlags): Promise<void> {
  const report = await askDaemon<Status & DaemonFacts>(await stateDirOf(flags), {
    command: "status",
  });
  if (flags.json) printJson(report);
  else print(describe(report));
}

function describe(report: Status & DaemonFacts): string[] {
  const {
    name,
    domain,
    port,
    tlsPort,
    httpsPort,
    registrations,
    dhcp,
    listening,
    counters,
    version,
    pid,
    sockets,
  } = report;
  const ports = `port ${port}${tlsPort === null ? "" : `, and ${tlsPort} for TLS,`}`;
  const refused = `${counters.malformed} malformed, ${counters.outsiders} from outside the home`;
  return [
    `Hearth ${version} is up as ${name}.${domain} (pid ${pid}, ${sockets} sockets).`,
    "",
    ...describeLinks(report),
    "",
    ...describeRouters(report),
    "",
    ...describeUpstreams(report),
    ...describeBlocklists(report.blocklists),
    ...(report.away ? ["", ...describeAway(report.away)] : []),
    "",
    ...table([
      ["Listening", `${ports} on ${listening.join(", ") || "no address yet"}`],
      ...(httpsPort === null ? [] : [["HTTPS", `port ${httpsPort}`]]),
      [
        "Registered",
        `${count(registrations.hosts, "host")}, ${count(registrations.services, "service")}`,
      ],
      ...(dhcp.leases + dhcp.received > 0
        ? [
            [
              "DHCP",
              `${count(dhcp.leases, "lease")}; ${count(dhcp.received, "message")}, ${dhcp.malformed} malformed`,
            ],
          ]
        : []),
      ...(report.publicDomains.length > 0 ? [["Public", report.publicDomains.join(", ")]] : []),
      ...report.anycast.map(({ address, held, trouble }) => [
        "Anycast",
        `${address} is ${held ? "held" : "NOT held"}${trouble === null ? "" : `: ${trouble}`}`,
      ]),
      ["Queries", `${counters.queries}, besides ${refused}`],
      ["DNSSEC", VALIDATION[report.resolver.validation]],
      ["Cache", count(counters.cachedAnswers, "answer")],
    ]),
  ];
}

export function describeAway({ address, listening, devices, troubles }: AwayStatus): string[] {
  const admitted = devices.filter(({ revoked }) => !revoked).length;
  const connected = devices.filter(({ connected }) => connected).length;
  const where = listening.join(", ") || "no address";
  return [
    `Away devices dial ${address}, and are awaited on ${where}: ${count(admitted, "device")}, ${connected} connected.`,
    ...troubles,
  ];
}

function describeRouters({ routers }: Status): string[] {
  const rows = routers.map(({ name, self, role, links, software, trouble }) => [
    name + (self ? " (this one)" : ""),
    role,
    trouble ?? software ?? links.join(", "),
  ]);
  return table([["ROUTER", "ROLE", "LINKS"], ...rows]);
}

export function describeLinks({ links, leftOut }: Pick<Status, "links" | "leftOut">): string[] {
  const rows = links.map(({ name, zone, role, state, subnets, sees, ...link }) => [
    name,
    zone,
    role,
    state === "missing" ? "no such interface" : state,
    sees.join(", ").replace(/^\*$/, "home links") || (role === "home" ? "itself" : "nothing"),
    subnets.join(", "),
    describeAddressing(link),
  ]);
  const served =
    links.length > 0
      ? table([
          [
            "LINK",
            "ZONE",
            "ROLE",
            "STATE",
            "SEES",
            "SUBNETS",
            links.some(describeAddressing) ? "SERVES" : "",
          ],
          ...rows,
        ])
      : ["No link was found, so only this machine is served, on loopback."];
  if (leftOut.length === 0 && links.length > 0) return served;
  return [
    ...served,
    "",
    ...groupBy(leftOut, ({ reason }) => reason).map(
      (group) => `Left out ${group.map((each) => each.interface).join(", ")}: ${group[0].reason}.`,
    ),
    "To choose the links yourself, pass --link for each one.",
  ];
}

function describeAddressing({ dhcp, ra }: Pick<LinkStatus, "dhcp" | "ra">): string {
  const use = dhcp?.standingBy
    ? "standing by"
    : dhcp?.listening
      ? `${dhcp.leases} of ${dhcp.poolSize} leased`
      : "not listening";
  return [...(dhcp ? [`DHCP (${use})`] : []), ...(ra ? ["RA"] : [])].join(", ");
}

export function describeUpstreams({
  upstreams,
  resolver,
}: Pick<Status, "upstreams" | "resolver">): string[] {
  const fromRoot = resolver.mode === "recursive" ? ["Other names are resolved from the root."] : [];
  if (upstreams.length === 0) {
    return fromRoot.length > 0
      ? fromRoot
      : ["There is no upstream, so only the home's names resolve. Pass --upstream."];
  }
  return fromRoot.concat(
    table([
      ["UPSTREAM", "STATE", upstreams.some(({ pvd }) => pvd !== null) ? "PROVIDER" : ""],
      ...upstreams.map(({ address, state, pvd, domains }) => [
        address,
        state,
        pvd ?? "",
        onlyFor(domains),
      ]),
    ]),
  );
}

function onlyFor([first, ...others]: readonly string[] = []): string {
  if (first === undefined) return "";
  return `only for ${first}${others.length > 0 ? ` and ${count(others.length, "other")}` : ""}`;
}
