import type { Finding, Observation } from "./finding.js";

/** Causes come before what they would cause. */
const CHECKS = [
  "settings",
  "daemon",
  "container",
  "links",
  "ports",
  "upstreams",
  "clock",
  "dhcp",
  "reflector",
  "multicast",
  "forwarding",
] as const;

type Check = (typeof CHECKS)[number];

/** A check with no observations has passed. */
export type Results = Partial<Record<Check, readonly Observation[]>>;

/** What `hearth doctor --json` prints. Scripts rely on it: add, but do not rename. */
export interface Report {
  /** No finding is a problem. */
  readonly ok: boolean;
  /** Whether a daemon answered. */
  readonly running: boolean;
  readonly findings: readonly (Finding & { readonly check: Check })[];
  readonly skipped: readonly { readonly check: Check; readonly reason: string }[];
  readonly passed: readonly Check[];
}

/** @param otherwise Why the checks that have no result were not made. */
export function reportOn(results: Results, running: boolean, otherwise = "not tried"): Report {
  const all = CHECKS.flatMap((check) =>
    (results[check] ?? [{ skipped: otherwise }]).map((seen) => ({ check, seen })),
  );
  const findings = all.flatMap(({ check, seen }) => ("id" in seen ? { ...seen, check } : []));
  return {
    ok: findings.every(({ severity }) => severity !== "problem"),
    running,
    findings,
    skipped: all.flatMap(({ check, seen }) =>
      "id" in seen ? [] : { check, reason: seen.skipped },
    ),
    passed: CHECKS.filter((check) => results[check]?.length === 0),
  };
}
