// Compiles the addon against the headers that came with this Node. It needs only a C compiler.
// A failure is fatal only with --strict: Hearth can run on Node's own sockets.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, renameSync } from "node:fs";
import { dirname, join } from "node:path";

function build() {
  if (process.platform !== "linux") return "it is written for Linux";

  const prefixes = [process.env.npm_config_nodedir, dirname(dirname(process.execPath)), "/usr"];
  const headers = prefixes
    .filter(Boolean)
    .map((prefix) => join(prefix, "include", "node"))
    .find((folder) => existsSync(join(folder, "node_api.h")));
  if (!headers) return "Node's headers are missing (on Debian, install libnode-dev)";

  const compiler = process.env.CC ?? "cc";
  const here = (file) => join(import.meta.dirname, file);
  const sources = readdirSync(import.meta.dirname)
    .filter((file) => file.endsWith(".c"))
    .map(here);
  const addon = here("syscalls.node");
  const flags = ["-std=c11", "-O2", "-Wall", "-Wextra", "-shared", "-fPIC", "-pthread"];
  flags.push("-fvisibility=hidden", `-I${headers}`, ...(process.env.CFLAGS?.match(/\S+/g) ?? []));
  const { error, status } = spawnSync(compiler, [...flags, ...sources, "-o", `${addon}.new`], {
    stdio: ["ignore", 2, 2],
  });
  if (error)
    return `there is no C compiler named ${compiler} (on Debian, install gcc and libc6-dev)`;
  if (status !== 0) return "it did not compile (on Debian, it needs libc6-dev)";

  // A running daemon has the old file mapped, so it is replaced and not written over.
  renameSync(`${addon}.new`, addon);
}

const obstacle = build();
if (obstacle) {
  console.error(`Hearth's native addon was not built: ${obstacle}.`);
  console.error("Hearth will use Node's own sockets. To try again: hearth rebuild");
  if (process.argv.includes("--strict")) process.exitCode = 1;
}
