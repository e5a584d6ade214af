import { basename } from "node:path";
import { settingsFrom } from "../../src/config/load.js";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import { loadStaticFiles } from "../../src/config/static-files.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { Home } from "../../src/home/home.js";
import { MDNS_PORT } from "../../src/mdns/packet.js";
import { brief } from "../support/records.js";
import { SimBrowser } from "./browser.js";
import { SimClient } from "./client.js";
import { type Habits, SimDevice } from "./device.js";
import { SimKeepsakes } from "./keepsakes.js";
import { SimRegistrant } from "./registrant.js";
import { SimStation } from "./station.js";
import { SimStore } from "./store.js";
import { SimUpstream } from "./upstream.js";
import { SimLink, World } from "./world.js";

interface Description {
  /** Link N, counting from one, is 192.168.N0.0/24 and fd00:0:0:N0::/64. */
  links?: string[];
  /** TOML. With no `[links.*]`, the links are detected. */
  settings?: string;
  hosts?: string;
  zone?: string;
  /** The text of other files that the settings name. */
  files?: Record<string, string>;
  seed?: number;
}

/** The real home role on a router named attic, with two upstreams behind its wan0. */
export async function simulatedHome(description: Description = {}) {
  const { links = ["lan", "iot"], seed } = description;
  const world = new World(seed);
  const { clock } = world;
  const router = world.addHost("attic");
  const places = new Map(
    links.map((name, index) => [name, new Place(world, router, name, 10 * (index + 1))]),
  );

  const wan = new SimLink("wan");
  router.attach("wan0", wan, { addresses: ["203.0.113.2/24"], hasDefaultRoute: true });
  const outside = (name: string, address: string) =>
    world.addHost(name).attach("eth0", wan, { addresses: [`${address}/24`] });
  const upstreamAt = (address: string) =>
    new SimUpstream(outside(address, address), address).start();
  const upstreams = [await upstreamAt("203.0.113.53"), await upstreamAt("203.0.113.54")];

  const configFor = ({ settings: toml = "", hosts = "", zone = "", files }: Description) => {
    const text = `name = "attic"\nhosts-files = ["hosts"]\nzone-files = ["zone"]\n${toml}`;
    const { settings } = settingsFrom({ file: "hearth.toml", text }, {});
    const read = (file: string) => ({
      file: basename(file),
      text: { hosts, zone, ...files }[basename(file)].replace(/^ +/gm, ""),
    });
    return {
      settings,
      staticRecords: loadStaticFiles(settings, read).records,
      resolverFiles: loadResolverFiles(settings.resolver, read),
      systemResolvers: [upstreams[0].endpoint],
      // The simulated network encrypts nothing.
      tls: { port: 853, identity: { certificate: "", key: "" } },
      https: { port: 8853, identity: { certificate: "", key: "" } },
    };
  };
  const store = new SimStore(clock);
  const keepsakes = new SimKeepsakes();
  const hearth = new Home(router, store, configFor(description), keepsakes);
  await hearth.configure();

  const home = {
    store,
    keepsakes,
    world,
    clock,
    router,
    hearth,
    wan,
    upstreams,
    upstream: upstreams[0],
    upstreamAt,
    outside,
    /** A host on the internet, at any address of either family. */
    anywhere: (address: string) =>
      world.addHost(address).attach("eth0", wan, { addresses: [`${address}/32`] }),
    on: (link: string) => places.get(link),
    reconfigure: (changed: Description) => home.hearth.configure(configFor(changed)),
    /** Stops Hearth, lets time pass, and starts it again with what it had stored. */
    async restart(downMs = 0, changed = description) {
      await home.hearth.stop();
      await clock.advance(downMs);
      home.hearth = new Home(router, store, configFor(changed), keepsakes);
      await home.hearth.configure();
    },
  };
  return home;
}

/** One of the home's links, and the things on it. */
class Place {
  readonly link: SimLink;
  readonly client: SimClient;
  #lastHost = 9;
  #lastStation = 0;

  constructor(
    private readonly world: World,
    private readonly router,
    name: string,
    private readonly subnet: number,
  ) {
    this.link = new SimLink(name);
    router.attach(name, this.link, { addresses: this.#addresses(1) });
    this.client = new SimClient(
      this.host(`client-${name}`, this.#addresses(200)),
      `192.168.${subnet}.1`,
    );
  }

  /** Hosts are numbered from 10, and have IPv4, ULA and link-local addresses unless told otherwise. */
  host(name: string, addresses = this.#addresses(++this.#lastHost)) {
    return this.world.addHost(name).attach("eth0", this.link, { addresses });
  }

  device(name: string, { addresses, ...habits }: Habits & { addresses?: string[] } = {}) {
    return new SimDevice(this.host(name, addresses), habits);
  }

  /** A device that gets its address by DHCP. Their MACs count up from 02:00:00:00:N0:01. */
  station(traits = {}) {
    const mac = `02:00:00:00:${this.subnet}:${(++this.#lastStation).toString(16).padStart(2, "0")}`;
    return new SimStation(this.router.linkLayer, this.link.name, { mac, ...traits });
  }

  /** A client on a host of its own. */
  newClient(name: string, addresses?: string[]) {
    const server = addresses?.[0].includes(":")
      ? `fd00:0:0:${this.subnet}::1`
      : `192.168.${this.subnet}.1`;
    return new SimClient(this.host(name, addresses), server);
  }

  registrant(name: string, addresses?: string[]) {
    return new SimRegistrant(this.newClient(name, addresses), name);
  }

  browser(family: 4 | 6 = 4) {
    return new SimBrowser(this.host("browser"), family);
  }

  /** A device named after the one service that it offers. */
  advertise(instance: string, options = {}) {
    return this.device(instance.split(".")[0].toLowerCase(), options).offer(instance, options);
  }

  /** The mDNS queries and probes that Hearth has sent here, over IPv4 unless told otherwise. */
  queries(family = 4) {
    return this.sent(family).filter(({ message }) => !message.flags.response);
  }

  probes(family = 4) {
    return this.queries(family).filter(({ message }) => message.authorities.length > 0);
  }

  responses(family = 4) {
    return this.sent(family).filter(({ message }) => message.flags.response);
  }

  /** All that Hearth has sent here from port 5353. */
  sent(family = 4) {
    return this.link.packets
      .filter(
        ({ sender, from, to }) =>
          sender === this.router && from.port === MDNS_PORT && to.address.family === family,
      )
      .map(({ at, bytes, to }) => {
        const message = decodeMessage(bytes);
        return {
          at,
          bytes,
          to,
          message,
          answers: message.answers.map(brief),
          additionals: message.additionals.map(brief),
          questions: message.questions.map(({ name, type }) => `${name} ${type}`),
        };
      });
  }

  get questions() {
    return this.queries().flatMap(({ questions }) => questions);
  }

  #addresses(host: number) {
    const n = this.subnet;
    return [`192.168.${n}.${host}/24`, `fd00:0:0:${n}::${host}/64`, `fe80::${n}:${host}/64`];
  }
}
