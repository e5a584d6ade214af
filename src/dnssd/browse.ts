/** A DNS-SD client (RFC 6763 §4, §5, §9), over any way of asking. */
import { type ByteString, foldCase, readable } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import { makeQuestion } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { ofType, type ResourceRecord } from "../dns/record.js";
import { addressesIn, displayName } from "./display.js";
import { Fetcher, type Lookups, mapLimited } from "./fetcher.js";
import { partsOfOwner, TYPES_LABELS } from "./names.js";
import type { Service } from "./service.js";

/** Lists and resolves the services of one type, or of every type. */
export async function browse(
  lookups: Lookups,
  domain: Name,
  type?: readonly Label[],
): Promise<Service[]> {
  const list = async (name: Name): ReturnType<Lookups["lookUp"]> =>
    lookups.lookUp(makeQuestion(name, "PTR"));
  const types = type
    ? [domain.prepend(...type)]
    : typesIn((await list(domain.prepend(...TYPES_LABELS))).answers, domain);

  const listings = await mapLimited(types, list);
  const instances = listings.flatMap(({ answers, additionals }) =>
    ofType(answers, "PTR").map(({ data }) => ({ instance: data.target, additionals })),
  );
  const services = await mapLimited(
    distinct(instances, ({ instance }) => instance.key),
    ({ instance, additionals }) => resolveInstance(lookups, instance, additionals),
  );
  const order = ({ type, name, domain }: Service): string =>
    [type, name, domain].join("\0").toLowerCase();
  return services
    .filter((service) => service !== undefined)
    .sort((a, b) => (order(a) < order(b) ? -1 : 1));
}

/** Only the first two labels of each pointer count (§9). */
export function typesIn(records: readonly ResourceRecord[], domain: Name): Name[] {
  const types = ofType(records, "PTR").map(({ data }) => data.target.labels.slice(0, 2));
  return distinct(
    types.filter((labels) => labels.length === 2).map((labels) => domain.prepend(...labels)),
    (name) => name.key,
  );
}

/** @param known Additional records that came with the list, and may save asking. */
export async function resolveInstance(
  lookups: Lookups,
  instance: Name,
  known: readonly ResourceRecord[] = [],
): Promise<Service | undefined> {
  const fetcher = new Fetcher(lookups, known);
  const parts = partsOfOwner(instance);
  const [server] = ofType(await fetcher.fetch(instance, "SRV"), "SRV").sort(
    (a, b) => a.data.priority - b.data.priority,
  );
  if (!server || server.data.target.isRoot || !parts?.instance.length) return undefined;

  const { target, port } = server.data;
  const [text] = ofType(await fetcher.fetch(instance, "TXT"), "TXT");
  return {
    name: readable(parts.instance.join(".")),
    type: readable(parts.type.join(".")),
    domain: displayName(parts.domain),
    host: displayName(target),
    port,
    addresses: addressesIn(await fetcher.fetch(target, "A", "AAAA")),
    txt: attributesIn(text?.data.strings ?? []).map(readable),
  };
}

/** A string with no key does not count, nor does a key that has come before in any case (§6.4). */
function attributesIn(strings: readonly ByteString[]): ByteString[] {
  const keyOf = (string: ByteString): string => foldCase(string.split("=", 1).join());
  return distinct(strings, keyOf).filter((string) => keyOf(string) !== "");
}
