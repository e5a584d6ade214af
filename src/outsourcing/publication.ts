/** One public zone, and what the manager is known to have of it. */
import type { Upload } from "../config/public-schema.js";
import type { Address } from "../core/address.js";
import { parseEndpoint } from "../core/endpoint.js";
import { type Label, Name } from "../dns/name.js";
import { packRecords, unpackRecords } from "../dns/packed.js";
import { addressRecord, makeRecord, type ResourceRecord } from "../dns/record.js";
import { isReverseName, reverseName } from "../dns/reverse.js";
import { withTtl } from "../dnssec/rrset.js";
import { isLater } from "../dnssec/sig0.js";
import type { Notary } from "../signing/notary.js";
import type { Edition } from "../transfer/edition.js";
import type { Contents } from "../transfer/fetch.js";
import { PublishedZone } from "../transfer/published-zone.js";
import type { Serials } from "../transfer/serials.js";
import { type Contract, describeWay, type Way } from "./contract.js";

/** A host that is to be published, with the addresses that may leave. */
export interface PublicHost {
  readonly label: Label;
  readonly addresses: readonly Address[];
}

/** This is part of the state file's format. */
export interface KeptZone {
  readonly apex: string;
  /** Its contract's, and the way that was last taken. They are for withdrawing it, once the contract is gone. */
  readonly contract: string;
  readonly kind: Contract["kind"];
  readonly name: string;
  readonly server: string;
  readonly security: Way["security"];
  readonly upload: Upload;
  readonly isByHand: boolean;
  /** Packed, with the SOA first. */
  readonly template?: string;
  /** Those that a plain update may have given records. */
  readonly names: readonly string[];
  readonly hasBeenTaken: boolean;
  /** The home answers for it too. */
  readonly isAnswered: boolean;
}

export class Publication {
  readonly zone: PublishedZone;
  template?: Contents;
  names: readonly Name[] = [];
  hasBeenTaken = false;
  isAnswered = false;
  /** Absent until the zone has first been offered. */
  way?: Way;
  /** All that went into the last upload that succeeded. */
  delivered?: string;
  parentHasDs?: boolean;
  trouble?: string;
  /** For a reverse zone that the manager has disowned. Another is looked for, and may then take its place. */
  standing: "sound" | "doubted" | "replaced" = "sound";
  /** When it was first to be withdrawn. */
  unwantedSince?: number;

  constructor(
    readonly apex: Name,
    notary: Notary,
    serials: Serials,
  ) {
    this.zone = new PublishedZone(apex, notary, serials);
  }

  restore(kept: KeptZone): this {
    const [soa, ...records] = unpackRecords(kept.template ?? "");
    this.template = soa?.type === "SOA" ? { soa, records } : undefined;
    this.names = kept.names.map((name) => Name.parse(name));
    this.hasBeenTaken = kept.hasBeenTaken;
    this.isAnswered = kept.isAnswered;
    this.way = wayIn(kept);
    return this;
  }

  /** Without the serial, which would have it written at each change. */
  kept({ id, kind, name, byHand }: Contract): KeptZone | undefined {
    const { template, way } = this;
    const soa = template && { ...template.soa, data: { ...template.soa.data, serial: 0 } };
    return (
      way && {
        apex: this.apex.toString(),
        contract: id,
        kind,
        name: name.toString(),
        server: describeWay(way),
        security: way.security,
        upload: way.upload,
        isByHand: byHand !== undefined,
        template: soa && packRecords([soa, ...template.records]),
        names: this.names.map(String),
        hasBeenTaken: this.hasBeenTaken,
        isAnswered: this.isAnswered,
      }
    );
  }

  /** @param domain Where the hosts have their names. */
  recordsFor(hosts: readonly PublicHost[], domain: Name, ttl: number): ResourceRecord[] {
    const isReverse = isReverseName(this.apex);
    const taken = new Set(this.template?.records.map(({ name }) => name.key));
    return hosts
      .flatMap(({ label, addresses }) => {
        const target = domain.prepend(label);
        return addresses.map((address) =>
          isReverse
            ? makeRecord(reverseName(address), "PTR", ttl, { target })
            : addressRecord(target, ttl, address),
        );
      })
      .filter(({ name }) => name.isWithin(this.apex) && !taken.has(name.key));
  }

  /** @param served The serial of the manager's copy, which another router may have put there. @throws Failure */
  sign(
    { soa, records: fixed }: Contents,
    served: number,
    records: readonly ResourceRecord[],
  ): Edition {
    const ours = this.zone.edition?.soa.data.serial;
    const isBehind = served !== 0 && (ours === undefined || isLater(served, ours));
    const source = { ...soa, data: { ...soa.data, serial: isBehind ? (served + 1) >>> 0 : 0 } };
    const capped = records.map((record) => withTtl(record, Math.min(record.ttl, soa.ttl)));
    for (const steps = this.zone.revise(source, [...fixed, ...capped]); !steps.next().done;);
    if (!this.zone.edition) throw new Error("a revision has made no edition");
    return this.zone.edition;
  }
}

export function wayIn({ server, security, upload }: KeptZone): Way {
  const at = server.lastIndexOf(":");
  const host = parseEndpoint(server, 0)?.address ?? Name.parse(server.slice(0, at));
  return { host, port: Number(server.slice(at + 1)), security, upload };
}
