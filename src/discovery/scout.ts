import type { View } from "../directory/view.js";
import { makeQuestion, type Question } from "../dns/message.js";
import { nameOfType, shapeOf } from "../dnssd/names.js";
import type { Inquiry } from "../mdns/inquiry.js";
import { LOCAL } from "../mdns/packet.js";
import type { Querier } from "../mdns/querier.js";
import { Trip } from "./trip.js";

export interface Errand {
  readonly view: View;
  readonly inquiry: Inquiry;
  /** How long to wait for a name whose owner has not been heard. */
  readonly patienceMs: number;
  /** For a list that has come out empty: how long to go on waiting for anyone at all. */
  readonly emptyListPatienceMs?: number;
}

/** Turns a DNS question into what one link is to be asked, as far as policy allows. */
export class Scout {
  constructor(
    readonly link: string,
    readonly querier: Querier,
  ) {}

  /** @param question About a name as it is filed: in the home domain or a reverse zone. */
  pursue(question: Question, errand: Errand): void {
    const { policy, layout } = errand.view;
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
      if (question.type === "PTR" || question.type === "ANY")
        trip.browse(name, errand.emptyListPatienceMs);
    } else if (shape.kind !== "branch" && shape.kind !== "metadata") {
      trip.find(makeQuestion(name, question.type), shape, errand.patienceMs);
    }
  }
}
