import { parse, TomlError } from "smol-toml";

import { InputError, type Problem } from "../core/errors.js";
import { oddityIn } from "../core/typography.js";
import type { SourceFile } from "../dns/zone-file.js";
import { type Complaint, complaintsAbout, problemsOf } from "./complaints.js";
import { crossCheck, weakKeysIn } from "./cross-checks.js";
import { fileSchema, type SettingsFile } from "./schema.js";

/**
 * @param otherLinks Links named outside the file, which its grants may mention.
 * @throws InputError with every fault.
 */
export function parseSettingsFile(
  { file, text }: SourceFile,
  otherLinks: readonly string[] = [],
): { contents: SettingsFile; warnings: Problem[] } {
  const place = (complaints: Complaint[]): Problem[] => problemsOf({ file, text }, complaints);

  const document = parseToml({ file, text });
  const { data, error } = fileSchema.safeParse(document, { jitless: true });
  if (error) {
    throw new InputError(place(error.issues.flatMap((issue) => complaintsAbout(issue, document))));
  }
  const complaints = crossCheck(data, otherLinks);
  if (complaints.length > 0) throw new InputError(place(complaints));
  return { contents: data, warnings: place(weakKeysIn(data)) };
}

export function parseToml({ file, text }: SourceFile): unknown {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const [summary = ""] = error.message.replace(/^Invalid TOML document: /, "").split("\n");
    const cause = causeIn(text.split("\n")[error.line - 1] ?? "") ?? summary;
    throw new InputError([{ file, line: error.line, message: `this is not TOML: ${cause}` }]);
  }
}

/** The parser says only what it expected. */
function causeIn(line: string): string | undefined {
  const isMisspelt = /^[^"'#]*=\s*(?:True|TRUE|False|FALSE)\s*(?:#|$)/.test(line);
  return oddityIn(line) ?? (isMisspelt ? "true and false are written in lower case" : undefined);
}
