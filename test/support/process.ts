import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

export const ROOT = join(import.meta.dirname, "../..");

/** The built command. */
export const HEARTH = [process.execPath, join(ROOT, "dist/bin/hearth.js")];

/** A program that has been started, and all that it has printed. */
export class Running {
  stdout = "";
  stderr = "";
  readonly child;
  readonly exited: Promise<number | null>;
  #isOver = false;

  constructor([program, ...args]: string[], options = {}) {
    this.child = spawn(program, args, options);
    this.child.stdout.setEncoding("utf8").on("data", (text) => (this.stdout += text));
    this.child.stderr.setEncoding("utf8").on("data", (text) => (this.stderr += text));
    this.child.stdin.on("error", () => {});
    this.exited = once(this.child, "close").then(([code]) => {
      this.#isOver = true;
      return code;
    });
  }

  get pid() {
    return this.child.pid;
  }

  /** Waits for a pattern on either stream. */
  async prints(pattern: RegExp) {
    const deadline = performance.now() + 30_000;
    for (;;) {
      const match = pattern.exec(this.stdout + this.stderr);
      if (match) return match;
      if (this.#isOver || performance.now() > deadline) {
        throw new Error(`Never printed ${pattern}:\n${this.stdout}${this.stderr}`);
      }
      await sleep(5);
    }
  }

  signal(name: NodeJS.Signals) {
    if (!this.#isOver) process.kill(this.pid, name);
  }

  async stop(name: NodeJS.Signals = "SIGTERM") {
    this.signal(name);
    return this.exited;
  }

  async result() {
    const code = await this.exited;
    return { code, stdout: this.stdout, stderr: this.stderr };
  }
}

export function run(command: string[], options = {}) {
  return new Running(command, options).result();
}

/** A temporary folder. */
export class Scratch {
  readonly dir = mkdtempSync(join(tmpdir(), "hearth-"));

  path(name: string) {
    return join(this.dir, name);
  }

  write(name: string, content: string | Uint8Array) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
    return this.path(name);
  }

  remove() {
    rmSync(this.dir, { recursive: true, force: true });
  }
}
