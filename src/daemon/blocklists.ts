import type { Holding } from "../blocking/holding.js";
import { parseListLine } from "../blocking/list-line.js";
import { markOf } from "../blocking/marks.js";
import { RuleTable } from "../blocking/rule-table.js";
import type { BlockingSettings } from "../config/blocking-schema.js";
import { readTextFile } from "../config/text-file.js";
import { messageOf } from "../core/errors.js";
import type { Home } from "../home/home.js";

/** Gives the home's blocker the lists that are in files. */
export class Blocklists {
  constructor(
    private readonly home: Home,
    readonly stateDir: string,
  ) {}

  follow({ lists }: BlockingSettings): Promise<void> {
    this.home.blocker.consult(new Map(lists.map(({ name, source }) => [name, this.#read(source)])));
    this.home.blocker.onChange();
    return Promise.resolve();
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }

  #read(file: string): Holding {
    try {
      const table = new RuleTable(this.home.platform.random);
      const lines = readTextFile(file).text.split("\n").map(parseListLine);
      for (const rule of lines.flatMap((rules) => rules ?? []))
        table.mark(rule.name, markOf(rule.rank, rule.coversSubdomains));
      const skipped = lines.filter((rules) => !rules).length;
      return { contents: { table, skipped }, updatedAt: Date.now() };
    } catch (error) {
      return { error: messageOf(error) };
    }
  }
}
