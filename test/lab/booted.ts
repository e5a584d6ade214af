/** A host of the lab that runs systemd, in a container. */
import { execFileSync } from "node:child_process";
import { accessSync, constants, mkdtempSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT, Running } from "../support/process.js";
import { childOf, Host, labLacks } from "./lab.js";

/** The folder of the cgroup that this process is in. */
function ownCgroup() {
  const [, root] = /^\S+ (\S+) cgroup2 /m.exec(readFileSync("/proc/self/mounts", "utf8"));
  const [, path] = /^0::(.*)/m.exec(readFileSync("/proc/self/cgroup", "utf8"));
  return join(root, path);
}

export function bootLacks(...more: string[]) {
  try {
    accessSync(ownCgroup(), constants.W_OK);
  } catch {
    return "systemd needs a cgroup of version 2 that can be written to";
  }
  return labLacks("systemctl", "setpriv", ...more);
}

export class BootedHost extends Host {
  readonly #cgroup = mkdtempSync(join(ownCgroup(), "hearth-"));
  readonly #container = this.lab.start([
    ...["nsenter", `--net=/run/netns/${this.name}`, join(import.meta.dirname, "boot.sh")],
    ...[this.#cgroup, ROOT, process.execPath],
  ]);

  async booted() {
    await this.#container.prints(/booting/);
    await this.sh("until systemctl is-active systemd-journald; do sleep 0.05; done");
  }

  override start(command: string[]) {
    const systemd = childOf(this.#container.pid);
    const environment = ["env", "-i", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"];
    return new Running(["nsenter", "--all", `--target=${systemd}`, ...environment, ...command]);
  }

  /** Call it once the lab has closed. */
  removeCgroup() {
    execFileSync("find", [this.#cgroup, "-depth", "-type", "d", "-delete"]);
  }
}
