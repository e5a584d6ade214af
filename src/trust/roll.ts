/** Trust by identification: who is known, and verdicts on them by name (RFC 7787 §8.3.4.1). */
import { distinct } from "../core/collections.js";
import { Failure } from "../core/errors.js";
import { digitsOf, type Fingerprint, FINGERPRINT_DIGITS } from "../x509/fingerprint.js";
import { describe, nameOf, type Subject } from "./certificate.js";
import { Consensus, type Ruling } from "./consensus.js";
import type { Regime, Trust } from "./trust.js";
import type { Kind } from "./verdict.js";
import type { Waiting } from "./waiting-room.js";

const LEAST_DIGITS = 4;

export interface Identity {
  /** Printable, and empty if it is not known. */
  readonly name: string;
  readonly fingerprint: Fingerprint;
}

export interface Standing extends Identity {
  /** The effective one. Null under any method but consensus. */
  readonly verdict: Kind | null;
  /** This router's own. */
  readonly configured: Kind | null;
  readonly connected: boolean;
}

/** What `hearth trust --json` prints. */
export interface Roll {
  readonly method: Trust["method"];
  readonly self: (Identity & { readonly revoked: boolean }) | null;
  readonly certificates: readonly Standing[];
  readonly waiting: readonly Waiting[];
}

export function identityOf(subject: Subject): Identity {
  return { name: nameOf(subject), fingerprint: subject.fingerprint };
}

export function rollOf({ method, regime, waiting }: Trust): Roll {
  if (!regime?.self) return { method, self: null, certificates: [], waiting };
  const { self, judge } = regime;
  const certificates = subjectsOf(regime)
    .filter(({ fingerprint }) => fingerprint !== self.fingerprint)
    .map((subject) => standingOf(regime, subject))
    .sort((a, b) => `${a.name} ${a.fingerprint}`.localeCompare(`${b.name} ${b.fingerprint}`));
  const revoked = judge instanceof Consensus && judge.jury.isRevoked;
  return { method, self: { ...identityOf(self), revoked }, certificates, waiting };
}

/**
 * Resolves once the verdict is on disk, with what has come of it: other routers have a say too.
 * @param router A fingerprint, the start of one, or a name.
 * @throws Failure
 */
export async function giveVerdict(trust: Trust, ruling: Ruling, router: string): Promise<Standing> {
  const regime = underConsensus(trust);
  const subject = find(subjectsOf(regime), router);
  await regime.judge.rule(subject, ruling);
  return standingOf(regime, subject);
}

/** @throws Failure */
export function underConsensus({ method, regime }: Trust): Regime & { readonly judge: Consensus } {
  if (regime?.judge instanceof Consensus) return { ...regime, judge: regime.judge };
  if (method === "consensus") throw new Failure("Hearth is making its certificate. Try again.");
  if (method === "off")
    throw new Failure("This router looks for no others. Take hncp.enabled out of its settings.");
  throw new Failure(
    `With trust = "${method}" routers are neither paired nor given verdicts. For that, set trust = "consensus" under [hncp].`,
  );
}

/** Those that have been met come first, since their names are first-hand. */
function subjectsOf({ self, judge, doorkeeper }: Regime): Subject[] {
  const tallies = judge instanceof Consensus ? [...judge.jury.tallies.values()] : [];
  const subjects = [
    ...(self ? [self] : []),
    ...doorkeeper.admitted.flatMap(({ hierarchy }) => hierarchy),
    ...doorkeeper.room.subjects,
    ...tallies.map(({ effective }) => effective),
  ];
  return distinct(subjects, ({ fingerprint }) => fingerprint);
}

function standingOf({ judge, doorkeeper }: Regime, subject: Subject): Standing {
  const { fingerprint } = subject;
  const tally = judge instanceof Consensus ? judge.jury.tallies.get(fingerprint) : undefined;
  return {
    ...identityOf(subject),
    verdict: tally?.effective.kind ?? (judge instanceof Consensus ? "neutral" : null),
    configured: tally?.configured?.kind ?? null,
    connected: doorkeeper.admitted.some(
      ({ hierarchy }) => hierarchy[0]?.fingerprint === fingerprint,
    ),
  };
}

function find(subjects: readonly Subject[], text: string): Subject {
  const digits = digitsOf(text, LEAST_DIGITS);
  // A stranger may call itself by another's fingerprint.
  if (digits?.length === FINGERPRINT_DIGITS) {
    const known = subjects.find(({ fingerprint }) => fingerprint === digits);
    return known ?? { fingerprint: digits, name: "" };
  }
  const matches = subjects.filter(
    (subject) =>
      (digits !== undefined && subject.fingerprint.startsWith(digits)) ||
      (subject.name !== "" && nameOf(subject).toLowerCase() === text.toLowerCase()),
  );
  if (matches.length > 1) {
    const choices = matches.map((subject) => `\n  ${describe(subject)}`).join("");
    throw new Failure(`"${text}" could be any of these. Give the fingerprint.${choices}`);
  }
  if (matches[0]) return matches[0];
  throw new Failure(
    `No router "${text}" is known here. Give a name or ${LEAST_DIGITS} or more digits from "hearth trust", or a whole fingerprint.`,
  );
}
