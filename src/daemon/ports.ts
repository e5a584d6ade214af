import { formatEndpoint } from "../core/endpoint.js";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import { DNS_PORT } from "../dns/codes.js";
import type { Home, HomeConfig } from "../home/home.js";
import { findPortHolder } from "../net/port-holder.js";
import type { ListenFailure } from "../routing/listeners.js";

/** For when port 53 is not ours to take. Near 5353, which mDNS has, and easy to remember. */
const FALLBACK_PORTS = Array.from({ length: 20 }, (_, index) => 5300 + index);

/** Port 0 picks among these, which are below the ones that Linux gives to outgoing sockets. */
const ANY_PORT = { first: 20_000, count: 12_000, tries: 20 };

const ADVICE: Record<string, string> = {
  dnsmasq: "Stop dnsmasq, set port=0 in its configuration to keep its DHCP, or pass --port.",
  "systemd-resolve": "Take that address out of its DNSStubListenerExtra, or pass --port.",
};

/**
 * Configures the home on the port that its settings give, or on another where that is allowed.
 * @throws Failure if there is none to be had.
 */
export async function configureOnSomePort(home: Home, config: HomeConfig): Promise<void> {
  const firstFree = async (ports: readonly number[]): Promise<ListenFailure | undefined> => {
    let failure: ListenFailure | undefined;
    for (const port of ports) {
      failure = (await home.configure(withPort(config, port))).find(
        ({ error }) => !isNotThereYet(error),
      );
      if (!failure) break;
    }
    return failure;
  };
  const anyPort = (): number => ANY_PORT.first + home.platform.random.below(ANY_PORT.count);

  const wanted = config.settings.dns.port;
  let failure = await firstFree(
    wanted === 0 ? Array.from({ length: ANY_PORT.tries }, anyPort) : [wanted],
  );
  if (wanted === DNS_PORT && codeOf(failure?.error) === "EACCES")
    failure = await firstFree(FALLBACK_PORTS);
  if (failure) throw explain(failure);
}

export function withPort(config: HomeConfig, port: number): HomeConfig {
  const { settings } = config;
  return { ...config, settings: { ...settings, dns: { ...settings.dns, port } } };
}

/** Such an address is waited for, and is no reason to take another port. */
function isNotThereYet(error: unknown): boolean {
  return ["EADDRNOTAVAIL", "ENODEV", "EAFNOSUPPORT"].includes(codeOf(error) ?? "");
}

function explain({ endpoint, protocol, error }: ListenFailure): Failure {
  const opening = `Cannot listen on ${formatEndpoint(endpoint)}`;
  if (codeOf(error) === "EACCES") {
    return new Failure(
      `${opening}: this user has no right to that port.\nRun as root, or pass a --port above 1023.`,
    );
  }
  if (codeOf(error) !== "EADDRINUSE") return new Failure(`${opening}: ${messageOf(error)}`);

  const holder = findPortHolder(endpoint, protocol);
  if (!holder) {
    const command = `sudo ss -lnp${protocol === "udp" ? "u" : "t"} sport = :${endpoint.port}`;
    return new Failure(
      `${opening}: another user's program has it.\n"${command}" shows which. Stop it, or pass --port.`,
    );
  }
  const advice = ADVICE[holder.program] ?? `Stop ${holder.program}, or pass --port.`;
  return new Failure(`${opening}: ${holder.program} (pid ${holder.pid}) has it.\n${advice}`);
}
