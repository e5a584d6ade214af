/** Puts a few questions straight to one server, by the same transports as the resolver. */
import type { UpstreamServer } from "../config/values.js";
import type { Destination } from "../core/network.js";
import type { Clock } from "../core/platform.js";
import { makeEdns, makeMessage, type Message, type Question } from "../dns/message.js";
import { ask, isAnswer } from "../resolver/ask.js";
import type { Courier } from "../resolver/courier.js";

/** When each try has had its time. */
const TRIES_END_MS = [800, 1600, 3000];

export interface Response {
  readonly reply?: Message;
  /** Why TLS could not be set up. */
  readonly trouble?: string;
}

export function interview(
  { clock, courier }: { readonly clock: Clock; readonly courier: Courier },
  server: UpstreamServer & Destination,
  question: Question,
  { dnssecOk = false } = {},
): Promise<Response> {
  const start = clock.now();
  let trouble: string | undefined;
  return new Promise((resolve) => {
    ask(
      clock,
      {
        servers: [server],
        query: makeMessage({
          flags: { recursionDesired: true, checkingDisabled: true },
          questions: [question],
          edns: makeEdns({ dnssecOk }),
        }),
        send: (_, query, hear) =>
          courier.send(server, query, (reply, why) => {
            trouble ??= why;
            hear(reply);
          }),
        isUsable: isAnswer,
        turnEnds: (_, timeouts) => TRIES_END_MS[timeouts] && start + TRIES_END_MS[timeouts],
      },
      ({ reply }) => resolve({ reply, trouble }),
    );
  });
}
