import { linkOf } from "../directory/layout.js";
import type { Answer } from "../dns/answer.js";
import { answerFromZone } from "../dns/authority.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { addressOfReverseName, prefixOfReverseName } from "../dns/reverse.js";
import type { View } from "../directory/view.js";
import type { Answerer } from "./answerer.js";
import { SHORT_PATIENCE_MS } from "./broker.js";
import { DirectoryZone } from "./directory-zone.js";
import type { Scout } from "./scout.js";

/** A reverse zone of the home. An address that has no name of its own is asked for on its link (RFC 8766 §5.4). */
export function reverseZone(apex: Name, scouts: readonly Scout[]): Answerer {
  return (question, view, inquiry): Answer => {
    const zone = new DirectoryZone(apex, view, (name) => leadsToSubnet(name, view));
    const answer = answerFromZone(zone, question);

    const address = addressOfReverseName(question.name);
    const link = address && linkOf(view.layout, address);
    const scout = scouts.find((each) => each.link === link?.name);
    if (answer.authoritative && view.entriesAt(question.name).every(({ isStandIn }) => isStandIn)) {
      const errand = { view, inquiry, patienceMs: SHORT_PATIENCE_MS };
      scout?.pursue(makeQuestion(question.name, "PTR"), errand);
    }
    return answer;
  };
}

/** Whether a partial reverse name has addresses of a visible link below it. */
function leadsToSubnet(name: Name, { layout, policy }: View): boolean {
  const prefix = addressOfReverseName(name) ? undefined : prefixOfReverseName(name);
  if (!prefix) return false;
  return layout.links
    .filter((link) => policy.knowsOf(link.name))
    .flatMap(({ subnets }) => subnets)
    .some((subnet) => subnet.contains(prefix.base) || prefix.contains(subnet.base));
}
