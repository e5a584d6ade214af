import { Alarm } from "../core/alarm.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Platform, Stop } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { exchange } from "./exchange.js";

/** The wait after each try. Together they stay under the five seconds that stubs allow. */
const WAITS_MS = [800, 800, 1300, 1600];

export interface Server {
  readonly endpoint: Endpoint;
}

export interface Outcome<S> {
  /** The first good reply or, failing that, the last refusal. Absent if nobody replied. */
  readonly reply?: Message;
  readonly answeredBy?: S;
  /** Those that were unreachable, or silent for longer than their turn. */
  readonly unresponsive: readonly S[];
}

/**
 * Asks each server in turn, and round again, until one answers (RFC 1035 §4.2.1). Earlier tries
 * stay open, since a slow answer is as good as any. A server that refuses loses its turn at once.
 */
export function ask<S extends Server>(
  platform: Omit<Platform, "log">,
  servers: readonly S[],
  query: Message,
  done: (outcome: Outcome<S>) => void,
): Stop {
  const { clock } = platform;
  const turns = [...servers];
  const waits = [...WAITS_MS];
  const unresponsive = new Set<S>();
  const open: Stop[] = [];
  let current: S | undefined;
  let refusal: Message | undefined;

  const stop = (): void => {
    alarm.cancel();
    for (const close of open) close();
  };
  const finish = (reply?: Message, answeredBy?: S): void => {
    stop();
    if (answeredBy) unresponsive.delete(answeredBy);
    done({ reply, answeredBy, unresponsive: [...unresponsive] });
  };

  const send = (server: S, message: Message): void => {
    const hear = (reply?: Message): void => {
      if (reply && isUsable(reply)) finish(reply, server);
      else if (reply && message.edns && lacksEdns(reply))
        send(server, { ...message, edns: undefined });
      else dismiss(server, reply);
    };
    open.push(exchange(platform, server.endpoint, message, hear));
  };
  const dismiss = (server: S, reply?: Message): void => {
    refusal = reply ?? refusal;
    if (reply) unresponsive.delete(server);
    else unresponsive.add(server);
    if (turns.includes(server)) turns.splice(turns.indexOf(server), 1);
    if (server === current) nextTurn();
  };
  const nextTurn = (): void => {
    current = turns.shift();
    if (!current) {
      finish(refusal);
      return;
    }
    turns.push(current);
    send(current, query);
  };

  // The clock runs on through refusals, so the whole never takes longer than the waits together.
  const alarm = new Alarm(clock, () => {
    if (current) unresponsive.add(current);
    const wait = waits.shift();
    if (wait === undefined) finish(refusal);
    else {
      alarm.setTo(clock.now() + wait);
      nextTurn();
    }
  });
  alarm.setTo(clock.now() + (turns.length > 0 ? (waits.shift() ?? 0) : 0));
  if (turns.length > 0) nextTurn();
  return stop;
}

function isUsable({ rcode, flags, answers, authorities }: Message): boolean {
  const isReferral =
    !flags.recursionAvailable &&
    !flags.authoritative &&
    answers.length === 0 &&
    authorities.some(({ type }) => type === "NS");
  const isAnswer = rcode === Rcode.NOERROR || rcode === Rcode.NXDOMAIN || rcode === Rcode.YXDOMAIN;
  return isAnswer && !isReferral;
}

/** RFC 6891 §7. */
function lacksEdns({ rcode, edns }: Message): boolean {
  return !edns && (rcode === Rcode.FORMERR || rcode === Rcode.NOTIMP);
}
