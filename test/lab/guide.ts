/**
 * Follows a page of docs/guides on the lab's hosts. A `console` block is typed at the machines that
 * its prompts name, and has to print the lines that it shows, with `…` for anything. Any other block
 * is a file, whose first line says where it goes. Only systemctl and scp are played here.
 */
import assert from "node:assert/strict";
import { appendFileSync, chmodSync, copyFileSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, vi } from "vitest";
import { HEARTH, ROOT, type Running } from "../support/process.js";
import type { Host } from "./lab.js";

/** These change nothing, so they may be asked again until the network has caught up. */
const ASKS = /^(dig|ping|curl|ip -|hearth (status|hosts|public|away$|farm status))/;
/** These are left running, as in another terminal. */
const STAYS = /^(etcd|hearth (pair|connect|register))/;

const PATIENCE = { timeout: 40_000, interval: 250 };

const PEERS = {
  dnsmasq: { command: "dnsmasq --no-daemon --no-ping", ready: /started, version/ },
  "avahi-daemon": {
    command:
      "sh -ec 'mount -t tmpfs avahi /run; exec avahi-daemon --no-drop-root --no-chroot --no-rlimits'",
    ready: /Server startup complete/,
  },
};

/** A host with a name, an /etc, a /var/lib and a working folder of its own. */
export class Machine {
  readonly units = new Map<string, Running>();

  constructor(
    readonly name: string,
    readonly host: Host,
  ) {
    this.write(
      "/etc/passwd",
      "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:\navahi:x:70:70::/:\n",
    );
    this.write("/etc/group", "root:x:0:\navahi:x:70:\nhearth:x:10053:\n");
    this.write("/etc/hosts", "127.0.0.1 localhost\n");
    this.write("/etc/resolv.conf", `nameserver ${host.resolver}\n`);
    for (const folder of ["/var/lib/misc", "/etc/dnsmasq.d", "/root"])
      this.write(`${folder}/.keep`, "");
    const launcher = `#!/bin/sh\nexec ${HEARTH.join(" ")} "$@"\n`;
    chmodSync(this.write("/bin/hearth", launcher), 0o755);
  }

  path(file: string) {
    return this.host.lab.scratch.path(this.#place(file));
  }

  write(file: string, text: string) {
    return this.host.lab.scratch.write(this.#place(file), text);
  }

  type(command: string) {
    const script = `hostname ${this.name}; cd "$0/root"
      mount --bind "$0/var/lib" /var/lib; mount --bind "$0/etc" /etc
      exec env -i PATH="$0/bin:$PATH" HOME="$0/root" sh -c "$1"`;
    return this.host.start(["unshare", "--uts", "sh", "-ec", script, this.path("/"), command]);
  }

  /** Runs a unit's own commands, though as root and unconfined. */
  async systemctl(verb: string, unit: string) {
    if (verb === "reload") {
      expect(await this.type("hearth check").result()).toMatchObject({ code: 0 });
      const daemon = this.units.get(unit);
      daemon.stderr = "";
      daemon.signal("SIGHUP");
      await daemon.prints(/reloaded/i);
    }
    if (["stop", "disable", "restart"].includes(verb)) await this.units.get(unit).stop();
    if (["start", "enable", "restart"].includes(verb)) {
      const { command, ready } = PEERS[unit] ?? packaged(unit);
      this.units.set(unit, this.type(`exec ${command}`));
      await this.units.get(unit).prints(ready);
    }
  }

  #place(file: string) {
    return join("machines", this.name, resolve("/root", file));
  }
}

function packaged(unit: string) {
  const text = readFileSync(join(ROOT, `packaging/${unit}.service`), "utf8");
  return { command: /^ExecStart=(.*)/m.exec(text)[1], ready: /Try: |need these records/ };
}

export class Guide {
  readonly machines: Record<string, Machine> = {};
  /** What the reader is to fill in, and what the lab has to do otherwise. */
  readonly swaps = new Map<string | RegExp, string>();
  /** What the reader does at some words of the page, before the block that follows them. */
  readonly cues = new Map<RegExp, () => unknown>();
  /** All that the commands have printed. */
  printed = "";
  readonly #steps: string[];
  #next = 1;

  constructor(page: string, hosts: Record<string, Host>) {
    const text = readFileSync(join(ROOT, `docs/guides/${page}.md`), "utf8");
    this.#steps = text.split(/^## (?=\d+\. )/m);
    for (const [name, host] of Object.entries(hosts)) this.machines[name] = new Machine(name, host);
  }

  /** Does the steps that are left, up to and with this one. */
  async follow(last = this.#steps.length - 1) {
    for (; this.#next <= last; this.#next++) {
      const step = this.#steps[this.#next];
      expect(step).toMatch(new RegExp(`^${this.#next}\\. [^]*\\bcheck\\b`, "i"));
      for (const [, words, kind, shown] of step.matchAll(/([^]*?)^```(\w*)\n([^]*?)^```/gm)) {
        for (const [cue, act] of this.cues) if (cue.test(words)) await act();
        await this.#take(kind, shown);
      }
    }
  }

  async #take(kind: string, shown: string) {
    const text = [...this.swaps].reduce((all, [from, to]) => all.replaceAll(from, to), shown);
    if (kind === "console") return this.#converse(text);
    const [, adds, file, name] = /^# (Add to )?(\/\S+) on (\w+)\n/.exec(text);
    if (adds) appendFileSync(this.machines[name].path(file), text);
    else this.machines[name].write(file, text);
  }

  async #converse(block: string) {
    const staying: Promise<unknown>[] = [];
    for (const exchange of block.split(/^(?=\w+[#$] )/m)) {
      const [, name, command, shown] = /^(\w+)[#$] (.*)\n([^]*)/.exec(exchange);
      const [machine, wanted] = [this.machines[name], patternOf(shown)];
      const [program, ...words] = command.split(" ");
      if (program === "systemctl") await machine.systemctl(words[0], words.at(-1));
      else if (program === "scp") {
        const [other, file] = words[1].split(":");
        copyFileSync(machine.path(words[0]), this.machines[other].path(file));
      } else if (STAYS.test(command)) staying.push(machine.type(command).prints(wanted));
      else {
        const attempt = async () => {
          const { code, stdout, stderr } = await machine.type(command).result();
          this.printed += stdout;
          assert(
            code === 0 && wanted.test(stdout + stderr),
            `The guide has\n${exchange}but it exits with ${code}, after\n${stdout}${stderr}`,
          );
        };
        await (ASKS.test(command) ? vi.waitFor(attempt, PATIENCE) : attempt());
      }
    }
    await Promise.all(staying);
  }
}

/** Whole lines, in order, with any spacing, and any others between them. */
function patternOf(shown: string) {
  const lines = shown
    .split("\n")
    .filter(Boolean)
    .map((line) =>
      line
        .trim()
        .replace(/[.*+?^${}()|[\]\\]/g, "\\$&")
        .replace(/ *… */g, ".*")
        .replace(/\s+/g, "[ \\t]+"),
    );
  return new RegExp(lines.map((line) => `^[ \\t]*${line}[ \\t]*$`).join("[^]*"), "m");
}
