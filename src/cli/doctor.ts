import { groupBy } from "../core/collections.js";
import { diagnose } from "../daemon/diagnose.js";
import { plainLog } from "../daemon/log.js";
import type { Report } from "../doctor/report.js";
import { systemPlatform } from "../net/system.js";
import { EXIT, type ReportFlags } from "./flags.js";
import { count, print, printJson } from "./output.js";

export async function doctor(flags: ReportFlags): Promise<void> {
  const report = await diagnose(flags, systemPlatform(plainLog));
  if (flags.json) printJson(report);
  else print(describe(report));
  // The connection to a daemon that hangs would keep this process too.
  process.stdout.write("", () => process.exit(report.ok ? EXIT.success : EXIT.failure));
}

function describe({ running, findings, skipped, passed }: Report): string[] {
  const problems = findings.filter(({ severity }) => severity === "problem").length;
  const tally = `${count(problems, "problem")} and ${count(findings.length - problems, "warning")}`;
  const unmade = groupBy(skipped, ({ reason }) => reason).map(
    (same) => `  ${same.map(({ check }) => check).join(", ")}: ${same[0].reason}`,
  );
  const isAbsent = !running && passed.includes("daemon");
  const fine = passed.filter((check) => check !== "daemon" || running);
  return [
    ...findings.flatMap(({ severity, id, summary, advice }) => [
      `${severity.toUpperCase()} ${id}`,
      `  ${summary}`,
      `  ${advice}`,
      "",
    ]),
    ...(unmade.length > 0 ? ["Not checked", ...unmade, ""] : []),
    ...(fine.length > 0 ? [`In order: ${fine.join(", ")}.`] : []),
    `Found ${findings.length > 0 ? tally : "nothing wrong"}.${isAbsent ? " No Hearth is running with this state folder." : ""}`,
  ];
}
