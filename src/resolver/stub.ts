import { type Endpoint, formatEndpoint } from "../core/endpoint.js";
import { Failure, messageOf } from "../core/errors.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { formatRcode } from "../dns/codes.js";
import { makeEdns, makeMessage, type Message, type Question } from "../dns/message.js";
import type { Lookups } from "../dnssd/fetcher.js";
import { ask, isResolved, resolverTurns } from "./ask.js";
import { exchange } from "./exchange.js";

/** Plain DNS tells of no changes, so a watch has to keep asking. */
const POLL_MS = 2000;

/** Asks DNS servers, as any client would. A look-up that gets no answer rejects with a Failure. */
export function stubLookups(platform: Platform, servers: readonly Endpoint[]): Lookups {
  const lookUp = (question: Question): Promise<Message> =>
    new Promise((resolve, reject) => {
      const query = makeMessage({
        flags: { recursionDesired: true },
        questions: [question],
        edns: makeEdns(),
      });
      const start = platform.clock.now();
      ask(
        platform.clock,
        {
          servers,
          query,
          send: (server, message, hear) => exchange(platform, server, message, hear),
          isUsable: isResolved,
          turnEnds: (_, timeouts) => resolverTurns(start, timeouts),
        },
        ({ reply, answeredBy }) => {
          if (reply && answeredBy) resolve(reply);
          else reject(new Failure(explain(servers, question, reply)));
        },
      );
    });

  const watch: Lookups["watch"] = (question, listener) => {
    let isWatching = true;
    const warnings = new Warnings(platform.log);
    const poll = async (): Promise<void> => {
      try {
        const { answers } = await lookUp(question);
        warnings.set("server", []);
        if (isWatching) listener(answers);
      } catch (error) {
        warnings.set("server", [messageOf(error)]);
      }
      if (isWatching) cancel = platform.clock.after(POLL_MS, () => void poll());
    };
    let cancel = platform.clock.after(0, () => void poll());
    return () => {
      isWatching = false;
      cancel();
    };
  };
  return { lookUp, watch };
}

function explain(servers: readonly Endpoint[], { name }: Question, refusal?: Message): string {
  const who = servers.map(formatEndpoint).join(" or ");
  if (refusal) return `${who} answered ${formatRcode(refusal.rcode)} for ${name.toPlainString()}.`;
  return `${who} does not answer. Check that Hearth runs there, and that this machine is in its home.`;
}
