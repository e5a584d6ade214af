import { chmodSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { completionScript } from "../../src/cli/completion/scripts.js";
import { describeIfAvailable } from "../support/needs.js";
import { run, Running } from "../support/process.js";
import { lackingTools, PYTHON } from "../support/tools.js";
import { hearth, scratch, started } from "./loopback.js";

const SHELLS = [
  ["bash", "bash --norc", "source ../_hearth"],
  ["zsh", "zsh -f", "autoload compinit; compinit -u -D; source ../_hearth"],
  ["zsh", "zsh -f", "fpath+=(${PWD:h}); autoload compinit; compinit -u -D"],
  ["fish", "fish --private", "source ../_hearth"],
];

/** What is typed before the tab, and what the command then gets. */
const LINES = {
  resto: "restore",
  "farm pl": "farm plan",
  "--state-dir farm trust rev": "--state-dir farm trust revoke",
  "--config=x farm pl": "--config=x farm plan",
  "up --upst": "up --upstream",
  "status --upst": "status --upst",
  "farm status --js": "farm status --json",
  "provider --tls": "provider --tls-port",
  "trust-anchor --format dn": "trust-anchor --format dnskey",
  "trust-anchor --format=b": "trust-anchor --format=bind",
  "completion z": "completion zsh",
  "up --link lo --upst": "up --link lo --upstream",
  "restore my": "restore my file.tar.gz",
  "up --config my": "up --config my file.tar.gz",
  "up --port my": "up --port my",
  "up --state-dir fo": "up --state-dir folder",
};

describeIfAvailable("completion", lackingTools("bash", "zsh", "fish", PYTHON), () => {
  async function complete(shell: string, setup: string, script: string, lines: string[]) {
    scratch.write("_hearth", script);
    scratch.write("work/my file.tar.gz", "");
    scratch.write("work/folder/file", "");
    chmodSync(scratch.write("bin/hearth", '#!/bin/sh\necho "<<$*>>"'), 0o755);
    // Without this folder, fish would begin to read every manual page.
    scratch.write(".local/share/fish/generated_completions/.keep", "");
    const typist = new Running(
      [
        PYTHON,
        join(import.meta.dirname, "complete.py"),
        setup,
        JSON.stringify(lines),
        ...shell.split(" "),
      ],
      {
        cwd: scratch.path("work"),
        env: {
          HOME: scratch.dir,
          TERM: "xterm",
          PATH: `${scratch.path("bin")}:${process.env.PATH}`,
        },
      },
    );
    started.push(typist);
    expect(await typist.exited, typist.stderr).toBe(0);
    return JSON.parse(typist.stdout).map((line: string) => line.replace(/\/$/, ""));
  }

  test.each(SHELLS)(
    "a tab in %s (%s; %s) completes commands, flags and values",
    async (name, shell, setup) => {
      const { stdout } = await hearth("completion", name);
      expect(await complete(shell, setup, stdout, Object.keys(LINES))).toEqual(
        Object.values(LINES),
      );
    },
  );

  test.each(SHELLS)(
    "in %s (%s; %s) a new command needs no more work, whatever its description holds",
    async (name, shell, setup) => {
      const program = new Command("hearth");
      program
        .command("novel")
        .description('it\'s `$(odd)`: "100%" \\')
        .option("--link <interface>");
      const script = completionScript(name as never, program);
      expect(await complete(shell, setup, script, ["no", "novel --li"])).toEqual([
        "novel",
        "novel --link",
      ]);
    },
  );

  test("fish offers the machine's interfaces for a link", async () => {
    const file = scratch.write("hearth.fish", (await hearth("completion", "fish")).stdout);
    const { stdout } = await run([
      "fish",
      "-Nc",
      `source ${file}; complete -C "hearth up --link "`,
    ]);
    expect(stdout).toMatch(/^lo\b/m);
  });
});

test("an unknown shell is wrong usage", async () => {
  expect(await hearth("completion", "csh")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("bash, zsh, fish"),
  });
});
