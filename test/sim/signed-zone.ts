import { generateKeyPairSync } from "node:crypto";
import { answerFromZone } from "../../src/dns/authority.js";
import type { Question } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { TypeSet } from "../../src/dns/rdata/type-bitmap.js";
import { makeRecord } from "../../src/dns/record.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { Zone } from "../../src/dns/zone.js";
import { Budget } from "../../src/dnssec/budget.js";
import { labelsSigned, signedData } from "../../src/dnssec/canonical.js";
import { dsOf } from "../../src/dnssec/ds.js";
import { keyTagOf, signerOf } from "../../src/dnssec/keys.js";
import { signedSetsOf } from "../../src/dnssec/rrset.js";
import { placeOf } from "../../src/dnssec/spans.js";
import { records } from "../support/records.js";

const DAY = 86_400;

export function newKey(flags = 257) {
  const { key, sign } = signerOf(generateKeyPairSync("ed25519").privateKey);
  return { data: { ...key, flags }, sign };
}

export interface Signing {
  denial?: "unsigned" | "nsec" | "nsec3" | "opt-out";
  iterations?: number;
}

/** A zone on the simulated internet. It signs as it answers, so a test may change it at any time. */
export class SimZone {
  readonly apex: Name;
  records;
  /** The first signs everything. All that are in `cosigners` sign the DNSKEY set as well. */
  keys = [newKey()];
  cosigners = [];
  /** Where signatures start and end, in seconds from the true time. */
  validity = [-DAY, 14 * DAY];

  constructor(
    apex: string,
    text: string,
    private readonly trueDate: () => number,
    readonly signing: Signing = {},
  ) {
    this.apex = Name.parse(apex);
    this.records = records(`$TTL 300\n@ SOA ns admin 1 1 1 1 300\n${text}`, apex);
  }

  get isSigned() {
    return this.signing.denial !== "unsigned";
  }

  /** As a line of a zone file. */
  ds(key = this.keys[0]) {
    return formatRecord(makeRecord(this.apex, "DS", 3600, dsOf(this.#keyRecord(key))));
  }

  sign(rrset, key = this.keys[0], owner = rrset[0].name) {
    const [{ name, type, ttl }] = rrset;
    const [inception, expiration] = this.validity.map(
      (offset) => Math.floor(this.trueDate() / 1000) + offset,
    );
    const fields = {
      ...{ typeCovered: type, algorithm: key.data.algorithm, labels: labelsSigned(owner) },
      ...{ originalTtl: ttl, inception, expiration, keyTag: keyTagOf(key.data), signer: this.apex },
    };
    return makeRecord(name, "RRSIG", ttl, {
      ...fields,
      signature: key.sign(signedData(rrset, fields)),
    });
  }

  answer(question: Question, dnssecOk: boolean) {
    const [soa, ...rest] = this.records;
    const all = [...rest, ...(this.isSigned ? this.keys.map((key) => this.#keyRecord(key)) : [])];
    const zone = new Zone(soa, all);
    const answer = answerFromZone(zone, question);
    if (!this.isSigned || !dnssecOk) return answer;

    const exists = (name) => zone.isEmptyNonTerminal(name);
    const cut = answer.authoritative ? undefined : answer.authorities[0].name;
    const name = cut ?? question.name;
    let encloser = name;
    while (!exists(encloser)) encloser = encloser.parent;
    const isDname = answer.answers[0]?.type === "DNAME";
    const wildcard = encloser.equals(name) || isDname ? undefined : encloser.prepend("*");
    const ds = cut ? zone.recordsAt(cut).filter(({ type }) => type === "DS") : [];
    const needsProof = answer.answers.length === 0 ? ds.length === 0 : wildcard;
    const proof = needsProof ? this.#proof([soa, ...all], name, encloser, wildcard) : [];
    return {
      ...answer,
      answers: isDname
        ? [...this.#signed(answer.answers.slice(0, 1)), ...answer.answers.slice(1)]
        : this.#signed(answer.answers, wildcard),
      authorities: [
        ...(cut ? answer.authorities : this.#signed(answer.authorities)),
        ...this.#signed([...ds, ...proof]),
      ],
    };
  }

  #keyRecord({ data }) {
    return makeRecord(this.apex, "DNSKEY", 3600, data);
  }

  #signed(section, wildcard?) {
    return signedSetsOf(section).flatMap(({ type, records: rrset }) => [
      ...rrset,
      ...[this.keys[0], ...(type === "DNSKEY" ? this.cosigners : [])].map((key) =>
        this.sign(rrset, key, wildcard),
      ),
    ]);
  }

  /** The links of the chain that match or cover each name that a proof turns on. */
  #proof(all, name: Name, encloser: Name, wildcard?: Name) {
    const { denial = "nsec", iterations = 0 } = this.signing;
    const hashing = denial === "nsec" ? undefined : { iterations, salt: "\x5a" };
    const place = (each) => placeOf(each, hashing, new Budget());
    const typesAt = (owner) =>
      all.filter((record) => record.name.equals(owner)).map(({ type }) => type);
    const isCut = (owner) => !owner.equals(this.apex) && typesAt(owner).includes("NS");
    const lineage = (owner) =>
      owner.equals(this.apex) ? [owner] : [owner, ...lineage(owner.parent)];

    const owners = all
      .map((record) => record.name)
      .filter((owner) => owner.isWithin(this.apex) && !lineage(owner).slice(1).some(isCut))
      .filter((owner) => denial !== "opt-out" || !isCut(owner) || typesAt(owner).includes("DS"))
      .flatMap((owner) => (hashing ? lineage(owner) : owner));
    const ring = [...new Map(owners.map((owner) => [place(owner), owner]))].sort(([a], [b]) =>
      a < b ? -1 : 1,
    );
    const provable = lineage(encloser).find(
      (owner) => !hashing || ring.some(([at]) => at === place(owner)),
    );
    const names = [provable, name.suffix(provable.depth + 1), wildcard ?? provable];
    const links = new Set(
      names.map((each) => ring.findLast(([at]) => at <= place(each)) ?? ring.at(-1)),
    );

    return [...links].map((link) => {
      const [[at, owner], [nextAt, next]] = [link, ring[(ring.indexOf(link) + 1) % ring.length]];
      const types = TypeSet.of([...typesAt(owner), "RRSIG"]);
      if (!hashing) return makeRecord(owner, "NSEC", 300, { next, types });
      const [record] = records(
        `${at} 300 NSEC3 1 ${Number(denial === "opt-out")} ${iterations} 5a ${nextAt}`,
        this.apex.toString(),
      );
      return { ...record, data: { ...record.data, types } };
    });
  }
}
