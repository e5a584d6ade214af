// Builds the library, the addon, the dashboard and the command. Progress goes to standard error.
// Arguments go to tsc.
import { spawnSync } from "node:child_process";
import { chmodSync, copyFileSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { build } from "esbuild";
import { listWhatShips } from "./shipped.js";

process.chdir(join(import.meta.dirname, ".."));
rmSync("dist", { recursive: true, force: true });
for (const command of [
  ["node_modules/typescript/bin/tsc", ...process.argv.slice(2)],
  ["native/build.js"],
  ["scripts/build-web.js"],
]) {
  const { status } = spawnSync(process.execPath, command, { stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(1);
}

// Loading hundreds of small modules would take most of the start-up time.
// So the command is bundled, in chunks that each subcommand loads only if it needs them.
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const bundling = {
  outdir: "dist/bin",
  bundle: true,
  splitting: true,
  // V8 keeps the text, at two bytes a character if one comment has a "§".
  minifyWhitespace: true,
  lineLimit: 160,
  format: "esm",
  platform: "node",
  external: Object.keys(dependencies).filter((name) => name !== "zod"),
};
const { metafile } = await build({
  ...bundling,
  entryPoints: { commands: "dist/cli/main.js", "self-sign": "dist/daemon/self-sign.js" },
  metafile: true,
});
const packageOf = (file) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? [];
for (const name of new Set(Object.keys(metafile.inputs).flatMap(packageOf))) {
  copyFileSync(`node_modules/${name}/LICENSE`, `dist/bin/${basename(name)}.LICENSE`);
}

// Sharing with every other subcommand cuts the daemon into a hundred chunks, which load slowly.
const withoutOtherCommands = {
  name: "without other commands",
  setup(builder) {
    builder.onResolve({ filter: /^\./ }, ({ kind, importer, path }) => {
      const isAction = kind === "dynamic-import" && importer.endsWith("-commands.js");
      return isAction && path !== "./up.js" ? { external: true } : undefined;
    });
  },
};
await build({
  ...bundling,
  entryPoints: { "up-only": "dist/cli/main.js" },
  plugins: [withoutOtherCommands],
});

await listWhatShips();
// Last, since its date says when the build was finished.
writeFileSync("dist/bin/hearth.js", readFileSync("scripts/launcher.js"));
chmodSync("dist/bin/hearth.js", 0o755);
