import { negative, positive } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import type { Label, Name } from "../dns/name.js";
import { isAddressRecord, makeRecord, ofType } from "../dns/record.js";
import type { Answerer } from "./answerer.js";
import { apexRecords } from "./apex.js";

const TTL_SECONDS = 60;

/** Adds the SRV records that tell where a zone takes registrations and subscriptions, each by its port. */
export function withZoneServices(
  apex: Name,
  ports: ReadonlyMap<Label, number>,
  inner: Answerer,
): Answerer {
  const branch = `\x04_tcp${apex.key}`;
  return (question, view, inquiry) => {
    const { name, type } = question;
    const port =
      name.key.endsWith(branch) && name.parent.key === branch
        ? ports.get(name.folded.first)
        : undefined;
    const answer = inner(question, view, inquiry);
    if (port === undefined) {
      const isAboveThem = name.key === branch && ports.size > 0 && answer.rcode === Rcode.NXDOMAIN;
      return isAboveThem ? { ...answer, rcode: Rcode.NOERROR } : answer;
    }
    // The zone's own word on the name, from a file, comes first.
    if (ofType(answer.answers, "SRV").length > 0) return answer;
    const { router } = view.layout;
    if (type !== "SRV" && type !== "ANY")
      return negative(apexRecords(apex, view.layout)[0], { nameExists: true });
    const server = makeRecord(name, "SRV", TTL_SECONDS, {
      priority: 0,
      weight: 0,
      port,
      target: router,
    });
    return positive([server], view.recordsAt(router).filter(isAddressRecord));
  };
}
