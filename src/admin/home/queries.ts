import { Failure } from "../../core/errors.js";
import { linkOf } from "../../directory/layout.js";
import { formatRcode } from "../../dns/codes.js";
import { displayName } from "../../dnssd/display.js";
import { type Amendment, idOf } from "../../home/adjustments.js";
import type { Home } from "../../home/home.js";
import { knownHostsOf } from "../../home/hosts.js";
import type { RecentQueries } from "../schemas/activity.js";

export function recentQueriesOf(home: Home): RecentQueries {
  const { platform, service, directory, config } = home;
  const offsetMs = platform.clock.date() - platform.clock.now();
  const hosts = new Map(
    knownHostsOf(home).flatMap((host) => host.addresses.map((address) => [address, host])),
  );
  return {
    isKept: service.logbook.keepsRecent,
    isBarred: !config.settings.admin.keepsRecentQueries,
    queries: service.logbook
      .recent()
      .map(({ at, client, name, type, rcode, outcome, waitedMs }) => {
        const host = hosts.get(client.toString());
        return {
          at: Math.round(at + offsetMs),
          client: client.toString(),
          clientName: host?.names[0] ?? null,
          link: linkOf(directory.layout, client)?.name ?? host?.link ?? null,
          name: displayName(name) || ".",
          type,
          rcode: formatRcode(rcode),
          outcome,
          waitedMs: Math.round(10 * waitedMs) / 10,
        };
      }),
  };
}

export function keepQueries({ config }: Home, isKept: boolean): Amendment {
  const adjustment = { kind: "no-recent-queries", subject: "all" } as const;
  if (!isKept) return { made: [adjustment] };
  if (!config.settings.admin.keepsRecentQueries)
    throw new Failure("The settings have recent-queries = false under [admin].");
  return { undone: [idOf(adjustment)] };
}
