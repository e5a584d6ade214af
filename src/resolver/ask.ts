import { Alarm } from "../core/alarm.js";
import type { Clock } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { Rcode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";

/** When each try at a resolver has had its time. The last is under the five seconds that stubs allow. */
const TURNS_END_MS = [800, 1600, 2900, 4500];

/** One question, and who may be asked it. */
export interface Round<Server> {
  readonly servers: readonly Server[];
  readonly query: Message;
  /** `hear` gets nothing if the server cannot be reached. */
  send(server: Server, query: Message, hear: (reply?: Message) => void): Stop;
  isUsable(reply: Message): boolean;
  /** When a turn that starts now is to end, after so many have run out. Nothing means give up. */
  turnEnds(server: Server, timeouts: number): number | undefined;
  /** Two turns running go to one provider only if no other is left. */
  providerOf?(server: Server): unknown;
}

export interface Outcome<Server> {
  /** The first good reply or, failing that, the last refusal. Absent if nobody replied. */
  readonly reply?: Message;
  readonly answeredBy?: Server;
  /** Those that were unreachable, or silent for longer than their turn. */
  readonly unresponsive: readonly Server[];
}

/**
 * Asks each server in turn, and round again, until one answers (RFC 1035 §4.2.1). Earlier tries
 * stay open, since a slow answer is as good as any. A server that refuses loses its turn at once.
 */
export function ask<Server>(
  clock: Clock,
  round: Round<Server>,
  done: (outcome: Outcome<Server>) => void,
): Stop {
  let turns = round.servers;
  let unresponsive: readonly Server[] = [];
  const open: Stop[] = [];
  let timeouts = 0;
  let current: Server | undefined;
  let refusal: Message | undefined;

  const stop = (): void => {
    alarm.cancel();
    for (const close of open) close();
  };
  const finish = (reply?: Message, answeredBy?: Server): void => {
    stop();
    done({ reply, answeredBy, unresponsive: without(unresponsive, answeredBy) });
  };

  const send = (server: Server, query: Message): void => {
    const hear = (reply?: Message): void => {
      if (reply && round.isUsable(reply)) finish(reply, server);
      else if (reply && query.edns && lacksEdns(reply)) send(server, { ...query, edns: undefined });
      else dismiss(server, reply);
    };
    open.push(round.send(server, query, hear));
  };
  const dismiss = (server: Server, reply?: Message): void => {
    refusal = reply ?? refusal;
    unresponsive = [...without(unresponsive, server), ...(reply ? [] : [server])];
    turns = without(turns, server);
    if (server === current) nextTurn();
  };
  const nextTurn = (): void => {
    const last = current && round.providerOf?.(current);
    current = turns.find((server) => !last || round.providerOf?.(server) !== last) ?? turns[0];
    const end = current && round.turnEnds(current, timeouts);
    if (!current || typeof end !== "number") {
      // `done` is never called at once.
      if (open.length > 0) finish(refusal);
      else open.push(clock.after(0, () => finish()));
      return;
    }
    turns = [...without(turns, current), current];
    alarm.setTo(end);
    send(current, round.query);
  };

  const alarm = new Alarm(clock, () => {
    if (current) unresponsive = [...without(unresponsive, current), current];
    timeouts++;
    nextTurn();
  });
  nextTurn();
  return stop;
}

/** For asking resolvers. The clock runs on through refusals, so the whole has a fixed end. */
export function resolverTurns(start: number, timeouts: number): number | undefined {
  const end = TURNS_END_MS[timeouts];
  return end === undefined ? undefined : start + end;
}

export function isAnswer({ rcode }: Message): boolean {
  return rcode === Rcode.NOERROR || rcode === Rcode.NXDOMAIN || rcode === Rcode.YXDOMAIN;
}

/** A server that only refers us to others is no resolver. */
export function isResolved(reply: Message): boolean {
  const { flags, answers, authorities } = reply;
  const isReferral =
    !flags.recursionAvailable &&
    !flags.authoritative &&
    answers.length === 0 &&
    authorities.some(({ type }) => type === "NS");
  return isAnswer(reply) && !isReferral;
}

/** RFC 6891 §7. */
function lacksEdns({ rcode, edns }: Message): boolean {
  return !edns && (rcode === Rcode.FORMERR || rcode === Rcode.NOTIMP);
}

function without<Item>(items: readonly Item[], item?: Item): Item[] {
  return items.filter((each) => each !== item);
}
