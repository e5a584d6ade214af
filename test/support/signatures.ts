import { groupBy } from "../../src/core/collections.js";
import { ofType, type ResourceRecord, rrsetKey } from "../../src/dns/record.js";
import { signedData } from "../../src/dnssec/canonical.js";
import { isSignedBy, type PublicKey } from "../../src/dnssec/keys.js";

/** For each RRset, "name TYPE" and who has signed it, if that signature is good on this date. */
export function signersOf(records: readonly ResourceRecord[], key: PublicKey, date: number) {
  const signatures = new Map(
    ofType(records, "RRSIG").map(({ name, data }) => [
      rrsetKey({ name, type: data.typeCovered }),
      data,
    ]),
  );
  const rrsets = groupBy(
    records.filter(({ type }) => type !== "RRSIG"),
    rrsetKey,
  );
  return rrsets.map((rrset) => {
    const [{ name, type }] = rrset;
    const signature = signatures.get(rrsetKey(rrset[0]));
    if (!signature) return `${name} ${type} unsigned`;
    const isTimely = 1000 * signature.inception <= date && date < 1000 * signature.expiration;
    const isGood = isTimely && isSignedBy(key, signedData(rrset, signature), signature.signature);
    return `${name} ${type} ${isGood ? `by ${signature.signer}` : "bogus"}`;
  });
}
