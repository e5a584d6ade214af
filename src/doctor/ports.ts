/** Opens the sockets that Hearth would, which is the one sure way to learn whether it could. */
import { distinct } from "../core/collections.js";
import type { Receiver } from "../core/datagram.js";
import { formatEndpoint, formatHost } from "../core/endpoint.js";
import { codeOf, messageOf } from "../core/errors.js";
import type { Network } from "../core/network.js";
import type { Stop } from "../core/stop.js";
import { DNS_PORT, DNS_TLS_PORT } from "../dns/codes.js";
import { OWN_HTTPS_PORT } from "../dns/https.js";
import { listenAddresses } from "../home/listen-addresses.js";
import { findPortHolder } from "../net/port-holder.js";
import { readSystemFile } from "../net/system-file.js";
import type { ListenFailure } from "../routing/listeners.js";
import { type Finding, type Observation, problem, warning } from "./finding.js";
import type { Patient } from "./patient.js";
import { adviseOnPort } from "./port-advice.js";

type Socket = Omit<ListenFailure, "error">;

/** Hearth takes another port when it cannot have one of these. */
const REPLACEABLE: Partial<Record<Socket["protocol"], number>> = {
  tls: DNS_TLS_PORT,
  https: OWN_HTTPS_PORT,
};

interface HeldPorts {
  readonly observations: readonly Observation[];
  /** Whether a query to any of Hearth's addresses would be heard. */
  readonly hearsAll: boolean;
  readonly release: Stop;
}

/** The UDP sockets stay open until released, so that an upstream can be caught sending queries back. */
export async function holdPorts(patient: Patient, hear: Receiver): Promise<HeldPorts> {
  const held: Stop[] = [];
  const failures: ListenFailure[] = [];
  for (const socket of socketsOf(patient)) {
    try {
      const close = await open(patient.platform.network, socket, hear);
      if (socket.protocol === "udp") held.push(close);
      else close();
    } catch (error) {
      failures.push({ ...socket, error });
    }
  }
  const isTaken = ({ error }: ListenFailure): boolean => codeOf(error) === "EADDRINUSE";
  const untried = new Set(failures.filter((each) => !isTaken(each)).map(whyUntried));
  return {
    observations: [
      ...distinct(failures.filter(isTaken), holderOf).map(taken),
      ...Array.from(untried, (skipped) => ({ skipped })),
      ...(await checkAdminPort(patient)),
      ...unusual(patient),
    ],
    hearsAll: held.length > 0 && failures.every(({ protocol }) => protocol !== "udp"),
    release: () => held.forEach((close) => close()),
  };
}

/** A running daemon has most of them already. */
function socketsOf({ settings: { dns }, layout, platform, daemon }: Patient): Socket[] {
  const addresses = listenAddresses(dns, layout, platform.network.interfaces()).filter(
    (endpoint) => !daemon?.status.listening.includes(formatHost(endpoint)),
  );
  const { port, tlsPort, httpsPort } = daemon?.status ?? dns;
  const at = (protocol: Socket["protocol"], port: number | false | null): Socket[] =>
    port ? addresses.map((endpoint) => ({ protocol, endpoint: { ...endpoint, port } })) : [];
  const encrypted = daemon ? [] : [...at("tls", tlsPort), ...at("https", httpsPort)];
  return [...at("udp", port), ...at("tcp", port), ...encrypted];
}

async function open(
  network: Network,
  { endpoint, protocol }: Socket,
  hear: Receiver,
): Promise<Stop> {
  if (protocol !== "udp") return network.listenTcp(endpoint, (stream) => stream.destroy());
  const socket = await network.bindUdp(endpoint, hear);
  return () => socket.close();
}

function whyUntried({ endpoint, error }: ListenFailure): string {
  return codeOf(error) === "EACCES"
    ? `this user has no right to port ${endpoint.port}`
    : `${formatHost(endpoint)} cannot be listened on at the moment (${codeOf(error) ?? messageOf(error)})`;
}

function pidAt({ endpoint, protocol }: Socket): number | undefined {
  return findPortHolder(endpoint, protocol === "udp" ? "udp" : "tcp")?.pid;
}

/** One program that has a port on every address is one finding. */
function holderOf(socket: Socket): string {
  return `${socket.endpoint.port} ${pidAt(socket) ?? ""}`;
}

function taken(failure: ListenFailure): Finding {
  const { summary, advice = "" } = adviseOnPort(failure);
  const { endpoint, protocol } = failure;
  const subject = formatEndpoint(endpoint);
  const command = readSystemFile(`/proc/${pidAt(failure) ?? 0}/cmdline`);
  if (/hearth(\.js)?\0(.*\0)?up\0/.test(command)) {
    const elsewhere =
      "That is a Hearth with another state folder. To examine it, pass its --config or --state-dir.";
    return problem("port-taken", subject, summary, elsewhere);
  }
  return REPLACEABLE[protocol] === endpoint.port
    ? warning("port-taken", subject, `${summary} Hearth will take another port.`, advice)
    : problem("port-taken", subject, summary, advice);
}

async function checkAdminPort({ settings, platform, daemon }: Patient): Promise<Observation[]> {
  const { listen: endpoint, isUsual } = settings.admin;
  if (!endpoint || daemon) return [];
  const socket = { endpoint, protocol: "tcp" } as const;
  try {
    (await open(platform.network, socket, () => undefined))();
    return [];
  } catch (error) {
    const failure = { ...socket, error };
    if (codeOf(error) !== "EADDRINUSE") return [{ skipped: whyUntried(failure) }];
    const { summary } = adviseOnPort(failure);
    const advice =
      "The dashboard needs that port. Stop the other program, or set listen under [admin].";
    return [(isUsual ? warning : problem)("port-taken", formatEndpoint(endpoint), summary, advice)];
  }
}

function unusual({ settings, daemon }: Patient): Finding[] {
  const port = daemon?.status.port ?? DNS_PORT;
  if (port === DNS_PORT || settings.dns.port !== DNS_PORT) return [];
  return [
    warning(
      "port-unusual",
      String(port),
      `Hearth answers on port ${port}, and devices ask only on 53.`,
      "Run it as root or with CAP_NET_BIND_SERVICE. If that port is meant, set it under [dns].",
    ),
  ];
}
