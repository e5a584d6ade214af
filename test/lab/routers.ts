/** Several routers that each run the built command, and a home of three of them in a row. */
import { setTimeout as sleep } from "node:timers/promises";
import { certificateOf } from "../../src/trust/certificate.js";
import { issue } from "../support/certificates.js";
import { HEARTH, type Running } from "../support/process.js";
import { type Host, Lab } from "./lab.js";

export class LabRouter {
  daemon: Running;

  constructor(readonly host: Host) {}

  configure(settings: string) {
    const { name, lab } = this.host;
    lab.scratch.write(`${name}.toml`, `name = "${name}"\nstate-dir = "${name}"\n${settings}`);
  }

  run(...args: string[]) {
    const { name, lab } = this.host;
    return this.host.hearth(...args, "--config", lab.scratch.path(`${name}.toml`));
  }

  up(sockets?: string) {
    return this.start(["up", "--upstream", "127.0.0.1:9"], sockets);
  }

  async start(args: string[], sockets = "native") {
    const { name, lab } = this.host;
    const flags = [...args, "--config", lab.scratch.path(`${name}.toml`)];
    this.daemon = this.host.start(["env", `HEARTH_SOCKETS=${sockets}`, ...HEARTH, ...flags]);
    await this.daemon.prints(/Try: /);
  }

  async ask(...args: string[]) {
    return JSON.parse((await this.run(...args, "--json").result()).stdout);
  }

  /** Waits until its log has just these others in the home, which costs less than asking it. */
  async untilWith(...others: string[]) {
    const deadline = performance.now() + 45_000;
    for (;;) {
      const news = this.daemon.stderr.matchAll(/Router (\S+) is (in the home|gone)/g);
      const states = new Map(Array.from(news, ([, name, state]) => [name, state]));
      const present = [...states.keys()].filter((name) => states.get(name) !== "gone");
      if (present.sort().join() === others.join()) return;
      if (performance.now() > deadline)
        throw new Error(`${this.host.name} is not with [${others}]:\n${this.daemon.stderr}`);
      await sleep(5);
    }
  }
}

export type Trusting = "open" | "paired";

/** Link N is 192.168.N.0/24 and fd00:0:0:N::/64. */
const SUBNETS = { lan: 1, spine: 2, wire: 3, bench: 4 };
type LinkName = keyof typeof SUBNETS;

/** In order of succession. On each of their links they are hosts 1, 2 and 3. */
const LEGS = {
  attic: ["lan", "spine"],
  cellar: ["spine", "wire"],
  shed: ["wire", "bench"],
} as const;
type RouterName = keyof typeof LEGS;
const NAMES = Object.keys(LEGS) as RouterName[];

export function addressOf(router: RouterName, link: LinkName) {
  return `192.168.${SUBNETS[link]}.${NAMES.indexOf(router) + 1}`;
}

/** lan - attic - spine - cellar - wire - shed - bench. Each link is a bridge in a namespace apart. */
export class Row {
  attic: LabRouter;
  cellar: LabRouter;
  shed: LabRouter;
  switches: Host;

  constructor(readonly lab: Lab) {}

  static async build() {
    const row = new Row(await Lab.open());
    row.switches = await row.lab.addHost("switches");
    for (const link of Object.keys(SUBNETS))
      await row.switches.sh(`ip link add ${link} up type bridge mcast_snooping 0`);
    await Promise.all(NAMES.map((name) => row.#addRouter(name)));
    return row;
  }

  get routers() {
    return [this.attic, this.cellar, this.shed];
  }

  async untilWhole() {
    for (const name of NAMES) await this[name].untilWith(...NAMES.filter((each) => each !== name));
  }

  /** Gives each router its settings. Attic and cellar both offer DHCP on the spine. */
  async configure(trust: Trusting, more: Partial<Record<RouterName, string>> = {}) {
    const trusting = trust === "open" ? () => 'trust = "open"' : await this.#certify();
    const range = 'dhcp = "192.168.2.100-192.168.2.199"';
    for (const [rank, name] of NAMES.entries()) {
      const links = LEGS[name].map((link) => `[links.${link}]\n${link === "spine" ? range : ""}`);
      const hncp = `[hncp]\npriority = ${6 - rank}\n${trusting(name)}`;
      this[name].configure([more[name] ?? "", ...links, hncp].join("\n"));
    }
  }

  /** It has `router` for its gateway and its resolver, and no address unless it is given a number. */
  async addDevice(name: string, link: LinkName, router: RouterName, number?: number) {
    const host = await this.lab.addHost(name);
    host.resolver = addressOf(router, link);
    await this.#plug(host, "eth0", link, number);
    if (number) await host.sh(routeVia(router, link));
    return host;
  }

  /** Runs `hearth register` on a device, with its own key. */
  register(host: Host, hostName: string, ...args: string[]) {
    const state = this.lab.scratch.path(host.name);
    const flags = ["--host", hostName, "--server", host.resolver, "--state-dir", state];
    return host.hearth("register", ...args, ...flags);
  }

  /** The router keeps its carrier on the link, so only the silence tells. */
  cut(router: RouterName, link: LinkName) {
    const port = `${router}-${link}`;
    return this.switches.sh(`nft '
      add table bridge cut
      add chain bridge cut cable { type filter hook forward priority 0; }
      add rule bridge cut cable iifname ${port} drop
      add rule bridge cut cable oifname ${port} drop'`);
  }

  heal() {
    return this.switches.sh("nft flush ruleset");
  }

  async #addRouter(name: RouterName) {
    const host = await this.lab.addHost(name);
    this[name] = new LabRouter(host);
    for (const link of LEGS[name]) await this.#plug(host, link, link, NAMES.indexOf(name) + 1);
    const routes = {
      attic: [routeVia("cellar", "spine")],
      cellar: [routeVia("attic", "spine", "lan"), routeVia("shed", "wire", "bench")],
      shed: [routeVia("cellar", "wire")],
    };
    await host.sh(`
      echo 1 > /proc/sys/net/ipv4/ip_forward
      echo 1 > /proc/sys/net/ipv6/conf/all/forwarding
      ${routes[name].join("\n")}`);
  }

  async #plug(host: Host, device: string, link: LinkName, number?: number) {
    const [port, n] = [`${host.name}-${link}`, SUBNETS[link]];
    await this.switches.sh(
      `ip link add ${port} master ${link} up type veth peer ${device} netns ${host.name}`,
    );
    const addresses = number
      ? [`192.168.${n}.${number}/24`, `fd00:0:0:${n}::${number}/64`, `fe80::${number}/64`]
      : [];
    await host.sh(`
      ip link set ${device} addrgenmode none up
      ${addresses.map((address) => `ip address add ${address} dev ${device}`).join("\n")}
      until ip link show ${device} | grep -q "state UP"; do sleep 0.05; done`);
    await this.switches.sh(
      `until bridge link show dev ${port} | grep -q forwarding; do sleep 0.05; done`,
    );
  }

  /** Each router lists only its neighbours' fingerprints, and has the rest from them. */
  async #certify() {
    const fingerprints: string[] = [];
    for (const name of NAMES) {
      const { pem, key } = await issue({ subject: `CN=${name}`, names: [name] });
      this.lab.scratch.write(`${name}.pem`, pem + key);
      fingerprints.push(certificateOf(pem).fingerprint);
    }
    return (name: RouterName) => {
      const trusted = fingerprints.filter((_, at) => Math.abs(at - NAMES.indexOf(name)) === 1);
      return `certificate = "${name}.pem"\ntrusted = ${JSON.stringify(trusted)}`;
    };
  }
}

function routeVia(router: RouterName, link: LinkName, to?: LinkName) {
  const [four, six] = to
    ? [`192.168.${SUBNETS[to]}.0/24`, `fd00:0:0:${SUBNETS[to]}::/64`]
    : ["default", "default"];
  return `
    ip route add ${four} via ${addressOf(router, link)}
    ip route add ${six} via fd00:0:0:${SUBNETS[link]}::${NAMES.indexOf(router) + 1}`;
}
