import type { Credentials } from "../config/credentials.js";
import type { HncpSettings } from "../config/hncp-schema.js";
import type { Proof } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Store } from "../core/store.js";
import type { Guard } from "../hncp/guard.js";
import type { Fingerprint } from "../x509/fingerprint.js";
import { certificateOf, type Subject } from "./certificate.js";
import { Consensus } from "./consensus.js";
import { Doorkeeper } from "./doorkeeper.js";
import type { Judge } from "./judge.js";
import { Ledger } from "./ledger.js";
import { Pki } from "./pki.js";
import { isDistrust } from "./verdict.js";
import type { Waiting } from "./waiting-room.js";

/** All that lasts for as long as the credentials do. */
export interface Regime {
  readonly credentials: Credentials;
  /** Absent with a shared key. */
  readonly self?: Subject;
  readonly judge: Judge;
  readonly doorkeeper: Doorkeeper;
}

/** Which routers are of this home, by the method that the settings name (RFC 7787 §8). */
export class Trust {
  #settings?: HncpSettings;
  #regime?: Regime;
  /** It outlasts a change of method, since a joining by any method ends trust on first use (§8.3.4.4). */
  readonly #ledger: Ledger;

  constructor(
    readonly platform: Platform,
    store: Store,
  ) {
    this.#ledger = new Ledger(platform.clock, store);
  }

  get method(): HncpSettings["trust"] | "off" {
    return this.#settings?.isEnabled ? this.#settings.trust : "off";
  }

  /** Absent while HNCP is off, or there are no credentials. A new one comes only with new credentials. */
  get guard(): Guard | "open" | undefined {
    return this.method === "open" ? "open" : this.#regime?.doorkeeper;
  }

  get regime(): Regime | undefined {
    return this.#regime;
  }

  get waiting(): readonly Waiting[] {
    return this.#regime?.doorkeeper.room.waiting ?? [];
  }

  isRevoked(fingerprint: Fingerprint): boolean {
    const judge = this.#regime?.judge;
    const tally = judge instanceof Consensus ? judge.jury.tallies.get(fingerprint) : undefined;
    return tally
      ? isDistrust(tally.effective)
      : (this.#settings?.revoked.includes(fingerprint) ?? false);
  }

  configure(settings: HncpSettings, credentials?: Credentials): void {
    const revokedBefore = this.#settings?.revoked ?? [];
    this.#settings = settings;
    const wanted = credentials?.method === this.method ? credentials : undefined;
    if (JSON.stringify(wanted) !== JSON.stringify(this.#regime?.credentials)) {
      this.#endRegime();
      this.#regime = wanted && this.#establish(wanted);
    }
    const { judge, doorkeeper } = this.#regime ?? {};
    if (judge instanceof Consensus) judge.configure(settings);
    else if (settings.revoked.join() !== revokedBefore.join()) doorkeeper?.reconsider();
  }

  stop(): void {
    this.#endRegime();
    this.#ledger.stop();
  }

  #endRegime(): void {
    this.#regime?.doorkeeper.stop();
    this.#regime = undefined;
  }

  #establish(credentials: Credentials): Regime {
    const { platform } = this;
    const admit = (): void => this.#ledger.noteAssociation();
    if (credentials.method === "psk") {
      const proof: Proof = { kind: "shared-key", key: credentials.key };
      // The handshake itself has shown that it has the key (RFC 7787 §8.1).
      const judge: Judge = { stanceOn: () => ({ kind: "trusting" }), admit };
      return { credentials, judge, doorkeeper: new Doorkeeper(platform, proof, judge) };
    }
    const { identity } = credentials;
    const { fingerprint, name } = certificateOf(identity.certificate);
    const self = { fingerprint, name };
    const revoked = (): readonly Fingerprint[] => this.#settings?.revoked ?? [];
    const judge =
      credentials.method === "pki"
        ? new Pki(platform.clock, credentials.authorities, revoked, admit)
        : new Consensus(platform, this.#ledger, self);
    const doorkeeper = new Doorkeeper(platform, { kind: "certificate", identity }, judge);
    if (judge instanceof Consensus) judge.onChange = () => doorkeeper.reconsider();
    return { credentials, self, judge, doorkeeper };
  }
}
