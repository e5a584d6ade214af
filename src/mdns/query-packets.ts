import { MessageBuilder } from "../dns/encode.js";
import { makeMessage, type Question } from "../dns/message.js";
import type { ResourceRecord } from "../dns/record.js";

export interface Asked {
  readonly question: Question;
  readonly knownAnswers: readonly ResourceRecord[];
}

/**
 * Makes one query from as many of `wanted` as fit. A question goes with all its known answers or
 * waits for the next query. Only when it is the first do they run on into more packets (§7.2),
 * because that makes every responder wait half a second.
 */
export function buildQuery(
  wanted: readonly Asked[],
  { packetBytes, maxPackets }: { packetBytes: number; maxPackets: number },
): { packets: Buffer[]; taken: number } {
  const fits = (count: number): boolean =>
    pack(wanted.slice(0, count), packetBytes, 2).length === 1;
  let [taken, tooMany] = [1, Math.min(wanted.length, packetBytes >> 3) + 1];
  while (tooMany - taken > 1) {
    const middle = (taken + tooMany) >> 1;
    if (fits(middle)) taken = middle;
    else tooMany = middle;
  }
  return { packets: pack(wanted.slice(0, taken), packetBytes, maxPackets), taken };
}

function pack(asked: readonly Asked[], packetBytes: number, maxPackets: number): Buffer[] {
  let builder = new MessageBuilder(packetBytes);
  const builders = [builder];
  if (!asked.every(({ question }) => builder.addQuestion(question))) return [];

  for (const record of asked.flatMap(({ knownAnswers }) => knownAnswers)) {
    if (builder.addRecords("answers", [record])) continue;
    // A known answer is only a courtesy. One that would need IP fragments is left out.
    const next = new MessageBuilder(packetBytes);
    if (builders.length === maxPackets) break;
    if (next.addRecords("answers", [record])) builders.push((builder = next));
  }
  return builders.map((each) =>
    each.finish(makeMessage({ flags: { truncated: each !== builder } })),
  );
}
