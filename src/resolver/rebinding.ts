/** Keeps a public name from leading a browser to a device in the home. */
import { Address } from "../core/address.js";
import { Prefix, scopeOf } from "../core/prefix.js";
import type { Answer } from "../dns/answer.js";
import { Why } from "../dns/extended-error.js";
import type { ResourceRecord } from "../dns/record.js";

const IPV4_MAPPED = Prefix.of("::ffff:0:0/96");
const THIS_NETWORK = Prefix.of("0.0.0.0/8");

/** The sizes of the addresses in `ipv4hint` and `ipv6hint`, by key (RFC 9460 §7.3). */
const HINT_BYTES = new Map([
  [4, 4],
  [6, 16],
]);

export function leadsInside(record: ResourceRecord): boolean {
  if (record.type === "A" || record.type === "AAAA") return isInside(record.data.address);
  if (record.type !== "HTTPS" && record.type !== "SVCB") return false;
  return record.data.parameters.some(({ key, value }) => {
    const size = HINT_BYTES.get(key) ?? Infinity;
    for (let at = 0; at + size <= value.length; at += size) {
      if (isInside(new Address(value.slice(at, at + size)))) return true;
    }
    return false;
  });
}

/** What is left of a set no longer matches its signature, so that goes too. */
export function withoutInsideAddresses(answer: Answer): Answer {
  const types = new Set<string>(answer.answers.filter(leadsInside).map(({ type }) => type));
  const answers = answer.answers.filter((record) =>
    record.type === "RRSIG" ? !types.has(record.data.typeCovered) : !leadsInside(record),
  );
  const error = { code: Why.BLOCKED, text: "a public name may not lead to a private address" };
  return { ...answer, answers, isAuthentic: false, error };
}

function isInside(address: Address): boolean {
  if (IPV4_MAPPED.contains(address)) return isInside(new Address(address.bytes.slice(-4)));
  const scope = scopeOf(address);
  // The unspecified address reaches the client's own machine.
  if (scope === "none") return THIS_NETWORK.contains(address) || /^\0+$/.test(address.bytes);
  return scope !== "global";
}
