import { groupBy } from "../core/collections.js";
import type { Random } from "../core/platform.js";
import type { RecordOf } from "./record.js";

/** The order in which to try servers: by priority, and within one by a draw that goes by weight (RFC 2782). */
export function inOrderToTry(
  records: readonly RecordOf<"SRV">[],
  random: Random,
): RecordOf<"SRV">[] {
  // A target of "." says that there is no such service.
  const servers = records.filter(({ data }) => !data.target.isRoot);
  return groupBy(servers, ({ data }) => String(data.priority))
    .sort(([a], [b]) => a.data.priority - b.data.priority)
    .flatMap((equals) => drawn(equals, random));
}

/** Those with no weight share one lot between them, and so have the very small chance that they are due. */
function drawn(equals: readonly RecordOf<"SRV">[], random: Random): RecordOf<"SRV">[] {
  const weighted = equals.filter(({ data }) => data.weight > 0);
  const weightless = equals.filter(({ data }) => data.weight === 0);
  let sum = weighted.reduce((total, { data }) => total + data.weight, 0);
  return equals.flatMap(() => {
    let lot = random.below(sum + Math.min(1, weightless.length));
    if (lot === sum) return weightless.splice(random.below(weightless.length), 1);
    const winner = weighted.splice(
      weighted.findIndex(({ data }) => (lot -= data.weight) < 0),
      1,
    );
    sum -= winner[0]?.data.weight ?? 0;
    return winner;
  });
}
