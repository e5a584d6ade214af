import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage, type Message } from "../../src/dns/message.js";
import { TypeSet } from "../../src/dns/rdata/type-bitmap.js";
import { makeRecord, recordKey, type ResourceRecord } from "../../src/dns/record.js";
import { reverseName } from "../../src/dns/reverse.js";
import { MDNS_GROUPS, MDNS_PORT } from "../../src/mdns/packet.js";
import { records } from "../support/records.js";
import type { SimHost } from "./host.js";

/** The ways in which real responders differ. */
export interface Habits {
  /** Sends SRV, TXT and addresses along with a pointer. */
  additionals?: boolean;
  /** Denies the types that it lacks. */
  nsec?: boolean;
  answersReverse?: boolean;
  /** Before a shared answer. RFC 6762 has it random, from 20 to 120. */
  delayMs?: number;
}

const isShared = ({ type, name }: ResourceRecord) =>
  type === "PTR" && name.labels.at(-1) === "local";
const RECORDS_PER_PACKET = 20;

/** A device that speaks only mDNS. It says nothing until it is asked or told to announce. */
export class SimDevice {
  records: ResourceRecord[] = [];
  isOn = true;

  constructor(
    readonly host: SimHost,
    readonly habits: Habits = {},
  ) {
    const [port] = host.ports.slice(-1);
    for (const { address } of port.addresses) {
      this.add(`${host.name} ${address.family === 4 ? "A" : "AAAA"} ${address}`);
      if (habits.answersReverse) this.add(`${reverseName(address)} PTR ${host.name}`);
    }
    for (const family of this.#families) {
      void host.joinGroup(this.#group(family), port, ({ bytes }) => this.#hear(bytes, family));
    }
  }

  /** Zone-file text under `.local`. */
  add(text: string) {
    this.records.push(...records(text, "local"));
    return this;
  }

  /** @param instance Such as `Inkjet._ipp._tcp`, in zone-file form. */
  offer(instance: string, { port = 80, txt = '""', subtypes = [], target = this.host.name } = {}) {
    const type = instance.split(".").slice(-2).join(".");
    return this.add(`
      ${[type, ...subtypes.map((subtype) => `${subtype}._sub.${type}`)].map((list) => `${list} 4500 PTR ${instance}`).join("\n")}
      _services._dns-sd._udp 4500 PTR ${type}
      ${instance} 120 SRV 0 0 ${port} ${target}
      ${instance} 4500 TXT ${txt}`);
  }

  announce(which = this.records) {
    for (const family of this.#families) this.#respond(which, [], family);
    return this;
  }

  leave() {
    this.announce(this.records.map((record) => ({ ...record, ttl: 0 })));
    this.isOn = false;
  }

  /** Anything at all, as this device. */
  send(
    packet: Uint8Array | Partial<Message>,
    { family = this.#families[0], sourcePort = MDNS_PORT } = {},
  ) {
    const bytes = packet instanceof Uint8Array ? packet : encodeMessage(makeMessage(packet));
    this.host.multicast(this.host.ports.at(-1).name, this.#group(family), bytes, sourcePort);
  }

  get #families() {
    return [...new Set(this.host.ports.at(-1).addresses.map(({ address }) => address.family))];
  }

  #group(family: 4 | 6) {
    return { address: MDNS_GROUPS[family], port: MDNS_PORT };
  }

  #at(name) {
    return this.records.filter((record) => record.name.equals(name));
  }

  #hear(bytes: Uint8Array, family: 4 | 6) {
    if (!this.isOn || bytes.length < 12 || bytes[2] & 0x80) return;
    const query = decodeMessage(bytes);
    const known = new Map(query.answers.map((record) => [recordKey(record), record.ttl]));
    const answers = query.questions
      .flatMap(({ name, type }) => {
        const own = this.#at(name);
        const matching = own.filter(
          (record) => [record.type, "ANY"].includes(type) || record.type === "CNAME",
        );
        if (matching.length > 0 || own.length === 0 || !this.habits.nsec) return matching;
        return [
          makeRecord(name, "NSEC", 120, {
            next: name,
            types: TypeSet.of(own.map((record) => record.type)),
          }),
        ];
      })
      .filter((record) => !(known.get(recordKey(record)) >= record.ttl / 2));

    const follow = (record) =>
      ["PTR", "SRV"].includes(record.type)
        ? this.#at(record.data.target)
            .filter((next) => next.type !== "PTR" && next !== record)
            .flatMap((next) => [next, ...follow(next)])
        : [];
    const additionals =
      this.habits.additionals === false ? [] : [...new Set(answers.flatMap(follow))];
    const { clock, random } = this.host;
    const sharedDelay = query.flags.truncated
      ? 400 + random.below(101)
      : (this.habits.delayMs ?? 20 + random.below(101));
    clock.after(
      answers.some(isShared) ? sharedDelay : 0,
      () => this.isOn && this.#respond(answers, additionals, family),
    );
  }

  #respond(answers: ResourceRecord[], additionals: ResourceRecord[], family: 4 | 6) {
    const all = [...answers, ...additionals].map((record) =>
      isShared(record) ? record : { ...record, class: 0x8001 },
    );
    for (let start = 0; start < all.length; start += RECORDS_PER_PACKET) {
      const part = all.slice(start, start + RECORDS_PER_PACKET);
      const split = Math.max(0, answers.length - start);
      const flags = { response: true, authoritative: true };
      this.send(
        { flags, answers: part.slice(0, split), additionals: part.slice(split) },
        { family },
      );
    }
  }
}
