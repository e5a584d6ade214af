import type { ProviderStatus } from "../../provider/status.js";
import { by, counter, gauge, type Metric } from "./exposition.js";

export function providerMetrics({ subscribers, homeZones, counters }: ProviderStatus): Metric[] {
  const { queries, changes, refused, malformed, dropped, slipped, transfers, failedTransfers } =
    counters;
  return [
    gauge("provider_subscribers", "Homes that have a name.", subscribers),
    gauge("provider_zones", "Homes' zones that are served.", homeZones),
    counter("provider_queries", "Queries that have come.", queries),
    counter("provider_changes", "Changes that homes have asked for.", changes),
    counter(
      "provider_bad_requests",
      "Requests that were turned away.",
      by("reason", { refused, malformed }),
    ),
    counter(
      "provider_limited_replies",
      "Replies that the rate limit held back.",
      by("action", { dropped, slipped }),
    ),
    counter("provider_transfers", "Transfers of homes' zones.", transfers),
    counter("provider_failed_transfers", "Transfers of homes' zones that failed.", failedTransfers),
    counter("provider_dhcp_replies", "DHCPv6 replies that were sent.", counters.dhcpReplies),
  ];
}
