/** What a provider has DHCPv6 say, whether it is the server or Kea is. */
import type { ProviderSettings } from "../config/provider-schema.js";
import { formatHex } from "../core/mac.js";
import { encodeOffer, type Offer, OfferOption, type V6Options } from "../delegation/offer.js";
import type { CodePoints } from "../dns/code-points.js";
import { DNS_TLS_PORT } from "../dns/codes.js";
import { Name } from "../dns/name.js";
import type { Holdings } from "./holdings.js";
import type { Register } from "./register.js";
import type { Subscriber } from "./rows.js";

export interface Ports {
  readonly port: number;
  readonly tlsPort: number | false;
}

/** @param home Absent for what holds for every home. */
export function offerOf(
  settings: ProviderSettings,
  { port, tlsPort }: Ports,
  home?: { domain: Name; hasPrefix: boolean },
): Offer {
  const { domain, server, securities, mechanisms, pools } = settings;
  // RFC 9527 has no way to name another port, nor to offer an update.
  const manager =
    securities.includes("tls") && tlsPort === DNS_TLS_PORT && mechanisms.includes("transfer")
      ? server
      : undefined;
  const methods = securities.filter((each) => each !== "tls");
  const sync = methods.length > 0 ? { name: server, port, methods, mechanisms } : undefined;
  const hasReverse = pools.length > 0 || home?.hasPrefix;
  return {
    searchList: home?.domain.parent.equals(domain) === false ? [] : [domain],
    domains: home ? [home.domain] : [],
    manager,
    reverseManager: hasReverse ? manager : undefined,
    template: home && sync && { name: home.domain, methods },
    sync,
    reverseSync: hasReverse ? sync : undefined,
  };
}

export function homeOf(
  { domain }: Subscriber,
  holdings: Holdings,
): { domain: Name; hasPrefix: boolean } {
  return {
    domain: Name.parse(domain),
    hasPrefix: holdings.of(domain).some(({ isPinned }) => isPinned),
  };
}

/** The part of Kea's `Dhcp6` that says the same. Options go as bytes, so that it needs no definitions. */
export function keaConfiguration(
  settings: ProviderSettings,
  ports: Ports,
  codes: CodePoints,
  { subscribers, holdings }: Register,
): object {
  const titles = new Map<number, string>([
    [OfferOption.domainList, "Domain Search List"],
    [OfferOption.domain, "Registered Homenet Domain"],
    [OfferOption.manager, "Forward Distribution Manager"],
    [OfferOption.reverseManager, "Reverse Distribution Manager"],
    [codes["template-option"], "Zone Template"],
    [codes["sync-option"], "Synchronization Server"],
    [codes["reverse-sync-option"], "Reverse Synchronization Server"],
  ]);
  const common = encodeOffer(offerOf(settings, ports), codes);
  const optionData = (options: V6Options): object[] =>
    options.map(([code, value]) => ({
      comment: titles.get(code),
      code,
      space: "dhcp6",
      "csv-format": false,
      data: formatHex(value, ""),
    }));
  const reservations = [...subscribers.all()].flatMap((subscriber) => {
    if (subscriber.duid === undefined) return [];
    const options = encodeOffer(offerOf(settings, ports, homeOf(subscriber, holdings)), codes);
    const own = options.filter(([code]) => !common.some(([other]) => other === code));
    return { comment: subscriber.domain, duid: subscriber.duid, "option-data": optionData(own) };
  });
  return {
    Dhcp6: { "option-data": optionData(common), "reservations-global": true, reservations },
  };
}
