/** What a responder has to say on its link, and how a question picks from that. */
import { distinct } from "../core/collections.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, recordKey, type ResourceRecord } from "../dns/record.js";
import { shapeOf } from "../dnssd/names.js";
import { type CachedRecord, isListItem } from "./cache.js";
import { LOCAL } from "./packet.js";
import type { Receipt } from "./tsr.js";

/** A record under `.local`, with the TTL to send it with. */
export interface Offer {
  readonly record: ResourceRecord;
  /** Its `recordKey`. */
  readonly key: string;
  /** Only a registered record has one. The rest are relayed, and are never probed for or defended. */
  readonly receipt?: Receipt;
  /** What a relayed record is a copy of. */
  readonly original?: CachedRecord;
}

/** The offers on one link at one moment. */
export interface Catalog {
  /** With an NSEC record, where the name is known to have no more. */
  offersAt(name: Name): readonly Offer[];
}

export function offerOf(record: ResourceRecord, receipt?: Receipt): Offer {
  return { record, key: recordKey(record), receipt };
}

export function goodbyeTo({ record, key }: Offer): Offer {
  return { record: { ...record, ttl: 0 }, key };
}

export function isUnique({ record }: Offer): boolean {
  return !isListItem(record);
}

/** RFC 6762 §6, §6.1 and §6.5. */
export function answersTo({ name, type }: Question, catalog: Catalog): Offer[] {
  const offers = catalog.offersAt(name);
  const answers = offers.filter(({ record }) =>
    type === "ANY" ? record.type !== "NSEC" : record.type === type || record.type === "CNAME",
  );
  if (answers.length > 0) return answers;
  return offers.filter(({ record }) => record.type === "NSEC" && !record.data.types.has(type));
}

/** What the querier will want next (RFC 6762 §6.2, RFC 6763 §12). It may include the answers. */
export function additionalsTo(answers: readonly Offer[], catalog: Catalog): Offer[] {
  const ofHost = (host: Name): Offer[] =>
    catalog
      .offersAt(host)
      .filter(({ record }) => isAddressRecord(record) || record.type === "NSEC");
  const follow = ({ record }: Offer): Offer[] => {
    if (record.ttl === 0) return [];
    if (isAddressRecord(record)) return ofHost(record.name);
    if (record.type === "SRV") return ofHost(record.data.target);
    if (record.type !== "PTR" || shapeOf(record.name, LOCAL).kind !== "browse") return [];
    return catalog
      .offersAt(record.data.target)
      .filter((each) => each.record.type === "SRV" || each.record.type === "TXT")
      .flatMap((each) => [each, ...follow(each)]);
  };
  return distinct(answers.flatMap(follow), ({ key }) => key);
}

/** The offer as it now stands, if it does. A list is not worked out whole for one of its pointers. */
export function stillOffered(offer: Offer, catalog: Catalog): Offer | undefined {
  const { record, key } = offer;
  if (record.type !== "PTR" || isUnique(offer)) {
    return catalog.offersAt(record.name).find((each) => each.key === key);
  }
  const stands =
    shapeOf(record.name, LOCAL).kind === "types" ||
    catalog.offersAt(record.data.target).some((each) => each.record.type === "SRV");
  return stands ? offer : undefined;
}
