/** `npm run scenarios -- FOLDER|FILE… [--traffic]`: replays each `.rpl` file, and says how it went. */
import { readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { parseArgs } from "node:util";
import { EXCEPTIONS } from "./exceptions.js";
import { replay } from "./replay.js";

const { values, positionals } = parseArgs({
  options: { traffic: { type: "boolean" } },
  allowPositionals: true,
});
const files = positionals
  .flatMap((path) =>
    statSync(path).isDirectory() ? readdirSync(path).map((name) => join(path, name)) : path,
  )
  .filter((file) => file.endsWith(".rpl"));
if (files.length === 0) {
  console.error("Name a folder of .rpl files, or the files themselves.");
  process.exit(2);
}

const counts = { passed: 0, excepted: 0, failed: 0 };
for (const file of files) {
  const name = basename(file, ".rpl");
  const { problems, traffic } = await replay(readFileSync(file, "latin1")).catch((error) => ({
    problems: [error.message],
    traffic: [],
  }));
  const verdict = problems.length === 0 ? "passed" : name in EXCEPTIONS ? "excepted" : "failed";
  counts[verdict]++;
  console.log(
    `${verdict.padEnd(8)} ${name}${verdict === "excepted" ? `: ${EXCEPTIONS[name]}` : ""}`,
  );
  for (const line of [
    ...(verdict === "failed" ? problems : []),
    ...(values.traffic ? traffic : []),
  ])
    console.log(`    ${line}`);
}
console.log(`${counts.passed} passed, ${counts.excepted} excepted, ${counts.failed} failed`);
process.exitCode = counts.failed > 0 ? 1 : 0;
