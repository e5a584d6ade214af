/** Trust on button press, as the person who presses it sees it (RFC 7787 §8.3.4.3). */
import type { Stop } from "../core/stop.js";
import type { Terms } from "./ceremony.js";
import { describe, type Subject } from "./certificate.js";
import { type Identity, identityOf, underConsensus } from "./roll.js";
import type { Trust } from "./trust.js";
import type { Waiting } from "./waiting-room.js";

export interface PairingTerms extends Terms {
  readonly seconds: number;
}

/** The first is `open`, and one of the others follows. */
export type PairingNews =
  | { readonly event: "open"; readonly self: Identity; readonly seconds: number }
  | { readonly event: "paired"; readonly self: Identity; readonly other: Identity }
  | { readonly event: "failed"; readonly message: string };

/** Returns the way to give up. @throws Failure */
export function pair(trust: Trust, terms: PairingTerms, tell: (news: PairingNews) => void): Stop {
  const { judge, doorkeeper } = underConsensus(trust);
  const self = identityOf(judge.self);
  const end = (news: PairingNews): void => {
    stop();
    tell(news);
  };
  const paired = (other: Subject): void => end({ event: "paired", self, other: identityOf(other) });
  const failed = (message: string): void => end({ event: "failed", message });

  const { ceremony, release } = judge.pressButton(terms, { paired, failed });
  const cancel = trust.platform.clock.after(1000 * terms.seconds, () =>
    failed(explainTimeout(terms, ceremony.chosen, trust.waiting)),
  );
  const stop = (): void => {
    cancel();
    release();
  };
  tell({ event: "open", self, seconds: terms.seconds });

  // Whoever names a router that is here already has nothing to wait for.
  const present = doorkeeper.admitted.find((visitor) => ceremony.isOpenTo(visitor))?.hierarchy[0];
  if (present && terms.expected !== undefined) paired(present);
  return stop;
}

function explainTimeout(
  { seconds }: PairingTerms,
  chosen: Subject | undefined,
  waiting: readonly Waiting[],
): string {
  if (chosen) {
    return `This router now trusts ${describe(chosen)}, which has not done the same.\nRun "hearth pair" there, or "hearth trust forget" here.`;
  }
  const lines = waiting.map(({ name, reason, trouble }) =>
    reason === "revoked"
      ? `${name} has been revoked. Only "hearth trust allow" undoes that.`
      : `${name} is waiting: ${trouble}.`,
  );
  const advice =
    'Put both on one link, with IPv6 on, and run "hearth pair" on each.\nBoth have to serve it, and a link with the default route is served only if it is named.';
  return [
    `No new router was paired in ${seconds} s.`,
    ...(lines.length > 0 ? lines : [advice]),
  ].join("\n");
}
