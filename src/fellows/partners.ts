import * as z from "zod";
import type { Clock } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import type { RouterId } from "../mesh/circuit.js";
import type { Version } from "../mesh/ledger.js";
import type { Mesh } from "../mesh/mesh.js";
import { MAX_VERSION_BYTES, version } from "../mesh/replication.js";
import { type HomeClock, timeOf } from "../mesh/stamps.js";
import type { Colleagues, RegistrarParts } from "../srp/registrar.js";
import type { Registration } from "../srp/registration.js";
import type { Registry } from "../srp/registry.js";
import { refuse } from "../update/refusal.js";
import type { Member } from "./census.js";
import type { Outcome, Registrations } from "./registrations.js";

/** Longer than a silent router takes to be noticed. */
const PATIENCE_MS = 12_000;
const ATTEMPT_MS = 2000;
const RETRY_MS = 100;

const KEEPING = {
  name: "keep",
  request: z.array(version).max(256),
  reply: z.enum(["stored", "held", "taken", "refused"]),
};

const PROBING = { name: "probe", request: version, reply: z.boolean() };

interface Parts {
  readonly clock: Clock;
  readonly homeClock: HomeClock;
  readonly mesh: Mesh;
  readonly registry: Registry;
  readonly registrations: Registrations;
  /** Probes on the links that this router proxies. */
  readonly probe: RegistrarParts["probe"];
  self(): Member | undefined;
  /** The primary first, and with this router. */
  succession(): readonly Member[];
}

/** The other routers' part in a registration that this one takes, and this one's in theirs. */
export class Partners implements Colleagues {
  #isStopped = false;

  constructor(private readonly parts: Parts) {
    const { mesh, registry, registrations, homeClock } = parts;
    mesh.answer(KEEPING, async (versions) => {
      let worst: Outcome = "stored";
      for (const each of versions) {
        homeClock.witness(timeOf(each.stamp));
        const outcome = await registrations.admit(each, "all or nothing");
        if (outcome === "taken" || outcome === "refused") return outcome;
        if (outcome === "held" || parts.self()?.card.isStateless) worst = "held";
      }
      return worst;
    });
    mesh.answer(PROBING, async (tentative) => {
      const after = registrations.read(tentative);
      return !after || parts.probe(registry.find(after.host), after);
    });
  }

  /** A router that does not answer has no objection. It probes for itself once it has the registration. */
  async probe(after: Registration): Promise<boolean> {
    const { mesh } = this.parts;
    const others = this.#others;
    if (others.length === 0) return true;
    const verdicts = this.#describe([after]).flatMap((tentative) =>
      others.map(({ id }) => mesh.ask(id, PROBING, tentative, ATTEMPT_MS)),
    );
    return !(await Promise.all(verdicts)).includes(false);
  }

  /**
   * The primary has the last word on who came first. It is the only one that is waited for under the
   * names' locks, and waits for nobody under its own, so two routers cannot block each other.
   */
  async approve(changed: readonly Registration[]): Promise<() => Promise<void>> {
    const deadline = this.parts.clock.now() + PATIENCE_MS;
    const copies = new Map<RouterId, Outcome>();
    await this.#copy(changed, copies, deadline, () => {
      const [primary] = this.parts.succession();
      return copies.size === 0 && primary !== this.parts.self() ? primary : undefined;
    });
    return async () => {
      if (changed.some(({ tenancies }) => tenancies.length === 0))
        await this.parts.registrations.buried;
      const isStored = (): boolean =>
        !this.parts.self()?.card.isStateless || [...copies.values()].includes("stored");
      await this.#copy(changed, copies, deadline, () =>
        // A stateless router's own copy does not count, since a restart loses it.
        copies.size >= (this.parts.self()?.card.isStateless ? 2 : 1) && isStored()
          ? undefined
          : this.#others.find(({ id }) => !copies.has(id)),
      );
      if (!isStored()) refuse("no router can write to its disk", Rcode.SERVFAIL);
    };
  }

  stop(): void {
    this.#isStopped = true;
  }

  #describe(changed: readonly Registration[]): Version[] {
    const versions = changed.map((each) => this.parts.registrations.describe(each));
    if (JSON.stringify(versions).length > MAX_VERSION_BYTES)
      refuse("the host has registered too much to be shared between routers");
    return versions;
  }

  get #others(): Member[] {
    return this.parts.succession().filter((member) => member !== this.parts.self());
  }

  /** @param next Asked afresh each time, since a router that does not answer is soon out of the home. */
  async #copy(
    changed: readonly Registration[],
    copies: Map<RouterId, Outcome>,
    deadline: number,
    next: () => Member | undefined,
  ): Promise<void> {
    const { clock, mesh } = this.parts;
    for (let partner; (partner = next());) {
      const versions = this.#describe(changed);
      const outcome = await mesh.ask(partner.id, KEEPING, versions, ATTEMPT_MS);
      if (outcome === "taken") refuse("the name is taken", Rcode.YXDOMAIN);
      if (outcome === "refused") refuse("another router has no room for it", Rcode.SERVFAIL);
      if (outcome) copies.set(partner.id, outcome);
      else if (clock.now() < deadline && !this.#isStopped)
        await new Promise<void>((resolve) => clock.after(RETRY_MS, resolve));
      else refuse("another router does not answer", Rcode.SERVFAIL);
    }
  }
}
