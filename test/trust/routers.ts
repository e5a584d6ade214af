/** Routers that run trust and HNCP, and nothing else, on the simulated network. */
import { loadCredentials } from "../../src/config/credentials.js";
import { settingsFrom } from "../../src/config/load.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import type { Guard } from "../../src/hncp/guard.js";
import { Hncp } from "../../src/hncp/hncp.js";
import type { Ruling } from "../../src/trust/consensus.js";
import { pair, type PairingNews } from "../../src/trust/pairing.js";
import { giveVerdict, rollOf } from "../../src/trust/roll.js";
import { Trust } from "../../src/trust/trust.js";
import { decodeVerdict } from "../../src/trust/verdict.js";
import { seconds } from "../sim/clock.js";
import { simCredentials, simFingerprint } from "../sim/credentials.js";
import { SimStore } from "../sim/store.js";
import { SimLink, World } from "../sim/world.js";

interface Setup {
  /** The lines under `[hncp]`. */
  settings?: string;
  files?: Record<string, string>;
  /** For its certificate, if not its own. */
  commonName?: string;
}

export class Site {
  readonly world: World;
  readonly clock;
  readonly routers: SimRouter[] = [];
  readonly #links = new Map<string, SimLink>();

  constructor(seed?: number) {
    this.world = new World(seed);
    this.clock = this.world.clock;
  }

  link(name: string) {
    if (!this.#links.has(name)) this.#links.set(name, new SimLink(name));
    return this.#links.get(name);
  }

  async add(name: string, links = ["lan"], setup: Setup = {}) {
    const router = new SimRouter(this, name, links, setup);
    this.routers.push(router);
    await router.start();
    return router;
  }

  /** Routers on one link, each paired with the one before. */
  async paired(...names: string[]) {
    const routers: SimRouter[] = [];
    for (const name of names) {
      routers.push(await this.add(name));
      if (routers.length > 1) await this.pair(routers.at(-2), routers.at(-1));
    }
    return routers;
  }

  async pair(...routers: SimRouter[]) {
    const news = await this.clock.until(Promise.all(routers.map((each) => each.press().outcome)));
    await this.settle();
    return news.map(({ event }) => event);
  }

  /** Long enough for any back-off. */
  settle() {
    return this.clock.advance(seconds(45));
  }
}

export class SimRouter {
  readonly host;
  readonly store: SimStore;
  readonly id: string;
  trust: Trust;
  hncp: Hncp;

  constructor(
    private readonly site: Site,
    readonly name: string,
    links: string[],
    private setup: Setup,
  ) {
    const number = site.routers.length + 1;
    this.id = `\0\0\0${String.fromCharCode(number)}`;
    this.host = site.world.addHost(name);
    for (const [index, link] of links.entries())
      this.host.attach(link, site.link(link), { addresses: [`fe80::${number}:${index}/64`] });
    this.store = new SimStore(site.clock);
  }

  get fingerprint() {
    return this.roll.self.fingerprint;
  }

  get guard() {
    return this.trust.guard as Guard;
  }

  get roll() {
    return rollOf(this.trust);
  }

  /** The other routers whose data it has. */
  get sees() {
    const isSeen = (other) => other !== this && this.hncp.nodes.some(({ id }) => id === other.id);
    return this.site.routers.filter(isSeen).map(({ name }) => name);
  }

  get waiting() {
    return this.trust.waiting.map(({ name, reason }) => `${name} ${reason}`).sort();
  }

  get announces() {
    return this.guard.tlvs
      .map(decodeVerdict)
      .map(({ name, kind }) => `${name} ${kind}`)
      .sort();
  }

  verdictOn({ name }: { name: string }) {
    return this.roll.certificates.find((each) => each.name === name)?.verdict;
  }

  async start() {
    this.trust = new Trust(this.host, this.store);
    this.configure();
    this.hncp = new Hncp(this.host, { id: this.id, guard: this.guard, codePoints: CODE_POINTS });
    await this.hncp.follow(this.host.interfaces().filter(({ kind }) => kind === "ordinary"));
  }

  configure(changes: Setup = {}) {
    const { settings = "", files, commonName } = (this.setup = { ...this.setup, ...changes });
    const { hncp } = settingsFrom(
      { file: "/hearth.toml", text: `[hncp]\n${settings}` },
      {},
    ).settings;
    const given = loadCredentials(hncp, (file) => ({ file, text: files[file.slice(1)] }));
    this.trust.configure(hncp, given ?? simCredentials(commonName ?? this.name, this.name));
  }

  async stop() {
    this.hncp.stop();
    this.trust.stop();
    await this.site.settle();
  }

  async restart() {
    await this.stop();
    await this.start();
    await this.site.settle();
  }

  press(terms = {}) {
    let cancel;
    const outcome = new Promise<PairingNews>((resolve) => {
      const tell = (news) => news.event === "open" || resolve(news);
      cancel = pair(this.trust, { seconds: 120, ...terms }, tell);
    });
    return { outcome, cancel };
  }

  rule(ruling: Ruling, router: string) {
    return this.site.clock.until(giveVerdict(this.trust, ruling, router));
  }
}

export const trusting = (...names: string[]) => ({
  settings: `trusted = ${JSON.stringify(names.map((name) => simFingerprint(name)))}`,
});
