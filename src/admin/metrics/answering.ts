/** What a home and a node of a farm both have. */
import type { Resolver } from "../../resolver/resolver.js";
import type { DnsService } from "../../routing/dns-service.js";
import { by, counter, durations, gauge, type Metric } from "./exposition.js";

const UPSTREAM_STATES = ["untried", "answering", "unresponsive", "stripping", "looping"] as const;

export function answeringMetrics({ logbook, counters }: DnsService, resolver: Resolver): Metric[] {
  const { outsiders, malformed } = counters;
  const { all } = resolver.forwarder.upstreams;
  const upstreams = UPSTREAM_STATES.map(
    (state) => [{ state }, all.filter((each) => each.state === state).length] as const,
  );
  return [
    counter("queries", "Queries that were answered.", by("outcome", logbook.tally)),
    counter(
      "bad_requests",
      "Requests that were turned away.",
      by("reason", { outsider: outsiders, malformed }),
    ),
    durations("query_wait", "Waits for an upstream, an authority or a link.", logbook.waits),
    gauge("cached_answers", "Answers in the resolver's cache.", resolver.cachedAnswers),
    counter(
      "validations",
      "Fetched answers, by what DNSSEC made of them.",
      by("result", resolver.verdicts),
    ),
    gauge("upstreams", "Upstream servers.", upstreams),
  ];
}
