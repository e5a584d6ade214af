import type { Flags } from "../config/load.js";
import { percent } from "../core/percent.js";
import { askDaemon } from "../daemon/control-client.js";
import type { NodeStatus } from "../daemon/farm-daemon.js";
import { DNS_PORT } from "../dns/codes.js";
import type { MemberStatus } from "../farm/status.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson, table } from "./output.js";
import { serve } from "./serve.js";

export async function runNode(flags: Flags): Promise<void> {
  const { FarmDaemon } = await import("../daemon/farm-daemon.js");
  await serve(
    (log) => FarmDaemon.start(flags, log),
    ({ status }) => {
      const [address = "127.0.0.1"] = status.listening;
      return [
        ...introduce(status),
        "",
        `Try: dig @${address}${status.port === DNS_PORT ? "" : ` -p ${status.port}`} example.com`,
      ];
    },
  );
}

export async function farmStatus(flags: ReportFlags): Promise<void> {
  const status = await askDaemon<NodeStatus>(await stateDirOf(flags), { command: "farm-status" });
  if (flags.json) {
    printJson(status);
    return;
  }
  const { members, refused, totals, etcd } = status;
  print([
    ...introduce(status),
    "",
    ...table([
      [
        "NODE",
        "ADDRESS",
        "STRATEGY",
        "STATE",
        "QUERIES",
        "A SECOND",
        "CPU",
        "SENT ON",
        "TAKEN",
        "RESOLVED",
        "HITS",
      ],
      ...members.map(rowOf),
    ]),
    ...refused.map(({ name, address, reason }) => `${name} at ${address} is refused: ${reason}.`),
    "",
    ...table([
      [
        "Hits",
        `${percent(totals.hitRate)} needed no upstream, and ${percent(totals.localRate)} no other node`,
      ],
      [
        "Spread",
        `${percent(totals.querySpread)} of queries, ${percent(totals.resolutionSpread)} of resolutions`,
      ],
      ["Head", count(totals.head, "name")],
      ...(etcd
        ? [
            [
              "etcd",
              etcd.connected
                ? "connected"
                : `NOT connected${etcd.trouble === null ? " yet" : `: ${etcd.trouble}`}`,
            ],
          ]
        : []),
    ]),
  ]);
}

function introduce({
  version,
  name,
  strategy,
  port,
  listening,
  etcd,
  metrics,
}: NodeStatus): string[] {
  return [
    `Hearth ${version} is up as node ${name}, with the strategy ${strategy}.`,
    `It answers on port ${port} of ${listening.join(", ") || "no address yet"}.`,
    ...(etcd ? [] : ["It runs alone, since farm.etcd is not set."]),
    ...(metrics === null ? [] : [`Metrics are at ${metrics}.`]),
  ];
}

function rowOf({ name, address, self, strategy, state, figures }: MemberStatus): string[] {
  const about = [self ? `${name} (this)` : name, address, strategy, state];
  if (!figures) return about;
  const { queries, queriesPerSecond, cpuMsPerSecond, forwarded, taken, resolutions, hitRate } =
    figures;
  const cells = [
    queries,
    queriesPerSecond,
    percent(cpuMsPerSecond / 1000),
    forwarded,
    taken,
    resolutions,
    percent(hitRate),
  ];
  return [...about, ...cells.map(String)];
}
