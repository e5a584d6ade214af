import { askDaemon } from "../daemon/control-client.js";
import type { PublicStatus } from "../home/public-status.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { count, print, printJson, table } from "./output.js";

export async function showPublic(flags: ReportFlags): Promise<void> {
  const status = await askDaemon<PublicStatus>(await stateDirOf(flags), { command: "public" });
  if (flags.json) printJson(status);
  else print(describe(status));
}

function describe({ key, wans, lease, zones, hosts, troubles }: PublicStatus): string[] {
  const section = (heading: string[], rows: string[][]): string[] =>
    rows.length > 0 ? ["", ...table([heading, ...rows])] : [];
  const unvouched = zones.filter(
    ({ parentHasDs, zone }) => parentHasDs === false && !zone.endsWith(".arpa"),
  );
  const isOff = wans.length + zones.length === 0 && !lease;
  return [
    "A provider knows this router by the key",
    `  ${key}`,
    ...(isOff
      ? ["", "It has no public name. Under [public], set wan, or domain and manager."]
      : []),
    ...(lease
      ? [
          "",
          `The home is ${lease.domain}, by a lease from ${lease.provider} with ${count(Math.floor(lease.secondsLeft / 3600), "hour")} left.`,
        ]
      : []),
    ...section(
      ["WAN", "DUID", "PROVIDER", "OFFERS"],
      wans.map((wan) => [
        wan.interface,
        wan.duid,
        wan.provider ?? "",
        wan.isAnswered ? wan.offered.join(", ") || "no zone" : "no reply yet",
      ]),
    ),
    ...section(
      ["ZONE", "MANAGER", "BY", "STATE"],
      zones.map(({ zone, manager, security, upload, state, trouble }) => [
        zone,
        manager ?? "",
        [upload, security].join(", "),
        trouble ?? state,
      ]),
    ),
    ...section(
      ["HOST", "ADDRESS", "STATE"],
      hosts.flatMap(({ name, addresses, withheld }) => [
        ...addresses.map((address) => [name, address, "published"]),
        ...withheld.map(({ address, reason }) => [name, address, `withheld: ${reason}`]),
        ...(addresses.length + withheld.length === 0
          ? [[name, "", "no such host at the moment"]]
          : []),
      ]),
    ),
    ...(troubles.length > 0 ? ["", ...troubles] : []),
    ...(unvouched.length > 0 ? ["", "For validators to trust it, the zone above needs:"] : []),
    ...unvouched.flatMap(({ zone, ds }) => ds.map((data) => `  ${zone}. DS ${data}`)),
  ];
}
