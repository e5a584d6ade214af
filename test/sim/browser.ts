import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { recordKey } from "../../src/dns/record.js";
import { formatData } from "../../src/dns/record-text.js";
import { unlessMalformed } from "../../src/dns/wire-reader.js";
import { MDNS_GROUPS, MDNS_PORT } from "../../src/mdns/packet.js";
import { brief, records } from "../support/records.js";
import type { SimHost } from "./host.js";

export const LOCAL = Name.parse("local");

/** A client that speaks only mDNS, over one family. It caches what it hears, as a phone would. */
export class SimBrowser {
  readonly #cache = new Map<string, { record; heardAt: number; expiresAt: number }>();
  readonly #group;
  readonly #port;

  constructor(
    readonly host: SimHost,
    family: 4 | 6 = 4,
  ) {
    this.#group = { address: MDNS_GROUPS[family], port: MDNS_PORT };
    this.#port = host.ports.at(-1);
    const { address } = this.#port.addresses.find((each) => each.address.family === family);
    void host.joinGroup(this.#group, this.#port, ({ bytes }) => this.#hear(bytes));
    void host.bindUdp({ address, port: MDNS_PORT }, ({ bytes }) => this.#hear(bytes));
  }

  /** @param question Such as `_ipp._tcp PTR`, with ` QU` after it to ask for unicast. */
  query(question: string | string[], more: Partial<Message> = {}, sourcePort = MDNS_PORT) {
    const questions = [question].flat().map((text) => {
      const [name, type, unicast] = text.split(" ");
      return { name: Name.parse(name, LOCAL), type, class: unicast ? 0x8001 : 1 };
    });
    this.send({ questions, ...more }, sourcePort);
  }

  /** @param text Zone-file text under `.local`. */
  probe(text: string, more: Partial<Message> = {}) {
    const authorities = records(text, "local");
    const names = new Set(authorities.map(({ name }) => `${name} ANY QU`));
    this.query([...names], { authorities, ...more });
  }

  announce(text: string, more: Partial<Message> = {}) {
    this.send({
      flags: { response: true, authoritative: true },
      answers: records(text, "local"),
      ...more,
    });
  }

  send(message: Partial<Message> | Uint8Array, sourcePort = MDNS_PORT) {
    const bytes = message instanceof Uint8Array ? message : encodeMessage(makeMessage(message));
    this.host.multicast(this.#port.name, this.#group, bytes, sourcePort);
  }

  /** Asks once, waits a second, and gives the data that it then has. */
  async ask(name: string, type = "A") {
    this.query(`${name} ${type}`);
    await this.host.clock.advance(1100);
    return this.data(name, type);
  }

  async browse(type: string) {
    await this.ask(type, "PTR");
    return this.listed(type);
  }

  listed(type: string) {
    return this.#at(type, "PTR")
      .map(({ data }) => data.target.first)
      .sort();
  }

  data(name: string, type = "A") {
    return this.#at(name, type).map(formatData).sort();
  }

  get everything() {
    return this.#live.map(brief).sort();
  }

  forget() {
    this.#cache.clear();
  }

  get #live() {
    return [...this.#cache.values()]
      .filter(({ expiresAt }) => expiresAt > this.host.clock.now())
      .map(({ record }) => record);
  }

  #at(name: string, type: string) {
    return this.#live.filter(
      (record) => record.type === type && record.name.equals(Name.parse(name, LOCAL)),
    );
  }

  #hear(bytes: Uint8Array) {
    const message = unlessMalformed(() => decodeMessage(bytes, { onBadRecord() {} }));
    if (!message?.flags.response) return;
    const now = this.host.clock.now();
    const { answers, additionals } = message;
    for (const record of [...answers, ...additionals]) {
      for (const old of record.class > 0x8000 ? this.#cache.values() : []) {
        const isFlushed =
          old.record.type === record.type &&
          old.record.name.equals(record.name) &&
          now - old.heardAt > 1000;
        if (isFlushed) old.expiresAt = Math.min(old.expiresAt, now + 1000);
      }
      const key = recordKey(record);
      if (record.ttl > 0)
        this.#cache.set(key, { record, heardAt: now, expiresAt: now + 1000 * record.ttl });
      else if (this.#cache.has(key))
        this.#cache.get(key).expiresAt = Math.min(this.#cache.get(key).expiresAt, now + 1000);
    }
  }
}
