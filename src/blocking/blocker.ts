import type { BlockingSettings, BlocklistSettings, HandRule } from "../config/blocking-schema.js";
import { remember } from "../core/collections.js";
import { andThen } from "../core/eventual.js";
import type { Directory } from "../directory/directory.js";
import { plainName } from "../directory/layout.js";
import type { Viewer } from "../directory/policy.js";
import type { Answer } from "../dns/answer.js";
import type { Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { blockedAnswer } from "./blocked-answer.js";
import { type Holding, type ListStatus, listStatus } from "./holding.js";
import { formatRule, INHERITED, isException, rankOf } from "./marks.js";

/** What decides whether a name is blocked. */
export interface Rule {
  readonly action: "block" | "allow";
  /** The list's name, or the key that has the name by hand, such as `blocking.allow`. */
  readonly list: string;
  /** As a list would write it. */
  readonly rule: string;
}

const NOTHING: BlockingSettings = { answer: "zero", byHand: [], lists: [], exemptLinks: [] };

/** Says which of the world's names a client is not to have. */
export class Blocker {
  /** Hears that a list has changed, and so answers that were given out are not to be repeated. */
  onChange: () => void = () => undefined;
  #settings = NOTHING;
  #byHand = new Map<string, HandRule[]>();
  #holdings: ReadonlyMap<string, Holding> = new Map();

  constructor(
    private readonly directory: Pick<Directory, "layout">,
    private readonly isOwn: (name: Name, viewer: Viewer) => boolean,
  ) {}

  get status(): ListStatus[] {
    return this.#settings.lists.map((list) => listStatus(list, this.#holdings.get(list.name)));
  }

  configure(settings: BlockingSettings): void {
    if (settings === this.#settings) return;
    this.#settings = settings;
    this.#byHand = new Map();
    for (const rule of settings.byHand) remember(this.#byHand, rule.name.key, () => []).push(rule);
  }

  /** @param holdings By the names of their lists. Whoever changes their rules calls `onChange`. */
  consult(holdings: ReadonlyMap<string, Holding>): void {
    this.#holdings = holdings;
  }

  /** Gives nothing for a name that no rule speaks of, and for the home's own. */
  ruleFor(name: Name, viewer: Viewer): Rule | undefined {
    // Hearth's own look-ups, such as that of a list's server, are the operator's.
    if (viewer.kind === "operator") return undefined;
    if (this.#settings.exemptLinks.some((link) => this.#isOn(link, viewer))) return undefined;
    const rule = this.#handRule(name, viewer) ?? this.#listRule(name, viewer);
    return rule && !this.isOwn(name, viewer) ? rule : undefined;
  }

  /** Lets `resolve` answer, unless the name is blocked or turns out to be an alias of one that is. */
  screen(
    { question, viewer }: { readonly question: Question; readonly viewer: Viewer },
    resolve: () => Answer | Promise<Answer>,
  ): Answer | Promise<Answer> {
    const { lists, byHand, answer: form } = this.#settings;
    if (lists.length + byHand.length === 0) return resolve();
    const blocked = (reason: string, until?: number): Answer => ({
      ...blockedAnswer(question, form, reason),
      shelfLife: until === undefined ? undefined : { until },
    });

    const rule = this.ruleFor(question.name, viewer);
    if (rule?.action === "block") return blocked(`blocked by ${rule.list}`, Infinity);
    // Whoever excepts a name wants it to work, wherever it leads.
    if (rule) return resolve();
    return andThen(resolve(), (answer) => {
      for (const { data } of ofType(answer.answers, "CNAME")) {
        const onTheWay = this.ruleFor(data.target, viewer);
        if (onTheWay?.action !== "block") continue;
        const reason = `blocked by ${onTheWay.list}, as an alias of ${data.target.toPlainString()}`;
        return blocked(reason, answer.shelfLife?.until);
      }
      return answer;
    });
  }

  /** The nearest counts. */
  #handRule({ key }: Name, viewer: Viewer): Rule | undefined {
    for (let at = 0; at < key.length; at += 1 + key.charCodeAt(at)) {
      const found = this.#byHand.get(key.slice(at))?.find(({ link }) => this.#isOn(link, viewer));
      if (!found) continue;
      const { action, link, name } = found;
      const table = link === undefined ? "blocking" : `links.${link}`;
      return { action, list: `${table}.${action}`, rule: name.toPlainString() };
    }
    return undefined;
  }

  /** The highest rank counts, and within it the first list and the nearest name. */
  #listRule(name: Name, viewer: Viewer): Rule | undefined {
    let best: Rule | undefined;
    let bestRank = -1;
    const lineage = lineageOf(name);
    for (const list of this.#settings.lists) {
      const table = this.#holdings.get(list.name)?.contents?.table;
      if (!table || !this.#isFor(list, viewer)) continue;
      for (const [steps, text] of lineage.entries()) {
        const marks = table.marksOf(text) & (steps === 0 ? ~0 : INHERITED);
        if (rankOf(marks) <= bestRank) continue;
        bestRank = rankOf(marks);
        const action = isException(bestRank) ? "allow" : "block";
        best = { action, list: list.name, rule: formatRule(text, marks) };
      }
    }
    return best;
  }

  #isFor({ links }: BlocklistSettings, viewer: Viewer): boolean {
    return links?.some((link) => this.#isOn(link, viewer)) ?? true;
  }

  /** @param link Absent for anywhere. */
  #isOn(link: string | undefined, viewer: Viewer): boolean {
    if (link === undefined) return true;
    const { layout } = this.directory;
    return viewer.kind === "link" && plainName(layout, link) === plainName(layout, viewer.link);
  }
}

/** The name and each one above it, as lists write them. A dot within a label must not pass for one between. */
function lineageOf(name: Name): string[] {
  const labels = name.folded.labels.map((label) => label.replaceAll(".", "\\."));
  return labels.map((_, index) => labels.slice(index).join("."));
}
