import type { Flags } from "../config/load.js";
import { Daemon } from "../daemon/daemon.js";
import { DNS_PORT, DNS_TLS_PORT } from "../dns/codes.js";
import { DOH_PATH, OWN_HTTPS_PORT } from "../dns/https.js";
import { type Status, statusOf } from "../home/status.js";
import { serve } from "./serve.js";
import { makeRoomForQueries } from "./spare-memory.js";
import { describeAway, describeLinks, describeUpstreams } from "./status.js";

export async function up(flags: Flags): Promise<void> {
  await serve(
    (log) => Daemon.start(flags, log).finally(makeRoomForQueries),
    (daemon) => banner(statusOf(daemon.home), daemon),
  );
}

function banner(status: Status, { facts, wanted, admin }: Daemon): string[] {
  const { name, domain, port, tlsPort, httpsPort, listening, links } = status;
  const notes: string[] = [];
  if (wanted.port === DNS_PORT && port !== DNS_PORT) {
    notes.push(
      `This user has no right to port 53, so Hearth took port ${port}. Other devices ask only`,
      "on 53: to serve them, run as root or with the capability CAP_NET_BIND_SERVICE.",
    );
  }
  if (wanted.tlsPort === DNS_TLS_PORT && tlsPort !== DNS_TLS_PORT) {
    notes.push(
      "Port 853 cannot be had. Clients of Push and SRP look the TLS port up, but others must be told it.",
    );
  }
  if (wanted.httpsPort === OWN_HTTPS_PORT && httpsPort !== OWN_HTTPS_PORT) {
    notes.push(
      `Port ${OWN_HTTPS_PORT} cannot be had. Clients that discover DNS over HTTPS look its port up, but others must be told it.`,
    );
  }
  if (facts.sockets === "portable") {
    notes.push(
      'The native addon is not in use, so clients are known by their address alone. "hearth rebuild" builds it.',
    );
  }

  const onHomeLink = links
    .filter(({ role }) => role === "home")
    .flatMap(({ addresses }) => addresses);
  const server = onHomeLink.find((address) => listening.includes(address)) ?? listening[0];
  const dig = `dig @${server ?? "127.0.0.1"}${port === DNS_PORT ? "" : ` -p ${port}`}`;
  return [
    `Hearth ${facts.version} is up as ${name}.${domain}, on port ${port}.`,
    ...(tlsPort === null ? [] : [`DNS over TLS and DNS Push are on port ${tlsPort}.`]),
    ...(httpsPort === null ? [] : [`DNS over HTTPS is on port ${httpsPort}, at ${DOH_PATH}.`]),
    ...(admin.url === undefined
      ? []
      : [`The dashboard is at ${admin.url}. "hearth dashboard" prints a link that signs in.`]),
    ...(notes.length > 0 ? ["", ...notes] : []),
    "",
    ...describeLinks(status),
    "",
    ...describeUpstreams(status),
    ...(status.away ? ["", ...describeAway(status.away)] : []),
    "",
    `Try: ${dig} ${links.length > 0 ? `_services._dns-sd._udp.${domain} PTR` : `${name}.${domain}`}`,
  ];
}
