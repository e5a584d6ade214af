// Installs and builds whatever is missing or out of date, so that one command serves a fresh clone.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

process.chdir(join(import.meta.dirname, ".."));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(...args) {
  const { status } = spawnSync("npm", args, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(1);
}

const installedAt = changedAt("node_modules/.package-lock.json");
if (installedAt < changedAt("package-lock.json") || !changedAt("node_modules/typescript")) {
  npm("ci", "--include=dev", "--no-audit", "--no-fund");
}

const sources = ["src", "native", "web"].flatMap((folder) =>
  readdirSync(folder, { recursive: true })
    .filter((path) => !path.endsWith(".node"))
    .map((path) => join(folder, path)),
);
const builtAt = changedAt("dist/bin/hearth.js");
if ([...sources, "tsconfig.json"].some((path) => changedAt(path) > builtAt)) {
  npm("run", "build");
}
