import type { Subject } from "./certificate.js";
import type { Visitor } from "./judge.js";

export interface Terms {
  /** The one interface on which the other router may be. */
  readonly link?: string;
  /** The start of its fingerprint. */
  readonly expected?: string;
}

/** A readiness to trust the first router that is willing too (RFC 7787 §8.3.4.3 and §8.3.4.4). */
export class Ceremony {
  #chosen?: { readonly subject: Subject; readonly stored: Promise<void> };

  constructor(private readonly terms: Terms = {}) {}

  get chosen(): Subject | undefined {
    return this.#chosen?.subject;
  }

  isOpenTo({ peer, hierarchy: [certificate] }: Visitor): boolean {
    const { link, expected = "" } = this.terms;
    return (
      (link === undefined || link === peer.zone) &&
      certificate?.fingerprint.startsWith(this.chosen?.fingerprint ?? expected) === true
    );
  }

  /** Two routers may dial each other at once, and then both connections wait for the one verdict. */
  choose(subject: Subject, store: () => Promise<void>): Promise<void> {
    this.#chosen ??= { subject, stored: store() };
    return this.#chosen.stored;
  }
}
