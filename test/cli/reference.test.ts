/** docs/commands.md against the commands as they are defined. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { expect, test } from "vitest";
import { program } from "../../src/cli/program.js";
import { ROOT } from "../support/process.js";

// Importing main.ts would run a command, so this does what it does before that.
const CLI = join(ROOT, "src/cli");
for (const file of readdirSync(CLI).filter((name) => name.endsWith("-commands.ts"))) {
  for (const [name, define] of Object.entries<() => void>(await import(join(CLI, file))))
    if (name.startsWith("define")) define();
}

const page = readFileSync(join(ROOT, "docs/commands.md"), "utf8");
const [opening, ...sections] = page.split(/^## /m);

/** `hearth away [list]` stands for `hearth away list`. */
const synopses = Array.from(page.matchAll(/`(hearth [^`]*)`/g), ([, text]) =>
  text.replace(/\[([a-z]+)\]/, "$1"),
);

function leavesOf(command: Command, path: string): [string, Command][] {
  if (command.commands.length === 0) return [[path, command]];
  return command.commands.flatMap((each) => leavesOf(each, `${path} ${each.name()}`));
}

const leaves = leavesOf(program, "hearth");
const flagsIn = (text: string) => [...new Set(text.match(/--[a-z][a-z-]*/g))].sort();
const flagsOf = ({ options }: Command) => options.map(({ long }) => long).sort();
const isOf = (path: string, synopsis: string) => `${synopsis} `.startsWith(`${path} `);

test("the opening has the flags that all commands share", () => {
  expect(flagsIn(opening)).toEqual([...flagsOf(program), "--help", "--json"].sort());
});

test.each(leaves)("%s is there, with its flags and no others", (path, command) => {
  const own = synopses.filter((synopsis) => isOf(path, synopsis));
  const rows = sections.find((section) => section.startsWith(`${path}\n`))?.match(/^\| `--[^|]*/gm);
  expect(own).not.toEqual([]);
  expect(flagsIn([...own, ...(rows ?? [])].join(" "))).toEqual(
    flagsOf(command).filter((flag) => flag !== "--json"),
  );
});

test("every command that it names exists", () => {
  const exists = (synopsis: string) =>
    leaves.some(([path]) => isOf(path, synopsis) || isOf(synopsis, path));
  expect(synopses.filter((synopsis) => !exists(synopsis))).toEqual(["hearth --version"]);
});
