/** Two hosts on one wire: a server on one core, and on another the load and the internet. */
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import {
  type Internet,
  INTERNET_PREFIX,
  startInternet,
  type ZoneDescription,
} from "../../test/lab/internet.js";
import type { Host, Lab } from "../../test/lab/lab.js";
import { DIG } from "../../test/support/dig.js";
import { run, type Running } from "../../test/support/process.js";
import { cpuNanoseconds, residentMegabytes } from "../measure.js";
import { percentile } from "../report.js";

export const SERVER = "192.168.10.1";
const LOAD = "192.168.10.2";
const CORES = { load: "0", server: "1" };

export interface Figures {
  cpuMicroseconds: number;
  perSecond: number;
  p99Ms?: number;
  megabytes: number;
  lost: number;
}

export class Rig {
  private constructor(
    readonly lab: Lab,
    readonly internet: Internet,
    private readonly server: Host,
    private readonly load: Host,
  ) {}

  static async build(lab: Lab, zones: Record<string, ZoneDescription>) {
    const [server, load] = [await lab.addHost("server"), await lab.addHost("load")];
    await server.sh(`
      ip link add eth0 up type veth peer eth0 netns load
      ip address add ${SERVER}/24 dev eth0`);
    await load.sh(`ip address add ${LOAD}/24 dev eth0; ip link set eth0 up`);
    await server.sh(`ip route add ${INTERNET_PREFIX} via ${LOAD}`);
    const internet = await startInternet(load, { "example.": {}, ...zones });
    for (const pid of [...internet.servers.values()].flatMap(({ pid }) => withDescendants(pid))) {
      assert.equal((await run(["taskset", "-a", "-p", "-c", CORES.load, String(pid)])).code, 0);
    }
    return new Rig(lab, internet, server, load);
  }

  startServer(command: string[]) {
    return this.server.start(["taskset", "-c", CORES.server, ...command]);
  }

  /** A file of questions, for dnsperf and dig alike. */
  questions(file: string, names: string[]) {
    return this.lab.scratch.write(file, names.map((name) => `${name} A\n`).join(""));
  }

  /** Checks that the server gives these names their address, and says it validated if it should. */
  async check(names: string[], address: string, { isAuthentic }: { isAuthentic: boolean }) {
    const file = this.questions("sample", names);
    const dig = this.load.start([...DIG, "+nocookie", "+dnssec", `@${SERVER}`, "-f", file]);
    const { stdout } = await dig.result();
    const count = (pattern: RegExp) => stdout.match(pattern)?.length ?? 0;
    assert.equal(count(new RegExp(`\\sA\\s${address}$`, "gm")), names.length, "wrong answers");
    if (isAuthentic) assert.equal(count(/flags:[a-z ]* ad\b/g), names.length, "replies lack AD");
  }

  /** Runs dnsperf. Timing each query slows the load, so that is done only when asked for. */
  async drive(
    server: Running,
    file: string,
    flags: string,
    { timeEach = false } = {},
  ): Promise<Figures> {
    const output = this.lab.scratch.path("dnsperf.out");
    const dnsperf = `dnsperf -s ${SERVER} -d ${file} -e -t 2 -b 1024 ${flags} ${timeEach ? "-v" : ""}`;
    const before = cpuNanoseconds(server.pid);
    await this.load.sh(`taskset -c ${CORES.load} ${dnsperf} > ${output}`);
    const spent = cpuNanoseconds(server.pid) - before;

    const text = readFileSync(output, "latin1");
    const figure = (label: string) => Number(new RegExp(`${label}\\s+([\\d.]+)`).exec(text)?.[1]);
    const completed = figure("Queries completed:");
    assert.equal(
      figure("Response codes:\\s+NOERROR"),
      completed,
      /Response codes:.*/.exec(text)?.[0],
    );
    const times = Array.from(
      text.matchAll(/^> NOERROR .* ([\d.]+)$/gm),
      ([, s]) => 1000 * Number(s),
    );
    return {
      cpuMicroseconds: spent / 1000 / completed,
      perSecond: figure("Queries per second:"),
      p99Ms: timeEach ? percentile(times, 0.99) : undefined,
      megabytes: residentMegabytes(server.pid),
      lost: figure("Queries lost:"),
    };
  }
}

function withDescendants(pid: number): number[] {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
  return [pid, ...children.map(Number).flatMap(withDescendants)];
}
