import { needsSystemResolvers, type Provider, type Settings } from "../config/settings.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Layout } from "../directory/layout.js";
import type { Census } from "../fellows/census.js";
import { delegations, farProviders } from "../fellows/hearsay.js";

export function ownProviders(
  settings: Settings,
  systemResolvers: readonly Endpoint[],
): readonly Provider[] {
  return needsSystemResolvers(settings)
    ? [{ servers: systemResolvers }, ...settings.upstreams]
    : settings.upstreams;
}

/** Upstreams that the user has chosen are not mixed with other routers'. */
export function allProviders(
  settings: Settings,
  own: readonly Provider[],
  census: Census,
  layout: Layout,
): Provider[] {
  const far = needsSystemResolvers(settings) ? farProviders(census, layout, own) : [];
  return [...own, ...far, ...delegations(census, layout)];
}
