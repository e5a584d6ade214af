/** Reads a trace of any kind as its bytes come, and goes on past what is wrong with it. */
import { TextError } from "../core/errors.js";
import { PieceDecoder } from "../core/text-decoding.js";
import { Opcode } from "../dns/codes.js";
import { decodeHeader, decodeMessage, readQuestion } from "../dns/decode.js";
import { HEADER_BYTES } from "../dns/message.js";
import { unlessMalformed, WireError, WireReader } from "../dns/wire-reader.js";
import { lowestTtl } from "../dnssec/rrset.js";
import { isResolvable } from "../resolver/topic.js";
import { CaptureReader, isCapture, type Packet } from "./capture.js";
import { datagramIn } from "./frames.js";
import { LogReader } from "./log-lines.js";
import { balancerBits, type TraceBuilder, type TracedQuery } from "./trace.js";

/** Enough to tell a capture from text. */
const SNIFF_BYTES = 4;
const MAX_LINE_CHARACTERS = 4096;
const MAX_SERVERS = 4096;
const DAY_SECONDS = 86_400;

export interface Flaw {
  readonly unit: "line" | "packet";
  readonly number: number;
  readonly message: string;
}

interface Format {
  push(chunk: Buffer): void;
  end(): void;
}

export class TraceReader {
  /** Lines and packets that are sound, and are not clients' queries. */
  others = 0;
  #start: Buffer = Buffer.alloc(0);
  #format?: Format;
  #number = 0;
  /** Those of the last query that was taken, and of the last that was read. */
  #times: number[] = [];
  readonly #servers = new Set<string>();

  /** @param port In a capture, the one that the resolvers are on. */
  constructor(
    private readonly builder: TraceBuilder,
    private readonly port: number,
    private readonly onFlaw: (flaw: Flaw) => void,
  ) {}

  push(chunk: Buffer): void {
    if (this.#format) {
      this.#format.push(chunk);
      return;
    }
    this.#start = Buffer.concat([this.#start, chunk]);
    if (this.#start.length >= SNIFF_BYTES) this.#begin();
  }

  end(): void {
    (this.#format ?? this.#begin()).end();
  }

  #begin(): Format {
    this.#format = isCapture(this.#start) ? this.#capture() : this.#text();
    this.#format.push(this.#start);
    return this.#format;
  }

  #text(): Format {
    const [decoder, log] = [new PieceDecoder(), new LogReader()];
    const take = (line: string): void =>
      this.#take("line", () => {
        if (line.length > MAX_LINE_CHARACTERS) throw new TextError("this is far too long");
        return log.read(line);
      });
    let rest = "";
    const add = (text: string): void => {
      const lines = (rest + text).split("\n");
      rest = lines.pop()?.slice(-2 * MAX_LINE_CHARACTERS) ?? "";
      lines.forEach(take);
    };
    return {
      push: (chunk) => add(decoder.decode(chunk)),
      end() {
        add(decoder.end());
        if (rest !== "") take(rest);
      },
    };
  }

  #capture(): Format {
    let reader: CaptureReader | undefined = new CaptureReader();
    const giveUp = (message: string): void => {
      reader = undefined;
      this.onFlaw({ unit: "packet", number: this.#number + 1, message });
    };
    return {
      push: (chunk) => {
        try {
          for (const packet of reader?.push(chunk) ?? [])
            this.#take("packet", () => this.#queryIn(packet));
        } catch (error) {
          if (!(error instanceof WireError)) throw error;
          giveUp(`${error.message}, so the rest cannot be read`);
        }
      },
      end: () => reader?.isCutShort && giveUp("the file ends in the middle of it"),
    };
  }

  #take(unit: Flaw["unit"], read: () => TracedQuery | undefined): void {
    if (this.builder.isFull) return;
    this.#number++;
    try {
      const query = read();
      if (query?.time !== undefined) this.#checkTime(query.time);
      if (query && isResolvable(query.type)) this.builder.add(query);
      else this.others++;
    } catch (error) {
      if (!(error instanceof TextError || error instanceof WireError)) throw error;
      this.onFlaw({ unit, number: this.#number, message: error.message });
    }
  }

  /** One wrong digit would stretch the trace over years. A second query at the new time bears it out. */
  #checkTime(time: number): void {
    const isLikely =
      this.#times.length === 0 || this.#times.some((each) => Math.abs(time - each) <= DAY_SECONDS);
    this.#times = isLikely ? [time] : [...this.#times.slice(0, 1), time];
    if (!isLikely)
      throw new TextError("its time is more than a day from that of the query before it");
  }

  #queryIn(packet: Packet): TracedQuery | undefined {
    const datagram = datagramIn(packet);
    if (!datagram || (datagram.to.port !== this.port && datagram.from.port !== this.port))
      return undefined;
    const { from, to, payload } = datagram;
    const { opcode, flags } = decodeHeader(payload);
    // Without RD it is the resolver's own query to an authority.
    if (opcode !== Opcode.QUERY || !flags.recursionDesired) return undefined;
    if (flags.response) {
      this.#noteTtl(payload);
      return undefined;
    }
    // A forwarder's own queries have RD. It is known by being asked.
    if (this.#servers.has(from.address.bytes) && !from.address.equals(to.address)) return undefined;
    if (this.#servers.size < MAX_SERVERS) this.#servers.add(to.address.bytes);
    const { name, type } = readQuestion(
      new WireReader(payload.subarray(HEADER_BYTES), { pointers: false }),
    );
    return { name, type, time: packet.time, client: balancerBits(from.address, to.address) };
  }

  /** Replies are often captured only in part. */
  #noteTtl(payload: Buffer): void {
    const {
      questions = [],
      answers = [],
      authorities = [],
    } = unlessMalformed(() => decodeMessage(payload)) ?? {};
    const records = answers.length > 0 ? answers : authorities;
    if (questions[0] && records.length > 0) this.builder.noteTtl(questions[0], lowestTtl(records));
  }
}
