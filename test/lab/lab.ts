/**
 * Hosts in network namespaces, all inside one sandbox of network, mounts and processes. Nothing
 * can reach the machine's own network, and everything dies with the test that made it.
 */
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { DIG, parseDig } from "../support/dig.js";
import { HEARTH, Running, Scratch } from "../support/process.js";
import { lackingTools } from "../support/tools.js";

const SANDBOX = ["--net", "--mount", "--pid", "--fork", "--kill-child", "--mount-proc"];

export function labLacks(...more: string[]) {
  const tools = ["unshare", "nsenter", "ip", "dig", "avahi-daemon", "dnsmasq", "python:zeroconf"];
  const mayUnshare = () => spawnSync("unshare", [...SANDBOX, "true"]).status === 0;
  return (
    lackingTools(...tools, ...more) ??
    (mayUnshare() ? undefined : "making network namespaces needs root")
  );
}

/** nsenter and unshare each fork once, and it is their child that does the work. */
export function childOf(pid: number) {
  return Number(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim());
}

class LabProcess extends Running {
  override get pid() {
    return childOf(this.child.pid) || this.child.pid;
  }

  /** nsenter stops when its child does, and wakes the child when it is woken itself. */
  override signal(name: NodeJS.Signals) {
    if (name === "SIGCONT") this.child.kill(name);
    else super.signal(name);
  }
}

export class Lab {
  readonly scratch = new Scratch();
  readonly #keeper = new Running([
    "unshare",
    ...SANDBOX,
    "sh",
    "-c",
    "mount -t tmpfs lab /run && echo ready && exec cat",
  ]);

  static async open() {
    const lab = new Lab();
    await lab.#keeper.prints(/ready/);
    return lab;
  }

  start(command: string[]) {
    return new LabProcess([
      "nsenter",
      `--target=${childOf(this.#keeper.pid)}`,
      "--net",
      "--mount",
      "--pid",
      ...command,
    ]);
  }

  async addHost(name: string) {
    await succeed(this.start(["ip", "netns", "add", name]));
    const host = new Host(this, name);
    // Without duplicate address detection an IPv6 address is ready a second sooner.
    await host.sh(
      `for each in all default; do echo 0 > /proc/sys/net/ipv6/conf/$each/accept_dad; done; ip link set lo up`,
    );
    return host;
  }

  async close() {
    this.#keeper.child.stdin.end();
    await this.#keeper.exited;
    this.scratch.remove();
  }
}

async function succeed(running: Running) {
  const { code, stdout, stderr } = await running.result();
  if (code !== 0) throw new Error(`${running.child.spawnargs.join(" ")}\n${stderr}`);
  return stdout;
}

export class Host {
  /** The DNS server that `dig` asks. */
  resolver = "127.0.0.1";

  constructor(
    readonly lab: Lab,
    readonly name: string,
  ) {}

  start(command: string[]) {
    return this.lab.start(["ip", "netns", "exec", this.name, ...command]);
  }

  sh(script: string) {
    return succeed(this.start(["sh", "-ec", script]));
  }

  hearth(...args: string[]) {
    return this.start([...HEARTH, ...args]);
  }

  async dig(...args: string[]) {
    const server = args.some((arg) => arg.startsWith("@")) ? [] : [`@${this.resolver}`];
    return parseDig((await this.start([...DIG, ...server, ...args]).result()).stdout);
  }
}
