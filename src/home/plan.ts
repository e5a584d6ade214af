import type { Provider, Settings } from "../config/settings.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Entry } from "../directory/entry.js";
import type { Layout } from "../directory/layout.js";
import { HOME_ARPA } from "../routing/local-zones.js";
import type { LeftOut, LinkChooser } from "./link-choice.js";
import type { Parts } from "./parts.js";
import { planLayout } from "./plan-layout.js";
import { allProviders, ownProviders } from "./providers.js";
import { routerEntries } from "./router-names.js";
import { movedInto, placeStaticNames, type StaticNames } from "./static-names.js";

/** What the settings, the interfaces and the other routers come to at one moment. */
export interface Plan {
  readonly settings: Settings;
  readonly interfaces: readonly NetworkInterface[];
  readonly layout: Layout;
  readonly leftOut: readonly LeftOut[];
  readonly statics: StaticNames;
  /** The names that no device has to claim: the routers', the files' and those of devices that are away. */
  readonly entries: readonly Entry[];
  readonly providers: readonly Provider[];
}

/** The other routers are told this one's part as it is worked out. */
export function planOf(parts: Parts, chooser: LinkChooser): Plan {
  const { adjustments, company, fellowship, trust, config, isStateless } = parts;
  adjustments.yieldTo(config.settings);
  const given = {
    ...adjustments.over(config.settings),
    hncp: { ...config.settings.hncp, isStateless },
  };
  trust.configure(given.hncp, config.credentials);
  fellowship.configure(trust.guard, given.tsr.codePoints);

  const interfaces = parts.platform.network.interfaces();
  const leased = parts.publicName.lease.domain;
  const settings = company.agreed(given, interfaces, leased);
  const { links, leftOut } = chooser.choose(settings.links, interfaces, settings.away?.link);
  const own = {
    ...planLayout(settings, adjustments.overLinks(links), interfaces),
    formerDomain: settings.domain === leased ? HOME_ARPA : undefined,
  };
  const providers = ownProviders(settings, config.systemResolvers);
  const layout = company.join(own, given, interfaces, providers);

  const placed = [
    ...movedInto(layout.domain, given.domain, config.staticRecords),
    ...adjustments.recordsIn(layout.domain),
  ];
  const visitors = parts.away?.namesIn(layout, placed) ?? { placed: [], entries: [] };
  const statics = company.pool(
    placeStaticNames([...placed, ...visitors.placed], layout, settings.addresses),
    layout,
  );
  return {
    settings,
    interfaces,
    layout,
    leftOut,
    statics,
    entries: [...routerEntries(layout), ...statics.entries, ...visitors.entries],
    providers: allProviders(settings, providers, fellowship.census, layout),
  };
}
