import { formatServer } from "../../config/values.js";
import type { Platform } from "../../core/platform.js";
import type { Stop } from "../../core/stop.js";
import { makeMessage, makeQuestion } from "../../dns/message.js";
import { Name } from "../../dns/name.js";
import type { Courier } from "../courier.js";
import type { Upstream } from "./upstreams.js";

/** Not under `.test` or `.invalid`, which a resolver in the loop might answer by itself. */
const PROBE_LABEL = "hearth-loop-check";

/** How long a probe has to come back, and so how often a server can be probed. */
const PROBE_MS = 5000;

/** How soon a looping server gets the chance to show that it has been put right. */
const RECHECK_MS = 60_000;

interface Probe {
  readonly name: Name;
  readonly domain: Name;
  cameBack: boolean;
  stop: Stop;
}

/** Finds upstreams that forward back to us, by sending each a name that only it could know. */
export class LoopDetector {
  readonly #probes = new Map<Upstream, Probe>();

  constructor(
    private readonly platform: Platform,
    private readonly courier: Courier,
  ) {}

  /** A server for some domains is probed within one: it may well send all other names back to us. */
  probe(upstream: Upstream, domain = upstream.provider.domains?.[0] ?? Name.ROOT): void {
    if (this.#probes.has(upstream)) return;
    const { clock, random } = this.platform;
    const token = [0, 1].map(() => random.below(2 ** 32).toString(16)).join("");
    const name = Name.ROOT.prepend(token, PROBE_LABEL).rebase(Name.ROOT, domain);
    if (!name) return;
    const query = makeMessage({
      flags: { recursionDesired: true },
      questions: [makeQuestion(name, "TXT")],
    });

    let wasAnswered = false;
    const close = this.courier.send(upstream.endpoint, query, (reply) => {
      wasAnswered = reply !== undefined;
    });
    const cancel = clock.after(PROBE_MS, () => {
      close();
      this.#conclude(upstream, probe, wasAnswered);
    });
    const probe: Probe = {
      name,
      domain,
      cameBack: false,
      stop: () => [close, cancel].forEach((stop) => stop()),
    };
    this.#probes.set(upstream, probe);
  }

  /** Whether a query is a probe. If it is one of ours, it has been round a loop. */
  intercepts(name: Name): boolean {
    if (!name.key.startsWith(PROBE_LABEL, 2 + name.key.charCodeAt(0))) return false;
    const [upstream, probe] = [...this.#probes].find(([, each]) => each.name.equals(name)) ?? [];
    // Another Hearth's probe has to be passed on, or a loop through both would go unseen.
    if (!upstream || !probe) return false;
    probe.cameBack = true;
    if (upstream.state !== "looping") {
      this.platform.log.warn(
        `Upstream ${formatServer(upstream.endpoint)} forwards queries back to Hearth in a loop, ` +
          "and is no longer used. Change where it forwards, or name another with --upstream.",
      );
    }
    upstream.state = "looping";
    return true;
  }

  /** Forgets every server but these. */
  keepOnly(upstreams: readonly Upstream[]): void {
    for (const [upstream, probe] of this.#probes) {
      if (upstreams.includes(upstream)) continue;
      probe.stop();
      this.#probes.delete(upstream);
    }
  }

  #conclude(upstream: Upstream, probe: Probe, wasAnswered: boolean): void {
    if (upstream.state === "looping" && wasAnswered && !probe.cameBack) {
      upstream.state = "answering";
      this.platform.log.info(`Upstream ${formatServer(upstream.endpoint)} no longer loops.`);
    }
    if (upstream.state !== "looping") {
      this.#probes.delete(upstream);
      return;
    }
    probe.stop = this.platform.clock.after(RECHECK_MS, () => {
      this.#probes.delete(upstream);
      this.probe(upstream, probe.domain);
    });
  }
}
