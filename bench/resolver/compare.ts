import { messageOf } from "../../src/core/errors.js";
import type { Running } from "../../test/support/process.js";
import { format, percentile } from "../report.js";
import type { Figures, Rig } from "./rig.js";
import { type Mode, startServer, type Who } from "./servers.js";

/** For tuning: BENCH_ROUNDS=1 BENCH_SERVERS=Hearth,Unbound. */
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 3);
const CHOSEN = process.env.BENCH_SERVERS?.split(",");

const COLUMNS = [
  { key: "cpuMicroseconds", title: "CPU µs a query", best: Math.min },
  { key: "perSecond", title: "Queries a second", best: Math.max },
  { key: "p99Ms", title: "p99 ms", best: Math.min },
  { key: "megabytes", title: "Resident MB", best: Math.min },
] as const;

/** The servers take turns, each freshly started, so that a slow spell of the machine falls on all. */
export async function compare(
  rig: Rig,
  servers: Who[],
  mode: Mode,
  measure: (server: Running) => Promise<Record<string, Figures>>,
) {
  const tables: Record<string, Record<string, Figures[]>> = {};
  for (let round = 0; round < ROUNDS; round++) {
    for (const who of servers.filter((each) => CHOSEN?.includes(each) ?? true)) {
      let server: Running | undefined;
      try {
        server = await startServer(rig, who, mode);
        for (const [title, figures] of Object.entries(await measure(server)))
          ((tables[title] ??= {})[who] ??= []).push(figures);
      } catch (error) {
        console.error(`${who} could not be measured: ${messageOf(error)}`);
        process.exitCode = 1;
      }
      await server?.stop();
    }
  }
  for (const [title, table] of Object.entries(tables)) print(title, table);
}

function print(title: string, table: Record<string, Figures[]>) {
  const row = (cells: string[]) =>
    console.log(
      `  ${cells
        .map((cell) => cell.padEnd(19))
        .join("")
        .trimEnd()}`,
    );
  const median = (who: string, key: keyof Figures) =>
    percentile(
      table[who].map((figures) => figures[key]),
      0.5,
    );

  console.log(`\n${title}`);
  row(["", ...COLUMNS.map((column) => column.title), "Lost", "CPU in each round"]);
  for (const [who, rounds] of Object.entries(table)) {
    row([
      who,
      ...COLUMNS.map(({ key }) => format(median(who, key))),
      String(rounds.reduce((sum, { lost }) => sum + lost, 0)),
      rounds.map(({ cpuMicroseconds }) => format(cpuMicroseconds)).join(" "),
    ]);
  }
  const peers = Object.keys(table).filter((who) => who !== "Hearth");
  if (!table.Hearth || peers.length === 0) return;
  const ratios = COLUMNS.map(
    ({ key, best }) => median("Hearth", key) / best(...peers.map((who) => median(who, key))),
  );
  row(["Ratio to the best", ...ratios.map(format)]);
}
