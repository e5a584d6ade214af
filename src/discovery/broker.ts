/** The home domain: static names, and every link that the client may see, as one zone. */
import type { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import { linkNamed } from "../directory/layout.js";
import { isReserved, isShared } from "../directory/ownership.js";
import type { Answer } from "../dns/answer.js";
import { answerFromZone } from "../dns/authority.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { shapeOf } from "../dnssd/names.js";
import { LOCAL } from "../mdns/packet.js";
import type { Answerer } from "./answerer.js";
import { DirectoryZone } from "./directory-zone.js";
import type { Errand, Scout } from "./scout.js";

/** Every typo and every search list ends up here, so an unknown name is denied within a second. */
export const SHORT_PATIENCE_MS = 700;

/** Time for two queries to a name's holder, when the name has turned up on another link. */
const CHALLENGE_MS = 2000;

export function broker(directory: Directory, scouts: readonly Scout[]): Answerer {
  return (question, view, inquiry): Answer => {
    const { domain } = view.layout;
    const isOpenEnded = (name: Name): boolean =>
      ["branch", "browse", "types"].includes(shapeOf(name, domain).kind);
    const answer = answerFromZone(new DirectoryZone(domain, view, isOpenEnded), question);

    const isDiverted = !answer.authoritative || answer.answers[0]?.type === "DNAME";
    const shape = shapeOf(question.name, domain);
    const errand = { view, inquiry, patienceMs: SHORT_PATIENCE_MS };
    if (isDiverted || isReserved(view.layout, question.name)) return answer;
    if (isShared(shape)) for (const scout of scouts) scout.pursue(question, errand);
    else if (shape.kind === "host" || shape.kind === "instance") {
      const onHomeLinks = scouts.filter(
        ({ link }) => linkNamed(view.layout, link)?.role === "home",
      );
      findOwner(question, directory, onHomeLinks, errand);
    }
    return answer;
  };
}

/** A name has one owner, so only that owner's link is asked, once it is known. */
function findOwner(
  question: Question,
  directory: Directory,
  scouts: readonly Scout[],
  errand: Errand,
): void {
  const { view, inquiry } = errand;
  const [holder] = view.entriesAt(question.name);
  if (holder && holder.source !== "mdns") return;
  const incumbent = directory.ownership.incumbentOf(question.name);

  // An incumbent whose records have lapsed gets the chance to answer before a rival takes over.
  const asked = scouts.filter(({ link }) => !holder || link === holder.link || link === incumbent);
  for (const scout of asked) {
    scout.pursue(question, holder ? { ...errand, patienceMs: 0 } : errand);
    if (holder?.link === scout.link) challenge(holder, directory, scout);
  }

  const hadItsChance = incumbent === undefined || view.policy.mayAsk(incumbent, question.name);
  if (holder && !inquiry.waiting && !inquiry.starved && hadItsChance)
    directory.ownership.confirm(holder);
}

/** A name that has appeared elsewhere since its holder last spoke may be a device that has moved. */
function challenge({ record, link }: Entry, directory: Directory, { querier }: Scout): void {
  const rivals = directory.claimsAt(record.name).filter((claim) => claim.link !== link);
  const name = rivals.length > 0 ? record.name.rebase(directory.layout.domain, LOCAL) : undefined;
  for (const cached of name ? querier.cache.at(name) : []) {
    const isOutdated = rivals.some(({ life }) => life && life.firstHeardAt > cached.heardAt);
    if (isOutdated) querier.reconfirm(cached, CHALLENGE_MS);
  }
}
