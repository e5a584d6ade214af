/** A front end's table: homes for the popular names, which a hash alone would share out unevenly. */
import type { Count } from "./tally.js";

/** A name stays where it is while that node is no more than this far over its share. */
const SLACK = 1.02;

/** A name that is more than this much of one node's share is too large to even out. */
const TOO_LARGE = 0.5;

/**
 * Gives each name's nodes: one, or all for a name that is too large.
 * @param popular The most popular first.
 * @param total All queries, those for other names too.
 * @param presentHome Where the name has been going, and so is cached.
 */
export function evenOut<Node>(
  popular: readonly Count[],
  total: number,
  nodes: readonly Node[],
  presentHome: (key: string) => Node | undefined,
): Map<string, readonly Node[]> {
  const isTooLarge = ({ times }: Count): boolean => times > (TOO_LARGE * total) / nodes.length;
  const table = new Map(popular.filter(isTooLarge).map(({ key }) => [key, nodes]));
  const rest = popular.filter((count) => !isTooLarge(count));
  const share = rest.reduce((sum, { times }) => sum + times, 0) / nodes.length;

  const loads = nodes.map((node) => ({ only: [node], times: 0 }));
  const loadOf = new Map<Node | undefined, (typeof loads)[number]>(
    loads.map((load) => [load.only[0], load]),
  );
  for (const { key, times } of nodes.length > 0 ? rest : []) {
    const present = loadOf.get(presentHome(key));
    const mayStay = present && (present.times === 0 || present.times + times <= SLACK * share);
    const load = mayStay ? present : loads.reduce((a, b) => (b.times < a.times ? b : a));
    load.times += times;
    table.set(key, load.only);
  }
  return table;
}
