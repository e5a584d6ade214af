/** The shapes of names in DNS-Based Service Discovery (RFC 6763). */
import { foldCase } from "../core/bytes.js";
import { TextError } from "../core/errors.js";
import { type Label, Name } from "../dns/name.js";

/** A service type such as `_ipp._tcp`, in lower case and with no domain. */
export type ServiceType = string;

export type Shape =
  | { readonly kind: "host" }
  /** `_services._dns-sd._udp`, which lists the types (§9). */
  | { readonly kind: "types" }
  /** A type or one of its subtypes, which lists instances (§4, §7.1). */
  | { readonly kind: "browse"; readonly type: ServiceType }
  | { readonly kind: "instance"; readonly type: ServiceType }
  /** `_tcp`, `_udp` or `_sub` and a type: nothing is there, but much may be below. */
  | { readonly kind: "branch" }
  /** About the zone itself, and never a device's to answer (§11, RFC 8766 §6.4). */
  | { readonly kind: "metadata" }
  | { readonly kind: "other" };

/** Stands for the local domain, for devices too small to find out what that is (RFC 9665 §3.1.2). */
export const DEFAULT_SERVICE_ARPA = Name.parse("default.service.arpa");

/** Where services are found by what they are for (draft-massar-dnsop-service §3). */
export const SERVICE_DOMAIN = Name.parse("_service");

export const PROTOCOL_LABELS = ["_tcp", "_udp"] as const;

export const TYPES_LABELS = ["_services", "_dns-sd", "_udp"] as const;

/** The queries that ask for domains to browse in and to register in (§11). */
export const DOMAIN_ENUMERATORS = ["b", "db", "lb", "r", "dr"] as const;

/** The services that a zone's own server offers, each at `_tcp` under the apex. */
export const ZONE_SERVICES = {
  srp: "_dnssd-srp",
  srpOverTls: "_dnssd-srp-tls",
  push: "_dns-push-tls",
  reverseRegistration: "_homenet-rrp",
} as const;

const ZONE_SERVICE_LABELS = new Set<Label>([
  ...Object.values(ZONE_SERVICES),
  ...["_dns-llq", "_dns-llq-tls", "_dns-update", "_dns-update-tls"],
]);

/** Reads from the right, since some devices send an instance as several labels. */
export function shapeOf(name: Name, domain: Name): Shape {
  const labels = name.folded.relativeTo(domain) ?? [];
  const [protocol, service, third] = labels.toReversed();
  if (protocol !== "_tcp" && protocol !== "_udp") {
    if (protocol === SERVICE_DOMAIN.first && service === undefined) return { kind: "metadata" };
    return { kind: labels.length === 1 ? "host" : "other" };
  }
  if (service === undefined) return { kind: "branch" };
  if (service === "_dns-sd" && protocol === "_udp") {
    if (third === undefined) return { kind: "branch" };
    return { kind: labels.length === 3 && third === "_services" ? "types" : "metadata" };
  }
  if (ZONE_SERVICE_LABELS.has(service)) return { kind: "metadata" };

  const type = `${service}.${protocol}`;
  if (third === undefined) return { kind: "browse", type };
  if (third === "_sub") return labels.length === 3 ? { kind: "branch" } : { kind: "browse", type };
  return { kind: "instance", type };
}

/** The type that a name is, if it is a type and no more. */
export function typeNamed(name: Name, domain: Name): ServiceType | undefined {
  const shape = shapeOf(name, domain);
  return shape.kind === "browse" && name.parent.parent.equals(domain) ? shape.type : undefined;
}

export function isProtocolLabel(label: Label): boolean {
  return /^_(tcp|udp)$/i.test(label);
}

export function isServiceLabel(label: Label): boolean {
  return label.startsWith("_") && !isProtocolLabel(label);
}

export function serviceZoneOf(domain: Name): Name {
  return domain.prepend(SERVICE_DOMAIN.first);
}

/** Takes apart the owner of an SRV record, in any domain. Only a DNS-SD service has an instance. */
export function partsOfOwner({
  labels,
}: Name): { instance: Label[]; type: Label[]; domain: Name } | undefined {
  const protocolAt = labels.findLastIndex(isProtocolLabel);
  if (protocolAt < 1) return undefined;
  return {
    instance: labels.slice(0, protocolAt - 1),
    type: labels.slice(protocolAt - 1, protocolAt + 1).map(foldCase),
    domain: Name.ROOT.prepend(...labels.slice(protocolAt + 1)),
  };
}

export function nameOfType(type: ServiceType, domain: Name): Name {
  const dot = type.lastIndexOf(".");
  return domain.prepend(type.slice(0, dot), type.slice(dot + 1));
}

/** Reads a type as people write it: `_ipp._tcp`, `ipp`, or `_printer._sub._http._tcp`. */
export function parseServiceType(text: string): Label[] {
  const pattern = /^(?:([!-\-/-~]{1,63})\._sub\.)?_?([\w-]{1,62})(?:\._?(tcp|udp))?\.?$/i;
  const [, subtype, service, protocol = "tcp"] = pattern.exec(text) ?? [];
  if (service === undefined) {
    throw new TextError(`${JSON.stringify(text)} is not a service type such as _ipp._tcp`);
  }
  const type = [`_${service}`, `_${protocol}`].map(foldCase);
  return subtype === undefined ? type : [subtype, "_sub", ...type];
}

/** A host that registered in `default.service.arpa`, or before the home was given its name, may know itself by no other. */
export function inHomeDomain(
  name: Name,
  { domain, formerDomain }: { readonly domain: Name; readonly formerDomain?: Name },
): Name {
  return (
    name.rebase(DEFAULT_SERVICE_ARPA, domain) ?? name.rebase(formerDomain ?? domain, domain) ?? name
  );
}
