/** How a manager is known to be the manager: see docs/public.md. */
import type { X509Certificate } from "node:crypto";
import { Address } from "../core/address.js";
import type { KeptMap } from "../core/kept-map.js";
import { formatHex } from "../core/mac.js";
import type { Clock } from "../core/platform.js";
import {
  associationOf,
  isAssociated,
  isUsableAssociation,
  readCertificate,
  tlsaName,
} from "../delegation/certificates.js";
import { Name } from "../dns/name.js";
import { type DataOf, ofType } from "../dns/record.js";
import { isSameKey, type PublicKey, publicKeyOf } from "../dnssec/keys.js";
import { isCertificateFor, isSoundChain } from "../x509/undated-chain.js";
import { describeWay, type Way } from "./contract.js";
import { type LookUp, resolved } from "./look-up.js";

/** Each may be tried on every message. */
const MAX_KEYS = 4;

/** What the settings say of it. */
export interface Pins {
  readonly key?: PublicKey;
  /** In PEM. */
  readonly authorities?: readonly string[];
  /** A provider's DHCP server has named it, and is trusted as far as it is for the prefix (RFC 9527 §7). */
  readonly isOffered: boolean;
}

export interface Sources {
  readonly clock: Clock;
  readonly lookUp: LookUp;
  readonly systemAuthorities: () => readonly string[];
  /** The digest of the key that each offered manager has last shown. */
  readonly known: KeptMap<string>;
}

export class ManagerCredentials {
  /** Those that it signs its messages with. Absent if none is known. */
  keys?: PublicKey[];
  #associations: DataOf<"TLSA">[] = [];

  constructor(
    private readonly sources: Sources,
    private readonly way: Way,
    private readonly pins: Pins,
  ) {
    this.keys = pins.key && [pins.key];
  }

  /** Finds what the DNS says of it, unless the settings have said so. @throws Failure */
  async refresh(): Promise<void> {
    const { host, port, security } = this.way;
    const { key, authorities, isOffered } = this.pins;
    if (key || host instanceof Address || security === "none") return;
    if (security !== "tls") {
      const { answers, isAuthentic } = await resolved(this.sources.lookUp, host, "KEY");
      const keys = ofType(answers, "KEY").map(({ data }) => data);
      this.keys =
        keys.length > 0 && (isAuthentic || isOffered) ? keys.slice(0, MAX_KEYS) : undefined;
    } else if (!authorities) {
      const { answers, isAuthentic } = await resolved(
        this.sources.lookUp,
        tlsaName(host, port),
        "TLSA",
      );
      this.#associations = isAuthentic
        ? ofType(answers, "TLSA")
            .map(({ data }) => data)
            .filter(isUsableAssociation)
        : [];
    }
  }

  /** Says what is wrong with the certificates that it has shown. Nothing means that they will do. */
  faultIn(shown: readonly Uint8Array[]): string | undefined {
    const chain = shown.flatMap((bytes) => readCertificate(bytes) ?? []);
    const [own] = chain;
    if (!own || chain.length < shown.length) return "its certificate cannot be read";
    const { key, authorities } = this.pins;
    if (key) {
      const theirs = publicKeyOf(own.publicKey);
      return theirs && isSameKey(theirs, key)
        ? undefined
        : "its certificate is not for public.manager-key";
    }
    if (authorities)
      return this.#isVouchedFor(own, chain, authorities)
        ? undefined
        : "public.ca does not vouch for its certificate and name";
    return this.#faultWithoutPins(own, chain);
  }

  #faultWithoutPins(own: X509Certificate, chain: readonly X509Certificate[]): string | undefined {
    const { known, systemAuthorities } = this.sources;
    const [id, digest] = [describeWay(this.way), formatHex(associationOf(own).association, "")];
    if (this.#associations.length > 0) {
      if (!this.#associations.some((each) => isAssociated(own, each)))
        return "its certificate is not the one in its TLSA record";
    } else {
      const isKnown = this.pins.isOffered && (known.get(id) ?? digest) === digest;
      if (!isKnown && !this.#isVouchedFor(own, chain, systemAuthorities()))
        return "nothing vouches for its certificate. Set public.manager-key or public.ca";
    }
    if (this.pins.isOffered) known.set(id, digest);
    return undefined;
  }

  #isVouchedFor(
    own: X509Certificate,
    chain: readonly X509Certificate[],
    authorities: readonly string[],
  ): boolean {
    const { host } = this.way;
    return (
      isCertificateFor(own, host instanceof Name ? host.toPlainString() : host.toString()) &&
      isSoundChain(
        chain,
        authorities.flatMap((pem) => readCertificate(pem) ?? []),
        this.sources.clock.date(),
      )
    );
  }
}
