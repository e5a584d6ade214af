import type { Destination } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { decodeHeader, decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { frame, listenForMessages } from "../dns/framing.js";
import { HEADER_BYTES, isSameQuestion, type Message } from "../dns/message.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { isAnswer } from "./ask.js";

interface ExchangeOptions {
  readonly transport?: "udp" | "tcp";
  /** A further test for a reply that matches the query. */
  readonly isGenuine?: (reply: Message) => boolean;
}

/**
 * Puts one query to one server, with an ID and a port of its own (RFC 5452 §9), and goes on by TCP
 * if the reply is truncated. `done` gets nothing if the server cannot be reached. There is no
 * time limit here: the caller stops it.
 */
export function exchange(
  { network, random }: Pick<Platform, "network" | "random">,
  server: Destination,
  template: Message,
  done: (reply?: Message) => void,
  { transport = "udp", isGenuine }: ExchangeOptions = {},
): Stop {
  const query = { ...template, id: random.below(0x10000) };
  const bytes = encodeMessage(query);
  let phase: "udp" | "tcp" | "over" = "udp";
  let close: Stop | undefined;

  const stop = (): void => {
    phase = "over";
    close?.();
  };
  const finish = (reply?: Message): void => {
    if (phase === "over") return;
    stop();
    done(reply);
  };

  const genuine = (message: Uint8Array): Message | undefined => {
    const reply = unlessMalformed(() => decodeMessage(message));
    const matches = reply?.id === query.id && isReplyTo(query, reply);
    return matches && isGenuine?.(reply) !== false ? reply : undefined;
  };

  const continueByTcp = (): void => {
    close?.();
    phase = "tcp";
    const stream = network.connectTcp(server);
    close = () => stream.destroy();
    listenForMessages(
      stream,
      (message) => finish(genuine(message)),
      () => finish(),
    );
    stream.write(frame(bytes));
  };

  // What does not match is ignored, not failed: a forger must not be able to end the wait.
  const receive = (datagram: { bytes: Uint8Array }): void => {
    if (phase !== "udp" || datagram.bytes.length < HEADER_BYTES) return;
    const { id, flags } = decodeHeader(datagram.bytes);
    if (id !== query.id || !flags.response) return;
    const reply = flags.truncated ? undefined : genuine(datagram.bytes);
    if (flags.truncated) continueByTcp();
    else if (reply) finish(reply);
  };

  if (transport === "tcp") continueByTcp();
  else
    network
      .connectUdp(server, receive, () => finish())
      .then(
        (channel) => {
          close = () => channel.close();
          if (phase === "over") channel.close();
          else channel.send(bytes);
        },
        () => finish(),
      );
  return stop;
}

/** All but the ID. A server that could not read the query, or would not, may have no question to echo. */
export function isReplyTo(query: Message, reply: Message): boolean {
  const { flags, opcode, questions } = reply;
  if (!flags.response || opcode !== query.opcode) return false;
  const [echoed, second] = questions;
  return echoed ? !second && isSameQuestion(query.questions[0], echoed) : !isAnswer(reply);
}
