// npm runs this after it installs in a checkout, before it packs one, and in its own clone of a git URL.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from "node:fs";
import { join } from "node:path";
import { buildIfStale, hasBuildTools, install } from "./checkout.js";

const { env } = process;
const isNpmsClone = /[\\/]_cacache[\\/]tmp[\\/]git-clone[^\\/]*$/.test(process.cwd());
const isGlobal = env.npm_config_global === "true" || env.npm_config_location === "global";

/**
 * To prepare its clone, npm runs a second `npm install` there, which inherits --global. So that one
 * fetches no build tools, and puts a link to the clone where the package is about to be unpacked.
 * The clone is then deleted, and the package with it, unless the link is a folder again by then.
 *
 * Dependencies that were being unpacked into that folder would be lost too. That is why package.json
 * bundles one: npm unpacks a package that has a bundle before it starts on any other.
 */
function undoLinkToClone() {
  const target = join(env.npm_config_global_prefix, "lib/node_modules", env.npm_package_name);
  if (!existsSync(target) || realpathSync(target) !== process.cwd()) return;
  unlinkSync(target);
  mkdirSync(target);
}

if (isNpmsClone && isGlobal) undoLinkToClone();

if (!hasBuildTools()) {
  if (isNpmsClone) {
    // Nothing runs from the clone, so it has no need to compile SQLite.
    install("--ignore-scripts");
  } else if (!isGlobal && ["ci", "install"].includes(env.npm_command)) {
    console.error('The dev dependencies were left out, so nothing was built. "npm ci" builds.');
    process.exit(0);
  } else install();
}
// Checking types is the linter's job, and on a small machine it is most of the wait.
buildIfStale("--noCheck");
