import type { Clock } from "../core/platform.js";
import type { Name } from "../dns/name.js";
import type { Question } from "../dns/message.js";
import { Budget } from "../dnssec/budget.js";
import type { Findings } from "./scrub.js";

/** RFC 8767 §5. */
const RESOLUTION_MS = 10_000;

/** The work for one client's query. */
export interface Task {
  readonly budget: Budget;
  readonly startedAt: number;
  /** By the monotonic clock. Nobody is asked anything after it. */
  readonly deadline: number;
  readonly dnssecOk: boolean;
  readonly checkingDisabled: boolean;
  /** Hears of a bogus reply at once, while other servers have yet to have their chance. */
  readonly onBogus?: () => void;
}

export function newTask(
  clock: Clock,
  { dnssecOk, checkingDisabled }: Pick<Task, "dnssecOk" | "checkingDisabled">,
): Task {
  const startedAt = clock.now();
  return {
    budget: new Budget(),
    startedAt,
    deadline: startedAt + RESOLUTION_MS,
    dnssecOk,
    checkingDisabled,
  };
}

export interface Fetched {
  readonly findings: Findings;
  /** The same for all replies from one server. */
  readonly server: string;
  /** The zone that the server was asked as an authority for. */
  readonly zone?: Name;
}

/** Where records come from, before anything is known of their truth: upstreams, or the authorities. */
export interface Source {
  /** @param shunned Servers that are not to be asked. @throws Fault */
  fetch(question: Question, task: Task, shunned?: readonly string[]): Promise<Fetched>;
  /** What a referral to this zone has just said of its DS, which saves asking. */
  overheardDs?(zone: Name): Fetched | undefined;
  /** The server has been caught leaving signatures out. */
  reportStripping?(server: string): void;
}
