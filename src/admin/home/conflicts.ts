/** Names that more than one device wants. */
import { groupBy } from "../../core/collections.js";
import { type Entry, haveOneAddress } from "../../directory/entry.js";
import { plainName } from "../../directory/layout.js";
import { isReserved } from "../../directory/ownership.js";
import type { Name } from "../../dns/name.js";
import { addressesIn, displayName } from "../../dnssd/display.js";
import { shapeOf } from "../../dnssd/names.js";
import type { Home } from "../../home/home.js";
import type { Conflict } from "../schemas/names.js";
import { Audit } from "./audit.js";

interface Wish {
  readonly name: Name;
  readonly entry: Entry;
}

/** All that one owner has at a name. */
type Claim = readonly [Entry, ...Entry[]];

/** Gives nothing for each name that is not in dispute, so that the caller can pause there too. */
export function* conflictsOf(home: Home): Iterable<Conflict | undefined> {
  const audit = new Audit(home);
  const { layout, operator } = audit;
  const describe = (claim: Claim, foundAs?: Name): Conflict["others"][number] => ({
    source: claim[0].source,
    link: plainName(layout, claim[0].link) ?? null,
    addresses: addressesIn(claim.map(({ record }) => record)),
    foundAs: foundAs ? displayName(foundAs) : null,
  });

  const conflictAmong = (wishes: readonly [Wish, ...Wish[]]): Conflict | undefined => {
    const [{ name }] = wishes;
    if (wishes.length === 1 && wishes[0].entry.source !== "dhcp") return undefined;
    const [first, ...rest] = operator.permittedAt(name);
    const owned: Claim | undefined = first && [first, ...rest];
    if (!owned && !isReserved(layout, name)) return undefined;
    const losers = groupBy(
      wishes.map(({ entry }) => entry).filter((entry) => !owned?.includes(entry)),
      ({ source, owner }) => `${source} ${owner}`,
    ).filter((claim) => !owned || !isOneDevice(claim, owned, audit));
    if (losers.length === 0) return undefined;
    const others = losers.map((claim) => {
      const foundAs = audit.nameOf(claim[0]);
      return describe(claim, foundAs.equals(name) ? undefined : foundAs);
    });
    return { name: displayName(name), owner: owned ? describe(owned, name) : null, others };
  };
  for (const wishes of groupBy(wishesIn(home), ({ name }) => name.key)) yield conflictAmong(wishes);
}

/** A lease that has lost its name has been given another, and so is not among the claims to it. */
function wishesIn({ directory, addressing }: Home): Wish[] {
  const { domain } = directory.layout;
  return directory.all().flatMap((entry) => {
    const { name } = entry.record;
    if (!["host", "instance"].includes(shapeOf(name, domain).kind)) return [];
    const wanted =
      entry.source === "dhcp" ? addressing.roster.deviceNamed(name)?.wanted : undefined;
    return { name: wanted === undefined ? name : domain.prepend(wanted), entry };
  });
}

/** One device often says its name in several ways, and on several links. */
function isOneDevice(a: Claim, b: Claim, { operator }: Audit): boolean {
  const withHosts = (claim: Claim): readonly Entry[] =>
    claim.flatMap((entry) =>
      entry.record.type === "SRV" ? operator.permittedAt(entry.record.data.target) : entry,
    );
  const others = withHosts(b);
  return withHosts(a).some((entry) => others.some((other) => haveOneAddress(entry, other)));
}
