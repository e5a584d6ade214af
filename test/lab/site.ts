/** client - core, which has two servers, near and far, and a provider. All four routers run BIRD. */
import { readFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { ROOT } from "../support/process.js";
import { type Host, Lab } from "./lab.js";
import { LabRouter } from "./routers.js";
import { join } from "./street.js";

export const ANYCAST = ["10.53.53.53", "fd53::53"];

const EXAMPLE = readFileSync(joinPath(ROOT, "docs/bird.conf"), "utf8");
const TIMERS = "hello 1; wait 2; dead 4;";

const bgp = (local: number, neighbour: number, filter: string) => `
  protocol bgp border {
    local 192.0.2.${local} as 6450${local};
    neighbor 192.0.2.${neighbour} as 6450${neighbour};
    connect delay time 1;
    ipv4 { import ${filter}; export ${filter}; };
  }`;

export class Site {
  client: Host;
  core: Host;
  isp: Host;
  near: LabRouter;
  far: LabRouter;

  constructor(readonly lab: Lab) {}

  static async build() {
    const site = new Site(await Lab.open());
    const [client, core, isp, near, far] = await Promise.all(
      ["client", "core", "isp", "near", "far"].map((name) => site.lab.addHost(name)),
    );
    Object.assign(site, { client, core, isp, near: new LabRouter(near), far: new LabRouter(far) });
    const addresses = (link: number, host: number) => [
      `10.0.${link}.${host}/24`,
      `fd00:${link}::${host}/64`,
    ];
    await Promise.all([
      ...[client, near, far].map((host, n) =>
        join([core, `lan${n}`, ...addresses(n, 1)], [host, "lan0", ...addresses(n, 2)]),
      ),
      join([core, "wan0", "192.0.2.1/24"], [isp, "eth0", "192.0.2.2/24"]),
    ]);
    await core.sh(
      "echo 1 | tee /proc/sys/net/ipv4/ip_forward /proc/sys/net/ipv6/conf/all/forwarding",
    );
    await client.sh("ip route add default via 10.0.0.1; ip route add default via fd00::1");

    const farther = EXAMPLE.replaceAll(
      `interface "lan*"`,
      `interface "lan2" { cost 50; ${TIMERS} }; $&`,
    );
    await Promise.all([
      site.startBird(core, farther + bgp(1, 2, "filter not_anycast")),
      site.startBird(isp, `log stderr all; protocol device {}\n${bgp(2, 1, "all")}`),
      site.startBird(near, EXAMPLE),
      site.startBird(far, EXAMPLE),
    ]);
    for (const server of [site.near, site.far])
      server.configure(`
        service.organisation = "${server.host.name}"
        anycast.addresses = ${JSON.stringify(ANYCAST)}
        dns.allow = ["10.0.0.0/24", "fd00::/64"]
        [links.lan0]`);
    return site;
  }

  async startBird(host: Host, config: string) {
    const file = this.lab.scratch.write(`${host.name}.bird`, config);
    await host.start(["bird", "-f", "-c", file, "-s", `/run/${host.name}.ctl`]).prints(/Started/);
  }

  routesAt(host: Host) {
    return host.sh(`birdc -s /run/${host.name}.ctl show route`);
  }

  /** Who answers the client at each anycast address. */
  whoAnswers() {
    return Promise.all(
      ANYCAST.map(async (address) => {
        const { data } = await this.client.dig(`@${address}`, "+time=1", "_service", "TXT");
        return data.length > 0 ? JSON.parse(data[0]) : "nobody";
      }),
    );
  }
}
