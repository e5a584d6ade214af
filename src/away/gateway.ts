/** The home's end of the tunnels: who may come in, and what each is given. */
import type { Address, Family } from "../core/address.js";
import { type ByteString, printable, readable } from "../core/bytes.js";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import { Prefix } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import type { Tun, TunAddress, Tunnels } from "../core/tunnels.js";
import type { Name } from "../dns/name.js";
import type { Terms } from "../esp/lane.js";
import { keyOfEndpoint, type Path } from "../esp/path.js";
import { common, hostSelector, movedTo, selectorOf } from "../esp/selector.js";
import { Objection } from "../ike/body.js";
import { IKE_PORT, NAT_PORT, Notice } from "../ike/codes.js";
import type { Assignment } from "../ike/configuration.js";
import { IkeNode } from "../ike/node.js";
import { Openings } from "../ike/openings.js";
import { type Account, awaitAuthentication, type Reception } from "../ike/responder.js";
import type { Options, Session, Wish } from "../ike/session.js";

/** A client that authenticates afresh has two for a moment. */
const MAX_SESSIONS_A_DEVICE = 4;

export interface AwayDevice {
  /** Its IKE identity, in lower case. */
  readonly id: string;
  readonly psk: ByteString;
  /** One of each family at most. They are its own, whether or not it is connected. */
  readonly addresses: readonly Address[];
}

export interface GatewayConfig {
  readonly id: string;
  readonly devices: readonly AwayDevice[];
  /** The gateway's own on the tunnels' link, where devices also ask for names. */
  readonly addresses: readonly TunAddress[];
  readonly mtu: number;
  /** What devices are told to send here, and to ask about here. */
  readonly subnets: readonly Prefix[];
  readonly domains: readonly Name[];
  /** Where IKE is listened for, and those of them that clients are told of. */
  readonly listen: readonly Address[];
  readonly announced: readonly Address[];
  readonly options: Options;
}

export interface Visit {
  readonly device: AwayDevice;
  readonly session: Session;
  /** Those of its addresses that it has asked for. */
  readonly addresses: readonly Address[];
}

export class Gateway {
  /** The newest last. */
  visits: readonly Visit[] = [];
  /** A device has come or gone. */
  onChange: () => void = () => undefined;
  readonly node: IkeNode;
  readonly openings: Openings;
  readonly counters = { admitted: 0, refused: 0 };
  readonly #tun: Tun;
  readonly #sockets = new Map<string, Stop>();
  readonly #notices: Notices;
  #config: GatewayConfig;

  /** It listens nowhere until it is configured. Throws the system's error if it cannot have the interface. */
  constructor(
    private readonly platform: Pick<Platform, "clock" | "random" | "log">,
    tunnels: Tunnels,
    interfaceName: string,
    config: GatewayConfig,
  ) {
    this.#config = config;
    this.#notices = new Notices(platform);
    this.node = new IkeNode(platform, tunnels, (packet) => this.#tun.write(packet));
    this.#tun = tunnels.open(interfaceName, (packet) => this.node.engine.protect(packet));
    this.openings = new Openings(this.node, (opening) =>
      awaitAuthentication(this.node, opening, () => this.#reception()),
    );
    this.node.isInner = (remote) =>
      this.#config.addresses.some(({ address, prefixLength }) =>
        new Prefix(address, prefixLength).contains(remote),
      );
    this.node.onOpening = (request, path) => this.openings.receive(request, path);
  }

  /** Gives the sockets that could not be opened, which the next call tries again. Throws if the interface refuses. */
  configure(config: GatewayConfig): { endpoint: Endpoint; error: unknown }[] {
    this.#config = config;
    for (const { device, session } of this.visits) {
      const current = config.devices.find(({ id }) => id === device.id);
      if (current?.psk !== device.psk) session.close("it has been revoked");
      else if (current.addresses.join() !== device.addresses.join())
        session.close("its address has changed");
    }
    this.#tun.configure(config.mtu, config.addresses);

    const wanted = new Map(
      config.listen.flatMap((address) =>
        [IKE_PORT, NAT_PORT].map((port) => [keyOfEndpoint({ address, port }), { address, port }]),
      ),
    );
    for (const [key, close] of this.#sockets)
      if (!wanted.has(key) && this.#sockets.delete(key)) close();
    return [...wanted].flatMap(([key, endpoint]) => {
      try {
        if (!this.#sockets.has(key)) this.#sockets.set(key, this.node.listen(endpoint).close);
        return [];
      } catch (error) {
        return { endpoint, error };
      }
    });
  }

  stop(): void {
    for (const { session } of this.visits) session.close("the gateway is stopping");
    this.node.stop();
    this.#tun.close();
  }

  #reception(): Reception {
    const { id, options, devices } = this.#config;
    return {
      id,
      options,
      accountOf: (identity) => {
        const device = devices.find((each) => each.id === identity);
        return device && this.#accountOf(device);
      },
      endpoints: () => this.#config.announced.map((address) => ({ address, port: NAT_PORT })),
      onRefusal: (identity, from) => {
        this.counters.refused++;
        const name = JSON.stringify(printable(readable(identity.slice(0, 64))));
        this.#notices.warn(
          "refusal",
          `${formatHost(from)} has been refused as ${name}: its name or its key is wrong.`,
          10_000,
        );
      },
    };
  }

  #accountOf(device: AwayDevice): Account {
    return {
      psk: device.psk,
      assign: (families) => this.#assignmentFor(device, families),
      grant: termsFor,
      welcome: (session, assignment, isAlone) =>
        this.#welcome({ device, session, addresses: assignment?.addresses ?? [] }, isAlone),
    };
  }

  #assignmentFor(device: AwayDevice, families: readonly Family[]): Assignment {
    const { addresses: own, subnets, domains } = this.#config;
    const addresses = device.addresses.filter(({ family }) => families.includes(family));
    if (addresses.length === 0) throw new Objection(Notice.INTERNAL_ADDRESS_FAILURE);
    const isOfUse = ({ family }: Address): boolean =>
      addresses.some((each) => each.family === family);
    return {
      addresses,
      resolvers: own.map(({ address }) => address).filter(isOfUse),
      subnets: subnets.filter(({ base }) => isOfUse(base)),
      domains,
    };
  }

  #welcome(visit: Visit, isAlone: boolean): void {
    const { device, session } = visit;
    const { log } = this.platform;
    const earlier = this.visits.filter((each) => each.device.id === device.id);
    this.visits = [...this.visits, visit];
    this.counters.admitted++;
    session.onEnd = (reason) => {
      this.visits = this.visits.filter((each) => each !== visit);
      log.info(`The tunnel of ${device.id} has ended, because ${reason}.`);
      this.onChange();
    };
    for (const each of isAlone ? earlier : earlier.slice(0, 1 - MAX_SESSIONS_A_DEVICE))
      each.session.close("it has connected again");
    log.info(`${device.id} has connected from ${formatHost(session.path.remote)}.`);
    this.onChange();
  }
}

/**
 * A device speaks from its own addresses, and no others. What it may reach is the firewall's to say, as for any link.
 * In transport mode too it appears at its own address, so two behind one NAT do not clash (RFC 3948 §5.2).
 */
function termsFor({ mode, local, remote }: Wish, path: Path, assignment?: Assignment): Terms {
  if (!assignment) throw new Objection(Notice.FAILED_CP_REQUIRED);
  const { addresses } = assignment;
  const terms = { mode, local, remote };
  if (mode === "transport") {
    const own = addresses.find(({ family }) => family === path.local.address.family);
    [terms.local, terms.remote] = [
      movedTo(local, path.local.address),
      own ? movedTo(remote, own) : [],
    ];
  } else {
    terms.local = common(
      local,
      addresses.map((address) => selectorOf({ to: new Prefix(address, 0) })),
    );
    terms.remote = common(remote, addresses.map(hostSelector));
  }
  if (terms.local.length === 0 || terms.remote.length === 0)
    throw new Objection(Notice.TS_UNACCEPTABLE);
  return terms;
}
