import { Expiring } from "../../core/expiring.js";
import type { Platform } from "../../core/platform.js";
import { Rcode } from "../../dns/codes.js";
import { Why } from "../../dns/extended-error.js";
import { makeQuestion, type Question } from "../../dns/message.js";
import { Name } from "../../dns/name.js";
import { ofType, type ResourceRecord } from "../../dns/record.js";
import { Budget } from "../../dnssec/budget.js";
import { Fault } from "../../dnssec/fault.js";
import { recordsOf, subjectOf } from "../../dnssec/rrset.js";
import type { Courier } from "../courier.js";
import { saneRecords, scrub } from "../scrub.js";
import type { Fetched, Source, Task } from "../source.js";
import { Atlas } from "./atlas.js";
import type { Heard } from "./authorities.js";
import { nextAncestor } from "./minimise.js";
import { type Delegation, delegationOf, referralIn } from "./referral.js";
import { builtInHints } from "./root-hints.js";
import { type Descent, ZoneServers } from "./zone-servers.js";

/** What a referral says of the DS is kept just for the validation that follows it. */
const OVERHEARD = { zones: 512, ms: 5000 };

const PRIMING_PAUSE_MS = 60_000;

interface IteratorOptions {
  readonly rootHints?: readonly ResourceRecord[];
  readonly minimises: boolean;
  /** False within a domain that has servers of its own. */
  readonly isPublic: (name: Name) => boolean;
  readonly isOurs: (name: Name) => boolean;
}

/** Finds records by following referrals down from the root (RFC 1034 §5.3.3, RFC 9156 §3). */
export class Iterator implements Source {
  readonly #atlas: Atlas;
  readonly #servers: ZoneServers;
  readonly #overheard: Expiring<Fetched>;
  #primedAt = -Infinity;

  constructor(
    private readonly platform: Platform,
    courier: Courier,
    /** For the names that are not public. */
    private readonly forwarded: Source,
    private readonly options: IteratorOptions,
  ) {
    const { rootHints } = options;
    this.#atlas = new Atlas(
      platform.clock,
      rootHints ? delegationOf(Name.ROOT, rootHints) : builtInHints(),
    );
    this.#servers = new ZoneServers(platform, courier, this.#atlas, (question, descent) =>
      this.#descend(question, descent),
    );
    this.#overheard = new Expiring(platform.clock, OVERHEARD.zones);
  }

  fetch(question: Question, task: Task, shunned: readonly string[] = []): Promise<Fetched> {
    const descent = { task, shunned, chasing: [] };
    return question.type === "NSEC3"
      ? this.#aliasFirst(question, descent)
      : this.#descend(question, descent);
  }

  overheardDs(zone: Name): Fetched | undefined {
    return this.#overheard.get(zone.key);
  }

  reportStripping(server: string): void {
    this.forwarded.reportStripping?.(server);
  }

  /** NSD denies NSEC3 even at an alias, with a proof that has to be rejected (RFC 6840 §4.3). */
  async #aliasFirst(question: Question, descent: Descent): Promise<Fetched> {
    const fetched = await this.#descend({ ...question, type: "CNAME" }, descent);
    const [alias] = ofType(recordsOf(fetched.findings.answers), "CNAME");
    if (!alias) return this.#descend(question, descent);
    return {
      ...fetched,
      findings: { ...fetched.findings, end: alias.data.target, ending: "more" },
    };
  }

  async #descend(question: Question, descent: Descent): Promise<Fetched> {
    const { name, type } = question;
    if (!this.options.isPublic(name))
      return this.forwarded.fetch(question, descent.task, descent.shunned);
    let delegation = this.#atlas.closestTo(type === "DS" ? name.parent : name);
    if (delegation === this.#atlas.hints) this.#prime(descent.task);
    let shownDepth = delegation.zone.depth;
    // A second try is for another server's word on the very same question.
    let minimises = this.options.minimises && descent.shunned.length === 0;

    let stumbledAt: Name | undefined;

    for (let steps = 0; ; steps++) {
      const ancestor = minimises ? nextAncestor(name, shownDepth, steps) : undefined;
      shownDepth = ancestor?.depth ?? shownDepth;
      if (ancestor && this.#atlas.isPlain(ancestor)) continue;

      const { zone } = delegation;
      const asked = ancestor ? makeQuestion(ancestor, "NS") : question;
      const heard = await this.#servers.ask(delegation, asked, descent, ancestor !== undefined);
      const referral = heard && referralIn(heard.reply, zone, asked);
      // A parent that refers us onward for the DS has none.
      if (referral && !(type === "DS" && referral.zone.equals(name))) {
        descent.task.budget.spend("referrals");
        this.#follow(referral, heard, zone);
        [delegation, shownDepth, stumbledAt] = [referral, referral.zone.depth, undefined];
      } else if (heard && (!ancestor || (zone.isRoot && deniesAllBelow(heard)))) {
        if (stumbledAt) this.#atlas.addPlain(stumbledAt);
        return this.#findings(heard, question, zone);
      } else if (!ancestor) {
        throw this.#giveUp(delegation, descent);
      } else if (heard?.reply.rcode === Rcode.NOERROR) {
        this.#atlas.addPlain(ancestor);
      } else {
        // Some servers fail, or say NXDOMAIN, for a name that only has others below it.
        [minimises, stumbledAt] = [false, heard ? undefined : ancestor];
      }
    }
  }

  #findings({ reply, from }: Heard, question: Question, zone: Name): Fetched {
    const { isPublic, isOurs } = this.options;
    const findings = scrub(reply, question, {
      zone,
      covers: (name) => isPublic(name) && !isOurs(name),
    });
    return { findings, server: from.bytes, zone };
  }

  #follow(referral: Delegation, { reply, from }: Heard, parent: Name): void {
    this.#atlas.add(referral);
    if (!reply.authorities.some(({ type }) => type === "RRSIG")) return;
    const heard = {
      from,
      reply: {
        ...reply,
        answers: reply.authorities.filter((record) => subjectOf(record) === "DS"),
      },
    };
    const fetched = this.#findings(heard, makeQuestion(referral.zone, "DS"), parent);
    this.#overheard.set(referral.zone.key, fetched, OVERHEARD.ms);
  }

  /** The zone may have moved, so its parent is asked again next time. */
  #giveUp(delegation: Delegation, { shunned, task }: Descent): Fault {
    if (shunned.length === 0 && this.platform.clock.now() < task.deadline)
      this.#atlas.forget(delegation);
    const text = `no server of ${delegation.zone.toPlainString()} answers`;
    return new Fault("unreachable", Why.NO_REACHABLE_AUTHORITY, text);
  }

  /** Asks the root who its servers are today, with nobody waiting for it (RFC 8109 §3). */
  #prime(task: Task): void {
    const now = this.platform.clock.now();
    if (now < this.#primedAt + PRIMING_PAUSE_MS) return;
    this.#primedAt = now;
    const descent = { task: { ...task, budget: new Budget() }, shunned: [], chasing: [] };
    const adopt = (heard?: Heard): void => {
      const { answers = [], additionals = [] } = heard?.reply ?? {};
      const root = delegationOf(Name.ROOT, saneRecords([...answers, ...additionals]));
      const servers = root.servers.filter(({ glue }) => glue.length > 0);
      if (servers.length > 0) this.#atlas.add({ ...root, servers });
    };
    this.#servers
      .ask(this.#atlas.hints, makeQuestion(Name.ROOT, "NS"), descent)
      .then(adopt, () => undefined);
  }
}

/** The root's signed NXDOMAIN holds for the whole subtree. Not every server's does (RFC 8020 §2). */
function deniesAllBelow({ reply }: Heard): boolean {
  const { rcode, answers, authorities } = reply;
  return (
    rcode === Rcode.NXDOMAIN &&
    answers.length === 0 &&
    authorities.some(({ type }) => type === "NSEC" || type === "NSEC3")
  );
}
