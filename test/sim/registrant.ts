import { generateKeyPairSync } from "node:crypto";
import { Class, Opcode } from "../../src/dns/codes.js";
import { makeEdns, makeMessage, makeQuestion, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { makeRecord } from "../../src/dns/record.js";
import { signerOf } from "../../src/dnssec/keys.js";
import { signMessage } from "../../src/dnssec/sig0.js";
import { leaseIn, leaseOption } from "../../src/update/lease.js";
import { reasonIn } from "../../src/update/refusal.js";
import { records } from "../support/records.js";
import type { SimClient } from "./client.js";

export function newSigner(type = "ec", namedCurve = "P-256") {
  return signerOf(generateKeyPairSync(type, { namedCurve }).privateKey);
}

/** Zone-file text, where a line may also be `clear NAME [TYPE]`, `key NAME`, or a record after `delete`. */
export function updateLines(text: string, zone: string, key) {
  return text.split("\n").flatMap((line) => {
    const [, verb, rest] = /^\s*(clear |key |delete )?(.*)$/.exec(line);
    const [owner, type = "ANY"] = rest.split(" ");
    const name = () => (owner === "@" ? Name.parse(zone) : Name.parse(owner, Name.parse(zone)));
    if (verb === "clear ")
      return [{ name: name(), type: "RRSET", class: Class.ANY, ttl: 0, data: { type } }];
    if (verb === "key ") return [makeRecord(name(), "KEY", 120, key)];
    const parsed = records(rest, zone);
    return verb ? parsed.map((record) => ({ ...record, class: Class.NONE, ttl: 0 })) : parsed;
  });
}

export function service(
  instance: string,
  host: string,
  { port = 80, txt = '""', subtypes = [] } = {},
) {
  const type = instance.split(".").slice(-2).join(".");
  return `
    ${[type, ...subtypes.map((each) => `${each}._sub.${type}`)].map((list) => `${list} PTR ${instance}`).join("\n")}
    clear ${instance}
    ${instance} SRV 0 0 ${port} ${host}
    ${instance} TXT ${txt}`;
}

export interface Terms {
  zone?: string;
  /** `null` leaves the option out. */
  lease?: { seconds: number; keySeconds?: number } | null;
  signer?;
  signerName?: string;
  date?: number;
  more?: Partial<Message>;
}

export function signedUpdate(text: string, host: string, key, terms: Terms) {
  const {
    zone = "default.service.arpa",
    lease = { seconds: 7200, keySeconds: 86_400 },
    signer,
  } = terms;
  const message = makeMessage({
    id: 9,
    opcode: Opcode.UPDATE,
    questions: [makeQuestion(Name.parse(zone), "SOA")],
    authorities: updateLines(text, zone, key),
    edns: makeEdns({ options: lease ? [leaseOption(lease)] : [] }),
    ...terms.more,
  });
  return signMessage(
    message,
    Name.parse(terms.signerName ?? host, Name.parse(zone)),
    signer,
    terms.date,
  );
}

/** A device that registers by SRP over UDP, with updates that a test writes out. */
export class SimRegistrant {
  signer = newSigner();
  addresses: string[];

  constructor(
    public client: SimClient,
    public name: string,
  ) {
    this.addresses = [String(client.host.ports.at(-1).addresses[0].address)];
  }

  get hostLines() {
    const lines = this.addresses.map(
      (each) => `${this.name} ${each.includes(":") ? "AAAA" : "A"} ${each}`,
    );
    return [`clear ${this.name}`, ...lines, `key ${this.name}`].join("\n");
  }

  service(instance: string, options = {}) {
    return service(instance, this.name, options);
  }

  /** The host, and whatever else is given. */
  register(more = "", terms: Terms = {}) {
    return this.send(`${this.hostLines}\n${more}`, terms);
  }

  offer(instance: string, options = {}, terms: Terms = {}) {
    return this.register(this.service(instance, options), terms);
  }

  /** Sends without letting time pass. */
  async start(text: string | Uint8Array, terms: Terms = {}) {
    const reply = await this.client.start(
      typeof text === "string" ? this.bytesOf(text, terms) : text,
    );
    return {
      ...reply,
      lease: reply.message && leaseIn(reply.message),
      reason: reply.message && reasonIn(reply.message),
    };
  }

  send(text: string | Uint8Array, terms: Terms = {}) {
    return this.client.host.clock.until(this.start(text, terms));
  }

  bytesOf(text: string, terms: Terms = {}) {
    const defaults = { signer: this.signer, date: this.client.host.clock.date() };
    return signedUpdate(text, this.name, this.signer.key, { ...defaults, ...terms });
  }
}
