import type { Clock } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import { Policy, type Viewer } from "../directory/policy.js";
import type { View } from "../directory/view.js";
import type { Answerer } from "../discovery/answerer.js";
import { apexRecords } from "../discovery/apex.js";
import { type Answer, negative } from "../dns/answer.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { ofType, type RecordOf } from "../dns/record.js";
import { Inquiry } from "../mdns/inquiry.js";
import type { Notary } from "../signing/notary.js";
import { OnlineZone, unsignedQuestion } from "../signing/online-zone.js";
import { cutOver, isCut, isSigned, parentOf } from "./cuts.js";
import { isZone, type Route, type Routes, type Seal } from "./routes.js";

/** The date may jump, so a signed reply is kept no longer than this. */
const SHELF_LIFE_MS = 10_000;

/** What a device may have, and has not said because nobody has asked. */
const TYPES_ON_LINKS: readonly RecordType[] = ["A", "AAAA", "PTR", "SRV", "TXT"];

/** Signs the answers of our zones as they are given, each from the view of the client that asks. */
export function sealWith(notary: Notary, clock: Clock): Seal {
  const open = (zone: Route, answerer: Answerer, view: View): OnlineZone => {
    const glance = new Inquiry(clock, "glance", () => undefined);
    let soa: RecordOf<"SOA"> | undefined;
    view.steadyUntil = Math.min(view.steadyUntil, clock.now() + SHELF_LIFE_MS);
    return new OnlineZone(notary, {
      apex: zone.apex,
      unknownTypes: zone.signing === "open" ? TYPES_ON_LINKS : [],
      soa: () => (soa ??= soaOf(zone, view, glance)),
      peek: (question) => answerer(question, view, glance),
    });
  };

  return (routes, question, policy) => {
    const { name, type } = question;
    const way = routes.along(question, policy);
    const cut = way.find(isCut);
    if (type === "DS" && cut?.apex.equals(name)) {
      const parent = parentOf(routes, name, policy);
      const child = { isSigned: isSigned(routes, cut, policy) };
      if (parent && isSigned(routes, parent, policy))
        return (_, view) => open(parent, parent.answerer, view).vouchFor(name, child);
      return child.isSigned && isZone(cut) && cut.parent === undefined ? denyAsParent : undefined;
    }

    const answerer = way[0]?.answerer;
    if (!cut || !answerer || !isSigned(routes, cut, policy)) return undefined;
    return (_, view, inquiry) => {
      const answer = answerer(unsignedQuestion(question), view, inquiry);
      // While a link is awaited, the answer is only a draft.
      if (inquiry.waiting) return answer;
      // A signed NXDOMAIN denies all that is below the name too (RFC 8020).
      const leadsOn = answer.rcode === Rcode.NXDOMAIN && routes.below(name, policy).length > 0;
      const rcode = leadsOn ? Rcode.NOERROR : answer.rcode;
      return open(cut, answerer, view).sign(question, { ...answer, rcode });
    };
  };
}

/**
 * For an island whose parent is not to be asked. A validator that has seen signatures looks for the
 * DS record, and BIND gives up on the whole zone if the denial comes with the child's own SOA.
 */
const denyAsParent: Answerer = ({ name }, { layout }) =>
  negative(apexRecords(name.parent, layout)[0], { nameExists: true });

/**
 * The real parent of a zone that exists only in the home says NXDOMAIN for its DS record. BIND takes
 * that as a broken chain, where NODATA lets it find that the zone is insecure.
 */
export function mendParentsDenial(
  routes: Routes,
  directory: Directory,
  { question, viewer }: { readonly question: Question; readonly viewer: Viewer },
  answer: Answer,
): Answer {
  if (question.type !== "DS" || answer.rcode !== Rcode.NXDOMAIN) return answer;
  const policy = new Policy(directory, viewer);
  const cut = cutOver(routes, question.name, policy);
  const isOurApex = cut?.apex.equals(question.name) && isSigned(routes, cut, policy);
  return isOurApex ? { ...answer, rcode: Rcode.NOERROR, isAuthentic: false } : answer;
}

function soaOf({ apex, answerer }: Route, view: View, glance: Inquiry): RecordOf<"SOA"> {
  const [soa] = ofType(answerer(makeQuestion(apex, "SOA"), view, glance).answers, "SOA");
  return soa ?? apexRecords(apex, view.layout)[0];
}
