/**
 * Nodes on one switch, each with the service address. The balancer is the client's own routing:
 * what it sends from 10.1.0.N goes to node N, and replies come straight back from any node.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Running } from "../support/process.js";
import {
  INTERNET_PREFIX,
  INTERNET_TOOLS,
  type Internet,
  startInternet,
  type ZoneDescription,
} from "./internet.js";
import { type Host, Lab } from "./lab.js";
import { LabRouter } from "./routers.js";

export const FARM_TOOLS = [...INTERNET_TOOLS, "etcd", "unbound", "dnsperf"];
export const SERVICE = "10.53.53.53";
export const ETCD = "10.0.0.3";

export interface NodeTerms {
  secret?: string;
  /** In place of the line that names etcd. */
  etcd?: string;
  /** More lines for `[farm]`. */
  more?: string;
  sockets?: "native" | "portable";
}

export class LabFarm {
  client: Host;
  outside: Host;
  keeper: Host;
  internet: Internet;
  etcd: Running;
  readonly nodes: LabRouter[] = [];

  constructor(readonly lab: Lab) {}

  static async build(size: number, zones: Record<string, ZoneDescription>) {
    const farm = new LabFarm(await Lab.open());
    farm.client = await farm.lab.addHost("client");
    farm.client.resolver = SERVICE;
    await farm.client.sh(`
      ip link add rack up type bridge
      ip address add 10.0.0.1/24 dev rack
      # A switch is no firewall, and its senders would pay for one.
      echo 0 > /proc/sys/net/bridge/bridge-nf-call-iptables || true`);
    [farm.outside, farm.keeper] = [await farm.#plug("outside", 2), await farm.#plug("keeper", 3)];
    for (let n = 0; n < size; n++) {
      const host = await farm.#plug(`node${n}`, 10 + n);
      await host.sh(`
        ip address add ${SERVICE}/32 dev lo
        ip route add 10.1.0.0/24 via 10.0.0.1
        ip route add ${INTERNET_PREFIX} via 10.0.0.2`);
      await farm.client.sh(`
        ip address add ${farm.sourceFor(n)}/32 dev lo
        ip route add ${SERVICE} via 10.0.0.${10 + n} table ${100 + n}
        ip rule add from ${farm.sourceFor(n)} table ${100 + n}`);
      farm.nodes.push(new LabRouter(host));
    }
    farm.internet = await startInternet(farm.outside, { "example.": {}, ...zones });
    return farm;
  }

  sourceFor(n: number) {
    return `10.1.0.${1 + n}`;
  }

  dig(n: number, ...args: string[]) {
    return this.client.dig("-b", this.sourceFor(n), ...args);
  }

  /** With the same data as before, if it has run before. */
  async startEtcd(scheme = "http", ...flags: string[]) {
    const urls = `${scheme}://${ETCD}:2379`;
    this.etcd = this.keeper.start([
      ...[
        "etcd",
        "--data-dir",
        `/run/etcd-${scheme}`,
        "--listen-peer-urls",
        "http://127.0.0.1:2380",
      ],
      ...["--listen-client-urls", urls, "--advertise-client-urls", urls, ...flags],
    ]);
    await this.etcd.prints(/ready to serve client requests/);
  }

  async startNode(n: number, terms: NodeTerms = {}) {
    const {
      secret = "the secret of the lab's farm",
      etcd = `etcd = ["http://${ETCD}:2379"]`,
      more = "",
      sockets = "native",
    } = terms;
    const node = this.nodes[n];
    node.configure(`
      [dns]
      allow = ["10.1.0.0/24"]
      [resolver]
      mode = "recursive"
      trust-anchors = "${this.internet.anchorsFile}"
      root-hints = "${this.internet.hintsFile}"
      cache-size = 128
      [farm]
      address = "10.0.0.${10 + n}"
      service-address = "${SERVICE}"
      secret = "${secret}"
      ${etcd}
      ${more}`);
    await node.start(["farm", "node"], sockets);
    return node.daemon;
  }

  /** Frees the nodes' ports and etcd's, in whatever state an earlier test has left them. */
  async stopEverything() {
    await Promise.all(this.nodes.map(({ daemon }) => daemon?.stop()));
    await this.etcd.stop();
  }

  /** One worker, with room for every name, and nothing logged or limited. */
  async startUnbound(n: number) {
    const config = this.lab.scratch.write(
      `unbound${n}.conf`,
      `server:
        interface: ${SERVICE}
        access-control: 10.1.0.0/24 allow
        username: ""
        chroot: ""
        pidfile: ""
        use-syslog: no
        do-ip6: no
        num-threads: 1
        so-rcvbuf: 1m
        msg-cache-size: 64m
        rrset-cache-size: 128m
        minimal-responses: yes
        rrset-roundrobin: no
        trust-anchor-file: "${this.internet.anchorsFile}"
        root-hints: "${this.internet.hintsFile}"\n`,
    );
    const unbound = this.nodes[n].host.start(["unbound", "-d", "-c", config]);
    await unbound.prints(/start of service/);
    return unbound;
  }

  /** Waits until each of these has all the others as active members, by its log. */
  async untilTogether(...numbers: number[]) {
    for (const deadline = performance.now() + 45_000; ; await sleep(10)) {
      const hasMet = (n: number, other: number) =>
        this.nodes[n].daemon.stderr
          .match(new RegExp(`Node node${other} [^"]*`, "g"))
          ?.at(-1)
          .endsWith("is in the farm.");
      if (numbers.every((n) => numbers.every((other) => other === n || hasMet(n, other)))) return;
      if (performance.now() > deadline)
        throw new Error(numbers.map((n) => this.nodes[n].daemon.stderr).join("\n"));
    }
  }

  /** dnsperf, through the balancer to one node. With no file it reads its standard input. */
  load(n: number, file: string | undefined, flags: string) {
    const running = this.client.start(
      `dnsperf -s ${SERVICE} -a ${this.sourceFor(n)} -e -b 1024 ${flags}${file ? ` -d ${file}` : ""}`.split(
        " ",
      ),
    );
    const figures = running.result().then(({ stdout }) => {
      const figure = (label: string) =>
        Number(new RegExp(`${label}\\s+([\\d.]+)`).exec(stdout)?.[1]);
      const [completed, lost] = [figure("Queries completed:"), figure("Queries lost:")];
      const latencyMs = 1000 * figure("Average Latency \\(s\\):");
      return {
        completed,
        lost,
        latencyMs,
        failed: completed - figure("Response codes:\\s+NOERROR"),
      };
    });
    return { running, figures };
  }

  async #plug(name: string, number: number) {
    const host = await this.lab.addHost(name);
    await this.client.sh(`ip link add ${name} master rack up type veth peer eth0 netns ${name}`);
    await host.sh(`ip link set eth0 up; ip address add 10.0.0.${number}/24 dev eth0`);
    await this.client.sh(
      `until bridge link show dev ${name} | grep -q forwarding; do sleep 0.05; done`,
    );
    return host;
  }
}
