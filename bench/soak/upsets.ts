/** What goes wrong during the soak, all of it inside the lab. */
import assert from "node:assert/strict";
import { mkdirSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { House } from "../../test/lab/house.js";
import type { Running } from "../../test/support/process.js";

const SUBNETS = { lan0: 10, iot0: 20, guest0: 30 };
const DISK_SIZE = "16M";

export class Upsets {
  #numbering = 0;

  constructor(
    private readonly house: House,
    private readonly stateDir: string,
  ) {}

  /** One of each, in about 20 s. */
  async round(daemon: Running) {
    for (const link of ["iot0", "lan0"]) {
      await this.house.router.sh(`ip link set ${link} down; sleep 1; ip link set ${link} up`);
      await sleep(1000);
    }
    await this.#renumber();
    await sleep(3000);
    daemon.signal("SIGWINCH");
    await sleep(3000);
    await this.fillDisk();
    await sleep(3000);
    await this.freeDisk();
    daemon.signal("SIGHUP");
    await sleep(6000);
  }

  /** In the lab's own mount namespace: a host's commands each have one that ends with them. */
  async mountDisk() {
    mkdirSync(this.stateDir);
    const mount = ["mount", "-t", "tmpfs", "-o", `size=${DISK_SIZE},mode=700`, "small"];
    const { code, stderr } = await this.house.lab.start([...mount, this.stateDir]).result();
    assert.equal(code, 0, stderr);
  }

  /** The write has to fail. It has a size so that it could never fill a real disk. */
  fillDisk() {
    return this.house.router.sh(`! head -c ${DISK_SIZE} /dev/zero > ${this.stateDir}/ballast`);
  }

  freeDisk() {
    return this.house.router.sh(`rm -f ${this.stateDir}/ballast`);
  }

  /** A new IPv6 prefix on every link, and a new IPv4 subnet for guests. */
  #renumber() {
    const n = ++this.#numbering;
    const steps = Object.entries(SUBNETS).map(
      ([link, subnet]) => `
        ip -6 address flush dev ${link} scope global
        ip address add fd00:0:${n.toString(16)}:${subnet}::1/64 dev ${link}`,
    );
    return this.house.router.sh(`${steps.join("")}
      ip -4 address flush dev guest0
      ip address add 172.16.${n % 256}.1/24 dev guest0`);
  }
}
