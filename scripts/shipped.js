// Keeps out of the package those of tsc's files that only the bundled command was made from.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { build } from "esbuild";

async function modulesReachedFrom(entryPoints) {
  const { metafile } = await build({
    entryPoints,
    outdir: "dist",
    bundle: true,
    write: false,
    metafile: true,
    format: "esm",
    platform: "node",
    packages: "external",
  });
  return Object.keys(metafile.inputs).filter((file) => file.startsWith("dist/"));
}

function typesReachedFrom(entryPoints) {
  const files = new Set(entryPoints.map((file) => join(file)));
  for (const file of files) {
    for (const [, path] of readFileSync(file, "utf8").matchAll(/"(\.\.?\/[^"]+)\.js"/g)) {
      files.add(join(dirname(file), `${path}.d.ts`));
    }
  }
  return files;
}

export async function listWhatShips() {
  const entries = Object.values(JSON.parse(readFileSync("package.json", "utf8")).exports);
  const kept = [
    ...(await modulesReachedFrom(entries.map((entry) => entry.default))),
    ...typesReachedFrom(entries.map((entry) => entry.types)),
  ].map((file) => `!/${relative("dist", file)}`);
  const rules = ["*.js", "*.d.ts", "!/bin/*.js", "!/web/**/*.js", ...kept];
  writeFileSync("dist/.npmignore", `${rules.join("\n")}\n`);
}
