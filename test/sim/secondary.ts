import { parseEndpoint } from "../../src/core/endpoint.js";
import type { RecordType } from "../../src/dns/codes.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame } from "../../src/dns/framing.js";
import { Name } from "../../src/dns/name.js";
import { readTsig, TsigExchange, TsigKey } from "../../src/dnssec/tsig.js";
import { records } from "../support/records.js";
import { queryFor, SimClient } from "./client.js";
import type { SimHost } from "./host.js";

const SECRET = Buffer.alloc(32, 7);

export function secondarySettings(address: string, more = "") {
  return `[[secondaries]]\naddress = "${address}"\nkey-name = "cellar"\nkey-secret = "${SECRET.toString("base64")}"\n${more}\n`;
}

/** A secondary that asks when a test says so, and checks the signature of all that it is sent. */
export class SimSecondary {
  key = new TsigKey(Name.parse("cellar"), "hmac-sha256", SECRET);
  clockErrorMs = 0;
  replies: "signed" | "unsigned" | "none" = "signed";
  /** The zone and serial of each well-signed NOTIFY. */
  readonly notices: { zone: string; serial: number }[] = [];
  readonly client: SimClient;

  constructor(readonly host: SimHost) {
    this.client = new SimClient(host, "192.168.10.1");
  }

  async listen(address: string) {
    const socket = await this.host.bindUdp(parseEndpoint(address, 53), ({ bytes, from }) => {
      const [message, exchange] = [decodeMessage(bytes), this.#exchange()];
      if (faultOf(exchange, { message, bytes })) return;
      const [{ name, data }] = message.answers;
      this.notices.push({ zone: String(name), serial: data.serial });
      const reply = encodeMessage({
        ...message,
        flags: { response: true },
        answers: [],
        additionals: [],
      });
      if (this.replies !== "none")
        socket.send(this.replies === "signed" ? exchange.sign(reply) : reply, from);
    });
    return this;
  }

  /** By UDP. */
  async ask(zone: string, type: RecordType = "SOA", since?: number) {
    const { exchange, request } = this.#request(zone, type, since);
    const reply = await this.host.clock.until(this.client.start(request));
    return {
      ...reply,
      fault: faultOf(exchange, reply),
      tsig: reply.message.additionals.at(-1)?.data,
    };
  }

  async serial(zone = "home.arpa"): Promise<number> {
    return (await this.ask(zone)).message.answers[0].data.serial;
  }

  /** Sends an AXFR, or with `since` an IXFR, and lets no time pass. */
  begin(zone = "home.arpa", since?: number) {
    const { exchange, request } = this.#request(zone, since === undefined ? "AXFR" : "IXFR", since);
    const connection = this.client.connect();
    connection.stream.write(frame(request));
    const finish = async () => {
      await this.host.clock.advance(500);
      const { replies } = connection;
      const fault = replies.map((reply) => faultOf(exchange, reply)).find(Boolean);
      if (fault) throw new Error(`A message of the transfer is ${fault}`);
      connection.stream.destroy();
      return {
        rcode: replies.at(-1).rcode,
        messages: replies.length,
        records: replies.flatMap(({ message }) => message.answers),
        lines: replies
          .flatMap(({ answers }) => answers)
          .filter((line) => !/^\S+ (RRSIG|NSEC) /.test(line)),
      };
    };
    return { connection, finish };
  }

  transfer(zone?: string, since?: number) {
    return this.begin(zone, since).finish();
  }

  #request(zone: string, type: RecordType, since?: number) {
    const authorities = since === undefined ? [] : records(`${zone}. SOA . . ${since} 0 0 0 0`);
    const exchange = this.#exchange();
    return {
      exchange,
      request: exchange.sign(encodeMessage(queryFor(zone, type, { authorities }))),
    };
  }

  #exchange() {
    return new TsigExchange(this.key, () => this.host.clock.date() + this.clockErrorMs);
  }
}

function faultOf(exchange: TsigExchange, { message, bytes }) {
  const signed = readTsig(message, bytes);
  return typeof signed === "string" ? signed : exchange.verify(signed);
}
