import { traceOf } from "../../core/errors.js";
import { Notices } from "../../core/notices.js";
import type { Platform } from "../../core/platform.js";
import type { Answer } from "../../dns/answer.js";
import { Why } from "../../dns/extended-error.js";
import type { Question } from "../../dns/message.js";
import type { Name } from "../../dns/name.js";
import { Fault, Untimely } from "../../dnssec/fault.js";
import { withTtls } from "../aging.js";
import type { Colleagues } from "../colleagues.js";
import { newTask, type Source, type Task } from "../source.js";
import type { Anchors } from "./anchors.js";
import { type ChainParts, TrustChain } from "./chain.js";
import { DenialCache } from "./denial-cache.js";
import { DnameCache } from "./dname-cache.js";
import { Primer } from "./priming.js";
import type { TrustPoint } from "./trust-point.js";
import type { Trust } from "./trust.js";
import { fetchValidated, type ValidatorParts } from "./validator.js";

/** An anchor's signature that starts this far ahead shows that the clock has not been set. */
const UNSET_CLOCK_SECONDS = 7 * 86_400;

/** So that the real check comes soon after the clock is set. */
const UNDATED_TTL_SECONDS = 30;

interface ValidationOptions {
  readonly anchors: Anchors;
  readonly colleagues?: Colleagues;
  readonly mayLapse: boolean;
  readonly onRecovery: () => void;
  readonly verdicts: Verdicts;
}

/** How many fetched answers have come out each way. */
export type Verdicts = Record<"secure" | "insecure" | "bogus", number>;

/** Validated answers from one source, with all that is kept to make the next one cheap. */
export class Validation {
  readonly #dated: Required<ValidatorParts>;
  /** For a clock that is wrong. It shares nothing with the other, which must not inherit its leniency. */
  readonly #undated: ValidatorParts;
  readonly #primer: Primer;
  readonly #verdicts: Verdicts;
  readonly #notices: Notices;
  #undatedUntil = -Infinity;

  constructor(
    private readonly platform: Platform,
    source: Source,
    { anchors, colleagues, mayLapse, onRecovery, verdicts }: ValidationOptions,
  ) {
    this.#verdicts = verdicts;
    const { clock } = platform;
    const notices = (this.#notices = new Notices(platform));
    const refresh = (point: TrustPoint): void => this.refresh(point);
    this.#primer = new Primer({
      clock,
      source,
      notices,
      mayLapse,
      refresh,
      onRecovery: () => {
        this.#dated.chain.forget();
        onRecovery();
      },
    });
    const prime: ChainParts["prime"] = (...given) => this.#primer.prime(...given);
    const chain = (checksDates: boolean): TrustChain =>
      new TrustChain({
        clock,
        source,
        anchors,
        checksDates,
        prime,
        colleagues: checksDates ? colleagues : undefined,
      });
    this.#dated = {
      source,
      anchors,
      chain: chain(true),
      denials: new DenialCache(clock),
      dnames: new DnameCache(clock),
    };
    this.#undated = { source, anchors, chain: chain(false) };
  }

  get hasLapsed(): boolean {
    return this.#primer.hasLapsed;
  }

  /** Whether any answer that is still good has gone without a check of its signatures, or of their dates. */
  get isInDoubt(): boolean {
    return this.hasLapsed || this.platform.clock.now() < this.#undatedUntil;
  }

  /** An answer that follows from what has been validated already. */
  deduce(question: Question): Answer | undefined {
    const { anchors, denials, dnames } = this.#dated;
    const top = anchors.above(question.name)?.zone;
    return top && (dnames.lookUp(question, top) ?? denials.lookUp(question, top));
  }

  /** @param isForClock The answer is needed to set the clock, which cannot wait for a right one. @throws Fault */
  async fetch(question: Question, task: Task, isForClock: boolean): Promise<Answer> {
    try {
      const answer = await fetchValidated(this.#dated, question, task);
      this.#verdicts[answer.isAuthentic ? "secure" : "insecure"]++;
      return answer;
    } catch (error) {
      const isUnset =
        error instanceof Untimely && error.isByAnchor && error.secondsEarly > UNSET_CLOCK_SECONDS;
      if (isUnset || (error instanceof Untimely && isForClock))
        return this.#fetchUndated(question, task);
      if (error instanceof Fault && error.kind === "bogus") this.#complain(question.name, error);
      throw error;
    }
  }

  /** Gives nothing where this resolver has trouble of any kind, which the borrower may not have. */
  async lendTrust(name: Name): Promise<Trust | undefined> {
    const task = newTask(this.platform.clock, { dnssecOk: true, checkingDisabled: true });
    const trust = await this.#dated.chain.lend(name, task).catch(() => undefined);
    return this.hasLapsed ? undefined : trust;
  }

  /** From then on, the keys are fetched again on a schedule. */
  refresh(point: TrustPoint): void {
    const task = newTask(this.platform.clock, { dnssecOk: true, checkingDisabled: true });
    this.#dated.chain.refresh(point, task).catch((error: unknown) => {
      if (!(error instanceof Fault))
        this.platform.log.error(`Cannot refresh a trust anchor: ${traceOf(error)}`);
    });
  }

  stop(): void {
    this.#primer.stop();
  }

  async #fetchUndated(question: Question, task: Task): Promise<Answer> {
    const answer = await fetchValidated(this.#undated, question, task);
    this.#verdicts.insecure++;
    this.#undatedUntil = this.platform.clock.now() + 1000 * UNDATED_TTL_SECONDS;
    const date = new Date(this.platform.clock.date()).toISOString().slice(0, 10);
    this.#notices.warn(
      "clock",
      `The clock says ${date}, and DNSSEC signatures say otherwise. Until it is set, ` +
        "some are checked without their dates, and those answers are not marked authentic.",
    );
    return {
      ...withTtls(answer, ({ ttl }) => Math.min(ttl, UNDATED_TTL_SECONDS)),
      isAuthentic: false,
      error: { code: Why.INDETERMINATE, text: "dates not checked: the clock seems wrong" },
    };
  }

  #complain(name: Name, fault: Fault): void {
    this.#verdicts.bogus++;
    const advice = fault instanceof Untimely ? " If all names fail, check the clock." : "";
    this.#notices.warn(
      "bogus",
      `DNSSEC validation of ${name.toPlainString()} failed: ${fault.message}.${advice}`,
      60_000,
    );
  }
}
