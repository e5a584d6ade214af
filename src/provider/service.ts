/** Turns the bytes of a request into the bytes of its replies. */
import type { ProviderSettings } from "../config/provider-schema.js";
import type { Security } from "../config/public-schema.js";
import { traceOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { readApplication } from "../delegation/derp.js";
import { failure } from "../dns/answer.js";
import { Class, Opcode, Rcode } from "../dns/codes.js";
import { encodeMessage } from "../dns/encode.js";
import {
  datagramLimit,
  makeEdns,
  makeMessage,
  MAX_MESSAGE_BYTES,
  type Message,
} from "../dns/message.js";
import type { Reply } from "../routing/dns-service.js";
import { objectionTo, readRequest } from "../routing/request.js";
import { respond } from "../routing/respond.js";
import type { TransferServer } from "../transfer/server.js";
import { signedBy, UNSIGNED, type Warrant } from "../transfer/warrant.js";
import { questionOfSecondary, zoneReplies } from "../transfer/zone-replies.js";
import { Refusal, refuse } from "../update/refusal.js";
import type { Caller, Line } from "./caller.js";
import { type Callers, isSignedRequest, TsigRefusal } from "./callers.js";
import type { Manager } from "./manager.js";
import type { PublicAnswers } from "./public-answers.js";
import { RateLimit } from "./rate-limit.js";
import type { Register } from "./register.js";
import { grantName } from "./registrar.js";
import { answerTkey } from "./secrets.js";

type Replies = Reply | Promise<Reply> | IterableIterator<Uint8Array>;

interface Departments {
  readonly register: Register;
  readonly callers: Callers;
  readonly manager: Manager;
  readonly answers: PublicAnswers;
  readonly secondaries: TransferServer;
  readonly settings: () => ProviderSettings;
}

export class ProviderService {
  readonly counters = { queries: 0, changes: 0, refused: 0, malformed: 0 };
  readonly rateLimit: RateLimit;

  constructor(
    private readonly platform: Platform,
    private readonly parts: Departments,
  ) {
    this.rateLimit = new RateLimit(platform.clock, () => parts.settings().rateLimit);
  }

  /** Never throws or rejects. */
  handle(bytes: Uint8Array, line: Line): Replies {
    const giveUp = (error: unknown): Reply => {
      this.platform.log.error(`Cannot handle a request: ${traceOf(error)}`);
      return undefined;
    };
    try {
      const replies = this.parts.secondaries.answer(bytes, line) ?? this.#handle(bytes, line);
      return replies instanceof Promise ? replies.catch(giveUp) : replies;
    } catch (error) {
      return giveUp(error);
    }
  }

  #handle(bytes: Uint8Array, line: Line): Replies {
    const { request, fault } = readRequest(bytes);
    if (!request || fault === Rcode.FORMERR) this.counters.malformed++;
    if (!request) return undefined;
    const { opcode, questions, edns } = request;
    const isForManager =
      opcode === Opcode.UPDATE || opcode === Opcode.NOTIFY || questions[0]?.type === "TKEY";
    const isPrivate = isForManager || line.key !== undefined || isSignedRequest(request);
    if (!isPrivate || fault !== undefined || edns?.version)
      return this.#tellAnyone(request, line, UNSIGNED, fault);
    // Checking a signature costs more than sending one.
    if (line.transport === "udp" && this.rateLimit.judge(line.from.address, "signed") !== "send")
      return undefined;

    let warrant = UNSIGNED;
    const refused = (error: unknown): Buffer => {
      if (!(error instanceof Refusal)) throw error;
      this.counters.refused++;
      const reply = replyTo(request, {
        rcode: error.rcode,
        edns: edns && makeEdns({ options: [error.option] }),
      });
      return (error instanceof TsigRefusal ? error.fault : warrant).sign(reply);
    };
    try {
      const application = opcode === Opcode.UPDATE ? readApplication(request) : undefined;
      const { callers, register, settings } = this.parts;
      const caller = application
        ? callers.identifyBy(application.keys[0], application.name, request, bytes, line)
        : callers.identify(request, bytes, line);
      ({ warrant } = caller);
      if (!isForManager) return this.#tellSubscriber(request, caller);
      const change = application
        ? grantName(register, settings(), caller, application)
        : this.#change(request, caller);
      return change.then(
        (parts) => (this.counters.changes++, warrant.sign(replyTo(request, parts))),
        (error: unknown) => register.noteRefused(caller).then(() => refused(error)),
      );
    } catch (error) {
      return refused(error);
    }
  }

  /** TKEY may be signed with a public key even where nothing else may. */
  async #change(request: Message, caller: Caller): Promise<Partial<Message>> {
    const { manager, register } = this.parts;
    if (request.opcode === Opcode.QUERY) {
      this.#allow("tsig");
      if (caller.transport === "udp") return { flags: { response: true, truncated: true } };
      return answerTkey(this.platform, register, caller, request);
    }
    this.#allow(caller.security);
    if (request.opcode === Opcode.UPDATE) await manager.update(caller, request);
    else if (request.opcode === Opcode.NOTIFY) await manager.notify(caller, request);
    else refuse("this opcode is unknown", Rcode.NOTIMP);
    return {};
  }

  #allow(security: Security): void {
    if (!this.parts.settings().securities.includes(security))
      refuse(`this provider does not take ${security}`);
  }

  #tellSubscriber(message: Message, caller: Caller): Replies {
    const { warrant, transport } = caller;
    const question = questionOfSecondary(message);
    const zone = question && this.parts.manager.zoneFor(caller, question);
    if (!zone) return this.#tellAnyone(message, caller, warrant);
    return signedBy(
      warrant,
      zoneReplies(
        { message, question, isDatagram: transport === "udp" },
        zone,
        warrant.overheadBytes,
      ),
    );
  }

  #tellAnyone(
    request: Message,
    { from, transport }: Line,
    warrant: Warrant,
    fault?: number,
  ): Reply {
    this.counters.queries++;
    const [question] = request.questions;
    const rcode = fault ?? objectionTo(request);
    const draft =
      question && rcode === undefined
        ? this.parts.answers.draft({ ...question, class: Class.IN })
        : { kind: "", finish: () => failure(rcode ?? Rcode.FORMERR) };
    const verdict = transport === "udp" ? this.rateLimit.judge(from.address, draft.kind) : "send";
    if (verdict === "drop") return undefined;
    if (verdict === "slip")
      return warrant.sign(replyTo(request, { flags: { response: true, truncated: true } }));
    const limit =
      (transport === "udp" ? datagramLimit(request) : MAX_MESSAGE_BYTES) - warrant.overheadBytes;
    const answer = draft.finish(request.edns?.dnssecOk ?? false);
    return warrant.sign(respond(request, { ...answer, offersNoRecursion: true }, limit));
  }
}

function replyTo({ id, opcode, questions, edns }: Message, parts: Partial<Message>): Buffer {
  const flags = { response: true, authoritative: opcode === Opcode.NOTIFY };
  return encodeMessage(
    makeMessage({
      id,
      opcode,
      flags,
      questions: questions.slice(0, 1),
      edns: edns && makeEdns(),
      ...parts,
    }),
  );
}
