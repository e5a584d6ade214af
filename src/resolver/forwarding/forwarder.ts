import type { Provider } from "../../config/settings.js";
import { formatServer } from "../../config/values.js";
import { Notices } from "../../core/notices.js";
import type { Platform } from "../../core/platform.js";
import { formatRcode } from "../../dns/codes.js";
import { Why } from "../../dns/extended-error.js";
import { makeEdns, makeMessage, type Message, type Question } from "../../dns/message.js";
import { Name } from "../../dns/name.js";
import { Fault } from "../../dnssec/fault.js";
import { isResolved, resolverTurns } from "../ask.js";
import type { Courier } from "../courier.js";
import { scrub } from "../scrub.js";
import type { Fetched, Source, Task } from "../source.js";
import { LoopDetector } from "./loop-detector.js";
import { type Upstream, Upstreams } from "./upstreams.js";

const COMPLAINT_PAUSE_MS = 3_600_000;

/** Every upstream was reached, and none would answer. */
export class Refusal extends Fault {
  constructor({ rcode }: Message) {
    super("unreachable", Why.NO_REACHABLE_AUTHORITY, `the upstream answered ${formatRcode(rcode)}`);
  }
}

/** Has other resolvers do the work. */
export class Forwarder {
  readonly upstreams: Upstreams;
  readonly loops: LoopDetector;
  readonly #notices: Notices;

  constructor(
    private readonly platform: Platform,
    private readonly courier: Courier,
    private readonly isOurs: (name: Name) => boolean,
  ) {
    this.upstreams = new Upstreams(platform.clock);
    this.loops = new LoopDetector(platform, courier);
    this.#notices = new Notices(platform);
  }

  /** Returns whether any server is new. */
  configure(providers: readonly Provider[]): boolean {
    const added = this.upstreams.configure(providers, this.platform.network.interfaces());
    for (const upstream of added) this.loops.probe(upstream);
    this.loops.keepOnly(this.upstreams.all);
    return added.length > 0;
  }

  /** All providers in turn, or the one that is named. A domain's own servers come before either. */
  source(pvd?: Name): Source {
    return {
      fetch: (question, task, shunned = []) => this.#fetch(question, task, shunned, pvd),
      reportStripping: (server) => this.#demote(server),
    };
  }

  async #fetch(
    question: Question,
    task: Task,
    shunned: readonly string[],
    pvd?: Name,
  ): Promise<Fetched> {
    const { upstreams, courier } = this;
    const { budget, dnssecOk, checkingDisabled } = task;
    const domain = upstreams.domainOf(question.name);
    const start = this.platform.clock.now();
    budget.spend("queries");
    const outcome = await courier.ask<Upstream>({
      servers:
        start < task.deadline
          ? upstreams
              .nextOrder(domain, question.type, pvd)
              .filter(({ key }) => !shunned.includes(key))
          : [],
      query: makeMessage({
        flags: { recursionDesired: true, checkingDisabled },
        questions: [question],
        edns: makeEdns({ dnssecOk }),
      }),
      send: (upstream, query, hear) =>
        courier.send(upstream.endpoint, query, (reply, trouble) => {
          if (trouble) this.#complain(upstream, `cannot be used: ${trouble}.`);
          hear(reply);
        }),
      isUsable: isResolved,
      turnEnds: (_, timeouts) => resolverTurns(start, timeouts),
      providerOf: ({ provider }) => provider,
    });
    upstreams.learnFrom(outcome);
    // A loop shows itself as silence: the query comes back to us and waits on itself.
    for (const upstream of outcome.unresponsive) {
      this.loops.probe(upstream, domain);
      this.#checkSource(upstream);
    }

    const { reply, answeredBy } = outcome;
    if (!reply || (!answeredBy && outcome.unresponsive.length > 0))
      throw new Fault("unreachable", Why.NETWORK_ERROR, "no upstream answers");
    if (!answeredBy) throw new Refusal(reply);
    const covers = (name: Name): boolean =>
      !this.isOurs(name) && upstreams.domainOf(name).equals(domain);
    return {
      findings: scrub(reply, question, { zone: Name.ROOT, covers }),
      server: answeredBy.key,
    };
  }

  #checkSource(upstream: Upstream): void {
    const { source } = upstream.endpoint;
    const own = this.platform.network.interfaces().flatMap(({ addresses }) => addresses);
    if (!source || own.some(({ address }) => address.equals(source))) return;
    this.#complain(
      upstream,
      `cannot be asked from ${source.toString()}, which this machine does not have.`,
    );
  }

  #demote(server: string): void {
    const upstream = this.upstreams.all.find(({ key }) => key === server);
    if (!upstream) return;
    this.upstreams.mark(upstream, "stripping");
    this.#complain(upstream, "strips DNSSEC signatures, and is asked only when no other answers.");
  }

  #complain({ key, endpoint }: Upstream, complaint: string): void {
    this.#notices.warn(key, `Upstream ${formatServer(endpoint)} ${complaint}`, COMPLAINT_PAUSE_MS);
  }
}
