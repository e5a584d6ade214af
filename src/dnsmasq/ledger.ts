import { groupBy } from "../core/collections.js";
import { InputError, type Place, TextError } from "../core/errors.js";
import type { Line } from "./syntax.js";

/** What became of a line that was not simply carried over, gravest first. */
export const FATES = ["lost", "partial", "guessed", "needless"] as const;
export type Fate = (typeof FATES)[number];

export interface Note extends Place {
  /** Empty if the note is about a whole file. */
  readonly text: string;
  readonly fate: Fate;
  readonly reason: string;
}

export type Subject = Place & Pick<Line, "text">;

/** Hands out the lines and keeps track of them, so that none is dropped without a word. */
export class Ledger {
  readonly #lines: Line[] = [];
  readonly #taken = new Set<Line>();
  readonly #notes = new Map<Subject, Note[]>();

  add(line: Line): void {
    this.#lines.push(line);
  }

  get untaken(): Line[] {
    return this.#lines.filter((line) => !this.#taken.has(line));
  }

  /** Takes the lines with these options. One that `convert` refuses is lost, for the reason given. */
  take<Value>(options: readonly string[], convert: (line: Line) => Value): Value[] {
    return this.#lines
      .filter(({ option }) => options.includes(option))
      .flatMap((line) => {
        this.#taken.add(line);
        return this.attempt(line, () => convert(line));
      });
  }

  /** Takes a switch, and tells whether it is on. */
  has(option: string): boolean {
    return this.take([option], () => true).length > 0;
  }

  attempt<Value>(subject: Subject, convert: () => Value, ifRefused: Fate = "lost"): Value[] {
    try {
      return [convert()];
    } catch (error) {
      if (!(error instanceof TextError || error instanceof InputError)) throw error;
      this.note(subject, ifRefused, error.message);
      return [];
    }
  }

  /** For a line with several parts, which is lost only if they all are. */
  attemptEach<Part, Value>(
    subject: Subject,
    parts: readonly Part[],
    convert: (part: Part) => Value,
  ): Value[] {
    const values = parts.flatMap((part) => this.attempt(subject, () => convert(part), "partial"));
    if (values.length > 0 || parts.length === 0) return values;
    const notes = this.#notes.get(subject) ?? [];
    this.#notes.set(
      subject,
      notes.map((note) => ({ ...note, fate: "lost" })),
    );
    return [];
  }

  note(subject: Subject, fate: Fate, reason: string): void {
    const { file, line, text } = subject;
    const earlier = this.#notes.get(subject) ?? [];
    if (earlier.some((note) => note.fate === fate && note.reason === reason)) return;
    this.#notes.set(subject, [...earlier, { file, line, text, fate, reason }]);
  }

  /** One for each line, with its gravest fate, file by file. */
  get notes(): Note[] {
    const subjects = new Set<Subject>([...this.#lines, ...this.#notes.keys()]);
    const notes = [...subjects].flatMap((subject) => merged(this.#notes.get(subject) ?? []));
    return groupBy(notes, ({ file }) => file).flatMap((ofFile) =>
      ofFile.sort((a, b) => (a.line ?? 0) - (b.line ?? 0)),
    );
  }
}

function merged(notes: readonly Note[]): Note[] {
  const [gravest] = notes.toSorted((a, b) => FATES.indexOf(a.fate) - FATES.indexOf(b.fate));
  if (!gravest) return [];
  const isFinal = gravest.fate === "lost" || gravest.fate === "needless";
  const told = notes.filter(({ fate }) => (isFinal ? fate === gravest.fate : fate !== "needless"));
  return [{ ...gravest, reason: told.map(({ reason }) => reason).join("; ") }];
}

/** Gives up on a line. */
export function lose(reason: string): never {
  throw new TextError(reason);
}
