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
import { Pki } from "./pki.js";
import { isDistrust } from "./verdict.js";
import type { Waiting } from "./waiting-room.js";

/** The handshake itself has shown that it has the key (RFC 7787 §8.1). */
const SHARED_KEY: Judge = { stanceOn: () => ({ kind: "trusting" }) };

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

  constructor(
    readonly platform: Platform,
    private readonly store: Store,
  ) {}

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
      this.stop();
      this.#regime = wanted && this.#establish(wanted);
    }
    const { judge, doorkeeper } = this.#regime ?? {};
    if (judge instanceof Consensus) judge.configure(settings);
    else if (settings.revoked.join() !== revokedBefore.join()) doorkeeper?.reconsider();
  }

  stop(): void {
    this.#regime?.doorkeeper.stop();
    this.#regime = undefined;
  }

  #establish(credentials: Credentials): Regime {
    const { platform } = this;
    if (credentials.method === "psk") {
      const proof: Proof = { kind: "shared-key", key: credentials.key };
      return {
        credentials,
        judge: SHARED_KEY,
        doorkeeper: new Doorkeeper(platform, proof, SHARED_KEY),
      };
    }
    const { identity } = credentials;
    const { fingerprint, name } = certificateOf(identity.certificate);
    const self = { fingerprint, name };
    const judge =
      credentials.method === "pki"
        ? new Pki(platform.clock, credentials.authorities, () => this.#settings?.revoked ?? [])
        : new Consensus(platform, this.store, self);
    const doorkeeper = new Doorkeeper(platform, { kind: "certificate", identity }, judge);
    if (judge instanceof Consensus) judge.onChange = () => doorkeeper.reconsider();
    return { credentials, self, judge, doorkeeper };
  }
}
