import { distinct } from "../core/collections.js";
import { Deadlines } from "../core/deadlines.js";
import { formatHost } from "../core/endpoint.js";
import type { Clock } from "../core/platform.js";
import { Quota } from "../core/quota.js";
import type { Stop } from "../core/stop.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import type { Hierarchy } from "./certificate.js";
import type { Visitor } from "./judge.js";
import type { Verdict } from "./verdict.js";
import { WAIT_MS } from "./waiting-room.js";

/** In certificates. Each keeps its place for ten minutes, so this is their rate as well. */
const MAX_NEUTRALS = { total: 16, each: 4 };

/** The strangers that this router asks the home to decide on (RFC 7787 §8.3.3). */
export class Neutrals {
  readonly #asked = new Map<Fingerprint, { hierarchy: Hierarchy; giveBack: Stop }>();
  readonly #quota = new Quota(MAX_NEUTRALS);
  readonly #expiries: Deadlines<Fingerprint>;

  constructor(
    private readonly clock: Clock,
    private readonly onChange: () => void,
  ) {
    this.#expiries = new Deadlines(clock, (fingerprint) => {
      this.#drop(fingerprint);
      onChange();
    });
  }

  get verdicts(): Verdict[] {
    const certificates = [...this.#asked.values()].flatMap(({ hierarchy }) => hierarchy);
    return distinct(certificates, ({ fingerprint }) => fingerprint).map(
      ({ fingerprint, name }) => ({ kind: "neutral", pardons: 0, fingerprint, name }),
    );
  }

  askAbout({ peer, hierarchy }: Visitor): void {
    const key = hierarchy[0]?.fingerprint;
    if (key === undefined) return;
    const isNew = !this.#asked.has(key);
    if (isNew) {
      const giveBack = this.#quota.take({ key: formatHost(peer) }, hierarchy.length);
      if (!giveBack) return;
      this.#asked.set(key, { hierarchy, giveBack });
    }
    this.#expiries.set(key, this.clock.now() + WAIT_MS);
    if (isNew) this.onChange();
  }

  dropIf(isDecided: (hierarchy: Hierarchy) => boolean): void {
    for (const [key, { hierarchy }] of this.#asked) if (isDecided(hierarchy)) this.#drop(key);
  }

  #drop(key: Fingerprint): void {
    this.#asked.get(key)?.giveBack();
    this.#asked.delete(key);
    this.#expiries.delete(key);
  }
}
