/** A device that is away: one interface, a connection to the gateway, and one to each host that it meets end to end. */
import type { Profile, Rule } from "../config/profile.js";
import { Address } from "../core/address.js";
import { distinct, groupBy } from "../core/collections.js";
import type { Endpoint } from "../core/endpoint.js";
import { Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Tun, Tunnels } from "../core/tunnels.js";
import type { Name } from "../dns/name.js";
import { tunnelMtuOver } from "../esp/engine.js";
import { NAT_PORT } from "../ike/codes.js";
import type { Assignment } from "../ike/configuration.js";
import { IkeNode } from "../ike/node.js";
import { Connection, type Want } from "./connection.js";
import { type EndToEnd, sorterOf, steeringOf, TUNNEL, wantOf } from "./itinerary.js";

export interface Machine {
  readonly tunnels: Tunnels;
  /** By the system's own resolver. Rejects, or gives none, if the name leads nowhere. */
  lookUp(name: Name): Promise<readonly Address[]>;
  /** Has the home's names asked of these resolvers or, with nothing, as they were before. Only told of changes. */
  resolveBy(assignment: Assignment | undefined, interfaceName: string): void;
}

export class Traveller {
  readonly node: IkeNode;
  readonly gateway: Connection;
  readonly tun: Tun;
  #hosts: readonly { readonly rules: readonly EndToEnd[]; readonly connection: Connection }[] = [];
  #applied = "";
  #resolvingBy?: Assignment;
  readonly #stopWatching: Stop;

  /** Throws the system's error if it cannot have an interface. */
  constructor(
    platform: Pick<Platform, "clock" | "random" | "log">,
    private readonly machine: Machine,
    private readonly profile: Profile,
  ) {
    const { tunnels } = machine;
    this.node = new IkeNode(platform, tunnels, (packet) => this.tun.write(packet));
    this.tun = tunnels.open("hearth%d", (packet) => this.node.engine.protect(packet));
    this.gateway = new Connection(
      this.node,
      tunnels,
      {
        ...profile,
        find: () => this.#findGateway(),
        wants: (endpoints) => [TUNNEL, ...this.#wantsAt(endpoints)],
      },
      profile,
    );
    this.gateway.onChange = () => this.#apply();
    this.#stopWatching = tunnels.onWaysChange(() => {
      for (const connection of this.connections) connection.survey();
      // A road that stays may have another MTU.
      this.#apply();
    });
  }

  get connections(): Connection[] {
    return [this.gateway, ...this.#hosts.map(({ connection }) => connection)];
  }

  /** Resolves once the gateway has let us in. From then on nothing but `stop` ends it. @throws Failure */
  async start(): Promise<void> {
    await this.gateway.dial();
    const elsewhere = this.profile.rules.filter(
      (rule): rule is EndToEnd =>
        rule.kind === "end-to-end" && !isAtGateway(rule, this.gateway.endpoints),
    );
    this.#hosts = groupBy(elsewhere, ({ to }) => to.bytes).map((rules) => ({
      rules,
      connection: this.#connectionFor(rules),
    }));
    for (const { connection } of this.#hosts) connection.keepDialling();
  }

  stop(): void {
    this.#stopWatching();
    for (const connection of this.connections) connection.stop();
    this.#resolveBy(undefined);
    this.node.stop();
    this.tun.close();
  }

  #connectionFor([first, ...rest]: [EndToEnd, ...EndToEnd[]]): Connection {
    const peer = {
      ...(first.credentials ?? this.profile),
      find: () => Promise.resolve([{ address: first.to, port: NAT_PORT }]),
      wants: (): [Want, ...Want[]] => [
        this.#wantOf(first),
        ...rest.map((rule) => this.#wantOf(rule)),
      ],
    };
    const connection = new Connection(this.node, this.machine.tunnels, peer, this.profile);
    connection.onChange = () => this.#apply();
    return connection;
  }

  #wantsAt(endpoints: readonly Endpoint[]): Want[] {
    return this.profile.rules.flatMap((rule) => {
      const hasOwnSa =
        rule.kind === "gateway" ? rule.interfaces !== undefined : isAtGateway(rule, endpoints);
      return hasOwnSa && rule.kind !== "direct" ? this.#wantOf(rule) : [];
    });
  }

  #wantOf(rule: Exclude<Rule, { kind: "direct" }>): Want {
    return wantOf(rule, () => this.gateway.assignment?.addresses ?? []);
  }

  async #findGateway(): Promise<Endpoint[]> {
    const found = await Promise.all(
      this.profile.gateways.map(async ({ host, port }) => {
        const addresses =
          host instanceof Address ? [host] : await this.machine.lookUp(host).catch(() => []);
        return addresses.map((address) => ({ address, port }));
      }),
    );
    if (found.flat().length === 0) throw new Failure("its name leads to no address");
    return found.flat();
  }

  #apply(): void {
    const { assignment: home, session, endpoints } = this.gateway;
    this.node.engine.isEndToEnd = sorterOf(
      this.profile.rules,
      (rule) => rule.kind === "end-to-end" && !isAtGateway(rule, endpoints),
    );
    if (!home) return;
    const steering = steeringOf(this.profile, {
      remotes: this.connections.flatMap(({ remotes }) => remotes),
      home,
      granted: this.gateway.firstTerms?.remote ?? [],
      addressesAt: (rule) =>
        this.#hosts.find(({ rules }) => rules.includes(rule))?.connection.assignment?.addresses ??
        [],
    });
    const addresses = distinct(
      this.connections.flatMap(({ assignment }) => assignment?.addresses ?? []),
      String,
    );
    const mtu = tunnelMtuOver(
      this.connections.flatMap(({ roads }) => roads.all.map(({ way }) => way.mtu)),
    );
    const gist = JSON.stringify([steering, addresses, mtu]);
    try {
      if (gist !== this.#applied) {
        this.tun.configure(
          mtu,
          addresses.map((address) => ({ address, prefixLength: 8 * address.bytes.length })),
        );
        this.tun.steer(steering);
      }
      this.#applied = gist;
    } catch (error) {
      this.node.platform.log.warn(`Cannot set up ${this.tun.name}: ${messageOf(error)}`);
    }
    // Without a tunnel, the home's resolver could not even say where the gateway is.
    this.#resolveBy(session && home);
  }

  #resolveBy(assignment: Assignment | undefined): void {
    if (assignment !== this.#resolvingBy)
      this.machine.resolveBy((this.#resolvingBy = assignment), this.tun.name);
  }
}

function isAtGateway(rule: Rule, endpoints: readonly Endpoint[]): boolean {
  return (
    rule.kind === "end-to-end" &&
    !rule.credentials &&
    endpoints.some(({ address }) => address.equals(rule.to))
  );
}
