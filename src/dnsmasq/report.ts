import { formatProblem } from "../core/errors.js";
import { FATES, type Fate, type Note } from "./ledger.js";

const HEADINGS: Record<Fate, string> = {
  lost: "Not carried over:",
  partial: "Carried over in part:",
  guessed: "Carried over by a guess:",
  needless: "Not needed:",
};

/** The notes under their headings, each of which follows an empty line. */
export function describeNotes(notes: readonly Note[]): string[] {
  return FATES.flatMap((fate) => {
    const lines = notes
      .filter((note) => note.fate === fate)
      .flatMap(({ file, line, text, reason }) => [
        `  ${text === "" ? file : formatProblem({ file, line, message: text })}`,
        `    ${reason}`,
      ]);
    return lines.length > 0 ? ["", HEADINGS[fate], ...lines] : [];
  });
}
