import { defaultHostName } from "../config/machine.js";
import { parsePlainType, parseStubName } from "../config/service-values.js";
import { parsePort } from "../config/values.js";
import { codeOf, Failure } from "../core/errors.js";
import { describeSocket } from "../core/open-set.js";
import { StubServer } from "../discover/stub-server.js";
import { displayAddresses, displayName } from "../dnssd/display.js";
import { type DiscoverOptions, readDiscoverOptions } from "./discover.js";
import { quietPlatform } from "./platform.js";

export interface StubOptions extends DiscoverOptions {
  /** The host's whole name. One label is put under `home.arpa`. The machine's own unless given. */
  readonly name?: string;
  /** What it offers, each such as `{ type: "_ipp._tcp", port: 631 }`. */
  readonly services?: readonly { readonly type: string; readonly port: number }[];
  /** Hears of a socket that cannot be opened on a link that has come since. */
  readonly onWarning?: (message: string) => void;
}

export interface Stub {
  readonly name: string;
  /** As they now are. */
  readonly links: readonly { readonly name: string; readonly addresses: readonly string[] }[];
  stop(): Promise<void>;
}

const MAX_SERVICES = 32;

const ADVICE: Record<string, string> = {
  EACCES: "This user has no right to that port. Run as root, or choose a port above 1023.",
  EADDRINUSE: "Another program has that port. Stop it, or choose another.",
};

/**
 * Answers for this host's own name, by DISCOVER and ordinary DNS, until it is stopped. It follows
 * the interfaces as they change. Rejects if another machine has the name, or the port cannot be had.
 */
export async function serveStub(options: StubOptions = {}): Promise<Stub> {
  const { name: given = defaultHostName(), services = [] } = options;
  const name = parseStubName(given);
  if (services.length > MAX_SERVICES)
    throw new Failure(`A stub server has ${MAX_SERVICES} services at most.`);
  const server = new StubServer(quietPlatform(options.onWarning), {
    ...readDiscoverOptions(options),
    name,
    services: services.map(({ type, port }) => ({
      type: parsePlainType(type),
      port: parsePort(String(port)),
    })),
  });
  await server.checkName();
  for (const [socket, error] of await server.start()) {
    const advice = ADVICE[codeOf(error) ?? ""];
    if (advice === undefined) continue;
    await server.stop();
    throw new Failure(`Cannot listen on ${describeSocket(socket)}. ${advice}`);
  }
  return {
    name: displayName(name),
    get links() {
      return server.posts.map(({ on, addresses }) => ({
        name: on.name,
        addresses: displayAddresses(addresses),
      }));
    },
    stop: () => server.stop(),
  };
}
