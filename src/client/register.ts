import { uptime } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { defaultHostName, defaultStateDir } from "../config/machine.js";
import * as parse from "../config/service-values.js";
import { systemResolvers } from "../config/system-resolvers.js";
import { parseDomain, parsePlainServer, parsePort } from "../config/values.js";
import { readable } from "../core/bytes.js";
import { Failure, messageOf } from "../core/errors.js";
import { displayAddresses, displayName } from "../dnssd/display.js";
import { parseServiceType } from "../dnssd/names.js";
import type { Service } from "../dnssd/service.js";
import { type Signer, signerOf } from "../dnssec/keys.js";
import { readSystemFile } from "../net/system-file.js";
import { Requester, type Standing, USUAL_LEASE, type Wish } from "../srp/requester.js";
import { keepKey } from "../store/key-file.js";
import { quietPlatform } from "./platform.js";
import { type Lodging, moveIn, type Tenant } from "./tenants.js";

/** After a power cut every machine starts at once, so each waits a little (RFC 9664 §4.2). */
const JUST_BOOTED = { seconds: 120, maxDelayMs: 3000 };

export interface RegisterOptions {
  /** As people will see it: `Study Printer`. A number is added if it is taken. */
  readonly name: string;
  /** Such as `_ipp._tcp`. */
  readonly type: string;
  readonly port: number;
  /** The strings of its TXT record, as `key=value`. */
  readonly txt?: readonly string[];
  /** Such as `_universal`. */
  readonly subtypes?: readonly string[];
  /** The host's one label. The machine's name unless given. */
  readonly host?: string;
  /** Unless given, those of the interfaces that lead to the registrar, as they change. */
  readonly addresses?: readonly string[];
  /** A DNS server that knows the registrar. The system's resolvers unless given. */
  readonly server?: string;
  /** The one that the network names unless given, and failing that `home.arpa`. */
  readonly domain?: string;
  /** The lease to ask for. Two hours unless given. */
  readonly leaseSeconds?: number;
  /** Where the key is kept. The same as the command's unless given. */
  readonly stateDir?: string;
  /** Is called when the service is first registered, and when its names or addresses change. */
  readonly onChange?: (service: Service) => void;
  /** Hears of troubles that do not end the registration, such as a renewal that has to be tried again. */
  readonly onWarning?: (message: string) => void;
}

export interface Registration {
  /** As it is now registered. */
  readonly service: Service;
  /** Removes it. Rejects if the registrar cannot be told, and the lease is then left to run out. */
  stop(): Promise<void>;
}

/** Registers a service by SRP, and renews it until it is stopped. Rejects if the first attempt fails. */
export async function register(options: RegisterOptions): Promise<Registration> {
  const { stateDir = defaultStateDir(), onChange, onWarning = () => undefined } = options;
  const wish = wishOf(options);
  const { signer, leave, longestLease } = openStateDir(stateDir, {
    ...wish,
    service: [wish.name, ...wish.type].join("."),
  });
  const platform = quietPlatform(onWarning);

  let service: Service | undefined;
  const requester = new Requester(
    platform,
    { ...wish, signer, leaseSeconds: longestLease },
    (standing) => {
      const before = JSON.stringify(service);
      service = serviceOf(standing, wish);
      if (JSON.stringify(service) !== before) onChange?.(service);
    },
  );
  try {
    if (uptime() < JUST_BOOTED.seconds) await sleep(platform.random.below(JUST_BOOTED.maxDelayMs));
    const first = serviceOf(await requester.start(), wish);
    return {
      get service() {
        return service ?? first;
      },
      stop: () => requester.stop(leave).finally(leave),
    };
  } catch (error) {
    leave();
    throw error;
  }
}

type Request = Omit<Wish, "signer" | "leaseSeconds"> & { readonly leaseSeconds: number };

/** @throws TextError */
function wishOf(options: RegisterOptions): Request {
  const { txt = [], subtypes = [], server, domain, leaseSeconds = USUAL_LEASE.seconds } = options;
  const labels = parseServiceType(options.type);
  const given = server === undefined ? undefined : [parsePlainServer(server)];
  return {
    name: parse.parseInstanceName(options.name),
    type: labels.slice(-2),
    subtypes: [...labels.slice(0, -3), ...subtypes.map(parse.parseInstanceName)],
    port: parsePort(String(options.port)),
    txt: txt.map(parse.parseTxtString),
    host: parse.parseHostName(options.host ?? defaultHostName()),
    addresses: options.addresses?.map(parse.parseHostAddress),
    leaseSeconds: parse.parseLeaseSeconds(String(leaseSeconds)),
    domain: { name: parseDomain(domain ?? "home.arpa"), isCertain: domain !== undefined },
    resolvers: () => given ?? systemResolvers(readSystemFile),
  };
}

/** @throws Failure */
function openStateDir(stateDir: string, tenant: Tenant): Lodging & { signer: Signer } {
  const file = join(stateDir, "srp-key.pem");
  let lodging: Lodging | undefined;
  try {
    lodging = moveIn(stateDir, tenant);
    const signer = signerOf(keepKey(file));
    if (signer) return { ...lodging, signer };
    throw new Failure(`Cannot use ${file}: it is not a P-256, P-384, Ed25519 or Ed448 key.`);
  } catch (error) {
    lodging?.leave();
    if (error instanceof Failure) throw error;
    throw new Failure(
      `Cannot keep a key in ${stateDir}: ${messageOf(error)}\nPass --state-dir with a folder that this user can write.`,
    );
  }
}

function serviceOf({ registrar, instance, host, addresses }: Standing, wish: Request): Service {
  return {
    name: readable(instance.first),
    type: wish.type.join("."),
    domain: displayName(registrar.domain),
    host: displayName(host),
    port: wish.port,
    addresses: displayAddresses(addresses),
    txt: wish.txt.map(readable),
  };
}
