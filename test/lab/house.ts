/** A router with three links and an uplink, behind which dnsmasq plays the internet. */
import { HEARTH } from "../support/process.js";
import { type Host, Lab } from "./lab.js";

export const UPSTREAM = "203.0.113.53";

/** Link N is 192.168.N.0/24 and fd00:0:0:N::/64, and the router is host 1 on each. */
const SUBNETS = { lan0: 10, iot0: 20, guest0: 30, attic0: 40 };
type LinkName = keyof typeof SUBNETS;

export class House {
  router: Host;
  internet: Host;
  #starts = 0;

  constructor(readonly lab: Lab) {}

  static async build() {
    const house = new House(await Lab.open());
    house.router = await house.lab.addHost("router");
    house.internet = await house.lab.addHost("internet");
    await house.router.sh(`
      echo 1 > /proc/sys/net/ipv4/ip_forward
      echo 1 > /proc/sys/net/ipv6/conf/all/forwarding
      ip link add wan0 type veth peer eth0 netns internet
      ip address add 203.0.113.2/24 dev wan0
      ip link set wan0 up
      ip route add default via ${UPSTREAM}`);
    await house.internet.sh(`
      ip address add ${UPSTREAM}/24 dev eth0
      ip link set eth0 up
      ip route add 192.168.0.0/16 via 203.0.113.2`);
    for (const link of ["lan0", "iot0", "guest0"] as const) await house.addLink(link);
    return house;
  }

  /** A bridge with one idle port, so that it has a carrier from the start. */
  async addLink(link: LinkName, at = this.router) {
    const n = SUBNETS[link];
    await at.sh(`
      ip link add ${link} address 02:00:00:00:${n}:01 type bridge mcast_snooping 0
      ip link add veth-${link} master ${link} up type veth peer veth-${link}-x
      ip link set veth-${link}-x up
      ip address add 192.168.${n}.1/24 dev ${link}
      ip address add fd00:0:0:${n}::1/64 dev ${link}
      ip link set ${link} up
      ${untilReady(link)}`);
  }

  async addDevice(name: string, link: LinkName, number: number, { ipv6 = true } = {}) {
    const n = SUBNETS[link];
    const host = await this.lab.addHost(name);
    await this.router.sh(
      `ip link add veth-${name} master ${link} up type veth peer eth0 netns ${name}`,
    );
    await host.sh(`
      echo ${Number(!ipv6)} > /proc/sys/net/ipv6/conf/eth0/disable_ipv6
      ip address add 192.168.${n}.${number}/24 dev eth0
      ip link set eth0 up
      ip route add default via 192.168.${n}.1
      ${ipv6 ? `ip address add fd00:0:0:${n}::${number}/64 dev eth0; ip route add default via fd00:0:0:${n}::1` : ""}
      ${untilReady("eth0", ipv6)}`);
    await this.router.sh(
      `until bridge link show dev veth-${name} | grep -q forwarding; do sleep 0.05; done`,
    );
    host.resolver = `192.168.${n}.1`;
    return host;
  }

  /** A device with no addresses set by hand. @param ipv6 Settings in /proc/sys/net/ipv6/conf/eth0. */
  async plugIn(name: string, link: LinkName, { mac = "", ipv6 = {}, at = this.router } = {}) {
    const host = await this.lab.addHost(name);
    await at.sh(
      `ip link add veth-${name} master ${link} up type veth peer eth0 ${mac && `address ${mac}`} netns ${name}`,
    );
    const settings = Object.entries(ipv6).map(
      ([key, value]) => `echo ${value} > /proc/sys/net/ipv6/conf/eth0/${key}`,
    );
    await host.sh(`${settings.join("\n")}\nip link set eth0 up\n${untilReady("eth0")}`);
    await at.sh(
      `until bridge link show dev veth-${name} | grep -q forwarding; do sleep 0.05; done`,
    );
    host.resolver = `192.168.${SUBNETS[link]}.1`;
    return host;
  }

  /** A second router on lan0, with attic0 behind it, where it is host 1. */
  async addFarRouter() {
    const far = await this.addDevice("far", "lan0", 2);
    await far.sh(
      "echo 1 > /proc/sys/net/ipv4/ip_forward; echo 1 > /proc/sys/net/ipv6/conf/all/forwarding",
    );
    await this.addLink("attic0", far);
    await this.router.sh(`
      ip route add 192.168.40.0/24 via 192.168.10.2
      ip route add fd00:0:0:40::/64 via fd00:0:0:10::2`);
    return far;
  }

  /** Plugs a device into another link, with that link's addresses. */
  async move(host: Host, link: LinkName, number: number) {
    const n = SUBNETS[link];
    await host.sh("ip link set eth0 down; ip address flush dev eth0");
    await this.router.sh(`ip link set veth-${host.name} master ${link}`);
    await host.sh(`
      ip address add 192.168.${n}.${number}/24 dev eth0
      ip link set eth0 up
      ip route add default via 192.168.${n}.1`);
    host.resolver = `192.168.${n}.1`;
  }

  /** Runs `hearth register` on a device, under its own name and with its own key. */
  register(host, ...args: string[]) {
    const state = this.lab.scratch.path(host.name);
    const flags = ["--host", host.name, "--server", host.resolver, "--state-dir", state];
    return host.hearth("register", ...args, ...flags);
  }

  /** Returns the process, and the flags that make other commands find it. */
  async startHearth({
    settings = "",
    args = ["--upstream", UPSTREAM],
    sockets = "native",
    stateDir = `state-${++this.#starts}`,
  } = {}) {
    const state = `state-dir = "${stateDir}"`;
    const write = (text: string) =>
      this.lab.scratch.write("hearth.toml", `name = "attic"\n${state}\n${text}`);
    const flags = ["--config", write(settings)];
    const daemon = this.router.start([
      "env",
      `HEARTH_SOCKETS=${sockets}`,
      ...HEARTH,
      "up",
      ...flags,
      ...args,
    ]);
    await daemon.prints(/Try: .*\n/);
    const ask = async (...command: string[]) =>
      JSON.parse((await this.router.hearth(...command, ...flags, "--json").result()).stdout);
    return { daemon, flags, ask, rewriteSettings: write };
  }
}

function untilReady(link: string, ipv6 = true) {
  const hasLinkLocal = `ip address show dev ${link} scope link -tentative | grep -q inet6`;
  return `until ip link show ${link} | grep -q "state UP" ${ipv6 ? `&& ${hasLinkLocal}` : ""}; do sleep 0.05; done`;
}
