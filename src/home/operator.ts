/** The home as its operator sees it: every link, guests included. */
import { groupBy } from "../core/collections.js";
import type { Entry, Source } from "../directory/entry.js";
import { linkNamed } from "../directory/layout.js";
import { Reader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { browse, type Lookups } from "../dnssd/browse.js";
import { displayAddresses, displayName } from "../dnssd/display.js";
import type { Home } from "./home.js";

const OPERATOR = { viewer: { kind: "operator" }, sender: { key: "operator" } } as const;

/** A row of `hearth hosts --json`. Scripts rely on it: add, but do not rename. */
export interface Host {
  readonly name: string;
  readonly addresses: readonly string[];
  readonly link: string | null;
  readonly source: Source;
}

export function operatorLookups({ router }: Home): Lookups {
  return {
    lookUp: async (question) => router.lookUp({ ...OPERATOR, question }),
    watch: (question, listener) => router.watch({ ...OPERATOR, question }, listener),
  };
}

/** mDNS has no way to list hosts, so those that offer a service are drawn out by browsing. */
export async function hostsOf(home: Home): Promise<Host[]> {
  const { directory, platform } = home;
  await browse(operatorLookups(home), directory.layout.domain);

  const view = new View(new Reader(directory), OPERATOR.viewer, platform.clock.now());
  const { domain } = view.layout;
  /** The short name if it is this host's, and otherwise the one in its link's zone. */
  const nameOf = (entry: Entry): Name | undefined => {
    const { name } = entry.record;
    if (view.permittedAt(name).includes(entry)) return name;
    const zone = entry.source === "mdns" ? linkNamed(view.layout, entry.link)?.zone : undefined;
    return zone && name.rebase(domain, zone);
  };

  const rows = directory.all().flatMap((entry) => {
    const { record, source, link = null } = entry;
    if (!isAddressRecord(record)) return [];
    const name = nameOf(entry);
    return name ? [{ name, source, link, address: record.data.address }] : [];
  });
  return groupBy(rows, ({ name, source, link }) => `${name.key}${source} ${link ?? ""}`)
    .map((group): Host => {
      const [{ name, link, source }] = group;
      const addresses = displayAddresses(group.map(({ address }) => address));
      return { name: displayName(name), addresses, link, source };
    })
    .sort((a, b) => (a.name.toLowerCase() < b.name.toLowerCase() ? -1 : Number(a.name !== b.name)));
}
