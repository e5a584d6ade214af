import type { Clock } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import { Policy, type Viewer } from "../directory/policy.js";
import type { View } from "../directory/view.js";
import type { Answerer } from "../discovery/answerer.js";
import { apexRecords } from "../discovery/apex.js";
import { type Answer, failure, negative } from "../dns/answer.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { ofType, type RecordOf } from "../dns/record.js";
import { Inquiry } from "../mdns/inquiry.js";
import type { Notary } from "../signing/notary.js";
import { OnlineZone, unsignedQuestion } from "../signing/online-zone.js";
import { cutOver, isCut, isSigned, parentOf } from "./cuts.js";
import { type Detour, isZone, type Route, type Routes, type Seal } from "./routes.js";

/** The date may jump, so a signed reply is kept no longer than this. */
const SHELF_LIFE_MS = 10_000;

/** What a device may have, and has not said because nobody has asked. */
const TYPES_ON_LINKS: readonly RecordType[] = ["A", "AAAA", "PTR", "SRV", "TXT"];

/** What a route answers from what is known, with nobody asked. */
type Peek = (route: Route | Detour, question: Question) => Answer;

/** Signs the answers of our zones as they are given, each from the view of the client that asks. */
export function sealWith(notary: Notary, clock: Clock): Seal {
  const peekerFor = (view: View): Peek => {
    const glance = new Inquiry(clock, "glance", () => undefined);
    return ({ answerer }, question) => answerer?.(question, view, glance) ?? failure(Rcode.REFUSED);
  };
  const open = (routes: Routes, zone: Route, view: View): OnlineZone => {
    const peek = peekerFor(view);
    let soa: RecordOf<"SOA"> | undefined;
    view.steadyUntil = Math.min(view.steadyUntil, clock.now() + SHELF_LIFE_MS);
    return new OnlineZone(notary, {
      apex: zone.apex,
      unknownTypes: zone.signing === "open" ? TYPES_ON_LINKS : [],
      soa: () => (soa ??= soaOf(zone, view, peek)),
      peek: (question) => peek(routes.along(question, view.policy)[0] ?? zone, question),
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
        return (_, view) => open(routes, parent, view).vouchFor(name, child);
      return child.isSigned && isZone(cut) && cut.parent === undefined ? denyAsParent : undefined;
    }

    const answerer = way[0]?.answerer;
    if (!cut || !answerer || !isSigned(routes, cut, policy)) return undefined;
    return (_, view, inquiry) => {
      const answer = answerer(unsignedQuestion(question), view, inquiry);
      // While a link is awaited, the answer is only a draft.
      if (inquiry.waiting) return answer;
      const isOverstated =
        answer.rcode === Rcode.NXDOMAIN && isInUse(routes, question, view, peekerFor(view));
      const rcode = isOverstated ? Rcode.NOERROR : answer.rcode;
      return open(routes, cut, view).sign(question, { ...answer, rcode });
    };
  };
}

/**
 * Whether another route has something at or below a name that this question's route has denied. A
 * signed NXDOMAIN would deny that too (RFC 8020).
 */
function isInUse(routes: Routes, question: Question, view: View, peek: Peek): boolean {
  const { name } = question;
  const { policy } = view;
  if (routes.below(name, policy).length > 0) return true;

  const forAll = makeQuestion(name, "ANY");
  const way = routes.along(forAll, policy);
  const [nearest, zone] = [way[0], way.find(isCut)];
  if (!nearest || !zone || nearest === zone) return false;
  // A detour may take only some of a name's types.
  if (peek(nearest, forAll).rcode === Rcode.NOERROR) return true;
  // A block spares the static names below it.
  const { rcode, answers } = peek(zone, forAll);
  return rcode === Rcode.NOERROR && (answers.length === 0 || view.seesBelow(name));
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

function soaOf(zone: Route, view: View, peek: Peek): RecordOf<"SOA"> {
  const [soa] = ofType(peek(zone, makeQuestion(zone.apex, "SOA")).answers, "SOA");
  return soa ?? apexRecords(zone.apex, view.layout)[0];
}
