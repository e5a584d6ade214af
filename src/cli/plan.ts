import { writeFileSync } from "node:fs";
import { basename } from "node:path";
import { USUAL_TUNING } from "../config/farm-schema.js";
import { printable } from "../core/bytes.js";
import { Failure, InputError, messageOf } from "../core/errors.js";
import { writeLine } from "../daemon/log.js";
import { Name } from "../dns/name.js";
import { COSTS } from "../plan/costs.js";
import { makePlan, type Wishes } from "../plan/plan.js";
import { pageOf, summaryOf, tableOf } from "../plan/report.js";
import { checkThesis } from "../plan/thesis.js";
import { type Flaw, TraceReader } from "../plan/trace-reader.js";
import { TraceBuilder } from "../plan/trace.js";
import { zipfRanks } from "../plan/zipf.js";
import type { ReportFlags } from "./flags.js";
import { print, printJson, table } from "./output.js";
import { Progress } from "./progress.js";
import { chunksOf } from "./trace-file.js";

export interface PlanFlags extends ReportFlags {
  readonly zipf?: boolean;
  readonly thesis?: boolean;
  readonly queries: number;
  readonly names: number;
  readonly exponent?: number;
  readonly seed: number;
  readonly nodes: number;
  readonly rate?: number;
  readonly ttl: number;
  readonly port: number;
  readonly head?: number;
  readonly headEach?: number;
  readonly replicas?: number;
  readonly costs: keyof typeof COSTS;
  readonly hitCost?: number;
  readonly resolutionCost?: number;
  /** In percent. */
  readonly nodeCpu: number;
  readonly html?: string;
}

/** The rest are only counted. */
const MAX_FLAWS_SHOWN = 100;

interface Reading {
  readonly flaws: Flaw[];
  flawed: number;
  others: number;
}

export async function planCommand(file: string | undefined, flags: PlanFlags): Promise<void> {
  if (flags.thesis) {
    showThesis(flags);
    return;
  }
  const progress = new Progress();
  try {
    const builder = new TraceBuilder();
    const reading =
      file === undefined
        ? makeUp(builder, flags, progress)
        : await read(builder, file, flags, progress);
    const trace = builder.finish({ rate: flags.rate, ttlSeconds: flags.ttl });
    const plan = makePlan(trace, wishesOf(flags), (done) => progress.show("Replaying", done));
    progress.clear();
    if (flags.json) printJson({ ...plan, reading });
    else print([...summaryOf(plan), "", ...table(tableOf(plan))]);
    if (flags.html !== undefined)
      writePage(flags.html, pageOf(plan, file === undefined ? "Zipf traffic" : basename(file)));
  } finally {
    progress.clear();
  }
}

function wishesOf(flags: PlanFlags): Wishes {
  const {
    nodes,
    head: headSize,
    headEach = USUAL_TUNING.headSizeEach,
    replicas = USUAL_TUNING.replicas,
  } = flags;
  const usual = COSTS[flags.costs];
  const costs = {
    ...usual,
    hit: flags.hitCost ?? usual.hit,
    resolution: flags.resolutionCost ?? usual.resolution,
  };
  return {
    nodes,
    headSize,
    headSizeEach: headEach,
    replicas,
    costs,
    nodeCpu: flags.nodeCpu / 100,
    withCurves: flags.html !== undefined,
  };
}

function makeUp(builder: TraceBuilder, flags: PlanFlags, progress: Progress): null {
  const domain = Name.parse("example");
  for (const rank of zipfRanks(flags)) {
    builder.add({ name: domain.prepend(`n${rank}`), type: "A" });
    if (builder.length % 10_000 === 0)
      progress.show("Making traffic", builder.length / flags.queries);
  }
  return null;
}

/** @throws InputError if it has no query at all. */
async function read(
  builder: TraceBuilder,
  file: string,
  { port }: PlanFlags,
  progress: Progress,
): Promise<Reading> {
  const warn = (message: string): void => {
    progress.clear();
    writeLine(printable(message));
  };
  const reading: Reading = { flaws: [], flawed: 0, others: 0 };
  const reader = new TraceReader(builder, port, (flaw) => {
    if (reading.flawed++ >= MAX_FLAWS_SHOWN) return;
    reading.flaws.push(flaw);
    warn(`${file}, ${flaw.unit} ${flaw.number}: ${flaw.message}.`);
  });
  for await (const chunk of chunksOf(file, (done) =>
    progress.show(`Reading query ${builder.length}`, done),
  )) {
    reader.push(chunk);
    if (builder.isFull) break;
  }
  if (builder.isFull)
    warn(`${file} is more than can be kept. The plan is for its first ${builder.length} queries.`);
  else reader.end();
  if (reading.flawed > MAX_FLAWS_SHOWN)
    warn(`${file}: ${reading.flawed - MAX_FLAWS_SHOWN} more were left out likewise.`);
  if (builder.length > 0) return { ...reading, others: reader.others };
  throw new InputError([
    {
      file,
      message: `it has no query. It should be a capture of UDP port ${port}, a dnsperf file, or the query log of BIND, Unbound or dnsmasq`,
    },
  ]);
}

function writePage(file: string, page: string): void {
  try {
    writeFileSync(file, page);
  } catch (error) {
    throw new Failure(`Cannot write ${file}: ${messageOf(error)}`);
  }
}

function showThesis({ json }: ReportFlags): void {
  const checks = checkThesis();
  if (json) {
    printJson(checks);
    return;
  }
  const rows = checks.map(({ table, server, figure, printed, derived, follows, note }) => [
    table,
    server,
    figure,
    ...[printed, derived].map((value) => String(Number(value.toPrecision(5)))),
    `${follows ? "yes" : "NO"}${note === null ? "" : `: ${note}`}`,
  ]);
  print(table([["TABLE", "SERVER", "FIGURE", "PRINTED", "DERIVED", "FOLLOWS"], ...rows]));
}
