import { Failure } from "../core/errors.js";
import { streamFromDaemon } from "../daemon/control-client.js";
import type { PairingNews } from "../trust/pairing.js";
import { type ReportFlags, stateDirOf } from "./flags.js";
import { print, printJson } from "./output.js";

export interface PairFlags extends ReportFlags {
  readonly timeout: number;
}

/** The daemon is willing only while this is connected, so Ctrl-C needs no handler. */
export async function pair(
  target: { readonly link?: string; readonly expected?: string },
  flags: PairFlags,
): Promise<void> {
  const request = { command: "pair", terms: { ...target, seconds: flags.timeout } } as const;
  for await (const news of streamFromDaemon<PairingNews>(await stateDirOf(flags), request)) {
    if (flags.json) printJson(news, { oneLine: true });
    if (news.event === "failed") throw new Failure(news.message);
    if (!flags.json) print(describe(news));
    if (news.event === "paired") return;
  }
}

function describe(news: Exclude<PairingNews, { event: "failed" }>): string[] {
  if (news.event === "open") {
    return [
      `This router is ${news.self.name}, with the fingerprint`,
      `  ${news.self.fingerprint}`,
      `Run "hearth pair" on the other router within ${news.seconds} s.`,
    ];
  }
  return [
    `Paired with ${news.other.name}, which has the fingerprint`,
    `  ${news.other.fingerprint}`,
    `If the other router shows another as its own, run "hearth trust revoke ${news.other.fingerprint.slice(0, 16)}".`,
  ];
}
