// Builds dist/ and the addon. Progress goes to standard error, which leaves results on their own.
import { spawnSync } from "node:child_process";
import { chmodSync, rmSync } from "node:fs";
import { join } from "node:path";

process.chdir(join(import.meta.dirname, ".."));
rmSync("dist", { recursive: true, force: true });
for (const script of ["node_modules/typescript/bin/tsc", "native/build.js"]) {
  const { status } = spawnSync(process.execPath, [script], { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(1);
}
chmodSync("dist/cli/main.js", 0o755);
