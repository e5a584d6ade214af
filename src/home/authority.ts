import { formatEndpoint } from "../core/endpoint.js";
import type { Platform } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import { Policy } from "../directory/policy.js";
import { makeRecord } from "../dns/record.js";
import { formatData } from "../dns/record-text.js";
import { orderOf } from "../dnssec/canonical.js";
import { dsOf } from "../dnssec/ds.js";
import type { Signer } from "../dnssec/keys.js";
import { isSigned, parentOf } from "../routing/cuts.js";
import type { Router } from "../routing/router.js";
import type { Route, Seal } from "../routing/routes.js";
import { sealWith } from "../routing/seal.js";
import { Calendar } from "../signing/calendar.js";
import { Notary } from "../signing/notary.js";
import { Primary } from "../transfer/primary.js";
import type { SerialCeilings } from "../transfer/serials.js";
import { storedZones } from "./stored-zones.js";

/** What signing and transfers keep from one run to the next. */
export interface Keepsakes {
  /** This router's own key (draft-ietf-homenet-simple-naming §10). */
  readonly signer: Signer;
  readonly ceilings: SerialCeilings;
  /** For a start with the clock unset: about when the last run ended. */
  readonly lastKnownDate?: number;
}

export interface TrustAnchor {
  readonly zone: string;
  /** The signed zone that has this one's DS record, and whose anchor therefore does for both. */
  readonly parent: string | null;
  /** The data of each record, as in a zone file. */
  readonly ds: string;
  readonly dnskey: string;
}

interface SecondaryStatus {
  readonly address: string;
  readonly keyName: string;
  readonly zones: readonly { readonly zone: string; readonly serial: number | null }[];
}

/** The router as the authority for its zones: it signs them, and gives them to secondaries. */
export class Authority {
  readonly seal: Seal;
  readonly primary: Primary;
  readonly notary: Notary;

  constructor(
    platform: Platform,
    private readonly directory: Directory,
    private readonly router: Router,
    { signer, ceilings, lastKnownDate }: Keepsakes,
  ) {
    const { clock } = platform;
    const notary = (this.notary = new Notary(signer, new Calendar(clock, lastKnownDate)));
    this.seal = sealWith(notary, clock);
    const source = storedZones(clock, directory, router, notary);
    this.primary = new Primary(platform, source, notary, ceilings);
  }

  /** One for each signed zone and router: the home domain first, and this router first. */
  trustAnchors(): TrustAnchor[] {
    const { routes } = this.router;
    const policy = new Policy(this.directory, { kind: "operator" });
    const rank = ({ apex }: Route): string =>
      apex.equals(this.directory.layout.domain) ? "" : orderOf(apex);
    return routes.zones
      .filter((zone) => isSigned(routes, zone, policy))
      .sort((a, b) => (rank(a) < rank(b) ? -1 : 1))
      .flatMap(({ apex }) => {
        const parent = parentOf(routes, apex, policy);
        return this.notary.keysAt(apex).map((key) => ({
          zone: apex.toPlainString(),
          parent: parent && isSigned(routes, parent, policy) ? parent.apex.toPlainString() : null,
          ds: formatData(makeRecord(apex, "DS", key.ttl, dsOf(key))),
          dnskey: formatData(key),
        }));
      });
  }

  secondaries(): SecondaryStatus[] {
    return this.primary.server.secondaries.map(({ endpoint, key, zones }) => ({
      address: formatEndpoint(endpoint),
      keyName: key.name.toPlainString(),
      zones: zones.map((apex) => ({
        zone: apex.toPlainString(),
        serial: this.primary.zoneAt(apex)?.edition?.soa.data.serial ?? null,
      })),
    }));
  }
}
