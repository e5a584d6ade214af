/** The zones that secondaries can have: what the home at large is answered, less what mDNS adds. */
import { distinct } from "../core/collections.js";
import type { Clock } from "../core/platform.js";
import type { Directory } from "../directory/directory.js";
import { StoredReader } from "../directory/reader.js";
import { View } from "../directory/view.js";
import { apexRecords } from "../discovery/apex.js";
import { type Answer, failure } from "../dns/answer.js";
import { Rcode, type RecordType } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import { MAX_NAME_BYTES, type Name } from "../dns/name.js";
import { isAddressRecord, ofType, recordKey, type ResourceRecord } from "../dns/record.js";
import { Inquiry } from "../mdns/inquiry.js";
import { cutOver, isCut, isSigned, parentOf } from "../routing/cuts.js";
import type { Router } from "../routing/router.js";
import { type Detour, isZone, type Route, type Routes } from "../routing/routes.js";
import type { Notary } from "../signing/notary.js";
import type { Steps } from "../transfer/edition.js";
import type { ZoneSource } from "../transfer/primary.js";

export function storedZones(
  clock: Clock,
  directory: Directory,
  router: Router,
  notary: Notary,
): ZoneSource {
  return {
    has: (apex) => router.routes.zoneAt(apex)?.storedNames !== undefined,
    onChange: (listener) => directory.onStoredChange(listener),
    read(apex) {
      const view = new View(new StoredReader(directory), { kind: "home" }, clock.now(), "transfer");
      const glance = new Inquiry(clock, "glance", () => undefined);
      return new Survey(router.routes, view, glance, notary).of(apex);
    },
  };
}

/** Asks for each name as a client would, so that a copy cannot differ from the answers. */
class Survey {
  constructor(
    private readonly routes: Routes,
    private readonly view: View,
    private readonly glance: Inquiry,
    private readonly notary: Notary,
  ) {}

  *of(apex: Name): Steps<ResourceRecord[]> {
    const { routes, view } = this;
    const zone = routes.zoneAt(apex);
    if (!zone?.storedNames) return [];
    const nested = routes.below(apex, view.policy);
    const names = [apex, ...zone.storedNames(view), ...nested.flatMap(namesOf)];

    const records: (readonly ResourceRecord[])[] = [this.#fixedAt(apex)];
    const cuts = new Map<string, ResourceRecord[]>();
    for (const name of distinct(names, ({ key }) => key)) {
      const cut = cutOver(routes, name, view.policy);
      if (cut === zone) {
        const answer = this.#ask(name, "ANY");
        const [server] = answer.authoritative ? [] : answer.authorities;
        if (server) cuts.set(server.name.key, this.#referral(server.name, answer));
        else if (answer.answers[0]?.name.equals(name)) records.push(answer.answers);
      } else if (cut?.apex.equals(name) && parentOf(routes, name, view.policy) === zone) {
        cuts.set(name.key, this.#delegation(cut));
      }
      yield;
    }
    // One server's address may be glue for several.
    const delegations = distinct([...cuts.values()].flat(), recordKey);
    return [...records.flat(), ...delegations.filter(({ name }) => name.isWithin(apex))];
  }

  /** The home domain's own entry in `[addresses]`, which an answer to ANY leaves out. */
  #fixedAt(apex: Name): ResourceRecord[] {
    const addresses = (["A", "AAAA"] as const).flatMap((type) => this.#ask(apex, type).answers);
    const listed = new Set(this.#ask(apex, "ANY").answers.map(recordKey));
    return addresses.filter((record) => !listed.has(recordKey(record)));
  }

  /** To a child that a file delegates to other servers. */
  #referral(child: Name, { authorities, additionals }: Answer): ResourceRecord[] {
    const digests = ofType(this.#ask(child, "DS").answers, "DS");
    return [...authorities, ...digests, ...this.#glue(additionals)];
  }

  /** To a child that this router answers for, or forwards. */
  #delegation(child: Route | Detour): ResourceRecord[] {
    const { apex } = child;
    const { answers, additionals } = this.#ask(apex, "NS");
    const servers = answers.length > 0 ? answers : [apexRecords(apex, this.view.layout)[1]];
    const digests = isSigned(this.routes, child, this.view.policy)
      ? this.notary.digestsAt(apex)
      : [];
    return [...servers, ...digests, ...additionals.filter(({ name }) => name.isWithin(apex))];
  }

  /** The addresses that lie below a cut. The others are the zone's own, or another's. */
  #glue(additionals: readonly ResourceRecord[]): ResourceRecord[] {
    return additionals.filter(
      (record) =>
        isAddressRecord(record) && this.#ask(record.name, "A").authorities[0]?.type === "NS",
    );
  }

  #ask(name: Name, type: RecordType): Answer {
    const question = makeQuestion(name, type);
    const [nearest] = this.routes.along(question, this.view.policy);
    return nearest?.answerer?.(question, this.view, this.glance) ?? failure(Rcode.REFUSED);
  }
}

/** A fixed address holds for all that is below its name, as a wildcard does. */
function namesOf(route: Route | Detour): Name[] {
  const { apex } = route;
  if (isZone(route) || isCut(route) || apex.wire.length + 2 > MAX_NAME_BYTES) return [apex];
  const wildcard = apex.prepend("*");
  return route.takes(makeQuestion(wildcard, "ANY"), apex) ? [apex, wildcard] : [apex];
}
