/**
 * Runs each test file in a network namespace of its own. Daemons on one loopback would hear each
 * other's mDNS, and contend for ports.
 */
import { fork, spawnSync } from "node:child_process";
import { ForksPoolWorker } from "vitest/node";

const UNSHARE = ["--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"];

export const mayIsolate = spawnSync("unshare", [...UNSHARE, "true"]).status === 0;

class IsolatedWorker extends ForksPoolWorker {
  override start() {
    // Vitest has no option for the program to fork, but keeps a child that is there already.
    this["_fork"] ??= fork(this.entrypoint, {
      execPath: "unshare",
      execArgv: [...UNSHARE, process.execPath, ...this.execArgv],
      env: this.env,
      stdio: "pipe",
      serialization: "advanced",
    });
    return super.start();
  }
}

export const ownLoopback = {
  name: "own loopback",
  createPoolWorker: (options) => new IsolatedWorker(options),
};
