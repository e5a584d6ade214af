/** What a zone's NSEC or NSEC3 records prove (RFC 4035 §5.4, RFC 5155 §8, RFC 6840 §4). */
import { remember } from "../core/collections.js";
import type { Question } from "../dns/message.js";
import { Name } from "../dns/name.js";
import type { Budget } from "./budget.js";
import { type Hashing, placeOf, type Span } from "./spans.js";

/** Some part of one zone's ring, all of it authentic. */
export interface Ring {
  readonly zone: Name;
  readonly hashing?: Hashing;
  /** The span that starts at this place, or else one that covers it. */
  spanAt(place: string): Span | undefined;
}

interface Denial {
  /** With "no name" a wildcard is ruled out too. */
  readonly finding: "no name" | "no type";
  /** It holds only if the name is not under an unsigned delegation, which nothing shows. */
  readonly isOptOut?: boolean;
  /** The name is a delegation that has no DS. */
  readonly isUnsignedCut?: boolean;
  readonly spans: readonly Span[];
}

/** The proof that a name does not exist, and that `encloser` is its nearest ancestor that does. */
interface Absence {
  readonly encloser: Name;
  readonly cover: Span;
  readonly spans: readonly Span[];
}

/** Reasons about one ring. Each method gives nothing if the records fall short of a proof. */
export class Prover {
  readonly #places = new Map<string, string>();

  constructor(
    private readonly ring: Ring,
    private readonly budget: Budget,
  ) {}

  deny({ name, type }: Pick<Question, "name" | "type">): Denial | undefined {
    const own = this.#matching(name);
    if (own) {
      if (!lacks(own, name, type)) return undefined;
      return { finding: "no type", isUnsignedCut: isCut(own), spans: [own] };
    }
    const absence = this.#absence(name);
    if (!absence) return undefined;
    const { encloser, cover, spans } = absence;
    if (encloser.equals(name)) return { finding: "no type", spans };

    const wildcard = encloser.prepend("*");
    const { isOptOut } = cover;
    const source = this.#matching(wildcard);
    const gap = this.#covering(wildcard);
    if (gap)
      return {
        finding: gap.next?.isWithin(wildcard) ? "no type" : "no name",
        isOptOut,
        spans: [...spans, gap],
      };
    if (source && lacks(source, wildcard, type))
      return { finding: "no type", isOptOut, spans: [...spans, source] };
    // The name may be an unsigned delegation, or lie above one (RFC 5155 §8.6).
    return isOptOut ? { finding: "no type", isOptOut, spans } : undefined;
  }

  /** The span which shows that no name nearer than the wildcard's could have answered. */
  justifyWildcard(name: Name, encloser: Name): Span | undefined {
    if (this.ring.hashing) return this.#covering(name.suffix(encloser.depth + 1));
    const absence = this.#absence(name);
    return absence?.encloser.equals(encloser) ? absence.cover : undefined;
  }

  /** An NSEC shows an empty non-terminal as its own encloser: the next name is below it. */
  #absence(name: Name): Absence | undefined {
    if (this.ring.hashing) return this.#hashedAbsence(name);
    const cover = this.#covering(name);
    if (!cover?.next) return undefined;
    const owner = cover.set.name;
    if (name.isWithin(owner) && endsZone(cover)) return undefined;
    const depth = Math.max(sharedDepth(name, owner), sharedDepth(name, cover.next));
    return { encloser: name.suffix(depth), cover, spans: [cover] };
  }

  /**
   * The closest encloser proof (RFC 5155 §8.3). Every match is a hash that the zone has signed, so
   * the search goes down from the apex and a long name costs no more than the zone is deep.
   */
  #hashedAbsence(name: Name): Absence | undefined {
    let above: Span | undefined;
    for (let depth = this.ring.zone.depth; depth <= name.depth; depth++) {
      const cover = above && this.#covering(name.suffix(depth));
      if (above && cover) return { encloser: name.suffix(depth - 1), cover, spans: [above, cover] };
      above = this.#matching(name.suffix(depth));
      if (above && endsZone(above)) return undefined;
    }
    return undefined;
  }

  #matching(name: Name): Span | undefined {
    const place = this.#placeOf(name);
    const span = this.ring.spanAt(place);
    return span?.from === place ? span : undefined;
  }

  #covering(name: Name): Span | undefined {
    const place = this.#placeOf(name);
    const span = this.ring.spanAt(place);
    return span?.from === place ? undefined : span;
  }

  #placeOf(name: Name): string {
    return remember(this.#places, name.key, () => placeOf(name, this.ring.hashing, this.budget));
  }
}

/** At a cut the parent speaks for the DS alone, and the child for all the rest (RFC 6840 §4.1, §4.3). */
function lacks(span: Span, name: Name, type: Question["type"]): boolean {
  const { types } = span;
  if (types.has(type) || types.has("CNAME")) return false;
  // An NSEC record shows that it and its signature exist, whatever its bits say (RFC 4035 §5.4).
  if (!span.hashing && (type === "NSEC" || type === "RRSIG")) return false;
  if (type === "DS") return !types.has("SOA") || name.equals(Name.ROOT);
  if (type === "ANY")
    return types.list().every((each) => ["RRSIG", "NSEC", "NXNAME"].includes(each));
  return !isCut(span);
}

function isCut({ types }: Span): boolean {
  return types.has("NS") && !types.has("SOA");
}

/** The zone knows nothing of the names below this one. */
function endsZone(span: Span): boolean {
  return isCut(span) || span.types.has("DNAME");
}

function sharedDepth(name: Name, other: Name): number {
  let ancestor = name;
  while (!other.isWithin(ancestor)) ancestor = ancestor.parent;
  return ancestor.depth;
}
