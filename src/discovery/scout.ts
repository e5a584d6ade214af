import type { Entry } from "../directory/entry.js";
import { type Layout, linkNamed } from "../directory/layout.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { nameOfType, shapeOf } from "../dnssd/names.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";
import { type Errand, Trip } from "./trip.js";

/** Time for two queries to a name's holder, when the name has turned up on another link. */
const CHALLENGE_MS = 2000;

/** Turns a DNS question into what one link is to be asked, as far as policy allows. */
export class Scout {
  constructor(
    readonly link: string,
    readonly querier: Querier,
  ) {}

  /** @param question About a name as it is filed: in the home domain or a reverse zone. */
  pursue(question: Question, errand: Errand): void {
    const { policy, layout, delivery } = errand.view;
    if (delivery === "transfer") return;
    const shape = shapeOf(question.name, layout.domain);
    const reach = policy.reach(this.link);
    const trip = new Trip(this.querier, errand.inquiry);

    // With a grant of some types only, what hosts and types there are follows from those.
    if (reach !== "all" && (shape.kind === "host" || shape.kind === "types")) {
      for (const type of reach) trip.browse(nameOfType(type, LOCAL));
    }
    if (!policy.mayAsk(this.link, question.name)) return;

    const name = question.name.rebase(layout.domain, LOCAL) ?? question.name;
    if (shape.kind === "browse" || shape.kind === "types") {
      if (question.type === "PTR" || question.type === "ANY") trip.browse(name, errand);
    } else if (shape.kind !== "branch" && shape.kind !== "metadata") {
      trip.find(makeQuestion(name, question.type), shape, errand.patienceMs);
    }
  }

  /**
   * A name that has appeared elsewhere since this link last spoke of it may be a device that has moved.
   * @param claims All that there are to one name.
   */
  challengeIfMoved(claims: readonly Entry[], layout: Layout): void {
    const rivals = claims.filter(
      ({ link }) => link !== this.link && linkNamed(layout, link)?.role === "home",
    );
    for (const { link, heard } of rivals.length > 0 ? claims : []) {
      if (link !== this.link || !heard) continue;
      const isOutdated = rivals.some(
        (rival) => rival.heard && rival.heard.firstHeardAt > heard.heardAt,
      );
      if (isOutdated) this.querier.reconfirm(heard, CHALLENGE_MS);
    }
  }
}
