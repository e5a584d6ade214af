/** strongSwan in a lab host, with ESP in user space. */
import type { Running } from "../support/process.js";
import type { Host } from "./lab.js";

const CHARON = "/usr/lib/ipsec/charon";

/** What `labLacks` is to be asked for. */
export const STRONGSWAN = ["swanctl"];

/** kernel-libipsec has to come before kernel-netlink, or the kernel's ESP is used. */
const PLUGINS = "random nonce openssl kdf kernel-libipsec kernel-netlink socket-default vici attr";

let started = 0;

export class Charon {
  private constructor(
    readonly host: Host,
    readonly daemon: Running,
    private readonly folder: string,
  ) {}

  /**
   * @param swanctl The text of a swanctl.conf, which is loaded.
   * @param settings More for the `charon` section of strongswan.conf.
   */
  static async start(host: Host, swanctl: string, settings = "") {
    const { scratch } = host.lab;
    const folder = `charon-${++started}`;
    const conf = scratch.write(
      `${folder}/strongswan.conf`,
      `charon {
        load = ${PLUGINS}
        plugins {
          vici { socket = unix://${scratch.path(`${folder}/vici`)} }
        }
        filelog {
          stderr {
            default = 1
            flush_line = yes
          }
        }
        ${settings}
      }
      swanctl { load = random }`.replace(/\{ (.*) \}/g, "{\n$1\n}"),
    );
    // Its pid file has a fixed place. "ip netns exec" has given it mounts of its own.
    const script = `mount -t tmpfs charon /run && STRONGSWAN_CONF=${conf} exec ${CHARON}`;
    const charon = new Charon(host, host.start(["sh", "-ec", script]), folder);
    await charon.daemon.prints(/spawning \d+ worker threads/);
    await charon.load(swanctl);
    return charon;
  }

  /** All that it has logged. */
  get log() {
    return this.daemon.stderr;
  }

  /** Replaces its connections, secrets and pools. */
  async load(swanctl: string) {
    const file = this.host.lab.scratch.write(`${this.folder}/swanctl.conf`, swanctl);
    const { code, stdout, stderr } = await this.swanctl("--load-all", "--clear", "--file", file);
    if (code !== 0) throw new Error(`swanctl cannot load its settings:\n${stdout}${stderr}`);
  }

  swanctl(...args: string[]) {
    const path = (name: string) => this.host.lab.scratch.path(`${this.folder}/${name}`);
    const environment = [`STRONGSWAN_CONF=${path("strongswan.conf")}`, `SWANCTL_DIR=${path("")}`];
    const uri = `unix://${path("vici")}`;
    return this.host.start(["env", ...environment, "swanctl", ...args, "--uri", uri]).result();
  }

  /** Resolves when the Child SA is up, or has failed. */
  initiate(child = "home") {
    return this.swanctl("--initiate", "--child", child, "--timeout", "20");
  }

  async sas() {
    return (await this.swanctl("--list-sas")).stdout;
  }

  stop() {
    return this.daemon.stop();
  }
}
