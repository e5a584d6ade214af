import { askDaemon } from "../daemon/control-client.js";
import type { Host } from "../home/hosts.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson, table } from "./output.js";

export async function hosts(flags: ReportFlags): Promise<void> {
  const found = await askDaemon<Host[]>(await stateDirOf(flags), { command: "hosts" });
  if (flags.json) printJson(found);
  else
    print(
      table([
        ["NAME", "LINK", "SOURCE", "ADDRESSES", "MAC", "LEASE", "OTHER NAMES"],
        ...found.map(cellsOf),
      ]),
    );
}

function cellsOf({ names, link, source, mac, lease, addresses }: Host): string[] {
  return [
    names[0] ?? (lease?.hostName ? `(${lease.hostName})` : "-"),
    link ?? "-",
    source,
    addresses.join(", "),
    mac ?? "-",
    lease ? formatTime(lease.secondsLeft) : "-",
    names.slice(1).join(", "),
  ];
}

const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
] as const;

function formatTime(seconds: number | null): string {
  if (seconds === null) return "infinite";
  const [unit, size] = UNITS.find(([, each]) => seconds >= 2 * each) ?? ["s", 1];
  return `${Math.round(seconds / size)}${unit}`;
}
