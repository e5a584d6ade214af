// What a checkout lacks, and the npm commands that supply it.
import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";

process.chdir(join(import.meta.dirname, ".."));

const changedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

function npm(...args) {
  // An npm that runs this script hands its own flags down, and these were not meant for the checkout.
  const foreign = /^npm_config_(global|location|prefix|dry_run|omit|allow_scripts)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([key]) => !foreign.test(key)));
  const { status } = spawnSync("npm", args, { env, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(1);
}

export const hasBuildTools = () => changedAt("node_modules/typescript") > 0;

export const hasLockChanged = () =>
  changedAt("node_modules/.package-lock.json") < changedAt("package-lock.json");

export function install(...flags) {
  npm("ci", "--include=dev", "--no-audit", "--no-fund", ...flags);
}

export function buildIfStale(...flags) {
  const sources = ["src", "native", "web", "scripts"].flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      .filter((path) => !path.endsWith(".node"))
      .map((path) => join(folder, path)),
  );
  const builtAt = changedAt("dist/bin/hearth.js");
  if ([...sources, "tsconfig.json"].some((path) => changedAt(path) > builtAt)) {
    npm("run", "build", "--", ...flags);
  }
}
