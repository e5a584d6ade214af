/** One link's `.local`, served as an ordinary zone (RFC 8766). */
import { type Answer, negative, positive } from "../dns/answer.js";
import { answerFromRecords } from "../dns/authority.js";

import { makeQuestion } from "../dns/message.js";
import { MAX_NAME_BYTES, type Name } from "../dns/name.js";
import { TypeSet } from "../dns/rdata/type-bitmap.js";
import { makeRecord, type RecordOf, type ResourceRecord, wireType } from "../dns/record.js";
import { isForbidden } from "../directory/ownership.js";
import { PROXY_TTL_SECONDS } from "../directory/view.js";

import type { Answerer } from "./answerer.js";
import { apexRecords } from "./apex.js";
import type { Scout } from "./scout.js";

/**
 * Time for three queries and their answers. §5.6 says six seconds, but stub resolvers give up
 * after five, and would never hear the denial.
 */
const PATIENCE_MS = 4000;

/** `.local` has no delegations (§6.3), and its NSEC records are not the DNS's (§5.5.3). */
const NEVER_ON_LINK = new Set(["SOA", "NS", "DS", "DNAME", "DNSKEY", "RRSIG", "NSEC3"]);

export function discoveryProxy(zone: Name, scout: Scout): Answerer {
  return (question, view, inquiry): Answer => {
    const apex = apexRecords(zone, view.layout);
    const [soa] = apex;
    const data = { soa, recordsAt: (name: Name) => view.recordsAt(name) };
    const name = question.name.rebase(zone, view.layout.domain);
    if (!name || question.name.equals(zone)) return answerFromRecords(data, apex, question);

    if (!NEVER_ON_LINK.has(question.type) && !isForbidden(view.layout, name)) {
      const type = question.type === "NSEC" ? "ANY" : question.type;
      const errand = { view, inquiry, patienceMs: PATIENCE_MS, emptyListPatienceMs: PATIENCE_MS };
      scout.pursue(makeQuestion(name, type), errand);
    }
    // A denial is always NODATA: any name may have others below it that nobody has asked for (§5.6).
    const records = view.recordsAt(question.name);
    if (question.type !== "NSEC") return answerFromRecords(data, records, question);
    return records.length > 0
      ? positive([nsecOf(question.name, records, zone)])
      : negative(soa, { nameExists: true });
  };
}

/** Says what this one name has, and nothing of any other (§5.5.3). */
function nsecOf(name: Name, records: readonly ResourceRecord[], zone: Name): RecordOf<"NSEC"> {
  return makeRecord(name, "NSEC", PROXY_TTL_SECONDS, {
    next: name.wire.length + 2 <= MAX_NAME_BYTES ? name.prepend("\0") : zone,
    types: TypeSet.of([...records.map(wireType), "NSEC"]),
  });
}
