/** The gateway as a part of the home. It is loaded only once the settings ask for it. */
import { Gateway, type GatewayConfig, type Visit } from "../away/gateway.js";
import { type Member, Roster } from "../away/roster.js";
import { AWAY_LINK } from "../config/away-names.js";
import type { AwaySettings } from "../config/away-schema.js";
import type { Settings } from "../config/settings.js";
import { formatEndpoint } from "../core/endpoint.js";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import { Warnings } from "../core/warnings.js";
import type { Directory } from "../directory/directory.js";
import type { Layout } from "../directory/layout.js";
import type { PlacedRecord } from "../dns/zone-file.js";
import { type AwayNames, nameVisitors } from "./away-names.js";
import { clashOf, doubtsAboutAway, planGateway } from "./away-plan.js";
import { type AwayStatus, awayStatusOf } from "./away-status.js";

/** All that a device's profiles are written from. It has the key. */
export interface Invitation {
  readonly id: string;
  readonly psk: string;
  readonly gateway: string;
  readonly gatewayId: string;
  readonly addresses: readonly string[];
  readonly subnets: readonly string[];
  /** Absent while MOBIKE-X is off. */
  readonly firstNotice?: number;
}

const NO_RIGHT = "Run as root, or with the capabilities CAP_NET_ADMIN and CAP_NET_BIND_SERVICE";
const NO_DEVICE = "Load the tun module, and give a container or a service /dev/net/tun";
const ADVICE: Record<string, string> = {
  EPERM: NO_RIGHT,
  EACCES: NO_RIGHT,
  ENOENT: NO_DEVICE,
  ENODEV: NO_DEVICE,
  EBUSY: "Stop the program that has it",
  EADDRINUSE: "Stop the other IKE daemon, or name other addresses in away.listen",
  EADDRNOTAVAIL: "Name an address of this machine in away.listen",
};

export class Away {
  readonly #roster: Roster;
  readonly #warnings: Warnings;
  #settings?: AwaySettings;
  #gateway?: Gateway;
  /** What the gateway was last told, if all of it took. Telling it again would stir the interfaces. */
  #inForce?: string;
  #listening: readonly string[] = [];
  #troubles: readonly string[] = [];

  /** @param onChange A device has come or gone. */
  constructor(
    private readonly platform: Platform,
    store: Store,
    private readonly directory: Directory,
    private readonly onChange: () => void,
  ) {
    this.#roster = new Roster(store);
    this.#warnings = new Warnings(platform.log);
  }

  get visits(): readonly Visit[] {
    return this.#gateway?.visits ?? [];
  }

  /** Null while it is off. */
  get status(): AwayStatus | null {
    const settings = this.#settings;
    if (!settings) return null;
    const state = { gateway: this.#gateway, listening: this.#listening, troubles: this.#troubles };
    return awayStatusOf(settings, this.#roster.members(settings), state, this.platform.clock.now());
  }

  namesIn(layout: Layout, taken: readonly PlacedRecord[]): AwayNames {
    const names = nameVisitors(this.visits, layout, taken);
    this.#warnings.set("names", names.warnings);
    return names;
  }

  /** Tells whether all is as it should be. If not, the next call tries again. */
  follow(settings: Settings): boolean {
    const away = (this.#settings = settings.away);
    if (away) this.#roster.follow(away);
    else this.stop();
    this.#serve();
    const unplaced = (away ? this.#roster.members(away) : [])
      .filter(({ addresses }) => addresses.length === 0)
      .map(({ id }) => `away.pool has no room for ${id}, which cannot connect.`);
    this.#warnings.set("pool", [...doubtsAboutAway(settings, this.directory.layout), ...unplaced]);
    return this.#troubles.length === 0;
  }

  /** @throws Failure */
  async add(id: string): Promise<Invitation> {
    const away = this.#needSettings();
    const psk = await this.#roster.add(id, away);
    this.#serve();
    this.platform.log.info(`${id} has been added to the away devices.`);
    const { subnets } = planGateway(away, this.directory, this.platform.network.interfaces());
    const member = this.#roster.members(away).find((each) => each.id === id);
    return {
      id,
      psk,
      gateway: away.address,
      gatewayId: away.id,
      addresses: member?.addresses.map(String) ?? [],
      subnets: subnets.map(String),
      firstNotice: away.options.firstNotice,
    };
  }

  /** Its tunnels end before the disk is waited for. Gives how many there were. @throws Failure */
  async revoke(id: string): Promise<number> {
    const ended = this.visits.filter(({ device }) => device.id === id).length;
    const saved = this.#roster.revoke(id, this.#needSettings());
    this.#serve();
    this.platform.log.info(`${id} has been revoked.`);
    await saved;
    return ended;
  }

  stop(): void {
    this.#gateway?.stop();
    this.#gateway = this.#inForce = undefined;
    this.#listening = [];
  }

  #needSettings(): AwaySettings {
    if (this.#settings) return this.#settings;
    throw new Failure("Remote access has been switched off.");
  }

  #serve(): void {
    try {
      this.#troubles = this.#settings ? this.#configure(this.#settings) : [];
    } catch (error) {
      this.stop();
      const reason =
        error instanceof Failure ? error.message : `cannot set ${AWAY_LINK} up: ${explain(error)}`;
      this.#troubles = [`Away devices cannot connect: ${reason}.`];
    }
    this.#warnings.set("gateway", this.#troubles);
  }

  /** Gives its troubles with sockets, and throws any worse. */
  #configure(away: AwaySettings): string[] {
    const { network } = this.platform;
    const interfaces = network.interfaces();
    const clash = clashOf(away, interfaces);
    if (clash !== undefined) throw new Failure(clash);
    if (!network.tunnels)
      throw new Failure(
        'tunnels need the native addon. "hearth rebuild" builds it, or says what it lacks',
      );

    const config: GatewayConfig = {
      ...planGateway(away, this.directory, interfaces),
      devices: this.#roster.members(away).filter(mayConnect),
    };
    const own = interfaces.find(({ name }) => name === AWAY_LINK);
    const basis = JSON.stringify([config, own?.up, own?.addresses.length]);
    if (basis === this.#inForce) return [];

    this.#gateway ??= new Gateway(this.platform, network.tunnels, AWAY_LINK, config);
    this.#gateway.onChange = this.onChange;
    const failures = this.#gateway.configure(config);
    this.#inForce = failures.length === 0 ? basis : undefined;
    this.#listening = config.listen
      .filter((address) => !failures.some(({ endpoint }) => endpoint.address.equals(address)))
      .map(String);
    return failures.map(
      ({ endpoint, error }) =>
        `Cannot listen for away devices on ${formatEndpoint(endpoint)}: ${explain(error)}.`,
    );
  }
}

function mayConnect({ isRevoked, addresses }: Member): boolean {
  return !isRevoked && addresses.length > 0;
}

function explain(error: unknown): string {
  const advice = ADVICE[codeOf(error) ?? ""];
  return advice === undefined ? messageOf(error) : `${messageOf(error)}. ${advice}`;
}
