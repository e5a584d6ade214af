/** Discovery of Designated Resolvers (RFC 9462): where a client finds our DNS over TLS and HTTPS. */
import type { Address, Family } from "../core/address.js";
import { foldCase } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { TlsIdentity } from "../core/network.js";
import { scopeOf } from "../core/prefix.js";
import type { Layout } from "../directory/layout.js";
import type { View } from "../directory/view.js";
import type { Answerer } from "../discovery/answerer.js";
import { apexRecords } from "../discovery/apex.js";
import { type Answer, negative, positive } from "../dns/answer.js";
import { answerFromRecords } from "../dns/authority.js";
import { isHostLabel } from "../dns/host-label.js";
import { DOH_PATH } from "../dns/https.js";
import type { Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { makeParameters } from "../dns/rdata/service-binding.js";
import { addressRecord, isAddressRecord, makeRecord } from "../dns/record.js";
import { emptyZone } from "../routing/local-zones.js";
import type { Detour } from "../routing/routes.js";

const RESOLVER_ARPA = Name.parse("resolver.arpa");

/** Short, since they follow the interfaces and the ports. */
const TTL_SECONDS = 60;

/** Leaves room for `_dns` in front. */
const MAX_TARGET_BYTES = 248;

interface Service {
  readonly port: number;
  readonly identity: TlsIdentity;
}

export interface Offer {
  readonly tls?: Service;
  readonly https?: Service;
  readonly listening: readonly Endpoint[];
}

export function designations(offer: Offer, { router, domain }: Layout): Detour[] {
  const identity = (offer.tls ?? offer.https)?.identity;
  const target = targetFor(identity?.names ?? [], router);
  const asksForBindings = ({ name, type }: Question, owner: Name): boolean =>
    identity !== undefined && name.equals(owner) && (type === "SVCB" || type === "ANY");
  const designate: Answerer = ({ name }, view) => bindings(name, target, offer, view);

  // Every other question in it gets NODATA, and none goes upstream (§6.1, §6.4).
  const zone = emptyZone(RESOLVER_ARPA);
  const byAddress: Detour = {
    apex: RESOLVER_ARPA,
    takes: () => true,
    answerer: (question, view, inquiry) =>
      asksForBindings(question, RESOLVER_ARPA.prepend("_dns"))
        ? designate(question, view, inquiry)
        : answerFromRecords(zone, zone.recordsAt(question.name), question),
  };
  // For a client that knows us by name (§5). In somebody else's domain, only SVCB is ours.
  const byName = (host: Name): Detour => ({
    apex: host.prepend("_dns"),
    takes: (question, apex) =>
      asksForBindings(question, apex) || (host.equals(router) && question.name.equals(apex)),
    answerer: (question, view, inquiry) =>
      asksForBindings(question, question.name)
        ? designate(question, view, inquiry)
        : negative(apexRecords(domain, view.layout)[0], { nameExists: true }),
  });
  return identity ? [byAddress, byName(router), byName(target)] : [byAddress];
}

/** A name that the certificate is for, and the router's own if that is one. */
function targetFor(certified: readonly string[], router: Name): Name {
  const names = certified
    .toSorted((a, b) => Number(a.startsWith("*")) - Number(b.startsWith("*")))
    .map((name) => foldCase(name).replace(/^\*/, router.first))
    .filter((name) => name.length <= MAX_TARGET_BYTES && name.split(".").every(isHostLabel))
    .map((name) => Name.parse(name));
  return names.find((name) => name.equals(router)) ?? names[0] ?? router;
}

/** TLS comes first, since it is the lighter for both ends. The keys are those of RFC 9461. */
function bindings(owner: Name, target: Name, { tls, https, listening }: Offer, view: View): Answer {
  const addresses = addressesFor(view).filter((address) =>
    listening.some((local) => local.address.equals(address)),
  );
  const hints = (family: Family): string =>
    addresses.filter((address) => address.family === family).join();
  const services = [
    ...(tls ? [{ alpn: "dot", port: String(tls.port) }] : []),
    ...(https ? [{ alpn: "h2", port: String(https.port), dohpath: `${DOH_PATH}{?dns}` }] : []),
  ];
  return positive(
    services.map((service, index) =>
      makeRecord(owner, "SVCB", TTL_SECONDS, {
        priority: index + 1,
        target,
        parameters: makeParameters({ ...service, ipv4hint: hints(4), ipv6hint: hints(6) }),
      }),
    ),
    addresses.map((address) => addressRecord(target, TTL_SECONDS, address)),
  );
}

/** Ours on the client's link, since only the address that it asked will do without a check (§4.3). */
function addressesFor(view: View): Address[] {
  const { layout, policy } = view;
  const near = layout.links.find(({ name }) => policy.isOn(name));
  if (near?.interface) {
    const addresses = near.interface.addresses.map(({ address }) => address);
    return addresses.filter((address) => scopeOf(address) !== "link-local");
  }
  if (near?.role === "guest") return [];
  return view
    .recordsAt(layout.router)
    .filter(isAddressRecord)
    .map(({ data }) => data.address);
}
