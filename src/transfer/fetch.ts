/** The secondary's side of a transfer (RFC 5936). */
import { Failure } from "../core/errors.js";
import { Rcode } from "../dns/codes.js";
import { makeMessage, makeQuestion, type Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import {
  makeRecord,
  ofType,
  recordKey,
  type RecordOf,
  type ResourceRecord,
} from "../dns/record.js";
import { type Conversation, Rebuff } from "./conversation.js";

/** A whole zone. */
export interface Contents {
  readonly soa: RecordOf<"SOA">;
  /** The rest. */
  readonly records: readonly ResourceRecord[];
}

/** A compressed record can be tiny, and costs far more than that to hold. */
const BYTES_CHARGED_PER_RECORD = 32;

export function sizeLimitIsPassed(bytes: number, records: number, maxBytes: number): boolean {
  return Math.max(bytes, records * BYTES_CHARGED_PER_RECORD) > maxBytes;
}

/**
 * The zone is whichever its SOA says, which the caller has to check.
 * @param type An IXFR is asked from a serial that is long past, and so gets the whole zone too.
 * @throws Failure
 */
export function fetchZone(
  conversation: Conversation,
  name: Name,
  maxBytes: number,
  type: "AXFR" | "IXFR" = "AXFR",
): Promise<Contents> {
  const authorities = type === "IXFR" ? [blankSoa(name)] : [];
  const all: ResourceRecord[] = [];
  let bytes = 0;
  return conversation.exchange(
    makeMessage({ questions: [makeQuestion(name, type)], authorities }),
    (reply, size) => {
      if (reply.rcode !== Rcode.NOERROR) throw new Rebuff(reply);
      for (const record of reply.answers) all.push(record);
      if (sizeLimitIsPassed((bytes += size), all.length, maxBytes))
        throw new Failure(`its zone is larger than ${maxBytes >> 10} kB`);

      const [soa] = all;
      if (soa?.type !== "SOA") throw new Failure("its transfer does not begin with an SOA");
      const end = all.findIndex((record, index) => index > 0 && record.type === "SOA");
      const last = all[end];
      if (!last) return undefined;
      if (end < all.length - 1 || recordKey(last) !== recordKey(soa))
        throw new Failure("its transfer has a stray SOA");
      return { soa, records: all.slice(1, -1) };
    },
  );
}

/** Gives nothing if the server has no zone there. @throws Failure */
export async function fetchSoa(
  conversation: Conversation,
  apex: Name,
): Promise<RecordOf<"SOA"> | undefined> {
  const { answers } = await conversation.ask(soaQuery(apex));
  return ofType(answers, "SOA").find(({ name }) => name.equals(apex));
}

export function soaQuery(name: Name): Message {
  return makeMessage({ questions: [makeQuestion(name, "SOA")] });
}

function blankSoa(apex: Name): RecordOf<"SOA"> {
  const timers = { serial: 0, refresh: 0, retry: 0, expire: 0, minimum: 0 };
  return makeRecord(apex, "SOA", 0, { primary: Name.ROOT, mailbox: Name.ROOT, ...timers });
}
