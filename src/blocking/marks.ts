/** What a list says of one name, as bits: two for each rank, of which the higher reaches below the name. */

/** A higher one overrules a lower, whichever list it is in. */
export const Rank = { BLOCK: 0, EXCEPTION: 1, IMPORTANT_BLOCK: 2, IMPORTANT_EXCEPTION: 3 } as const;

/** The marks of a name that hold for the names below it. */
export const INHERITED = 0b10101010;

export function markOf(rank: number, coversSubdomains: boolean): number {
  return 1 << (2 * rank + Number(coversSubdomains));
}

/** The highest among the marks, or -1 if there are none. */
export function rankOf(marks: number): number {
  return (31 - Math.clz32(marks)) >> 1;
}

export function isException(rank: number): boolean {
  return rank === Rank.EXCEPTION || rank === Rank.IMPORTANT_EXCEPTION;
}

/** The strongest of the marks, as a list would write it. */
export function formatRule(name: string, marks: number): string {
  const rank = rankOf(marks);
  const coversSubdomains = (marks & markOf(rank, true)) !== 0;
  if (rank === Rank.BLOCK && !coversSubdomains) return name;
  const pattern = `${coversSubdomains ? "||" : "|"}${name}^`;
  return `${isException(rank) ? "@@" : ""}${pattern}${rank >= Rank.IMPORTANT_BLOCK ? "$important" : ""}`;
}
