import { createHash } from "node:crypto";
import { Home } from "../../src/home/home.js";
import { statusOf } from "../../src/home/status.js";
import { SimClient } from "./client.js";
import { seconds } from "./clock.js";
import { simCredentials, simFingerprint } from "./credentials.js";
import { configOf, type Description } from "./home.js";
import { SimKeepsakes } from "./keepsakes.js";
import { Place } from "./place.js";
import { SimRegistrant } from "./registrant.js";
import { SimStore } from "./store.js";
import { World } from "./world.js";

interface RouterDescription extends Omit<Description, "seed"> {
  /** The name in its settings, if that is not its key. */
  name?: string;
  /** More lines for `[hncp]`. */
  hncp?: string;
}

export type Trusting = "open" | "paired";

/** One router of several, which runs the real home role. */
export class SimRouter {
  readonly store;
  readonly keepsakes;
  hearth?: Home;
  readonly #clients = new Map<string, SimClient>();

  constructor(
    readonly host,
    public description: RouterDescription,
    private readonly home: { places: Map<string, Place>; trust: string; seed: number },
  ) {
    this.store = new SimStore(host.clock);
    this.keepsakes = new SimKeepsakes(
      createHash("sha256").update(`${home.seed} ${host.name}`).digest("hex"),
    );
  }

  get status() {
    return statusOf(this.hearth);
  }

  /** The names of the routers that it counts as its fellows, and its own. */
  get household() {
    return this.hearth.company.succession.map(({ card }) => card.name).sort();
  }

  async start() {
    this.hearth = new Home(this.host, this.store, this.#config, this.keepsakes);
    await this.hearth.configure();
  }

  reconfigure(changes: RouterDescription) {
    this.description = { ...this.description, ...changes };
    return this.hearth.configure(this.#config);
  }

  /** Its connections are reset, as when its process dies. */
  async kill() {
    const { hearth } = this;
    this.hearth = undefined;
    await hearth.stop();
  }

  /** A host on one of its links that asks this router. */
  client(link = this.description.links[0]) {
    if (!this.#clients.has(link)) this.#clients.set(link, this.#newClient("client", link));
    return this.#clients.get(link);
  }

  registrant(name: string, link = this.description.links[0]) {
    return new SimRegistrant(this.#newClient(name, link), name);
  }

  #newClient(name: string, link: string) {
    const place = this.home.places.get(link);
    return new SimClient(place.host(name), place.addressOf(this.host));
  }

  get #config() {
    const { name = this.host.name, settings = "", hncp = "" } = this.description;
    const toml = `resolver.validate = false\n${settings}\n[hncp]\n${this.home.trust}\n${hncp}`;
    const config = configOf(name, { ...this.description, settings: toml });
    return {
      ...config,
      credentials: simCredentials(this.host.name),
      publicFiles: this.keepsakes.publicFiles,
    };
  }
}

/**
 * Routers that name the same link are on one wire. Link N, counting from one in the order of first
 * mention, is 192.168.N.0/24, and its routers are .1, .2 and so on.
 */
export async function simulatedRouters<Name extends string>(
  descriptions: Record<Name, RouterDescription>,
  { trust = "open" as Trusting, seed = 1, settleMs = seconds(5) } = {},
) {
  const world = new World(seed);
  const places = new Map<string, Place>();
  const fingerprints = () =>
    JSON.stringify(Object.keys(descriptions).map((name) => simFingerprint(name)));
  const home = {
    places,
    seed,
    trust: trust === "open" ? 'trust = "open"' : `trusted = ${fingerprints()}`,
  };
  const all = Object.entries<RouterDescription>(descriptions).map(([name, description], index) => {
    const host = world.addHost(name);
    for (const link of description.links) {
      if (places.has(link)) places.get(link).plugIn(host);
      else places.set(link, new Place(world, host, link, places.size + 1));
      host.change(link, { mac: `\0\0\x5e\0\x53${String.fromCharCode(0xa0 + (index % 96))}` });
    }
    return new SimRouter(host, description, home);
  });
  for (const router of all) await router.start();
  await world.clock.advance(settleMs);
  const byName = Object.fromEntries(all.map((router) => [router.host.name, router]));
  return {
    ...(byName as Record<Name, SimRouter>),
    all,
    world,
    clock: world.clock,
    places,
    on: (link: string) => places.get(link),
  };
}
