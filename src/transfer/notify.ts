/** Telling a secondary that a zone has changed (RFC 1996). */
import { Alarm } from "../core/alarm.js";
import type { Datagram } from "../core/datagram.js";
import type { Channel } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { formatRcode, Opcode, Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { makeMessage, makeQuestion } from "../dns/message.js";
import type { RecordOf } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { nameOfTsigError, readTsig, TsigExchange } from "../dnssec/tsig.js";
import type { Secondary } from "./secondary.js";

/** The wait after each of six copies (§3.6). Together they stay within the signature's five minutes. */
const WAITS_MS = [2000, 4000, 8000, 16_000, 32_000, 60_000];

/** Sends until the secondary has heard. `fail` is told why it has not. */
export function notify(
  { clock, random, network }: Omit<Platform, "log">,
  { endpoint, key }: Secondary,
  soa: RecordOf<"SOA">,
  fail: (reason: string) => void,
): Stop {
  const id = random.below(0x10000);
  const questions = [makeQuestion(soa.name, "SOA")];
  const exchange = new TsigExchange(key, () => clock.date());
  const flags = { authoritative: true };
  const request = exchange.sign(
    encodeMessage(makeMessage({ id, opcode: Opcode.NOTIFY, flags, questions, answers: [soa] })),
  );
  const waits = [...WAITS_MS];
  let channel: Channel | undefined;
  let isOver = false;
  let complaint = "it does not reply";

  const finish = (reason?: string): void => {
    if (isOver) return;
    isOver = true;
    alarm.cancel();
    channel?.close();
    if (reason !== undefined) fail(reason);
  };
  const send = (): void => {
    const wait = waits.shift();
    if (wait === undefined) finish(complaint);
    else {
      alarm.setTo(clock.now() + wait);
      channel?.send(request);
    }
  };
  const alarm = new Alarm(clock, send);

  const receive = ({ bytes }: Datagram): void => {
    const reply = unlessMalformed(() => decodeMessage(bytes));
    if (reply?.id !== id || !reply.flags.response || reply.opcode !== Opcode.NOTIFY) return;
    const signed = readTsig(reply, bytes);
    const error = typeof signed === "string" ? 0 : signed.tsig.data.error;
    const verdict = `it replies ${nameOfTsigError(error) ?? formatRcode(reply.rcode)}`;
    // Anyone could have sent a reply that is not signed, so that ends nothing (RFC 8945 §5.4).
    if (typeof signed === "string" || exchange.verify(signed))
      complaint = `${verdict}, without a good signature`;
    else finish(reply.rcode === Rcode.NOERROR ? undefined : verdict);
  };

  const unreachable = (): void => finish("it cannot be reached");
  network.connectUdp(endpoint, receive, unreachable).then((opened) => {
    channel = opened;
    if (isOver) opened.close();
    else send();
  }, unreachable);
  return () => finish();
}
