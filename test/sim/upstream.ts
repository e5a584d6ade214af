import { type Endpoint, parseEndpoint } from "../../src/core/endpoint.js";
import type { Answer } from "../../src/dns/answer.js";
import { answerFromZone } from "../../src/dns/authority.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns, type Message, type Question } from "../../src/dns/message.js";
import { Zone } from "../../src/dns/zone.js";
import { records } from "../support/records.js";
import type { SimHost } from "./host.js";
import { type Caller, serveDns } from "./server.js";

const [SOA, ...INTERNET] = records(`
  . 86400 SOA root. nobody.invalid. 1 1 1 1 900
  www.example.com. 300 A 198.51.100.80
  *.many.example. 300 A 198.51.100.81
  big.example. 300 TXT ${`${"x".repeat(250)} `.repeat(8)}`);

/** A provider's resolver, which knows a very small internet. */
export class SimUpstream {
  readonly endpoint: Endpoint;
  /** What it was asked, loop probes aside. */
  readonly asked: { text: string; query: Message; from: Endpoint; at: number; tcp: boolean }[] = [];
  delayMs = 10;
  /** Changes or, by giving nothing, withholds a reply. */
  tamper: (reply: Message, query: Message) => Message | undefined = (reply) => reply;
  resolve: (question: Question, dnssecOk?: boolean) => Answer = (question) =>
    answerFromZone(this.#zone, question);
  socket;
  #zone = new Zone(SOA, INTERNET);

  constructor(
    readonly host: SimHost,
    readonly address: string,
  ) {
    this.endpoint = parseEndpoint(address, 53);
  }

  /** Widens its internet. */
  add(text: string) {
    this.#zone = new Zone(SOA, [...INTERNET, ...records(text)]);
  }

  async start() {
    this.socket = await serveDns(this.host, this.address, (bytes, caller) =>
      this.#answer(bytes, caller),
    );
    return this;
  }

  #answer(bytes: Uint8Array, { from, tcp, send }: Caller) {
    const query = decodeMessage(bytes);
    const [question] = query.questions;
    const text = `${question.name} ${question.type}`;
    const isProbe = text.includes("hearth-loop-check");
    if (!isProbe) this.asked.push({ text, query, from, at: this.host.clock.now(), tcp });

    const flags = { response: true, recursionAvailable: true };
    const honest = {
      ...query,
      ...this.resolve(question, query.edns?.dnssecOk),
      flags,
      edns: query.edns && makeEdns(),
    };
    const reply = isProbe ? honest : this.tamper(honest, query);
    const limit = tcp ? undefined : (query.edns?.udpBytes ?? 512);
    if (reply) this.host.clock.after(this.delayMs, () => send(encodeMessage(reply, limit)));
  }
}
