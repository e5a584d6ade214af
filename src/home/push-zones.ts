import type { Directory } from "../directory/directory.js";
import { locate } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { mapNames, recordKey, type ResourceRecord } from "../dns/record.js";
import { inHomeDomain } from "../dnssd/names.js";
import type { Zones } from "../push/feeds.js";
import type { Router } from "../routing/router.js";
import type { ProxiedLinks } from "./proxied-links.js";

/** Gives Push the router's zones, and a way to have a link vouch for a record again. */
export function pushZones(router: Router, directory: Directory, links: ProxiedLinks): Zones {
  return {
    isAuthoritative: (interest) => router.isAuthoritative(interest),
    watch: (interest, listener) => router.watch(interest, listener),
    reconfirm(disputed, viewer) {
      const { layout } = directory;
      const outOfAlias = (name: Name): Name => inHomeDomain(name, layout);
      // One record has several spellings: in the home domain, its alias, and its link's zones.
      const identityOf = (record: ResourceRecord): string =>
        recordKey(mapNames(record, (name) => locate(layout, outOfAlias(name)).name) ?? record);

      const view = new View(new Reader(directory), viewer, 0, "push");
      for (const { record, heard, link } of view.permittedAt(outOfAlias(disputed.name))) {
        if (heard && identityOf(record) === identityOf(disputed))
          links.scoutOf(link)?.querier.reconfirm(heard);
      }
    },
  };
}
