/** A reflector or another proxy repeats on one link what belongs to another, and we hear that too. */
import { isRoutable } from "../core/prefix.js";
import type { Entry } from "../directory/entry.js";
import { isOnLink, type Layout, linkOf } from "../directory/layout.js";
import { isAddressRecord, rebaseRecord, recordKey } from "../dns/record.js";
import { LOCAL } from "../mdns/packet.js";

/**
 * Whether a host that is heard on the link only seems to be there.
 * @param claims All that there are to its name.
 */
export function isCopiedTo(link: string, claims: readonly Entry[], layout: Layout): boolean {
  const verdicts = claims.flatMap((entry) => {
    const { record, heard } = entry;
    if (entry.link !== link || !heard || !isAddressRecord(record)) return [];
    const { address } = record.data;
    if (!isRoutable(address)) return [];
    if (layout.links.some((each) => each.name === link && isOnLink(each, address))) return false;
    const twins = claims.filter(
      (other) => other !== entry && localKeyOf(other, layout) === heard.key,
    );
    // An address behind a border router is on none of our links. Whoever said it first has it.
    return twins.some((twin) => linkOf(layout, address) !== undefined || isEarlier(twin, entry));
  });
  return verdicts.length > 0 && verdicts.every(Boolean);
}

/** The key that the entry's record has under `.local`. */
export function localKeyOf({ record, heard }: Entry, { domain }: Layout): string | undefined {
  if (heard) return heard.key;
  const local = rebaseRecord(record, domain, LOCAL);
  return local && recordKey(local);
}

function isEarlier(a: Entry, b: Entry): boolean {
  const [first = -Infinity, second = -Infinity] = [a.heard?.firstHeardAt, b.heard?.firstHeardAt];
  return first === second ? a.owner < b.owner : first < second;
}
