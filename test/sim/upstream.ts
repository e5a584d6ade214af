import { type Endpoint, parseEndpoint } from "../../src/core/endpoint.js";
import { answerFromZone } from "../../src/dns/authority.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import { makeEdns, type Message } from "../../src/dns/message.js";
import { Zone } from "../../src/dns/zone.js";
import { records } from "../support/records.js";
import type { SimHost } from "./host.js";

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
  socket;
  readonly #zone = new Zone(SOA, INTERNET);

  constructor(
    readonly host: SimHost,
    address: string,
  ) {
    this.endpoint = parseEndpoint(address, 53);
  }

  async start() {
    this.socket = await this.host.bindUdp(this.endpoint, ({ bytes, from }) =>
      this.#answer(bytes, from, false, (reply) => this.socket.send(reply, from)),
    );
    await this.host.listenTcp(this.endpoint, (stream) => {
      const deframer = new Deframer();
      const data = (bytes) => {
        deframer.push(bytes);
        this.#answer(deframer.next(), stream.peer, true, (reply) => stream.write(frame(reply)));
      };
      stream.listen({ data, end() {}, drain() {}, close() {} });
    });
    return this;
  }

  #answer(bytes: Uint8Array, from: Endpoint, tcp: boolean, send: (reply: Uint8Array) => void) {
    const query = decodeMessage(bytes);
    const [question] = query.questions;
    const text = `${question.name} ${question.type}`;
    const isProbe = text.includes("hearth-loop-check");
    if (!isProbe) this.asked.push({ text, query, from, at: this.host.clock.now(), tcp });

    const flags = { response: true, recursionAvailable: true };
    const honest = {
      ...query,
      ...answerFromZone(this.#zone, question),
      flags,
      edns: query.edns && makeEdns(),
    };
    const reply = isProbe ? honest : this.tamper(honest, query);
    const limit = tcp ? undefined : (query.edns?.udpBytes ?? 512);
    if (reply) this.host.clock.after(this.delayMs, () => send(encodeMessage(reply, limit)));
  }
}
