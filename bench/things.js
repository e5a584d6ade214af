// What the numbered devices of a crowd say.
import { generateKeyPairSync } from "node:crypto";
import { Address } from "../dist/core/address.js";
import { encodeMessage } from "../dist/dns/encode.js";
import { makeMessage } from "../dist/dns/message.js";
import { Name } from "../dist/dns/name.js";
import { signerOf } from "../dist/dnssec/keys.js";
import { signMessage } from "../dist/dnssec/sig0.js";
import { describeHost, describeService, updateOf } from "../dist/srp/compose.js";

export const HOME = Name.parse("home.arpa");
const LOCAL = Name.parse("local");
const LEASE = { seconds: 7200, keySeconds: 1_209_600 };
const TXT = ["SII=5000", "SAI=300", "T=0", "model=A thing about the house"];

export const newSigner = () =>
  signerOf(generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey);
export const instanceOf = (n, domain) =>
  domain.prepend(`Thing ${n} in the house`, `_kind${n % 100}`, "_tcp");
const addressesOf = (n) =>
  [`10.9.${n >> 8}.${n & 255}`, `fd00:9::${n.toString(16)}`].map(Address.of);
const serviceOf = (n, host, txt = TXT) =>
  describeService(instanceOf(n, host.parent), host, { subtypes: [], port: 5540, txt });

export function updateFor(n, signer, txt, { lease = LEASE, date = Date.now() } = {}) {
  const host = HOME.prepend(`device-${n}`);
  const records = [...describeHost(host, signer.key, addressesOf(n)), ...serviceOf(n, host, txt)];
  const update = updateOf(HOME, records, lease);
  return signMessage({ ...update, id: n & 0xffff }, host, signer, date);
}

/** By mDNS, a host and its services, which are numbered from `first`. A TTL of 0 is a goodbye. */
export function announcementOf(first, services, ttl) {
  const host = LOCAL.prepend(`device-${first}`);
  const offered = Array.from({ length: services }, (_, at) => serviceOf(first + at, host));
  const answers = [...describeHost(host, undefined, addressesOf(first)), ...offered.flat()]
    .filter(({ type }) => type !== "RRSET" && type !== "KEY")
    .map((record) => ({
      ...record,
      class: record.type === "PTR" ? 1 : 0x8001,
      ttl: ttl ?? record.ttl,
    }));
  return encodeMessage(makeMessage({ flags: { response: true }, answers }));
}
