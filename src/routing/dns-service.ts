import type { Endpoint } from "../core/endpoint.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";

import { failure } from "../dns/answer.js";
import { CODE_POINTS, type CodePoints } from "../dns/code-points.js";
import { Class, isMetaType, Opcode, Rcode } from "../dns/codes.js";
import { decodeHeader, decodeMessage, EdnsError } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import {
  CLASSIC_UDP_BYTES,
  EDNS_UDP_BYTES,
  HEADER_BYTES,
  makeEdns,
  makeMessage,
  MAX_MESSAGE_BYTES,
  type Message,
} from "../dns/message.js";
import { readPvdOption } from "../dns/pvd-option.js";
import { WireError } from "../dns/wire-reader.js";
import type { Registrar } from "../srp/registrar.js";
import type { TransferServer } from "../transfer/server.js";
import type { Admission, Gate } from "./gate.js";
import { ReplyCache, replyKey } from "./reply-cache.js";
import { respond } from "./respond.js";
import type { Router } from "./router.js";

export interface Client {
  readonly from: Endpoint;
  readonly arrivedOn?: string;
  readonly transport: "udp" | "tcp" | "tls";
}

/** Nothing means that no reply is to be sent. */
export type Reply = Uint8Array | undefined;

/** Turns the bytes of a request into the bytes of its reply, whatever carried them. */
export class DnsService {
  gate: Gate = () => undefined;
  transfers?: TransferServer;
  codePoints: CodePoints = CODE_POINTS;
  readonly counters = { queries: 0, updates: 0, outsiders: 0, malformed: 0 };

  readonly #replies: ReplyCache;

  constructor(
    private readonly router: Router,
    private readonly registrar: Registrar,
    private readonly platform: Pick<Platform, "clock" | "log">,
  ) {
    this.#replies = new ReplyCache(platform.clock);
  }

  admit({ from, arrivedOn }: Client): Admission | undefined {
    const admission = this.gate(from, arrivedOn);
    if (!admission) this.counters.outsiders++;
    return admission;
  }

  /** Never throws or rejects: one bad request must not cost the others their answers. */
  handle(bytes: Uint8Array, client: Client): Reply | Promise<Reply> {
    const giveUp = (error: unknown): Reply => {
      this.platform.log.error(`Cannot handle a request: ${traceOf(error)}`);
      return undefined;
    };
    try {
      const reply = this.#handle(bytes, client);
      return reply instanceof Promise ? reply.catch(giveUp) : reply;
    } catch (error) {
      return giveUp(error);
    }
  }

  #handle(bytes: Uint8Array, client: Client): Reply | Promise<Reply> {
    const toSecondary = client.transport === "udp" && this.transfers?.answer(bytes, client);
    if (toSecondary) return [...toSecondary][0];
    const admission = this.admit(client);
    if (!admission) return undefined;
    const { request, fault } = bytes.length < HEADER_BYTES ? {} : read(bytes);
    // Replying to a reply would let two servers be set at each other for ever.
    if (!request || request.flags.response) {
      this.counters.malformed++;
      return undefined;
    }

    const rcode = fault ?? objectionTo(request);
    if (request.opcode === Opcode.UPDATE && rcode === undefined) {
      this.counters.updates++;
      const requester = { ...admission, address: client.from.address };
      return this.registrar.handle(request, bytes, requester).then(encodeMessage);
    }
    const [question] = request.questions;
    this.counters[rcode === Rcode.FORMERR ? "malformed" : "queries"]++;
    const limit = limitFor(request, client);
    if (rcode !== undefined || !question)
      return respond(request, failure(rcode ?? Rcode.FORMERR), limit);

    const choice =
      request.edns?.options.filter(({ code }) => code === this.codePoints["pvd-option"]) ?? [];
    const pvd = choice[0] && readPvdOption(choice[0]);
    if (choice.length > Number(pvd !== undefined))
      return respond(request, failure(Rcode.FORMERR), limit);

    const key = replyKey(request, admission.viewer, limit) + (pvd?.wire ?? "");
    const ready = this.#replies.get(key, request.id);
    if (ready) return ready;

    const answer = this.router.lookUp({
      question: { ...question, class: Class.IN },
      ...admission,
      dnssecOk: request.edns?.dnssecOk,
      checkingDisabled: request.flags.checkingDisabled,
      pvd,
    });
    if (answer instanceof Promise)
      return answer.then((late) => respond(request, late, limit, choice));

    const reply = respond(request, answer, limit, choice);
    // Denials are not kept: random names would push out the replies that are asked for again.
    const { shelfLife, answers, additionals } = answer;
    if (shelfLife && shelfLife.agesFrom === undefined && answers.length > 0)
      this.#replies.put(key, reply, answers.length + additionals.length, shelfLife);
    return reply;
  }
}

/** Of a request that cannot be read, keeps enough to refuse it. */
function read(bytes: Uint8Array): { request: Message; fault?: number } {
  try {
    return { request: decodeMessage(bytes) };
  } catch (error) {
    if (!(error instanceof WireError)) throw error;
    const header = decodeHeader(bytes);
    // The OPT record tells the client that it was not EDNS itself that failed (RFC 6891 §7).
    const rest = error instanceof EdnsError ? { questions: error.questions, edns: makeEdns() } : {};
    const isServed = header.opcode === Opcode.QUERY || header.opcode === Opcode.UPDATE;
    const fault = isServed ? Rcode.FORMERR : Rcode.NOTIMP;
    return { request: makeMessage({ ...header, ...rest }), fault };
  }
}

function objectionTo({ opcode, edns, questions }: Message): number | undefined {
  const [question] = questions;
  if (edns && edns.version > 0) return Rcode.BADVERS;
  if (opcode === Opcode.UPDATE) return undefined;
  if (opcode !== Opcode.QUERY) return Rcode.NOTIMP;
  if (!question || questions.length > 1) return Rcode.FORMERR;
  const { type, class: klass } = question;
  if (type === "AXFR" || type === "IXFR") return Rcode.REFUSED;
  if (type === "MAILA" || type === "MAILB" || type === "TKEY") return Rcode.NOTIMP;
  if (type !== "ANY" && isMetaType(type)) return Rcode.FORMERR;
  return klass === Class.IN || klass === Class.ANY ? undefined : Rcode.REFUSED;
}

function limitFor({ edns }: Message, { transport }: Client): number {
  if (transport !== "udp") return MAX_MESSAGE_BYTES;
  return Math.max(CLASSIC_UDP_BYTES, Math.min(edns?.udpBytes ?? 0, EDNS_UDP_BYTES));
}
