import { decodeMessage } from "../../src/dns/decode.js";
import { MDNS_PORT } from "../../src/mdns/packet.js";
import { brief } from "../support/records.js";
import { SimBrowser } from "./browser.js";
import { SimClient } from "./client.js";
import { type Habits, SimDevice } from "./device.js";
import { SimRegistrant } from "./registrant.js";
import { SimStation } from "./station.js";
import { SimLink, type World } from "./world.js";

/** One of the home's links, and the things on it. */
export class Place {
  readonly link: SimLink;
  readonly client: SimClient;
  readonly #routers = [];
  #lastHost = 9;
  #lastStation = 0;

  constructor(
    private readonly world: World,
    private readonly router,
    name: string,
    private readonly subnet: number,
  ) {
    this.link = new SimLink(name);
    this.plugIn(router);
    this.client = new SimClient(
      this.host(`client-${name}`, this.#addresses(200)),
      `192.168.${subnet}.1`,
    );
  }

  /** Routers are numbered from 1. */
  plugIn(router) {
    const addresses = this.#addresses(this.#routers.push(router));
    router.attach(this.link.name, this.link, { addresses });
  }

  addressOf(router) {
    return `192.168.${this.subnet}.${1 + this.#routers.indexOf(router)}`;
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
    const mac = `02:00:00:00:${String(this.subnet).padStart(2, "0")}:${(++this.#lastStation).toString(16).padStart(2, "0")}`;
    const layers = this.#routers.map(({ linkLayer }) => linkLayer);
    const allLayers = {
      host: this.router,
      stations: { push: (station) => layers.forEach(({ stations }) => stations.push(station)) },
      deliver: (...what) => layers.forEach((layer) => layer.deliver(...what)),
    };
    return new SimStation(layers.length > 1 ? allLayers : layers[0], this.link.name, {
      mac,
      ...traits,
    });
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
