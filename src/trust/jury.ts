import { MultiMap } from "../core/collections.js";
import type { Clock } from "../core/platform.js";
import type { Tlv } from "../dncp/tlv.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import type { Hierarchy, Subject } from "./certificate.js";
import type { Stance, Visitor } from "./judge.js";
import type { Ledger } from "./ledger.js";
import { Neutrals } from "./neutrals.js";
import { type Tally, tally } from "./tally.js";
import {
  decodeVerdict,
  encodeVerdict,
  isDistrust,
  isTrust,
  rankOf,
  TRUST_VERDICT,
  type Verdict,
} from "./verdict.js";

/** Everybody's verdicts, and what this router has to announce because of them (RFC 7787 §8.3). */
export class Jury {
  tlvs: readonly Tlv[] = [];
  /** The TLVs have changed, or whom to trust has. */
  onChange = (): void => undefined;
  #tallies = new Map<Fingerprint, Tally>();
  #preconfigured: readonly Verdict[] = [];
  #heard: readonly Tlv[] = [];
  readonly #neutrals: Neutrals;
  /** A trusted router's word that this one is revoked. It is passed on, for those that only this one reaches. */
  #dismissal?: { readonly by: Hierarchy; readonly verdict: Verdict };
  #summary = "";

  constructor(
    clock: Clock,
    private readonly ledger: Ledger,
    private readonly self: Subject,
  ) {
    this.#neutrals = new Neutrals(clock, () => this.recount());
  }

  get tallies(): ReadonlyMap<Fingerprint, Tally> {
    return this.#tallies;
  }

  get isRevoked(): boolean {
    return this.#dismissal !== undefined || isDistrust(this.#effectiveOn(this.self));
  }

  /** Distrust of any certificate in it prevails, and otherwise trust of any (§8.3.1). */
  findingOn(hierarchy: Hierarchy): "trusted" | "revoked" | "undecided" {
    const verdicts = hierarchy.map((certificate) => this.#effectiveOn(certificate));
    if (verdicts.some(isDistrust)) return "revoked";
    return verdicts.some(isTrust) ? "trusted" : "undecided";
  }

  preconfigure(verdicts: readonly Verdict[]): void {
    this.#preconfigured = verdicts;
    this.recount();
  }

  hear(tlvs: readonly Tlv[]): void {
    const heard = tlvs.filter(({ type }) => type === TRUST_VERDICT);
    if (areSame(heard, this.#heard)) return;
    this.#heard = heard;
    this.recount();
  }

  meet(visitor: Visitor): void {
    if (this.findingOn(visitor.hierarchy) === "undecided") this.#neutrals.askAbout(visitor);
    // A verdict that was given by fingerprint has no name until now.
    const renamed = visitor.hierarchy.flatMap(({ fingerprint, name }) => {
      const cached = this.ledger.cached.get(fingerprint);
      return cached && name !== "" && cached.name !== name ? [{ ...cached, name }] : [];
    });
    for (const verdict of renamed) this.ledger.cache(verdict);
    if (renamed.length > 0) this.recount();
  }

  /** Takes what a neighbour has said of this router. */
  heed({ hierarchy }: Visitor, theirs: Stance): void {
    if (this.findingOn(hierarchy) !== "trusted") return;
    if (theirs.kind === "revoking") {
      const verdict = { ...this.self, kind: "cached-distrust", pardons: theirs.pardons } as const;
      this.#dismissal = { by: hierarchy, verdict };
    } else if (this.#dismissal?.by[0]?.fingerprint === hierarchy[0]?.fingerprint) {
      this.#dismissal = undefined;
    } else return;
    this.recount();
  }

  recount(): void {
    this.#tallies = this.#count();
    for (const [fingerprint, { cached }] of this.#tallies)
      if (cached && fingerprint !== this.self.fingerprint) this.ledger.cache(cached);
    this.#neutrals.dropIf((hierarchy) => this.findingOn(hierarchy) !== "undecided");
    if (!this.#dismissalStands()) this.#dismissal = undefined;

    const tlvs = this.#announcements().map(encodeVerdict);
    const summary = [...this.#tallies.values()]
      .filter(({ effective }) => effective.kind !== "neutral")
      .map(({ effective }) => `${effective.fingerprint} ${String(isTrust(effective))}`)
      .sort()
      .join();
    const hasNewTlvs = !areSame(tlvs, this.tlvs);
    if (hasNewTlvs) this.tlvs = tlvs;
    if (!hasNewTlvs && summary === this.#summary) return;
    this.#summary = summary;
    this.onChange();
  }

  stop(): void {
    this.#neutrals.dropIf(() => true);
  }

  #effectiveOn({ fingerprint }: Subject): Verdict | undefined {
    return this.#tallies.get(fingerprint)?.effective;
  }

  #count(): Map<Fingerprint, Tally> {
    const own = [...this.ledger.configured.values(), ...this.#preconfigured];
    const others = this.#heard.flatMap((tlv) => decodeVerdict(tlv) ?? []);
    const [configured, heard] = [byFingerprint(own), byFingerprint(others)];
    const tallies = new Map<Fingerprint, Tally>();
    for (const { fingerprint } of [...own, ...this.ledger.cached.values(), ...others]) {
      if (tallies.has(fingerprint)) continue;
      const votes = {
        configured: [...configured.get(fingerprint)],
        cached: this.ledger.cached.get(fingerprint),
        heard: [...heard.get(fingerprint)],
      };
      const result = tally(votes, this.#tallies.get(fingerprint));
      if (result) tallies.set(fingerprint, result);
    }
    return tallies;
  }

  #dismissalStands(): boolean {
    const { by = [], verdict } = this.#dismissal ?? {};
    const effective = this.#effectiveOn(this.self);
    const isPardoned = isTrust(effective) && rankOf(effective) > rankOf(verdict);
    return !isPardoned && this.findingOn(by) === "trusted";
  }

  /** In an order that does not depend on that of hearing. */
  #announcements(): Verdict[] {
    const decided = [...this.#tallies.values()].flatMap(({ configured, cached, announcesCache }) =>
      [configured, announcesCache ? cached : undefined].flatMap((verdict) => verdict ?? []),
    );
    return [...decided, ...this.#neutrals.verdicts]
      .concat(this.#dismissal?.verdict ?? [])
      .sort((a, b) => (a.fingerprint < b.fingerprint ? -1 : Number(a.fingerprint > b.fingerprint)));
  }
}

function byFingerprint(verdicts: readonly Verdict[]): MultiMap<Verdict> {
  const map = new MultiMap<Verdict>();
  for (const verdict of verdicts) map.add(verdict.fingerprint, verdict);
  return map;
}

function areSame(a: readonly Tlv[], b: readonly Tlv[]): boolean {
  return a.length === b.length && a.every(({ value }, index) => value === b[index]?.value);
}
