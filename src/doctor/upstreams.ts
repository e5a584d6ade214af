/** What the trials of the servers show. */
import { isPlausibleDate } from "../core/dates.js";
import { formatRcode } from "../dns/codes.js";
import { timing } from "../dnssec/zone-keys.js";
import { isAnswer } from "../resolver/ask.js";
import { type Finding, type Observation, problem, warning } from "./finding.js";
import type { Patient } from "./patient.js";
import type { Trial, Trials } from "./servers.js";

/** The validator lets a signature start this much ahead. */
const EARLY_SECONDS = 3600;

/** @param loops Whether a server sends queries back to Hearth. Absent if that could not be seen. */
export function checkUpstreams(
  { settings, daemon }: Patient,
  { upstreams, roots }: Trials,
  loops?: (trial: Trial) => boolean,
): Observation[] {
  const validates =
    settings.resolver.validates !== false && daemon?.status.resolver.validation !== "off";
  const works = (trial: Trial): boolean => trial.isResolving && !loops?.(trial);
  const strips = (trial: Trial): boolean => validates && trial.signatures?.length === 0;

  const findings = upstreams.flatMap((trial) => {
    const others = upstreams.filter((each) => each.domain.equals(trial.domain) && works(each));
    if (loops?.(trial)) return looping(trial);
    if (!trial.isResolving) return failing(trial, others.length > 0 ? warning : problem);
    return strips(trial) ? stripping(trial, others.every(strips) ? problem : warning) : [];
  });
  const hasWayOut = roots.length > 0 || upstreams.some(({ domain }) => domain.isRoot);
  const skipped = "a loop shows only to whoever has the DNS port";
  return [
    ...(hasWayOut ? [] : [NO_UPSTREAM]),
    ...findings,
    ...checkRoots(roots, strips),
    ...(loops || upstreams.length === 0 ? [] : [{ skipped }]),
  ];
}

const NO_UPSTREAM = problem(
  "no-upstream",
  "upstreams",
  "There is no upstream, so only the home's own names resolve.",
  'Name one with --upstream or [[upstreams]], or set mode = "recursive" under [resolver].',
);

function looping({ address }: Trial): Finding {
  return problem(
    "upstream-loop",
    address,
    `Upstream ${address} sends queries back to Hearth, in a loop.`,
    "Change where it forwards, or name another with --upstream. A running Hearth tries it again each minute.",
  );
}

function failing({ address, reply, trouble }: Trial, grade: typeof problem): Finding {
  if (!reply) {
    return grade(
      "upstream-dead",
      address,
      `Upstream ${address} ${trouble ? `cannot be used: ${trouble}` : "does not answer"}.`,
      "Check its address, the uplink and the firewall, or name another with --upstream.",
    );
  }
  const how = isAnswer(reply)
    ? "only refers to other servers"
    : `answers ${formatRcode(reply.rcode)}`;
  return grade(
    "upstream-refuses",
    address,
    `Upstream ${address} ${how}, whatever it is asked.`,
    "Have it resolve for this machine's address, check its own way out, or name another with --upstream.",
  );
}

function stripping({ address }: Trial, grade: typeof problem): Finding {
  return grade(
    "upstream-strips",
    address,
    `Upstream ${address} does not pass DNSSEC signatures on, so its answers cannot be validated.`,
    'Name an upstream that does. Or, under [resolver], set mode = "recursive" or validate = false.',
  );
}

function checkRoots(roots: readonly Trial[], strips: (trial: Trial) => boolean): Finding[] {
  const answering = roots.filter(({ isResolving }) => isResolving);
  if (roots.length === 0 || !answering.every(strips)) return [];
  const summary =
    answering.length === 0
      ? "No root server answers, so only the home's own names resolve."
      : "What answers for the root servers has no signatures: something on the way intercepts DNS.";
  const advice =
    "Check the uplink, and that port 53 is let out untouched. Or forward to a tls:// upstream.";
  return [problem("roots-unreachable", "root servers", summary, advice)];
}

/** Signatures are the one word on the date that comes with DNS. One that is current clears the clock. */
export function checkClock({ platform }: Patient, { upstreams, roots }: Trials): Observation[] {
  const date = platform.clock.date();
  const wrong = (evidence: string): Finding[] => [
    problem(
      "clock-wrong",
      "clock",
      `The clock says ${formatDate(date)}, ${evidence}. DNSSEC and TLS depend on it.`,
      'Set it, and keep it set by NTP: "timedatectl set-ntp true". If it is right, the signatures are stale: try another upstream.',
    ),
  ];
  const spans = [...upstreams, ...roots]
    .flatMap(({ signatures = [] }) => signatures)
    .map(({ data }) => timing(data, Math.floor(date / 1000)));
  if (spans.some(({ early, left }) => early <= EARLY_SECONDS && left >= 0)) return [];

  const [span] = spans;
  if (span) {
    const [from, to] = [span.early, span.left].map((seconds) => formatDate(date + 1000 * seconds));
    return wrong(`but the signatures that DNS gives now are for ${from ?? ""} to ${to ?? ""}`);
  }
  if (!isPlausibleDate(date)) return wrong("so it has never been set");
  return [{ skipped: "no server gave a signature to hold the date against" }];
}

function formatDate(date: number): string {
  return `${new Date(date).toISOString().slice(0, 16).replace("T", " ")} UTC`;
}
