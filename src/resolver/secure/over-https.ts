import type { HttpClient, HttpResponse } from "../../core/http.js";
import type { Stop } from "../../core/stop.js";
import { DNS_MESSAGE, holdsDnsMessage, HTTPS_PORT } from "../../dns/https.js";
import { MAX_MESSAGE_BYTES, type Message } from "../../dns/message.js";
import type { ResourceRecord } from "../../dns/record.js";
import { isReplyTo } from "../exchange.js";
import { type Carrier, decodeReply, encodeQuery, type Outcome, UNREADABLE } from "./carrier.js";

interface Url {
  /** The name in the certificate, which is how the server knows itself. */
  readonly name: string;
  readonly port: number;
  readonly path: string;
}

/** Posts each query on a stream of its own (RFC 8484 §4.1). */
export class HttpsCarrier implements Carrier {
  constructor(
    private readonly client: HttpClient,
    private readonly url: Url,
    closed: () => void,
  ) {
    client.onClose(closed);
  }

  get isOpen(): boolean {
    return this.client.isOpen;
  }

  send(query: Message, done: (outcome: Outcome) => void): Stop {
    const request = {
      method: "POST",
      authority: authorityOf(this.url),
      target: this.url.path,
      headers: { accept: DNS_MESSAGE, "content-type": DNS_MESSAGE },
      // HTTP pairs the reply with the query, so the ID is zero.
      body: encodeQuery({ ...query, id: 0 }),
      maxResponseBytes: MAX_MESSAGE_BYTES,
    };
    return this.client.request(request, (response) => done(outcomeOf(query, response)));
  }
}

function authorityOf({ name, port }: Url): string {
  const host = name.includes(":") ? `[${name}]` : name;
  return port === HTTPS_PORT ? host : `${host}:${port}`;
}

function outcomeOf(query: Message, response?: HttpResponse): Outcome {
  if (!response) return { kind: "lost", trouble: "it sent no whole response" };
  const { status, headers, body } = response;
  if (status < 200 || status > 299)
    return { kind: "failed", trouble: `it answers with HTTP status ${status}` };
  if (!holdsDnsMessage(headers)) return { kind: "failed", trouble: "its response is not DNS" };
  const reply = decodeReply(body);
  if (!reply) return UNREADABLE;
  if (!isReplyTo(query, reply)) return { kind: "failed", trouble: "it answers another question" };
  return { kind: "reply", reply: aged(reply, Number(/^\d+/.exec(headers.age ?? "")?.[0] ?? 0)) };
}

/** Time spent in an HTTP cache counts against the TTLs (§5.1). */
function aged(reply: Message, seconds: number): Message {
  const age = (records: readonly ResourceRecord[]): ResourceRecord[] =>
    records.map((record) => ({ ...record, ttl: Math.max(0, record.ttl - seconds) }));
  const { answers, authorities, additionals } = reply;
  return {
    ...reply,
    answers: age(answers),
    authorities: age(authorities),
    additionals: age(additionals),
  };
}
