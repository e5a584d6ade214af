/** nas and tv - lan0 - attic - wan0 - sub0 - isp - up0 - internet, which has the root and an Unbound that validates from it. */
import { INTERNET_PREFIX, INTERNET_TOOLS, startInternet } from "./internet.js";
import { type Host, Lab } from "./lab.js";
import { LabRouter } from "./routers.js";

export const STREET_TOOLS = [...INTERNET_TOOLS, "unbound"];
export const UNBOUND = "203.0.113.1";
export const ISP = { four: "192.0.2.1", six: "2001:db8:0:1::1" };
export const WAN = { four: "192.0.2.2", six: "2001:db8:0:1::2" };
export const PROVIDER = `[provider]
  domain = "homes.example"
  subscriber-interfaces = ["sub0"]
  prefixes = ["2001:db8:100::/40"]
  prefix-length = 56`;

export class Street {
  internet: Host;
  isp: LabRouter;
  attic: LabRouter;
  /** The settings that have the router resolve by way of Unbound. */
  resolving: string;
  anchorsFile: string;

  constructor(readonly lab: Lab) {}

  static async build() {
    const street = new Street(await Lab.open());
    const [internet, isp, attic] = await Promise.all(
      ["internet", "isp", "attic"].map((name) => street.lab.addHost(name)),
    );
    Object.assign(street, { internet, isp: new LabRouter(isp), attic: new LabRouter(attic) });
    internet.resolver = UNBOUND;
    await join(
      [internet, "eth0", `${UNBOUND}/24`, "3fff::1/64"],
      [isp, "up0", "203.0.113.2/24", "3fff::2/64"],
    );
    await join(
      [isp, "sub0", `${ISP.four}/24`, `${ISP.six}/64`],
      [attic, "wan0", `${WAN.four}/24`, `${WAN.six}/64`],
    );
    await internet.sh(routes("203.0.113.2", "3fff::2"));
    await isp.sh(`${FORWARDING}
      ip route add ${INTERNET_PREFIX} via ${UNBOUND}
      ip route add 2001:db8:100::/40 via ${WAN.six}`);
    await attic.sh(`${FORWARDING}
      ${routes(ISP.four, ISP.six)}
      ip link add lan0 address 00:00:5e:00:53:ff up type bridge mcast_snooping 0
      ip link add spare master lan0 up type veth peer spare-end; ip link set spare-end up
      ip address add 192.168.1.1/24 dev lan0
      ip address add 2001:db8:101:1::1/64 dev lan0`);
    return street;
  }

  /** A host on the LAN, which takes temporary addresses too. */
  async addDevice(name: string, mac: string) {
    const host = await this.lab.addHost(name);
    host.resolver = "192.168.1.1";
    await this.attic.host.sh(
      `ip link add ${name} master lan0 up type veth peer eth0 address ${mac} netns ${name}`,
    );
    await host.sh("echo 2 > /proc/sys/net/ipv6/conf/eth0/use_tempaddr; ip link set eth0 up");
    return host;
  }

  /** Resolves to the records that the zones above the provider's need, as it prints them. */
  async startProvider(settings = PROVIDER) {
    this.isp.configure(settings);
    this.isp.daemon = this.isp.run("provider");
    const [, records] = await this.isp.daemon.prints(/need these records:\n((?: {2}.*\n)+)/);
    return records;
  }

  /** @param text Records for `example` and the root, each with its whole name. */
  async startInternet(text: string) {
    const lines = text.split("\n").map((line) => line.trim());
    const isInExample = (line: string) => /^\S*example\. /.test(line);
    const { anchorsFile, hintsFile } = await startInternet(this.internet, {
      ".": { text: lines.filter((line) => !isInExample(line)).join("\n") },
      "example.": { text: lines.filter(isInExample).join("\n") },
    });
    const config = this.lab.scratch.write(
      "unbound.conf",
      `server:
        interface: ${UNBOUND}
        access-control: 0.0.0.0/0 allow
        username: ""
        chroot: ""
        pidfile: ""
        use-syslog: no
        val-log-level: 2
        root-hints: "${hintsFile}"
        trust-anchor-file: "${anchorsFile}"
        trust-anchor-signaling: no
        cache-max-ttl: 1
        cache-max-negative-ttl: 1
        infra-host-ttl: 1
        val-bogus-ttl: 1
        local-zone: "8.b.d.0.1.0.0.2.ip6.arpa." nodefault\n`,
    );
    await this.internet.start(["unbound", "-d", "-c", config]).prints(/start of service/);
    this.anchorsFile = anchorsFile;
    this.resolving = `[resolver]\ntrust-anchors = "${anchorsFile}"\n[[upstreams]]\nservers = ["${UNBOUND}"]`;
  }

  async startRouter(settings: string) {
    await this.attic.daemon?.stop();
    this.attic.configure(`${settings}\n${this.resolving}`);
    this.attic.daemon = this.attic.run("up");
    await this.attic.daemon.prints(/Try: /);
  }

  /** A resolver that asks too soon may give up on a zone for a while. */
  async untilPublic(count: number) {
    for (const deadline = performance.now() + 30_000; ;) {
      const { zones } = await this.attic.ask("public");
      if (zones.length === count && zones.every(({ state }) => state === "public")) return;
      if (performance.now() > deadline) throw new Error(`Not public: ${JSON.stringify(zones)}`);
    }
  }

  /** What Unbound makes of a question, such as "secure 192.0.2.5" or "insecure NXDOMAIN". */
  async fromOutside(...question: string[]) {
    const { status, flags, data } = await this.internet.dig(...question);
    return `${flags.includes("ad") ? "secure" : "insecure"} ${data.join(" ") || status}`;
  }
}

const FORWARDING =
  "echo 1 > /proc/sys/net/ipv4/ip_forward; echo 1 > /proc/sys/net/ipv6/conf/all/forwarding";
const routes = (four: string, six: string) =>
  `ip route add default via ${four}; ip route add default via ${six}`;

type End = [host: Host, device: string, ...addresses: string[]];

export async function join(a: End, b: End) {
  await a[0].sh(`ip link add ${a[1]} type veth peer ${b[1]} netns ${b[0].name}`);
  for (const [host, device, ...addresses] of [a, b])
    await host.sh(
      `ip link set ${device} up\n${addresses.map((address) => `ip address add ${address} dev ${device}`).join("\n")}`,
    );
  for (const [host, device] of [a, b])
    await host.sh(
      `until ip -6 address show ${device} scope link -tentative | grep -q fe80; do sleep 0.05; done`,
    );
}

/** @param dhcp6 More for the `Dhcp6` object. */
export async function startKea({ host }: LabRouter, dhcp6: object) {
  const subnet = {
    subnet: "2001:db8:0:1::/64",
    interface: "sub0",
    "pd-pools": [{ prefix: "2001:db8:101::", "prefix-len": 48, "delegated-len": 56 }],
  };
  const config = {
    "interfaces-config": { interfaces: ["sub0"] },
    "lease-database": { type: "memfile", persist: false },
    "server-id": { type: "LL", persist: false },
    subnet6: [subnet],
    loggers: [{ name: "kea-dhcp6", severity: "INFO", output_options: [{ output: "stderr" }] }],
    ...dhcp6,
  };
  const file = host.lab.scratch.write("kea/kea.json", JSON.stringify({ Dhcp6: config }));
  const folders = ["KEA_PIDFILE_DIR", "KEA_LOCKFILE_DIR"].map(
    (name) => `${name}=${host.lab.scratch.path("kea")}`,
  );
  const kea = host.start(["env", ...folders, "kea-dhcp6", "-c", file]);
  await kea.prints(/DHCP6_STARTED/);
  return kea;
}
