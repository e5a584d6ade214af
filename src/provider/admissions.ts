/** Who may become a subscriber. Nothing is stored for a key until its holder has used it. */
import { hash } from "node:crypto";
import type { ProviderSettings } from "../config/provider-schema.js";
import type { Address } from "../core/address.js";
import { Expiring } from "../core/expiring.js";
import type { Platform } from "../core/platform.js";
import { Prefix } from "../core/prefix.js";
import { formatKey } from "../delegation/client-key.js";
import { hashedName } from "../dns/rdata/strings.js";
import type { PublicKey } from "../dnssec/keys.js";
import { type Subscriber, textOf } from "./rows.js";

const PENDING = { lifeMs: 3_600_000, capacity: 32_768 };
/** Sixty bits, so that nobody can make a key for a name of their choice. */
const LABEL_LENGTH = 12;
/** A site, as far as its addresses tell. */
const SITE_BITS = { 4: 32, 6: 56 };

export class Admissions {
  readonly #byDomain: Expiring<Subscriber>;
  readonly #byLine: Expiring<string>;

  constructor(
    private readonly platform: Platform,
    private readonly settings: () => ProviderSettings,
  ) {
    this.#byDomain = new Expiring(platform.clock, PENDING.capacity);
    this.#byLine = new Expiring(platform.clock, PENDING.capacity);
  }

  /** For a key that has come by DHCPv6. A line has one waiting at a time. */
  invite(key: PublicKey, line: string): Subscriber {
    const subscriber = this.#newcomer(key, line);
    // A public key is anyone's to send, so one line cannot undo what another has asked for.
    if ((this.invited(subscriber.domain)?.line ?? line) !== line) return subscriber;
    const last = this.invited(this.#byLine.get(line) ?? "");
    if (last?.line === line) this.#byDomain.delete(last.domain);
    this.#byDomain.set(subscriber.domain, subscriber, PENDING.lifeMs);
    this.#byLine.set(line, subscriber.domain, PENDING.lifeMs);
    return subscriber;
  }

  invited(domain: string): Subscriber | undefined {
    return this.#byDomain.get(domain);
  }

  /** @param from Absent unless a connection has shown that the key's holder is there. */
  admit(key: PublicKey, from?: Address): Subscriber | undefined {
    const invited = this.invited(this.domainFor(key));
    if (invited?.key === formatKey(key)) return invited;
    const line = from && this.#lineAt(from);
    return line === undefined ? undefined : this.#newcomer(key, line);
  }

  #lineAt(address: Address): string | undefined {
    const { subscriberInterfaces, admitted } = this.settings();
    const isOnLink = this.platform.network
      .interfaces()
      .some(
        ({ name, addresses }) =>
          subscriberInterfaces.includes(name) &&
          addresses.some(({ subnet }) => subnet.contains(address)),
      );
    if (isOnLink) return address.toString();
    return admitted.some((prefix) => prefix.contains(address))
      ? String(new Prefix(address, SITE_BITS[address.family]))
      : undefined;
  }

  #newcomer(key: PublicKey, line: string): Subscriber {
    return { domain: this.domainFor(key), key: formatKey(key), line, heardAt: 0 };
  }

  /** The same key gets the same name, even after the provider has lost its state. */
  domainFor(key: PublicKey): string {
    const { domain } = this.settings();
    const digest = hash("sha256", `${textOf(domain)} ${formatKey(key)}`, "binary");
    return textOf(domain.prepend((hashedName.format(digest) ?? "").slice(0, LABEL_LENGTH)));
  }
}
