/** A DNS-SD client (RFC 6763 §4, §5, §9), over any way of asking. */
import { foldCase, readable } from "../core/bytes.js";
import { distinct } from "../core/collections.js";
import type { Stop } from "../core/platform.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { type Label, Name } from "../dns/name.js";
import { isAddressRecord, ofType, type ResourceRecord } from "../dns/record.js";
import { displayAddresses, displayName } from "./display.js";
import { TYPES_LABELS } from "./names.js";
import type { Service } from "./service.js";

/** Questions open at once: enough to share mDNS packets, and within a server's limit for a client. */
const CONCURRENCY = 24;

export interface Lookups {
  lookUp(question: Question): Promise<{
    readonly answers: readonly ResourceRecord[];
    readonly authorities: readonly ResourceRecord[];
    readonly additionals: readonly ResourceRecord[];
  }>;
  watch(question: Question, listener: (records: readonly ResourceRecord[]) => void): Stop;
}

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
  const fetch = async (name: Name, ...types: RecordType[]): Promise<readonly ResourceRecord[]> => {
    const atHand = known.filter(
      (record) => record.name.equals(name) && types.some((type) => type === record.type),
    );
    if (atHand.length > 0) return atHand;
    const replies = await Promise.all(
      types.map((type) => lookups.lookUp(makeQuestion(name, type))),
    );
    known = [...known, ...replies.flatMap(({ additionals }) => additionals)];
    return replies.flatMap(({ answers }) => answers);
  };

  const { labels } = instance;
  const protocolAt = labels.findLastIndex((label) => /^_(tcp|udp)$/i.test(label));
  const [server] = ofType(await fetch(instance, "SRV"), "SRV").sort(
    (a, b) => a.data.priority - b.data.priority,
  );
  if (!server || server.data.target.isRoot || protocolAt < 2) return undefined;

  const { target, port } = server.data;
  const [text] = ofType(await fetch(instance, "TXT"), "TXT");
  const addresses = (await fetch(target, "A", "AAAA"))
    .filter(isAddressRecord)
    .map(({ data }) => data.address);
  return {
    name: readable(labels.slice(0, protocolAt - 1).join(".")),
    type: readable(foldCase(labels.slice(protocolAt - 1, protocolAt + 1).join("."))),
    domain: displayName(Name.ROOT.prepend(...labels.slice(protocolAt + 1))),
    host: displayName(target),
    port,
    addresses: displayAddresses(addresses),
    txt: text?.data.strings.filter((string) => string !== "").map(readable) ?? [],
  };
}

async function mapLimited<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const queue = items.values();
  const worker = async (): Promise<void> => {
    for (const item of queue) results.push(await work(item));
  };
  await Promise.all(Array.from({ length: CONCURRENCY }, worker));
  return results;
}
