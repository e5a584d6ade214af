import type { Resolver } from "../resolver/resolver.js";

export interface Health {
  /** "degraded" still answers what it can, and a restart would not help. */
  readonly status: "ok" | "degraded" | "down";
  readonly troubles: readonly string[];
}

export function healthOf(listening: readonly unknown[], troubles: readonly string[] = []): Health {
  if (listening.length === 0)
    return { status: "down", troubles: ["DNS is not served at any address.", ...troubles] };
  return { status: troubles.length > 0 ? "degraded" : "ok", troubles };
}

export function resolvingTroubles(resolver: Resolver): string[] {
  const general = resolver.forwarder.upstreams.all.filter(({ provider }) => !provider.domains);
  const isCutOff =
    general.length > 0 &&
    general.every(({ state }) => state === "unresponsive" || state === "looping");
  return [
    ...(isCutOff ? ["No upstream is answering."] : []),
    ...(resolver.validation === "lapsed" ? ["No upstream passes DNSSEC signatures on."] : []),
  ];
}
