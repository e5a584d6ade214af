import { type Endpoint, parseEndpoint } from "../../src/core/endpoint.js";
import { formatRcode, type RecordType } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import { makeEdns, makeMessage, makeQuestion, type Message } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { formatData } from "../../src/dns/record-text.js";
import { brief } from "../support/records.js";
import { seconds } from "./clock.js";
import type { SimHost } from "./host.js";

export function queryFor(name: string, type: RecordType = "A", more: Partial<Message> = {}) {
  const questions = [makeQuestion(Name.parse(name), type)];
  return makeMessage({
    id: 7,
    flags: { recursionDesired: true },
    questions,
    edns: makeEdns(),
    ...more,
  });
}

/** A host that asks its router by unicast DNS, once, with no retry. */
export class SimClient {
  server: Endpoint;

  constructor(
    readonly host: SimHost,
    server: string,
  ) {
    this.server = parseEndpoint(server, 53);
  }

  /** Lets time pass until the reply is in. */
  ask(name: string, type: RecordType = "A", more: Partial<Message> = {}) {
    return this.host.clock.until(this.start(queryFor(name, type, more)));
  }

  async data(name: string, type: RecordType = "A") {
    return (await this.ask(name, type)).data;
  }

  async rcode(name: string, type: RecordType = "A") {
    return (await this.ask(name, type)).rcode;
  }

  /** The instances' own labels. */
  async browse(type: string, domain = "home.arpa") {
    const { message } = await this.ask(`${type}.${domain}`, "PTR");
    return message.answers.map(({ data }) => data.target.first).sort();
  }

  /** Sends without letting time pass, so that several can be out at once. */
  async start(query: Message | Uint8Array) {
    const { clock } = this.host;
    const sentAt = clock.now();
    let finish;
    const replied = new Promise<Uint8Array | undefined>((resolve) => (finish = resolve));
    const channel = await this.host.connectUdp(
      this.server,
      ({ bytes }) => finish(bytes),
      () => finish(),
    );
    const cancel = clock.after(seconds(10), finish);
    channel.send(query instanceof Uint8Array ? query : encodeMessage(query));
    const bytes = await replied;
    cancel();
    channel.close();
    return { ...summarise(bytes), tookMs: clock.now() - sentAt };
  }

  /** Like `ask`, with no limit on the size of the reply. */
  async askByTcp(query: Message) {
    const { send, replies, stream } = this.connect();
    send(query);
    for (let waited = 0; replies.length === 0 && waited < seconds(15); waited += 10)
      await this.host.clock.advance(10);
    stream.destroy();
    return replies[0] ?? summarise();
  }

  connect() {
    const stream = this.host.connectTcp(this.server);
    const deframer = new Deframer();
    const connection = {
      stream,
      replies: [] as ReturnType<typeof summarise>[],
      isClosed: false,
      send: (...queries: Message[]) =>
        stream.write(Buffer.concat(queries.map((query) => frame(encodeMessage(query))))),
    };
    stream.listen({
      data(bytes) {
        deframer.push(bytes);
        for (let reply; (reply = deframer.next());) connection.replies.push(summarise(reply));
      },
      end: () => stream.end(),
      drain() {},
      close: () => (connection.isClosed = true),
    });
    return connection;
  }
}

function summarise(bytes?: Uint8Array) {
  if (!bytes) return { rcode: "no reply" };
  const message = decodeMessage(bytes);
  const error = message.edns?.options.find(({ code }) => code === 15)?.value;
  return {
    bytes,
    message,
    rcode: formatRcode(message.rcode),
    answers: message.answers.map(brief),
    authorities: message.authorities.map(brief),
    additionals: message.additionals.map(brief),
    data: message.answers.map(formatData).sort(),
    /** The extended error, as its code and text. */
    error: error && `${error.charCodeAt(1)} ${error.slice(2)}`,
    isAuthentic: message.flags.authenticData,
    ttls: message.answers.map(({ ttl }) => ttl),
  };
}
