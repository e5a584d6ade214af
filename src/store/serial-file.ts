import { readFileSync } from "node:fs";
import { codeOf, Failure, messageOf } from "../core/errors.js";
import type { Log } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import type { SerialCeilings } from "../transfer/serials.js";
import { writeWhole } from "./key-file.js";

/** A JSON object with a number for each zone. It is not read or made until a secondary needs it. */
export class SerialFile implements SerialCeilings {
  #ceilings?: ReadonlyMap<string, number>;

  constructor(
    private readonly file: string,
    private readonly log: Log,
  ) {}

  get(apex: Name): number | undefined {
    return this.#read().get(apex.folded.toString());
  }

  set(apex: Name, ceiling: number): void {
    const ceilings = new Map(this.#read()).set(apex.folded.toString(), ceiling);
    try {
      writeWhole(this.file, formatCeilings(ceilings));
    } catch (error) {
      throw new Failure(
        `Cannot write ${this.file} (${messageOf(error)}). Secondaries get no changes until that works.`,
      );
    }
    this.#ceilings = ceilings;
  }

  #read(): ReadonlyMap<string, number> {
    try {
      this.#ceilings ??= parseCeilings(readFileSync(this.file, "utf8"));
    } catch (error) {
      if (codeOf(error) !== "ENOENT")
        this.log.warn(
          `Cannot use ${this.file} (${messageOf(error)}). Serials go on from the date.`,
        );
      this.#ceilings = new Map();
    }
    return this.#ceilings;
  }
}

export function formatCeilings(ceilings: ReadonlyMap<string, number>): string {
  return `${JSON.stringify(Object.fromEntries(ceilings), null, 2)}\n`;
}

export function parseCeilings(text: string): Map<string, number> {
  const isSerial = (entry: [string, unknown]): entry is [string, number] =>
    typeof entry[1] === "number" && entry[1] >>> 0 === entry[1];
  const document: unknown = JSON.parse(text);
  const entries = typeof document === "object" && document && Object.entries(document);
  if (!entries || !entries.every(isSerial)) throw new Error("it is not a table of serials");
  return new Map(entries);
}
