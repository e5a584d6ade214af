import type { Upload } from "../config/public-schema.js";
import { formatHex } from "../core/mac.js";
import { digestsOf, formatKey } from "../delegation/client-key.js";
import { formatData } from "../dns/record-text.js";
import { contractsOffered, describeWay, type Way } from "../outsourcing/contract.js";
import { ispIn } from "../outsourcing/wans.js";
import type { Home } from "./home.js";

/** What `hearth public --json` prints. Scripts rely on it: add, but do not rename. */
export interface PublicStatus {
  /** What a provider knows this router by. */
  readonly key: string;
  readonly wans: readonly {
    readonly interface: string;
    readonly duid: string;
    readonly isAnswered: boolean;
    /** The provider's domain, and those that it offers the home. */
    readonly provider: string | null;
    readonly offered: readonly string[];
  }[];
  readonly lease: {
    readonly domain: string;
    readonly provider: string;
    readonly secondsLeft: number;
  } | null;
  readonly zones: readonly ZoneStatus[];
  readonly hosts: readonly {
    readonly name: string;
    readonly addresses: readonly string[];
    readonly withheld: readonly { readonly address: string; readonly reason: string }[];
  }[];
  /** What stands in the way, besides each zone's own trouble. */
  readonly troubles: readonly string[];
}

interface ZoneStatus {
  readonly zone: string;
  readonly state: "public" | "pending" | "withdrawing";
  readonly manager: string | null;
  readonly security: Way["security"] | null;
  readonly upload: Upload | null;
  readonly serial: number | null;
  /** The data of its DS records. None, where the server signs. */
  readonly ds: readonly string[];
  /** Whether the manager has undertaken to have them published. */
  readonly parentHasDs: boolean | null;
  readonly trouble: string | null;
}

export function publicStatusOf({
  publicName,
  config,
  platform,

  company,
  key,
}: Home): PublicStatus {
  const { wans, lease, outsourcing, hosts } = publicName;
  const { current } = lease;
  const settings = config.settings.public;
  const zones = outsourcing.agencies.flatMap(({ publications, contract, isRetired }) =>
    Array.from(publications.values(), (publication): ZoneStatus => {
      const {
        apex,
        zone,
        way = contract.ways[0],
        delivered,
        parentHasDs = null,
        trouble = null,
      } = publication;
      return {
        zone: apex.toPlainString(),
        state: isRetired ? "withdrawing" : delivered === undefined ? "pending" : "public",
        manager: way ? describeWay(way) : null,
        security: way?.security ?? null,
        upload: way?.upload ?? null,
        serial: zone.edition?.soa.data.serial ?? null,
        ds:
          way?.upload === "update"
            ? []
            : digestsOf(apex, [key, ...company.everyKey]).map(formatData),
        parentHasDs,
        trouble,
      };
    }),
  );
  return {
    key: formatKey(key),
    wans: settings.wans.map((wan) => {
      const offer = wans.offerOn(wan);
      return {
        interface: wan,
        duid: formatHex(wans.duidOn(wan, settings)),
        isAnswered: offer !== undefined,
        provider: (offer && ispIn(offer)?.toPlainString()) ?? null,
        offered: (offer ? contractsOffered(offer, wan, settings) : []).flatMap(({ kind, name }) =>
          kind === "forward" ? name.toPlainString() : [],
        ),
      };
    }),
    lease: current
      ? {
          domain: current.domain,
          provider: current.isp,
          secondsLeft: Math.ceil((current.endsAt - platform.clock.now()) / 1000),
        }
      : null,
    zones,
    hosts: hosts.map(({ label, addresses, withheld }) => ({
      name: label,
      addresses: addresses.map(String),
      withheld: withheld.map(({ address, reason }) => ({ address: address.toString(), reason })),
    })),
    troubles: [lease, ...outsourcing.agencies].flatMap(({ trouble }) => trouble ?? []),
  };
}

/** The one that is leased first. A zone counts from when its manager has first taken it. */
export function publicDomainsOf({ publicName: { lease, outsourcing } }: Home): string[] {
  const published = outsourcing.agencies
    .filter(({ contract, isRetired }) => contract.kind === "forward" && !isRetired)
    .flatMap(({ publications }) =>
      [...publications.values()].filter(({ hasBeenTaken }) => hasBeenTaken),
    )
    .map(({ apex }) => apex.toPlainString());
  return [...new Set([lease.current?.domain ?? [], published].flat())];
}
