/** The answers of `[addresses]`, and who may have them. */
import type { FixedAddresses } from "../config/settings.js";
import type { Address } from "../core/address.js";
import { scopeOf } from "../core/prefix.js";
import { type Layout, linkOf } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import { type Policy, seesHome } from "../directory/policy.js";
import type { Answerer } from "../discovery/answerer.js";
import { apexRecords } from "../discovery/apex.js";
import { negative } from "../dns/answer.js";
import { answerFromRecords } from "../dns/authority.js";
import { Rcode } from "../dns/codes.js";
import { addressRecord } from "../dns/record.js";

/** As in a hosts file, so that lifting a block soon shows. */
const TTL_SECONDS = 60;

/** @param existing The keys of names that have records from elsewhere, or lead to some. */
export function fixedAnswerer(
  { name: apex, addresses }: FixedAddresses,
  existing?: ReadonlySet<string>,
): Answerer {
  return (question, { layout, policy }) => {
    const [soa] = apexRecords(apex.isWithin(layout.domain) ? layout.domain : apex, layout);
    const nameExists = seesHome(policy) && existing?.has(question.name.key) === true;
    if (addresses.length === 0) return negative(soa, { nameExists });
    const records = addresses.map((address) => addressRecord(question.name, TTL_SECONDS, address));
    return answerFromRecords({ soa, recordsAt: () => [] }, records, question);
  };
}

/** A block or a public address holds for everyone. One in the home is for those who see its link. */
export function maySee({ addresses }: FixedAddresses, layout: Layout, policy: Policy): boolean {
  return addresses.every((address) => {
    const link = scopeOf(address) === "loopback" ? undefined : linkOf(layout, address);
    if (!link) return !isInternal(address) || seesHome(policy);
    const shownWith = link.role === "home" ? link.name : undefined;
    return policy.isOn(link.name) || policy.reach(shownWith) === "all";
  });
}

function isInternal(address: Address): boolean {
  return ["private", "link-local"].includes(scopeOf(address));
}

/** An entry for the home domain itself gets only the names that nobody has, or it would hide them all. */
export function withFallback(home: Answerer, fixed: FixedAddresses): Answerer {
  const fallback = fixedAnswerer(fixed);
  return (question, view, inquiry) => {
    const answer = home(question, view, inquiry);
    const { layout, policy } = view;
    const isFree = question.name.equals(layout.domain)
      ? answer.answers.length === 0 && fixed.addresses.length > 0
      : answer.rcode === Rcode.NXDOMAIN && !isReserved(layout, question.name);
    return isFree && maySee(fixed, layout, policy) ? fallback(question, view, inquiry) : answer;
  };
}
