import { locate } from "../directory/layout.js";
import type { View } from "../directory/view.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode } from "../dns/codes.js";
import type { Name } from "../dns/name.js";
import { mapNames, type ResourceRecord } from "../dns/record.js";
import { tidyRRsets } from "../dns/zone-rules.js";
import type { Answerer } from "./answerer.js";

/** The home domain under another name, with the links folded in (draft-ietf-dnssd-advertising-proxy §2.4). */
export function aliasZone(apex: Name, home: Answerer): Answerer {
  return (question, view, inquiry) => {
    const name = question.name.rebase(apex, view.layout.domain);
    if (!name) return failure(Rcode.YXDOMAIN);
    const answer = home({ ...question, name }, view, inquiry);
    return withNames(answer, (each) => inAlias(each, apex, view));
  };
}

export function withNames(answer: Answer, rename: (name: Name) => Name): Answer {
  const renameAll = (records: readonly ResourceRecord[]): ResourceRecord[] =>
    tidyRRsets(records.flatMap((record) => mapNames(record, rename) ?? []));
  return {
    ...answer,
    answers: renameAll(answer.answers),
    authorities: renameAll(answer.authorities),
    additionals: renameAll(answer.additionals),
    continuesAt: answer.continuesAt && rename(answer.continuesAt),
  };
}

/** A device whose short name is another's stays in its link's zone, where it can still be found. */
function inAlias(name: Name, apex: Name, view: View): Name {
  const { name: filed, link } = locate(view.layout, name);
  const [owner] = link ? view.permittedAt(filed) : [];
  const hasShortName = !link || (owner?.source === "mdns" && owner.link === link.name);
  return (hasShortName ? filed.rebase(view.layout.domain, apex) : undefined) ?? name;
}
