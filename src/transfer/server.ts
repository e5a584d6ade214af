import { type Endpoint, formatHost } from "../core/endpoint.js";
import { Notices } from "../core/notices.js";
import type { Platform } from "../core/platform.js";
import type { Sender } from "../core/quota.js";
import { Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { Why } from "../dns/extended-error.js";
import type { Name } from "../dns/name.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { readTsig, type SignedMessage, type TsigError } from "../dnssec/tsig.js";
import { refusal } from "./replies.js";
import { follows, type Secondary } from "./secondary.js";
import { checkTsig, signedBy, TsigFault } from "./warrant.js";
import {
  questionOfSecondary,
  type Transferable,
  zoneReplies,
  type ZoneRequest,
} from "./zone-replies.js";

const PROHIBITED = { code: Why.PROHIBITED, text: "this takes a key that may have the zone" };

const ADVICE: Record<TsigError, string> = {
  BADKEY: "its key has another name or algorithm than the settings give",
  BADSIG: "its key has another secret than the settings give",
  BADTIME: "its clock and this machine's disagree",
  BADTRUNC: "it shortens its MACs",
};

interface Request extends ZoneRequest {
  readonly from: Endpoint;
}

export interface Asker {
  readonly from: Endpoint;
  readonly transport: string;
}

/** Whatever gives zones to peers that need not be clients. */
export interface Transfers {
  /** Whose share of the connections such a peer's come out of. Gives nothing for anyone else. */
  senderAt(from: Endpoint): Sender | undefined;
  /** Gives nothing unless this is such a peer's query for a zone. A datagram gets one reply. */
  answer(bytes: Uint8Array, asker: Asker): IterableIterator<Uint8Array> | undefined;
}

export function eitherOf(first: Transfers, second: Transfers): Transfers {
  return {
    senderAt: (from) => first.senderAt(from) ?? second.senderAt(from),
    answer: (bytes, asker) => first.answer(bytes, asker) ?? second.answer(bytes, asker),
  };
}

/** Answers secondaries' SOA, AXFR and IXFR queries (RFC 5936, RFC 1995). */
export class TransferServer implements Transfers {
  secondaries: readonly Secondary[] = [];
  readonly #notices: Notices;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    private readonly zoneAt: (apex: Name) => Transferable | undefined,
  ) {
    this.#notices = new Notices(platform);
  }

  senderAt(from: Endpoint): Sender | undefined {
    return this.#secondariesAt(from).length > 0 ? { key: from.address.bytes } : undefined;
  }

  answer(bytes: Uint8Array, { from, transport }: Asker): IterableIterator<Uint8Array> | undefined {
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
    return [...zoneReplies(request, this.zoneAt(question.name), 0)];
  }

  *#answerSigned(request: Request, signed: SignedMessage): Generator<Buffer> {
    const { message, question, from } = request;
    const holders = this.#secondariesAt(from).filter(({ key }) => key.isNamedIn(signed.tsig));
    const secondary = holders.find((each) => follows(each, question.name)) ?? holders[0];
    const warrant = checkTsig(signed, secondary?.key, this.platform.clock);

    if (warrant instanceof TsigFault) {
      const { error, rcode } = warrant;
      if (error !== "malformed") this.#warn(from, error, `${ADVICE[error]} (${error})`);
      yield warrant.sign(refusal(message, rcode));
    } else if (!secondary || !follows(secondary, question.name)) {
      this.#warn(from, "zone", `${question.name.toPlainString()} is not among its zones`);
      yield warrant.sign(refusal(message, Rcode.REFUSED, PROHIBITED));
    } else {
      yield* signedBy(
        warrant,
        zoneReplies(request, this.zoneAt(question.name), warrant.overheadBytes),
      );
    }
  }

  #warn(from: Endpoint, subject: string, reason: string): void {
    const host = formatHost(from);
    this.#notices.warn(`${host} ${subject}`, `The secondary ${host} is refused: ${reason}.`);
  }
}
