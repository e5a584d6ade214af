/** The `_service` domain: services by what they are for, whatever their protocol (draft-massar-dnsop-service §3). */
import { distinct, MultiMap, remember } from "../core/collections.js";
import { type Answer, positive } from "../dns/answer.js";
import { answerFromZone, type ZoneData } from "../dns/authority.js";
import { makeQuestion } from "../dns/message.js";
import type { Label, Name } from "../dns/name.js";
import { makeRecord, ofType, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import { Zone } from "../dns/zone.js";
import {
  isServiceLabel,
  partsOfOwner,
  PROTOCOL_LABELS,
  SERVICE_DOMAIN,
  serviceZoneOf,
  TYPES_LABELS,
} from "../dnssd/names.js";
import type { Answerer } from "./answerer.js";
import { apexRecords } from "./apex.js";
import { DirectoryZone } from "./directory-zone.js";

/** The DNAME follows the home's domain, which may change. */
const TTL_SECONDS = 60;

/** What the user has said of a name is all there is: no device may pass for the home's mail server (§5). */
const SETTLING_TYPES = ["PTR", "CNAME", "DNAME", "NS"];

/**
 * `_service` under the home domain. To AXFR it answers with all of its records, the SOA first.
 * @param home The home domain, which is asked what the links offer.
 * @param statics The records of the settings and the files, which the view shows or hides.
 */
export function serviceZone(
  home: Answerer,
  statics: readonly ResourceRecord[],
  apex: Name,
): Answerer {
  const given = namesOf(statics.filter(({ name }) => name.isWithin(apex)));
  const servers = new MultiMap<Name>();
  for (const owner of namesOf(ofType(statics, "SRV"))) {
    const [label] = partsOfOwner(owner)?.type ?? [];
    if (label !== undefined && !owner.isWithin(apex)) servers.add(label, owner);
  }

  return (question, view, inquiry): Answer => {
    const { domain } = view.layout;
    const pointersAt = (...labels: Label[]): RecordOf<"PTR">[] =>
      ofType(home(makeQuestion(domain.prepend(...labels), "PTR"), view, inquiry).answers, "PTR");
    const offered = (name: Name): ResourceRecord[] => {
      const label = name.folded.first;
      if (!name.parent.equals(apex) || !isServiceLabel(label)) return [];
      const instances = PROTOCOL_LABELS.flatMap((protocol) => pointersAt(label, protocol));
      const inFiles = [...servers.get(label)]
        .flatMap((owner) => ofType(view.recordsAt(owner), "SRV"))
        .filter(({ data }) => !data.target.isRoot)
        .map(({ name: target, ttl }) => makeRecord(name, "PTR", ttl, { target }));
      return [...instances.map((pointer) => ({ ...pointer, name })), ...inFiles];
    };

    const stored = new DirectoryZone(apex, view, () => false);
    const made = new Map<string, readonly ResourceRecord[]>();
    const zone: ZoneData = {
      soa: stored.soa,
      isEmptyNonTerminal: (name) => stored.isEmptyNonTerminal(name),
      recordsAt: (name) =>
        remember(made, name.key, () => {
          const records = stored.recordsAt(name);
          if (name.equals(apex)) return withText(records, apex);
          const isSettled = [...records, ...ofType(stored.recordsAt(apex), "DNAME")].some(
            ({ type }) => SETTLING_TYPES.includes(type),
          );
          if (isSettled) return records;
          return tidyRRsets([...records, ...offered(name)]);
        }),
    };
    if (question.type !== "AXFR") return answerFromZone(zone, question);

    const types = pointersAt(...TYPES_LABELS).map(({ data }) => data.target.folded.first);
    const labels = [...types, ...servers.keys()].sort();
    const names = distinct([apex, ...given, ...labels.map((label) => apex.prepend(label))], keyOf);
    const records = names.flatMap((name) => zone.recordsAt(name));
    return positive([zone.soa, ...records.filter(({ type }) => type !== "SOA")]);
  };
}

/** `_service` at the top. A DNAME covers only the names below it, so the TXT and RP are here as well. */
export const serviceAlias: Answerer = (question, view) => {
  const target = serviceZoneOf(view.layout.domain);
  const about = withText(view.recordsAt(target), target)
    .filter(({ type }) => type === "TXT" || type === "RP")
    .map((record) => ({ ...record, name: SERVICE_DOMAIN }));
  const [soa, ...servers] = apexRecords(SERVICE_DOMAIN, view.layout);
  const records = [
    ...servers,
    ...about,
    makeRecord(SERVICE_DOMAIN, "DNAME", TTL_SECONDS, { target }),
  ];
  return question.type === "AXFR"
    ? positive([soa, ...records])
    : answerFromZone(new Zone(soa, records), question);
};

/** There is always a TXT record, since that is what a monitor asks for (§4.2). */
function withText(records: readonly ResourceRecord[], apex: Name): readonly ResourceRecord[] {
  if (ofType(records, "TXT").length > 0) return records;
  const strings = [apex.parent.toPlainString()];
  return [...records, makeRecord(apex, "TXT", TTL_SECONDS, { strings })];
}

function namesOf(records: readonly ResourceRecord[]): Name[] {
  return distinct(
    records.map(({ name }) => name),
    keyOf,
  );
}

function keyOf({ key }: Name): string {
  return key;
}
