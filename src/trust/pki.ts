import { X509Certificate } from "node:crypto";
import { RELEASE_DATE } from "../core/dates.js";
import type { Clock } from "../core/platform.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import { isSoundChain } from "../x509/undated-chain.js";
import type { Judge, Stance, Visitor } from "./judge.js";

/** Trusts whoever an authority has vouched for (RFC 7787 §8.2). */
export class Pki implements Judge {
  readonly #authorities: readonly X509Certificate[];

  /** @param authorities In PEM. */
  constructor(
    private readonly clock: Clock,
    authorities: readonly string[],
    private readonly revoked: () => readonly Fingerprint[],
    readonly admit: () => void,
  ) {
    this.#authorities = authorities.map((pem) => new X509Certificate(pem));
  }

  /** When a certificate begins is never checked: the clock may be in 1970, or where it last stopped (§10). */
  stanceOn({ hierarchy }: Visitor): Stance {
    if (hierarchy.some(({ fingerprint }) => this.revoked().includes(fingerprint)))
      return { kind: "revoking", pardons: 0 };
    const chain = hierarchy.map(({ x509 }) => x509);
    if (isSoundChain(chain, this.#authorities, Math.max(this.clock.date(), RELEASE_DATE)))
      return { kind: "trusting" };
    const trouble = isSoundChain(chain, this.#authorities, -Infinity)
      ? "its certificate has expired"
      : "its certificate is not from a trusted authority";
    return { kind: "refusing", trouble };
  }
}
