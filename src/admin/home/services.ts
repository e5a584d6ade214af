import { readable } from "../../core/bytes.js";
import { distinct } from "../../core/collections.js";
import type { Entry } from "../../directory/entry.js";
import { ofType } from "../../dns/record.js";
import { addressesIn, displayName } from "../../dnssd/display.js";
import { partsOfOwner, shapeOf } from "../../dnssd/names.js";
import type { Home } from "../../home/home.js";
import type { Service } from "../schemas/names.js";
import { Audit } from "./audit.js";
import { kindOf } from "./service-kinds.js";

/** All that are known, and so also those that no link is shown: a user has to be able to see why. */
export function* servicesOf(home: Home): Iterable<Service> {
  const audit = new Audit(home);
  const found = home.directory
    .all()
    .filter(({ record }) => record.type === "SRV")
    .map((entry) => ({
      entry,
      order: `${entry.record.name.folded.first}\0${audit.nameOf(entry).key}`,
    }));
  for (const { entry } of distinct(found, ({ order }) => order).sort((a, b) =>
    a.order < b.order ? -1 : 1,
  )) {
    const service = serviceOf(entry, audit);
    if (service) yield service;
  }
}

function serviceOf(entry: Entry, audit: Audit): Service | undefined {
  const { record } = entry;
  if (record.type !== "SRV" || shapeOf(record.name, audit.layout.domain).kind !== "instance")
    return undefined;
  const name = audit.nameOf(entry);
  const { instance = [], type: labels = [] } = partsOfOwner(record.name) ?? {};
  const type = readable(labels.join("."));
  const [own, hosts] = [name, record.data.target].map((each) =>
    audit.operator.permittedAt(each).map((found) => found.record),
  );
  return {
    id: displayName(name),
    name: readable(instance.join(".")),
    type,
    kind: kindOf(type),
    host: displayName(record.data.target),
    port: record.data.port,
    addresses: addressesIn(hosts ?? []),
    txt:
      ofType(own ?? [], "TXT")[0]
        ?.data.strings.filter(Boolean)
        .map(readable) ?? [],
    ...audit.factsOf(entry, name),
  };
}
