/** The home domain: static names, and every link that the client may see, as one zone. */
import type { Directory } from "../directory/directory.js";
import type { Entry } from "../directory/entry.js";
import { linkNamed } from "../directory/layout.js";
import { isForbidden, isReserved, isShared } from "../directory/ownership.js";
import { type Answer, negative } from "../dns/answer.js";
import { answerFromZone } from "../dns/authority.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { shapeOf } from "../dnssd/names.js";
import type { Answerer } from "./answerer.js";
import { DirectoryZone } from "./directory-zone.js";
import type { Scout } from "./scout.js";
import type { Errand } from "./trip.js";

/** Every typo and every search list ends up here, so an unknown name is denied within a second. */
export const SHORT_PATIENCE_MS = 700;

export class Broker {
  constructor(
    private readonly directory: Directory,
    private readonly scouts: readonly Scout[],
  ) {}

  readonly answer: Answerer = (question, view, inquiry): Answer => {
    const { domain } = view.layout;
    const shape = shapeOf(question.name, domain);
    const [holder] = isShared(shape) ? [] : view.entriesAt(question.name);
    if (holder?.source === "mdns") {
      const scout = this.scouts.find(({ link }) => link === holder.link);
      scout?.challengeIfMoved(this.directory.claimsAt(question.name), view.layout);
    }

    const isOpenEnded = (name: Name): boolean =>
      ["branch", "browse", "types"].includes(shapeOf(name, domain).kind);
    const zone = new DirectoryZone(domain, view, isOpenEnded);
    // Not even a wildcard may stand in for these.
    if (isForbidden(view.layout, question.name)) return negative(zone.soa, { nameExists: false });

    const answer = answerFromZone(zone, question);
    const isDiverted = !answer.authoritative || answer.answers[0]?.type === "DNAME";
    if (isDiverted || isReserved(view.layout, question.name)) return answer;

    // An empty list may be down to one lost packet, so it waits for any query that goes out.
    const emptyListPatienceMs = answer.answers.length === 0 ? 0 : undefined;
    const errand = { view, inquiry, patienceMs: SHORT_PATIENCE_MS, emptyListPatienceMs };
    if (isShared(shape)) for (const scout of this.scouts) scout.pursue(question, errand);
    else if (shape.kind === "host" || shape.kind === "instance")
      this.#askOwner(question, holder, errand);
    return answer;
  };

  /** A name has one owner, so once that is known no other link is asked. */
  #askOwner(question: Question, holder: Entry | undefined, errand: Errand): void {
    if (holder && holder.source !== "mdns") return;
    const { view, inquiry } = errand;
    const { ownership } = this.directory;
    const incumbent = ownership.incumbentOf(question.name);

    for (const scout of this.scouts) {
      if (linkNamed(view.layout, scout.link)?.role !== "home") continue;
      if (!holder) scout.pursue(question, errand);
      // An incumbent whose records have lapsed gets one chance before a rival takes over.
      else if ([holder.link, incumbent].includes(scout.link))
        scout.pursue(question, { ...errand, patienceMs: 0 });
    }

    const hadItsChance = incumbent === undefined || view.policy.mayAsk(incumbent, question.name);
    if (holder && hadItsChance && !inquiry.waiting && !inquiry.starved) ownership.confirm(holder);
  }
}
