import { type Endpoint, formatHost } from "../core/endpoint.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Sender } from "../core/quota.js";
import { Class, Opcode, Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { Why } from "../dns/extended-error.js";
import { datagramLimit, MAX_MESSAGE_BYTES, type Message, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import {
  readTsig,
  type SignedMessage,
  type TsigError,
  TsigExchange,
  withUnsignedError,
} from "../dnssec/tsig.js";
import type { PublishedZone } from "./published-zone.js";
import { manyMessages, oneMessage, refusal } from "./replies.js";
import { follows, type Secondary } from "./secondary.js";

const PROHIBITED = { code: Why.PROHIBITED, text: "this takes a key that may have the zone" };
const NOT_READY = { code: Why.NOT_READY, text: "the zone has not been signed yet" };

const ADVICE: Record<TsigError, string> = {
  BADKEY: "its key has another name or algorithm than the settings give",
  BADSIG: "its key has another secret than the settings give",
  BADTIME: "its clock and this machine's disagree",
  BADTRUNC: "it shortens its MACs",
};

interface Request {
  readonly message: Message;
  readonly question: Question;
  readonly from: Endpoint;
  readonly isDatagram: boolean;
}

/** Answers secondaries' SOA, AXFR and IXFR queries (RFC 5936, RFC 1995). */
export class TransferServer {
  secondaries: readonly Secondary[] = [];
  readonly #notices: Notices;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly zoneAt: (apex: Name) => PublishedZone | undefined,
  ) {
    this.#notices = new Notices(platform);
  }

  /** Whose share of the connections a secondary's come out of. Gives nothing for anyone else. */
  senderAt(from: Endpoint): Sender | undefined {
    return this.#secondariesAt(from).length > 0 ? { key: from.address.bytes } : undefined;
  }

  /** Gives nothing unless this is such a query from a secondary's address. A datagram gets one reply. */
  answer(
    bytes: Uint8Array,
    { from, transport }: { readonly from: Endpoint; readonly transport: string },
  ): IterableIterator<Uint8Array> | undefined {
    if (this.secondaries.length === 0 || !this.senderAt(from)) return undefined;
    const message = unlessMalformed(() => decodeMessage(bytes));
    const question = message && questionOfSecondary(message);
    if (!question) return undefined;

    const request = { message, question, from, isDatagram: transport === "udp" };
    const signed = readTsig(message, bytes);
    if (signed === "none") return this.#answerUnsigned(request)?.values();
    if (signed === "malformed") return [refusal(message, Rcode.FORMERR)].values();
    return this.#answerSigned(request, signed);
  }

  #secondariesAt({ address, zone }: Endpoint): Secondary[] {
    return this.secondaries.filter(
      ({ endpoint }) => endpoint.address.equals(address) && endpoint.zone === zone,
    );
  }

  /** The serial is no secret. Any other SOA is asked for as an ordinary client. */
  #answerUnsigned(request: Request): Buffer[] | undefined {
    const { message, question, from } = request;
    if (question.type !== "SOA") {
      this.#warn(from, "unsigned", "it asks for a transfer without its key");
      return [refusal(message, Rcode.REFUSED, PROHIBITED)];
    }
    const isFollowed = this.#secondariesAt(from).some((each) => follows(each, question.name));
    if (!isFollowed || !this.zoneAt(question.name)?.edition) return undefined;
    return [...this.#replies(request, 0)];
  }

  *#answerSigned(request: Request, signed: SignedMessage): Generator<Buffer> {
    const { message, question, from } = request;
    const holders = this.#secondariesAt(from).filter(({ key }) => key.isNamedIn(signed.tsig));
    const secondary = holders.find((each) => follows(each, question.name)) ?? holders[0];
    const exchange = secondary && new TsigExchange(secondary.key, () => this.platform.clock.date());
    const fault = exchange?.verify(signed);

    if (fault === "malformed") yield refusal(message, Rcode.FORMERR);
    else if (!exchange || fault) {
      const [reply, error] = [refusal(message, Rcode.NOTAUTH), fault ?? "BADKEY"];
      this.#warn(from, error, `${ADVICE[error]} (${error})`);
      yield exchange && (error === "BADTIME" || error === "BADTRUNC")
        ? exchange.signError(reply, signed, error)
        : withUnsignedError(reply, signed, error === "BADSIG" ? error : "BADKEY");
    } else if (!follows(secondary, question.name)) {
      this.#warn(from, "zone", `${question.name.toPlainString()} is not among its zones`);
      yield exchange.sign(refusal(message, Rcode.REFUSED, PROHIBITED));
    } else {
      for (const reply of this.#replies(request, exchange.overheadBytes))
        yield exchange.sign(reply);
    }
  }

  #replies({ message, question, isDatagram }: Request, reservedBytes: number): Iterable<Buffer> {
    const zone = this.zoneAt(question.name);
    if (!zone) return [refusal(message, Rcode.NOTAUTH)];
    const { edition } = zone;
    if (!edition) return [refusal(message, Rcode.SERVFAIL, NOT_READY)];

    const { type } = question;
    const [theirs] = type === "IXFR" ? ofType(message.authorities, "SOA") : [];
    // An IXFR says what the client has (RFC 1995 §3), and an AXFR needs TCP (RFC 5936 §4.2).
    if (type === "IXFR" ? !theirs?.name.equals(zone.apex) : type === "AXFR" && isDatagram)
      return [refusal(message, Rcode.FORMERR)];

    const limit = (isDatagram ? datagramLimit(message) : MAX_MESSAGE_BYTES) - reservedBytes;
    if (type !== "SOA" && !isDatagram)
      return manyMessages(message, zone.transfer(theirs?.data.serial) ?? [], limit);
    // To an IXFR, the SOA alone says to come back by TCP (RFC 1995 §2).
    const proof = type === "SOA" && message.edns?.dnssecOk ? [edition.soaSignature] : [];
    return [oneMessage(message, [edition.soa, ...proof], limit)];
  }

  #warn(from: Endpoint, subject: string, reason: string): void {
    const host = formatHost(from);
    this.#notices.warn(`${host} ${subject}`, `The secondary ${host} is refused: ${reason}.`);
  }
}

/** What is odd about a query is left to the server's usual objections. */
function questionOfSecondary({ opcode, flags, edns, questions }: Message): Question | undefined {
  const [question, second] = questions;
  const isQuery = opcode === Opcode.QUERY && !flags.response && !edns?.version && !second;
  const isForZone = question?.class === Class.IN && ["SOA", "AXFR", "IXFR"].includes(question.type);
  return isQuery && isForZone ? question : undefined;
}
