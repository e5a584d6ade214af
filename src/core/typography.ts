/** What word processors and web pages put in text, and nobody sees in a message that quotes it. */
const ODDITIES: readonly (readonly [RegExp, string])[] = [
  [/\uFFFD/, "this is not UTF-8 text. Save the file as UTF-8"],
  [/[“”„‘’«»]/, 'there is a typographic quote. Type a plain " in its place'],
  [/[\u00A0\u2000-\u200A\u202F\u3000]/, "there is a no-break or other odd space. Type a plain one"],
  [
    /[\u00AD\u200B\u200E\u200F\u2060\uFEFF]/,
    "there is an invisible character. Type the line again",
  ],
  [/[\u2010-\u2015\u2212]/, "there is a typographic dash. Type a plain - in its place"],
];

/** The likely cause, for a line that could not be read. What is in quotes or a comment is taken as meant. */
export function oddityIn(line: string): string | undefined {
  const bare = line.replace(/"[^"]*"|'[^']*'|(?:^|[ \t])[#;].*/g, "");
  return ODDITIES.find(([pattern]) => pattern.test(bare))?.[1];
}
