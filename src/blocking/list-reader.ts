import type { BlocklistSettings } from "../config/blocking-schema.js";
import { Failure } from "../core/errors.js";
import type { Random } from "../core/platform.js";
import { oddityIn } from "../core/typography.js";
import type { Contents } from "./holding.js";
import { parseListLine } from "./list-line.js";
import { markOf, Rank } from "./marks.js";
import { RuleTable } from "./rule-table.js";

const LIMITS = { entries: 5_000_000, lineLength: 65_536 };

const MARKUP = /^\s*<[!?a-z]/i;

/** Reads a list piece by piece, so that its text is never in memory whole. */
export class ListReader {
  readonly #table: RuleTable;
  #unfinished = "";
  #lines = 0;
  #skipped = 0;
  #firstSkippedLine?: number;
  #oddity?: string;

  constructor(
    private readonly list: Pick<BlocklistSettings, "coversSubdomains" | "isAllowlist">,
    random: Random,
    private readonly limits = LIMITS,
  ) {
    this.#table = new RuleTable(random);
  }

  /** @param text Its lines end in LF. @throws Failure for what is not a list at all. */
  push(text: string): void {
    if (text.includes("\0")) throw new Failure("it is not text");
    const lines = (this.#unfinished + text).split("\n");
    this.#unfinished = (lines.pop() ?? "").slice(0, this.limits.lineLength + 1);
    for (const line of lines) this.#take(line);
  }

  /** @throws Failure */
  finish(): Contents {
    this.push("\n");
    return {
      table: this.#table,
      skipped: this.#skipped,
      firstSkippedLine: this.#firstSkippedLine,
      oddity: this.#oddity,
    };
  }

  #take(line: string): void {
    this.#lines++;
    const rules = line.length > this.limits.lineLength ? undefined : parseListLine(line);
    if (!rules) this.#skip(line);
    for (const { name, rank, coversSubdomains } of rules ?? []) {
      const meant = this.list.isAllowlist ? Rank.IMPORTANT_EXCEPTION : rank;
      this.#table.mark(name, markOf(meant, coversSubdomains ?? this.list.coversSubdomains));
    }
    if (this.#table.size > this.limits.entries)
      throw new Failure(`it has more than ${this.limits.entries} entries`);
  }

  #skip(line: string): void {
    if (this.#table.size === 0 && MARKUP.test(line))
      throw new Failure("it is a web page, not a list. Use the address of the raw file");
    if (this.#skipped++ > 0) return;
    this.#firstSkippedLine = this.#lines;
    this.#oddity = oddityIn(line.replace(/\s/g, " "));
  }
}
