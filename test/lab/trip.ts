/** A laptop away from the house, with Wi-Fi and mobile data. Each is behind NAT for IPv4. */
import assert from "node:assert/strict";
import { chmodSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { HEARTH, type Running } from "../support/process.js";
import { House } from "./house.js";
import type { Host } from "./lab.js";
import { Charon, STRONGSWAN } from "./strongswan.js";

export const TRIP_TOOLS = [...STRONGSWAN, "nft", "ping"];
export const [GATEWAY, GATEWAY6] = ["203.0.113.2", "2001:db8::2"];
export const [NAS, NAS6, OFFICE] = ["192.168.10.5", "fd00:0:0:10::5", "198.51.100.7"];
export const KEY = "a key for the laptop, in the lab";
export const CAFE_RESOLVER =
  "# By DHCP\nsearch cafe.example\nnameserver 172.16.1.1\noptions timeout:1\n";

const UPLINKS = { wlan0: 1, wwan0: 2 };
type Uplink = keyof typeof UPLINKS;

export function profileWith(more = "", gateway = GATEWAY) {
  return `id = "laptop"\npsk = "${KEY}"\ngateway = "${gateway}"\ngateway-id = "home.example"\n${more}`;
}

export function awaySettings(id = "home.example", pool = '["10.99.0.0/24", "fd00:0:0:99::/64"]') {
  return `records = ["nas A ${NAS}"]\n[away]\nid = "${id}"\npool = ${pool}\n[away.devices.laptop]\npsk = "${KEY}"`;
}

export function swanctlWith(connection: string, child: string, [own, other]: string[]) {
  return `connections {
    home {
      version = 2
      ${connection}
      local {\n auth = psk\n id = ${own}\n}
      remote {\n auth = psk\n id = ${other}\n}
      children {\n home {\n${child}\n}\n}
    }
  }
  pools {\n away {\n addrs = 10.98.0.2-10.98.0.9\n dns = 192.168.10.1\n 25 = home.arpa\n}\n}
  secrets {\n ike-laptop {\n secret = "${KEY}"\n}\n}`;
}

export function swanGateway(ike = "aes256gcm16-prfsha256-x25519", esp = "aes256gcm16-x25519") {
  const child = `local_ts = 192.168.10.0/24\nesp_proposals = ${esp}`;
  return swanctlWith(`pools = away\nproposals = ${ike}`, child, ["home.example", "laptop"]);
}

export class Trip {
  private constructor(
    readonly house: House,
    readonly laptop: Host,
    readonly nas: Host,
  ) {}

  static async build() {
    const house = await House.build();
    const trip = new Trip(
      house,
      await house.lab.addHost("laptop"),
      await house.addDevice("nas", "lan0", 5),
    );
    await house.router.sh(
      `ip address add ${GATEWAY6}/64 dev wan0; ip route add default via 2001:db8::1`,
    );
    await house.internet.sh(`
      echo 1 > /proc/sys/net/ipv4/ip_forward; echo 1 > /proc/sys/net/ipv6/conf/all/forwarding
      ip route del 192.168.0.0/16
      ip address add 2001:db8::1/64 dev eth0
      for each in ${Object.entries(UPLINKS)
        .map(([name, n]) => `${name}:${n}`)
        .join(" ")}; do
        name=\${each%:*} n=\${each#*:}
        ip link add to-$name up type veth peer $name netns laptop
        ip address add 172.16.$n.1/24 dev to-$name; ip address add 2001:db8:$n::1/64 dev to-$name
      done
      nft 'add table inet lab; add chain inet lab holes { type filter hook forward priority 0; }'
      nft 'add table ip nat; add chain ip nat out { type nat hook postrouting priority 100; }'
      nft add rule ip nat out ip saddr 172.16.0.0/16 masquerade random`);
    await trip.laptop.sh("echo 1 > /proc/sys/net/ipv4/conf/all/rp_filter");
    await trip.reset();
    await trip.serveEchoes(trip.nas);
    return trip;
  }

  get lab() {
    return this.house.lab;
  }

  /** The laptop's own /etc/resolv.conf. */
  get resolvConf() {
    return this.lab.scratch.path("etc/resolv.conf");
  }

  get resolverSettings() {
    return readFileSync(this.resolvConf, "utf8");
  }

  async reset() {
    this.lab.scratch.write("etc/resolv.conf", CAFE_RESOLVER);
    await Promise.all([this.join("wlan0"), this.join("wwan0"), this.drop()]);
  }

  /** The routes come last, once the link carries packets. */
  join(name: Uplink, { ipv6 = true } = {}) {
    const n = UPLINKS[name];
    return this.laptop.sh(`
      ip link set ${name} up
      until ip link show ${name} | grep -q "state UP"; do sleep 0.02; done
      ip address replace 172.16.${n}.2/24 dev ${name}
      ip route replace default via 172.16.${n}.1 metric ${n}00
      ${ipv6 ? `ip address replace 2001:db8:${n}::2/64 dev ${name}; ip route replace default via 2001:db8:${n}::1 metric ${n}00` : ""}`);
  }

  leave(name: Uplink) {
    return this.laptop.sh(`ip link set ${name} down`);
  }

  /** Has the internet lose what fits, in nft's words, and nothing else. */
  drop(...matches: string[]) {
    const rules = matches.map((match) => `; add rule inet lab holes ${match} drop`);
    return this.house.internet.sh(`nft 'flush chain inet lab holes${rules.join("")}'`);
  }

  /** A host on the internet. */
  async addOffice() {
    const office = await this.lab.addHost("office");
    await this.house.internet.sh(
      "ip link add to-office up type veth peer eth0 netns office; ip address add 198.51.100.1/24 dev to-office",
    );
    await office.sh(
      `ip address add ${OFFICE}/24 dev eth0; ip link set eth0 up; ip route add default via 198.51.100.1`,
    );
    await this.serveEchoes(office);
    return office;
  }

  serveEchoes(host: Host) {
    return host.start([...FLOW, "echo"]).prints(/ready/);
  }

  startSwanGateway(settings = "") {
    return Charon.start(this.house.router, swanGateway(), settings);
  }

  /** With an /etc of its own, so that this machine's resolver is neither asked nor changed. */
  run(...command: string[]) {
    const script = 'mount --bind "$0" /etc; unset NODE_EXTRA_CA_CERTS; exec "$@"';
    return this.laptop.start(["sh", "-ec", script, this.lab.scratch.path("etc"), ...command]);
  }

  /** @param wrapper A command that runs it. */
  dial(profile = profileWith(), wrapper: string[] = []) {
    const file = this.lab.scratch.write("laptop.toml", profile);
    chmodSync(file, 0o600);
    return this.run(...wrapper, ...HEARTH, "connect", file);
  }

  async reaches(address: string, ...flags: string[]) {
    return (await this.run("ping", "-c1", "-i0.1", "-w3", ...flags, address).exited) === 0;
  }

  /** By the C library, as any program would. */
  async addressOf(name: string) {
    return (await this.run("getent", "hosts", name).result()).stdout.split(" ")[0];
  }

  /** The address that a host sees the laptop at. */
  async seenBy(address: string) {
    return (await this.run(...FLOW, "whoami", address, "8").result()).stdout;
  }

  async flow(kind: "tcp" | "udp", address: string, port = 7) {
    const flow = new Flow(this.laptop.start([...FLOW, kind, address, String(port)]));
    await flow.goesOn();
    return flow;
  }

  /** The uplinks that send most of a flow's packets, over a stretch of it. */
  async carriersOf(flow: Flow) {
    const count = async () => {
      const links = JSON.parse(await this.laptop.sh("ip -s -j link"));
      return Object.keys(UPLINKS).map(
        (name) => links.find(({ ifname }) => ifname === name).stats64.tx.packets,
      );
    };
    const before = await count();
    await flow.goesOn();
    const sent = (await count()).map((packets, index) => packets - before[index]);
    return Object.keys(UPLINKS).filter((_, index) => sent[index] > Math.max(...sent) / 2);
  }

  /** All that `hearth connect` may change in the kernel. */
  routing() {
    return this.laptop.sh(
      "ip rule; ip -6 rule; ip route show table all; ip nexthop; ip -br link; grep . /proc/sys/net/ipv4/conf/*/rp_filter",
    );
  }
}

const FLOW = [process.execPath, join(import.meta.dirname, "flow.js")];

class Flow {
  constructor(private readonly program: Running) {}

  goesOn(dots = 3) {
    return this.program.prints(new RegExp(`^\\.{${this.program.stdout.length + dots}}`));
  }

  /** Throws if TCP has altered a byte. For UDP, it gives the figures. */
  async finish(): Promise<{ sent: number; lost: number; stallMs: number }> {
    this.program.child.stdin.end();
    const { code, stdout, stderr } = await this.program.result();
    assert.equal(code, 0, stderr);
    return JSON.parse(stdout.replace(/^\.+/, "") || "{}");
  }
}

/** Waits until `hearth connect` has said what it got. */
export async function connected(client: Running) {
  await client.prints(/Handovers .*\n/);
  return client;
}
