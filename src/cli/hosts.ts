import { askDaemon } from "../daemon/control-client.js";
import type { Host } from "../home/operator.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson, table } from "./output.js";

export async function hosts(flags: ReportFlags): Promise<void> {
  const found = await askDaemon<Host[]>(await stateDirOf(flags), { command: "hosts" });
  const rows = found.map(({ name, link, source, addresses }) => [
    name,
    link ?? "-",
    source,
    addresses.join(", "),
  ]);
  if (flags.json) printJson(found);
  else print(table([["NAME", "LINK", "SOURCE", "ADDRESSES"], ...rows]));
}
