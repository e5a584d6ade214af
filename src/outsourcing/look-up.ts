/** What the naming authority asks of the home's own resolver. */
import { Address } from "../core/address.js";
import { Failure } from "../core/errors.js";
import { isRoutable } from "../core/prefix.js";
import { keyRecord } from "../delegation/client-key.js";
import type { Answer } from "../dns/answer.js";
import { formatRcode, Rcode, type RecordType } from "../dns/codes.js";
import { makeQuestion, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, ofType } from "../dns/record.js";
import { pointsAt } from "../dnssec/ds.js";
import type { PublicKey } from "../dnssec/keys.js";

export type LookUp = (question: Question) => Promise<Answer>;

/** @throws Failure unless there is an answer or a denial. */
export async function resolved(lookUp: LookUp, name: Name, type: RecordType): Promise<Answer> {
  const answer = await lookUp(makeQuestion(name, type));
  if (answer.rcode === Rcode.NOERROR || answer.rcode === Rcode.NXDOMAIN) return answer;
  throw new Failure(
    `${name.toPlainString()} does not resolve (${answer.error?.text ?? formatRcode(answer.rcode)})`,
  );
}

/** IPv6 first. @throws Failure if there is none. */
export async function addressesOfHost(lookUp: LookUp, host: Name | Address): Promise<Address[]> {
  if (host instanceof Address) return [host];
  const outcomes = await Promise.allSettled([
    resolved(lookUp, host, "AAAA"),
    resolved(lookUp, host, "A"),
  ]);
  const records = outcomes.flatMap((outcome) =>
    outcome.status === "fulfilled" ? outcome.value.answers : [],
  );
  const addresses = records
    .filter(isAddressRecord)
    .map(({ data }) => data.address)
    .filter(isRoutable);
  if (addresses.length > 0) return addresses;
  throw (
    outcomes.find((outcome) => outcome.status === "rejected")?.reason ??
    new Failure(`${host.toPlainString()} has no address`)
  );
}

/**
 * Whether the home may answer for a name that a provider has given it. Otherwise a provider could
 * name somebody else's domain, and so have that hidden or forged in spite of DNSSEC. Gives nothing if that cannot be told.
 */
export async function isOursToAnswer(
  lookUp: LookUp,
  domain: Name,
  key: PublicKey,
): Promise<boolean | undefined> {
  const { rcode, answers, isAuthentic } = await lookUp(makeQuestion(domain, "DS"));
  if (rcode !== Rcode.NOERROR && rcode !== Rcode.NXDOMAIN) return undefined;
  const ours = keyRecord(domain, "DNSKEY", key);
  return !isAuthentic || ofType(answers, "DS").some(({ data }) => pointsAt(data, ours));
}
