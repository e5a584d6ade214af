import { Alarm } from "../core/alarm.js";
import type { ByteString } from "../core/bytes.js";
import { groupBy, MultiMap } from "../core/collections.js";
import type { Random } from "../core/platform.js";
import type { Stop } from "../core/stop.js";
import { typeCode } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { dataBytes, type ResourceRecord, wireType } from "../dns/record.js";
import { words } from "../dns/wire-writer.js";
import { offerOf } from "./catalog.js";
import { type Claim, isForeign } from "./claim.js";
import { packingFor, type Voice } from "./outbox.js";
import { type Bundle, pack } from "./packer.js";
import type { Query, Response } from "./packet.js";
import { compareAges, tsrRecord } from "./tsr.js";

/** Three probes, this far apart, and then as long again for an objection (RFC 6762 §8.1). */
const PROBES = 3;
const BEAT_MS = 250;

/** The loser of a tie-break waits a second and starts again (§8.2), but not for ever. */
const DEFERRAL_BEATS = 4;
const MAX_DEFERRALS = 3;

/** After this many conflicts in this time, each attempt waits (§8.1). */
const FLOOD = { conflicts: 15, withinMs: 10_000, pauseBeats: 20 };

/** The rest wait their turn, so that a restart with thousands of names does not swamp the link. */
const MAX_NAMES_AT_ONCE = 256;

interface Candidacy {
  readonly names: readonly Name[];
  /** Called only when their turn comes. */
  claims(): readonly Claim[];
  /** Somebody is waiting for the outcome. */
  readonly isUrgent?: boolean;
  /** With the name that was lost, if one was. */
  done(lost?: Name): void;
}

interface Attempt {
  readonly candidacy: Candidacy;
  claims: readonly Claim[];
  probesSent: number;
  beatsToSkip: number;
  deferrals: number;
}

/** Finds out whether names are free on one link. All attempts keep one beat, and share packets. */
export class Prober {
  readonly #queues = { urgent: new Set<Attempt>(), ordinary: new Set<Attempt>() };
  readonly #underway = new Set<Attempt>();
  readonly #byName = new MultiMap<Attempt>();
  readonly #alarm: Alarm;
  #isBeating = false;
  #conflictsAt: number[] = [];

  constructor(
    private readonly voice: Voice,
    private readonly random: Random,
  ) {
    this.#alarm = new Alarm(voice.clock, () => this.#beat());
  }

  /** Whether the name has yet to be won, and so must not be answered for. */
  holds(name: Name): boolean {
    return this.#byName.get(name.key).size > 0;
  }

  /** Stopping it calls nothing back. */
  probe(candidacy: Candidacy): Stop {
    const now = this.voice.clock.now();
    const isFlooding = now - (this.#conflictsAt.at(-FLOOD.conflicts) ?? -Infinity) < FLOOD.withinMs;
    const beatsToSkip = isFlooding ? FLOOD.pauseBeats : 0;
    const attempt = { candidacy, claims: [], probesSent: 0, beatsToSkip, deferrals: 0 };
    this.#queues[candidacy.isUrgent ? "urgent" : "ordinary"].add(attempt);
    for (const name of candidacy.names) this.#byName.add(name.key, attempt);
    if (!this.#isBeating) this.#alarm.setTo(now + this.random.below(BEAT_MS));
    this.#isBeating = true;
    return () => this.#drop(attempt);
  }

  /** While we probe, a record of any type at the name is an objection (§8.1). */
  hearResponse({ records, ages }: Response): void {
    for (const { record } of records) {
      for (const [attempt, claim] of this.#contesting(record.name)) {
        const theirs = compareAges(
          ages.get(record.name.key),
          claim.receipt,
          this.voice.clock.now(),
        );
        const isLost = theirs === "unrelated" ? isForeign(record, claim) : theirs === "newer";
        if (isLost) this.#lose(attempt, claim.name);
      }
    }
  }

  hearProbe({ proposed, ages }: Query): void {
    for (const records of groupBy(proposed, ({ name }) => name.key)) {
      const [{ name }] = records;
      for (const [attempt, claim] of this.#contesting(name)) {
        const theirs = compareAges(ages.get(name.key), claim.receipt, this.voice.clock.now());
        if (theirs === "newer") this.#lose(attempt, name);
        if (theirs === "newer" || theirs === "older" || !losesTieBreak(claim, records)) continue;
        if (attempt.deferrals++ === MAX_DEFERRALS) this.#lose(attempt, name);
        else Object.assign(attempt, { probesSent: 0, beatsToSkip: DEFERRAL_BEATS });
      }
    }
  }

  /** What is heard before the first probe has left may be stale, and does not count (§8.1). */
  #contesting(name: Name): [Attempt, Claim][] {
    return [...this.#byName.get(name.key)].flatMap((attempt): [Attempt, Claim][] => {
      const claim = attempt.claims.find((each) => each.name.equals(name));
      return claim && attempt.probesSent > 0 ? [[attempt, claim]] : [];
    });
  }

  #lose(attempt: Attempt, name: Name): void {
    this.#conflictsAt = [...this.#conflictsAt.slice(1 - FLOOD.conflicts), this.voice.clock.now()];
    this.#drop(attempt);
    attempt.candidacy.done(name);
  }

  #drop(attempt: Attempt): void {
    for (const set of [this.#underway, ...Object.values(this.#queues)]) set.delete(attempt);
    for (const name of attempt.candidacy.names) this.#byName.delete(name.key, attempt);
    if (this.#underway.size + this.#queues.urgent.size + this.#queues.ordinary.size > 0) return;
    this.#isBeating = false;
    this.#alarm.cancel();
  }

  #beat(): void {
    this.#alarm.setTo(this.voice.clock.now() + BEAT_MS);
    for (const attempt of this.#underway) {
      if (attempt.probesSent < PROBES) continue;
      this.#drop(attempt);
      attempt.candidacy.done();
    }
    this.#admit();

    const bundles: Bundle[] = [];
    for (const attempt of this.#underway) {
      if (attempt.beatsToSkip-- > 0) continue;
      attempt.probesSent++;
      bundles.push(...attempt.claims.map((claim) => this.#probeFor(claim)));
    }
    const { transport } = this.voice;
    for (const packet of pack("probe", bundles, packingFor(this.voice)).packets) {
      for (const family of transport.families) transport.send(family, packet);
    }
  }

  #admit(): void {
    let names = [...this.#underway].reduce(
      (sum, { claims }) => sum + Math.max(1, claims.length),
      0,
    );
    for (const queue of [this.#queues.urgent, this.#queues.ordinary]) {
      for (const attempt of queue) {
        if (names >= MAX_NAMES_AT_ONCE) return;
        queue.delete(attempt);
        this.#underway.add(attempt);
        attempt.claims = attempt.candidacy.claims();
        names += Math.max(1, attempt.claims.length);
      }
    }
  }

  #probeFor({ name, offers, receipt }: Claim): Bundle {
    const { forms, codePoints } = this.voice.tsr();
    const age = forms.includes("record")
      ? [offerOf(tsrRecord(name, receipt, this.voice.clock.now(), codePoints))]
      : [];
    return { question: makeQuestion(name, "ANY"), offers: [...offers, ...age] };
  }
}

/** The later records win, compared in order by type and then by bytes (§8.2.1). */
function losesTieBreak(claim: Claim, theirs: readonly ResourceRecord[]): boolean {
  if (!theirs.some((record) => isForeign(record, claim))) return false;
  const inOrder = (records: readonly ResourceRecord[]): ByteString[] =>
    records.map((record) => words(typeCode(wireType(record))) + dataBytes(record, "plain")).sort();
  const ours = inOrder(claim.offers.map(({ record }) => record));
  const rival = inOrder(theirs);
  const at = rival.findIndex((bytes, index) => bytes !== ours[index]);
  return at >= 0 && (ours[at] ?? "") < (rival[at] ?? "");
}
