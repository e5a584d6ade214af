import type { Question } from "../../dns/message.js";
import { asFault, type Fault, Untimely } from "../../dnssec/fault.js";
import type { Fetched, Source, Task } from "../source.js";

const MAX_SERVERS = 4;

/**
 * Fetches records and has them judged. What is bogus may be one server's doing, so others get their
 * chance. @throws Fault, the first, if none does better.
 */
export async function fetchUntilSound<Result>(
  source: Source,
  question: Question,
  task: Task,
  judge: (fetched: Fetched) => Result | Promise<Result>,
): Promise<Result> {
  const rejected: Fetched[] = [];
  let first: Fault | undefined;
  for (;;) {
    let fetched: Fetched | undefined;
    try {
      fetched = await source.fetch(
        question,
        task,
        rejected.map(({ server }) => server),
      );
      const result = await judge(fetched);
      if (isSigned(fetched))
        for (const other of rejected) if (!isSigned(other)) source.reportStripping?.(other.server);
      return result;
    } catch (error) {
      const fault = asFault(error);
      if (fault.kind === "bogus") task.onBogus?.();
      // Any signed reply tells more of the zone than one with its signatures stripped.
      if (
        !first ||
        fault instanceof Untimely ||
        (fetched && isSigned(fetched) && !rejected.some(isSigned))
      )
        first = fault;
      if (
        !fetched ||
        fault.kind !== "bogus" ||
        fault.isSettled ||
        rejected.push(fetched) === MAX_SERVERS
      ) {
        first.isSettled = true;
        throw first;
      }
    }
  }
}

export function isSigned({ findings: { answers, authorities } }: Fetched): boolean {
  return [...answers, ...authorities].some(({ signatures }) => signatures.length > 0);
}
