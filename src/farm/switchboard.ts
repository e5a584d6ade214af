import type { ResolverSettings } from "../config/settings.js";
import type { Answer } from "../dns/answer.js";
import { answerFromZone, type ZoneData } from "../dns/authority.js";
import type { Name } from "../dns/name.js";
import type { ResolverQuery } from "../resolver/query.js";
import type { Resolver } from "../resolver/resolver.js";
import { emptyZone, FIXED_ZONES, PRIVATE_REVERSE_ZONES } from "../routing/local-zones.js";

/** A node has no zones but those that mean nothing on the internet (RFC 6303). The rest is the resolver's. */
export class Switchboard {
  /** Look-ups that have yet to end. */
  open = 0;
  #zones = new Map<string, ZoneData>();

  constructor(private readonly resolver: () => Resolver) {}

  configure({ forwardLocalZones }: ResolverSettings): void {
    const zones = [...FIXED_ZONES, ...PRIVATE_REVERSE_ZONES.map((apex) => emptyZone(apex))];
    const kept = zones.filter(
      ({ soa }) => !forwardLocalZones.some((zone) => soa.name.isWithin(zone)),
    );
    this.#zones = new Map(kept.map((zone) => [zone.soa.name.key, zone]));
  }

  isOurs(name: Name): boolean {
    return this.#zoneOf(name) !== undefined;
  }

  lookUp(query: ResolverQuery): Answer | Promise<Answer> {
    const { question } = query;
    const zone = this.#zoneOf(question.name);
    // A home that validates needs the parent's word that such a zone is unsigned (RFC 8375 §4).
    const isParents =
      question.type === "DS" && query.dnssecOk && zone?.soa.name.equals(question.name);
    if (zone && !isParents) return answerFromZone(zone, question);

    const answer = this.resolver().lookUp(query);
    if (answer instanceof Promise) {
      const end = (): number => this.open--;
      this.open++;
      answer.then(end, end);
    }
    return answer;
  }

  #zoneOf(name: Name): ZoneData | undefined {
    const { key } = name;
    for (let at = 0; at < key.length - 1; at += 1 + key.charCodeAt(at)) {
      const zone = this.#zones.get(key.slice(at));
      if (zone) return this.resolver().forwarder.upstreams.domainOf(name).isRoot ? zone : undefined;
    }
    return undefined;
  }
}
