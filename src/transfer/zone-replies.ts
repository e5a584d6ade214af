/** What a secondary is told of a zone, once it has been let in (RFC 5936, RFC 1995). */
import { Class, Opcode, Rcode } from "../dns/codes.js";
import { Why } from "../dns/extended-error.js";
import { datagramLimit, MAX_MESSAGE_BYTES, type Message, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { ofType, type RecordOf, type ResourceRecord } from "../dns/record.js";
import { isLater } from "../dnssec/sig0.js";
import type { Contents } from "./fetch.js";
import { manyMessages, oneMessage, refusal } from "./replies.js";

const NOT_READY = { code: Why.NOT_READY, text: "the zone has not been signed yet" };

export interface Transferable {
  readonly apex: Name;
  /** Absent until it has first been signed. */
  readonly edition?: { readonly soa: RecordOf<"SOA">; readonly soaSignature?: RecordOf<"RRSIG"> };
  transfer(since?: number): Iterable<ResourceRecord> | undefined;
}

export interface ZoneRequest {
  readonly message: Message;
  readonly question: Question;
  readonly isDatagram: boolean;
}

/** For a zone whose changes are not kept. To an IXFR from zero it is whole, however serials have wrapped. */
export function wholeZone({ soa, records }: Contents): Transferable {
  const soaSignature = ofType(records, "RRSIG").find(({ data }) => data.typeCovered === "SOA");
  return {
    apex: soa.name,
    edition: { soa, soaSignature },
    transfer: (since) =>
      since && !isLater(soa.data.serial, since) ? [soa] : [soa, ...records, soa],
  };
}

export function zoneReplies(
  { message, question, isDatagram }: ZoneRequest,
  zone: Transferable | undefined,
  reservedBytes: number,
): Iterable<Buffer> {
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
  const proof = type === "SOA" && message.edns?.dnssecOk ? [edition.soaSignature ?? []].flat() : [];
  return [oneMessage(message, [edition.soa, ...proof], limit)];
}

/** What is odd about a query is left to the server's usual objections. */
export function questionOfSecondary({
  opcode,
  flags,
  edns,
  questions,
}: Message): Question | undefined {
  const [question, second] = questions;
  const isQuery = opcode === Opcode.QUERY && !flags.response && !edns?.version && !second;
  const isForZone = question?.class === Class.IN && ["SOA", "AXFR", "IXFR"].includes(question.type);
  return isQuery && isForZone ? question : undefined;
}
