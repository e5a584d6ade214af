import type { HncpSettings } from "../config/hncp-schema.js";
import { Failure, messageOf } from "../core/errors.js";
import { Turns } from "../core/locks.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import type { Tlv } from "../dncp/tlv.js";
import { Ceremony, type Terms } from "./ceremony.js";
import { describe, type Subject } from "./certificate.js";
import type { Judge, Stance, Visitor } from "./judge.js";
import { Jury } from "./jury.js";
import type { Ledger } from "./ledger.js";
import { isDistrust, type Kind, MAX_PARDONS, type Verdict } from "./verdict.js";

export type Ruling = "allow" | "revoke" | "forget";

const DEEDS = { adopt: "Paired with", allow: "Allowed", revoke: "Revoked", forget: "Forgot" };

interface PairingEvents {
  paired(other: Subject): void;
  failed(message: string): void;
}

/** Trust by consensus on certificates, and the ceremonies that give verdicts (RFC 7787 §8.3). */
export class Consensus implements Judge {
  /** Whom to trust may have changed, or what to announce. */
  onChange = (): void => undefined;
  readonly jury: Jury;
  readonly #notices: Notices;
  /** Each verdict counts its pardons from the one before. */
  readonly #turns = new Turns();
  #button?: PairingEvents & { readonly ceremony: Ceremony };
  #firstUse?: Ceremony;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly ledger: Ledger,
    readonly self: Subject,
  ) {
    this.#notices = new Notices(platform);
    this.jury = new Jury(platform.clock, ledger, self);
    this.jury.onChange = () => this.onChange();
  }

  get tlvs(): readonly Tlv[] {
    return this.jury.tlvs;
  }

  configure({ trusted, revoked, trustsOnFirstUse }: HncpSettings): void {
    const as =
      (kind: Kind) =>
      (fingerprint: string): Verdict => ({ kind, fingerprint, name: "", pardons: 0 });
    this.jury.preconfigure([
      ...trusted.map(as("configured-trust")),
      ...revoked.map(as("configured-distrust")),
    ]);
    if (trustsOnFirstUse === (this.#firstUse !== undefined)) return;
    this.#firstUse = trustsOnFirstUse ? new Ceremony() : undefined;
    this.onChange();
  }

  stanceOn(visitor: Visitor): Stance {
    const [certificate] = visitor.hierarchy;
    if (!certificate) return { kind: "refusing", trouble: "its key is too weak" };
    if (certificate.fingerprint === this.self.fingerprint)
      return { kind: "refusing", trouble: "it has a copy of this router's own certificate" };
    const tally = this.jury.tallies.get(certificate.fingerprint);
    if (tally && isDistrust(tally.effective)) return { kind: "revoking", pardons: tally.pardons };
    switch (this.jury.findingOn(visitor.hierarchy)) {
      case "trusted":
        return { kind: "trusting" };
      case "revoked":
        return { kind: "refusing", trouble: "its authority has been revoked" };
      case "undecided":
        return { kind: this.#ceremonyFor(visitor) ? "willing" : "refusing" };
    }
  }

  hear(tlvs: readonly Tlv[]): void {
    this.jury.hear(tlvs);
  }

  meet(visitor: Visitor, theirs?: Stance): void {
    if (theirs) this.jury.heed(visitor, theirs);
    else this.jury.meet(visitor);
    // It was trusted here already, and its button gives the half that was lacking.
    if (theirs?.kind === "willing" && this.stanceOn(visitor).kind === "trusting")
      void this.adopt(visitor);
  }

  async adopt(visitor: Visitor): Promise<void> {
    const [ceremony, [subject]] = [this.#ceremonyFor(visitor), visitor.hierarchy];
    if (!ceremony || !subject) return;
    try {
      await ceremony.choose(subject, () => this.#give(subject, "adopt"));
    } catch (error) {
      if (ceremony === this.#firstUse) this.#firstUse = new Ceremony();
      if (ceremony === this.#button?.ceremony) this.#releaseButton()?.failed(messageOf(error));
      else this.#notices.warn("adopting", `Cannot trust ${describe(subject)}. ${messageOf(error)}`);
    }
  }

  admit({ hierarchy: [subject] }: Visitor): void {
    this.ledger.noteAssociation();
    if (subject && subject.fingerprint === this.#button?.ceremony.chosen?.fingerprint)
      this.#releaseButton()?.paired(subject);
  }

  /** @throws Failure */
  pressButton(terms: Terms, events: PairingEvents): { ceremony: Ceremony; release: Stop } {
    if (this.#button)
      throw new Failure('This router is pairing already. Stop the other "hearth pair" first.');
    const button = (this.#button = { ...events, ceremony: new Ceremony(terms) });
    this.onChange();
    const release = (): void => {
      if (this.#button === button) this.#releaseButton();
    };
    return { ceremony: button.ceremony, release };
  }

  /** Resolves once it is on disk and in force. @throws Failure */
  async rule(subject: Subject, ruling: Ruling): Promise<void> {
    if (subject.fingerprint === this.self.fingerprint)
      throw new Failure("That is this router itself. Give the verdict on another one.");
    // It would lie in wait, and strike when this router is allowed back.
    if (ruling === "revoke" && this.jury.isRevoked)
      throw new Failure("This router has itself been revoked. Give the verdict on another one.");
    await this.#give(subject, ruling);
  }

  stop(): void {
    this.#releaseButton()?.failed(
      "The pairing has ended, because Hearth has stopped or changed its settings.",
    );
    this.jury.stop();
  }

  #ceremonyFor(visitor: Visitor): Ceremony | undefined {
    // A button with terms is not undercut by first use.
    const firstUse = this.ledger.hasAssociated ? undefined : this.#firstUse;
    const ceremony = this.#button?.ceremony ?? firstUse;
    return ceremony?.isOpenTo(visitor) ? ceremony : undefined;
  }

  #releaseButton(): PairingEvents | undefined {
    const button = this.#button;
    this.#button = undefined;
    return button;
  }

  #give(subject: Subject, ruling: Ruling | "adopt"): Promise<void> {
    return this.#turns.take(async () => {
      const { fingerprint, name } = subject;
      const { effective, pardons = 0 } = this.jury.tallies.get(fingerprint) ?? {};
      const isPardon = ruling === "allow" && isDistrust(effective);
      const verdict: Verdict = {
        fingerprint,
        name,
        kind: ruling === "revoke" ? "configured-distrust" : "configured-trust",
        pardons: Math.min(pardons + Number(isPardon), MAX_PARDONS),
      };
      if (ruling === "forget") await this.ledger.forget(fingerprint);
      else await this.ledger.configure(verdict, { associates: ruling === "adopt" });
      this.platform.log.info(`${DEEDS[ruling]} the router ${describe(subject)}.`);
      this.jury.recount();
    });
  }
}
