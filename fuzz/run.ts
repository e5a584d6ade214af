// npx tsx fuzz/run.ts [--seconds N] [AREA or TARGET]...    See docs/fuzzing.md.
import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { buildSync } from "esbuild";
import { AREAS, TARGETS } from "./table.js";
import { seedsOf, type Targets } from "./target.js";
import { jazzer, nativeHarness, quit } from "./tools.js";

const WORK = resolve("fuzz/work");

const { values, positionals } = parseArgs({
  options: { seconds: { type: "string", default: "60" } },
  allowPositionals: true,
});
const isWanted = (name: string): boolean => positionals.length === 0 || positionals.includes(name);

function corpusOf(area: string, seeds: readonly Buffer[]): string {
  const corpus = join(WORK, "corpus", area);
  mkdirSync(corpus, { recursive: true });
  seeds.forEach((seed, index) => writeFileSync(join(corpus, `seed-${index}`), seed));
  return corpus;
}

/** Runs libFuzzer, and prints its last word on executions and coverage. */
function libFuzzer(area: string, command: string, args: readonly string[]): void {
  const limits = ["-max_len=4096", "-timeout=10", "-rss_limit_mb=1024"];
  const run = [`-max_total_time=${values.seconds}`, `-artifact_prefix=${WORK}/faults/${area}-`];
  const { status, stderr } = spawnSync(command, [...args, ...limits, ...run], {
    encoding: "utf8",
    maxBuffer: Infinity,
  });
  console.log(
    `${area}: ${status === 0 ? /^#\d+\s+DONE.*/m.exec(stderr)?.[0] : stderr.slice(-4000)}`,
  );
  if (status !== 0) process.exitCode = 1;
}

function fuzzArea(area: string, targets: Targets, chosen: readonly string[]): void {
  const [bundle, runs] = [join(WORK, `${area}.cjs`), join(WORK, "runs")];
  const contents = `import { driver } from "./driver.js";
    import { targets } from "./targets/${area}.js";
    export const fuzz = driver(targets, ${JSON.stringify(chosen)}, ${JSON.stringify(WORK)});`;
  buildSync({
    stdin: { contents, resolveDir: resolve("fuzz") },
    outfile: bundle,
    bundle: true,
    platform: "node",
    packages: "external",
    define: { "import.meta.url": JSON.stringify(pathToFileURL("dist/daemon/daemon.js")) },
    logLevel: "error",
  });
  const seeds = Object.values(targets).flatMap((target, index) =>
    seedsOf(target).map((seed) => Buffer.concat([Buffer.of(index), seed])),
  );
  rmSync(runs, { force: true });
  const options = ["--disable_bug_detectors=.*", area === "home" ? "--timeout=10000" : "--sync"];
  libFuzzer(area, jazzer(), [bundle, corpusOf(area, seeds), ...options, "--"]);
  if (existsSync(runs)) console.log(`  ${readFileSync(runs, "utf8").replaceAll(",", ", ")}`);
}

const NATIVE = { counter: TARGETS.request ? seedsOf(TARGETS.request) : [], shelf: [] };
const names = [AREAS, TARGETS, NATIVE].flatMap(Object.keys);
if (!positionals.every((name) => names.includes(name))) quit(`Choose among: ${names.join(" ")}`);
if (!/^[1-9]\d*$/.test(values.seconds)) quit("--seconds takes a whole number above zero.");

mkdirSync(join(WORK, "faults"), { recursive: true });
for (const [area, targets] of Object.entries(AREAS)) {
  const chosen = Object.keys(targets).filter((name) => isWanted(area) || isWanted(name));
  if (chosen.length > 0) fuzzArea(area, targets, chosen);
}
for (const [name, seeds] of Object.entries(NATIVE))
  if (isWanted(name)) libFuzzer(name, nativeHarness(name, WORK), [corpusOf(name, seeds)]);

const faults = readdirSync(join(WORK, "faults")).filter((file) => !file.endsWith(".txt"));
for (const file of faults) console.log(`Fault: fuzz/work/faults/${file}`);
if (faults.length > 0) process.exitCode = 1;
