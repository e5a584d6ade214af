/** Brings the parts in line with a plan. */
import type { TlsIdentity } from "../core/network.js";
import { strangersPrefixes } from "../fellows/hearsay.js";
import { endpointOf } from "../fellows/introduction.js";
import { makeGate } from "../routing/gate.js";
import type { ListenAddress, ListenFailure } from "../routing/listeners.js";
import { designations } from "./designations.js";
import { anycastAddresses, listenAddresses } from "./listen-addresses.js";
import type { Parts } from "./parts.js";
import type { Plan } from "./plan.js";
import { buildRoutes } from "./route-table.js";

/** All in one turn, so that no query sees half of a change. */
export function rewire(parts: Parts, plan: Plan, former?: Plan): void {
  const { directory, authority, service } = parts;
  const { settings, interfaces, layout, statics, providers } = plan;
  const { tls, https } = parts.config;
  parts.settings = settings;
  authority.notary.otherKeys = parts.company.keys;

  directory.delete(former?.entries ?? []);
  directory.layout = layout;
  directory.add(plan.entries);
  parts.registry.followDomain();
  parts.addressing.followLayout();
  parts.links.mirror();

  parts.router.routes = buildRoutes({
    directory,
    scouts: parts.links.scouts,
    statics,
    upstreams: providers,
    ...settings.resolver,
    port: settings.dns.port,
    tlsPort: tls?.port,
    designations: designations({ tls, https, listening: addressesToServe(parts) }, layout),
    publicZones: parts.publicName.zones,
    seal: authority.seal,
  });
  parts.blocker.configure(settings.blocking);
  parts.beacon.learn(statics, settings, providers);
  authority.primary.configure(settings.secondaries);

  service.logbook.keepsRecent = settings.admin.keepsRecentQueries;
  service.codePoints = settings.tsr.codePoints;
  service.gate = makeGate(
    layout,
    interfaces,
    settings.dns.allow,
    strangersPrefixes(parts.fellowship.census),
  );
  service.forgetReplies();
  parts.connections.review();
}

/** Gives where DNS cannot be served, and whether every part has all the sockets that it wants. */
export async function openSockets(
  parts: Parts,
  { providers }: Plan,
): Promise<{ failures: ListenFailure[]; isSettled: boolean }> {
  const { directory, listeners, config } = parts;
  const { settings } = config;
  const isReachable = parts.away?.follow(settings) ?? true;
  const joined = await parts.links.join();
  // What a link said before it was joined afresh may have been only part of the truth.
  if (joined.changed) directory.touchAll();
  const failures = await listeners.listenOn(addressesToServe(parts), settings.dns.threads);
  const outcomes = [
    isReachable,
    joined.settled,
    failures.length === 0,
    await parts.addressing.openSockets(),
    await parts.fellowship.follow(directory.layout.links.flatMap((link) => endpointOf(link) ?? [])),
    await parts.beacon.follow(settings, listeners.endpoints),
  ];

  // Last, because a probe for a loop has to find us listening.
  parts.resolver.configure({ ...config.resolverFiles, settings: settings.resolver, providers });
  parts.publicName.follow({ ...config, settings: parts.adjustments.over(settings) });
  return { failures, isSettled: outcomes.every(Boolean) };
}

function addressesToServe(parts: Parts): ListenAddress[] {
  const { settings } = parts.config;
  const interfaces = parts.platform.network.interfaces();
  const plain = [
    ...listenAddresses(settings.dns, parts.directory.layout, interfaces),
    ...anycastAddresses(settings, interfaces),
  ];
  const encrypted = (kind: "tls" | "https"): ListenAddress[] => {
    const service = parts.config[kind];
    if (!service) return [];
    // A socket stays open while its certificate is renewed.
    const identity = (): TlsIdentity => (parts.config[kind] ?? service).identity;
    const isHttps = kind === "https";
    return plain.map((address) => ({ ...address, port: service.port, identity, isHttps }));
  };
  return [...plain, ...encrypted("tls"), ...encrypted("https")];
}
