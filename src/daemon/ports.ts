import { codeOf, Failure, messageOf } from "../core/errors.js";
import { DNS_PORT, DNS_TLS_PORT } from "../dns/codes.js";
import { OWN_HTTPS_PORT } from "../dns/https.js";
import { adviseOnPort, isPlain } from "../doctor/port-advice.js";
import type { HomeConfig } from "../home/config.js";
import type { Home } from "../home/home.js";
import type { ListenFailure } from "../routing/listeners.js";

/** For when the usual port is not ours to take. They are easy to remember, and clear of mDNS's 5353. */
const FALLBACKS = { dns: 5300, tls: 8530, count: 20 };

/** Port 0 picks among these, which are below the ones that Linux gives to outgoing sockets. */
const ANY_PORT = { first: 20_000, count: 12_000, tries: 20 };

/** Configures the home with a port, and returns its failures there. */
type Attempt = (port: number) => Promise<ListenFailure[]>;

/**
 * Configures the home on the DNS port that its settings give, or on another where that is allowed.
 * @throws Failure if there is none to be had.
 */
export async function takeDnsPort(home: Home, config: HomeConfig): Promise<void> {
  const attempt: Attempt = async (port) =>
    (await home.configure(withPort(config, port))).filter(({ protocol }) => isPlain(protocol));
  const wanted = config.settings.dns.port;
  let failure = await firstFree(candidatesFor(wanted, home), attempt);
  if (wanted === DNS_PORT && codeOf(failure?.error) === "EACCES") {
    failure = await firstFree(portsFrom(FALLBACKS.dns), attempt);
  }
  if (failure) throw explainListenFailure(failure);
}

/** Clients of Push and SRP look the TLS port up, so the usual one is not worth stopping for. @throws Failure */
export async function takeTlsPort(home: Home, tls: NonNullable<HomeConfig["tls"]>): Promise<void> {
  const attempt: Attempt = async (port) =>
    (await home.configure({ ...home.config, tls: { ...tls, port } })).filter(
      ({ protocol }) => protocol === "tls",
    );
  const ports = candidatesFor(tls.port, home);
  if (tls.port === DNS_TLS_PORT) ports.push(...portsFrom(FALLBACKS.tls), ...candidatesFor(0, home));
  const failure = await firstFree(ports, attempt);
  if (failure) throw explainListenFailure(failure);
}

/** Nobody has asked for the usual port, so Hearth goes on even if there is none. @throws Failure */
export async function takeHttpsPort(
  home: Home,
  https: NonNullable<HomeConfig["https"]>,
): Promise<void> {
  const attempt: Attempt = async (port) =>
    (await home.configure({ ...home.config, https: { ...https, port } })).filter(
      ({ protocol }) => protocol === "https",
    );
  const isUsual = https.port === OWN_HTTPS_PORT;
  const ports = isUsual
    ? [...portsFrom(OWN_HTTPS_PORT), ...candidatesFor(0, home)]
    : candidatesFor(https.port, home);
  const failure = await firstFree(ports, attempt);
  if (!failure) return;
  if (!isUsual) throw explainListenFailure(failure);
  home.platform.log.warn(`DNS over HTTPS is off: ${messageOf(failure.error)}`);
  await home.configure({ ...home.config, https: undefined });
}

export function withPort(config: HomeConfig, port: number): HomeConfig {
  const { settings } = config;
  return { ...config, settings: { ...settings, dns: { ...settings.dns, port } } };
}

function portsFrom(first: number): number[] {
  return Array.from({ length: FALLBACKS.count }, (_, index) => first + index);
}

function candidatesFor(wanted: number, { platform: { random } }: Home): number[] {
  if (wanted !== 0) return [wanted];
  return Array.from(
    { length: ANY_PORT.tries },
    () => ANY_PORT.first + random.below(ANY_PORT.count),
  );
}

/** Returns the last failure, if none of them was free. */
async function firstFree(
  ports: readonly number[],
  attempt: Attempt,
): Promise<ListenFailure | undefined> {
  let failure: ListenFailure | undefined;
  for (const port of ports) {
    failure = (await attempt(port)).find(({ error }) => !isNotThereYet(error));
    if (!failure) break;
  }
  return failure;
}

/** Such an address is waited for, and is no reason to take another port. */
export function isNotThereYet(error: unknown): boolean {
  return ["EADDRNOTAVAIL", "ENODEV", "EAFNOSUPPORT"].includes(codeOf(error) ?? "");
}

export function explainListenFailure(failure: ListenFailure): Failure {
  const { summary, advice } = adviseOnPort(failure);
  return new Failure(advice === undefined ? summary : `${summary}\n${advice}`);
}
