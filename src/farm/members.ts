import { formatEndpoint } from "../core/endpoint.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { Placement } from "../placing/placement.js";
import { STRATEGIES } from "../placing/strategies.js";
import { type Topic, TOPIC_TAIL_BYTES } from "../resolver/topic.js";
import { type Card, readCard, type Refusal } from "./card.js";
import type { Keyring } from "./keyring.js";
import { Peer } from "./peer.js";

/** Three reports have failed to come. */
const SILENT_AFTER_MS = 3500;

/** Far longer than a datagram stays fresh, so none can be replayed to a record that is made anew. */
const FORGOTTEN_AFTER_MS = 10_000;

const MAX_MEMBERS = 512;

const OTHER_TERMS = "it validates by other settings or trust anchors";

export type Member = Peer | "self";

/**
 * Who is in the farm. etcd introduces nodes, and they then judge each other by their own messages.
 * So one that etcd has lost stays for as long as it answers, and a dead one goes before its lease does.
 */
export class Members {
  placement: Placement<Member>;
  refused: readonly Refusal[] = [];
  /** Those that are given work, or copies. */
  active: readonly Peer[] = [];
  onMeet: (peer: Peer) => void = () => undefined;
  readonly #peers = new Map<number, Peer>();
  readonly #warnings: Warnings;
  #roll: ReadonlyMap<string, string> = new Map();
  #isLeaving = false;

  constructor(
    private readonly platform: Pick<Platform, "clock" | "log">,
    readonly keyring: Keyring,
    public own: Card,
  ) {
    this.#warnings = new Warnings(platform.log);
    this.placement = this.#place();
  }

  /** Those on other terms are remembered too, so that what they have sent cannot be played again. */
  get peers(): Peer[] {
    return [...this.#peers.values()].filter(({ card }) => card.terms === this.own.terms);
  }

  get isLeaving(): boolean {
    return this.#isLeaving;
  }

  byRun(run: number): Peer | undefined {
    const peer = this.#peers.get(run);
    return peer?.card.terms === this.own.terms ? peer : undefined;
  }

  homeOf(topic: Topic): Member {
    return this.placement.homeOf(topic, topic.length - TOPIC_TAIL_BYTES) ?? "self";
  }

  /** @param roll All the cards in etcd, by their keys. Absent to judge the last again. */
  follow(roll = this.#roll): void {
    this.#roll = roll;
    const { keyring, own } = this;
    const ownAddress = formatEndpoint(own.endpoint);
    const refused: Refusal[] = [];
    for (const peer of this.#peers.values()) peer.isListed = false;
    for (const [key, text] of roll) {
      const entry = readCard(key, text, keyring);
      const address = "run" in entry ? formatEndpoint(entry.endpoint) : entry.address;
      if (address === ownAddress) continue;
      if ("run" in entry) this.#enter(entry);
      if ("reason" in entry) refused.push(entry);
      else if (entry.terms !== own.terms)
        refused.push({ name: entry.name, address, reason: OTHER_TERMS });
    }
    this.refused = refused.slice(0, MAX_MEMBERS);
    this.#warnings.set(
      "refused",
      this.refused.map(
        ({ name, address, reason }) => `Node ${name} at ${address} is refused: ${reason}.`,
      ),
    );
    this.placement = this.#place();
    for (const peer of this.peers) if (!peer.isAnswering) this.onMeet(peer);
  }

  heard(peer: Peer, report = peer.report): void {
    const { isActive: wasActive, isAnswering: wasAnswering } = peer;
    peer.isAnswering = true;
    peer.heardAt = this.platform.clock.now();
    peer.report = report;
    if (!wasAnswering) this.onMeet(peer);
    if (wasActive === peer.isActive) return;
    // An earlier run at that address is certainly over.
    for (const other of this.#peers.values()) {
      if (other === peer || other.sender.key !== peer.sender.key) continue;
      other.isAnswering = false;
      this.#peers.delete(other.card.run);
    }
    const trouble = report?.isLeaving ? "is leaving" : "does not hear this one";
    this.platform.log.info(`${describe(peer)} ${wasActive ? trouble : "is in the farm"}.`);
    this.placement = this.#place();
  }

  giveUpOn(peer: Peer): void {
    if (peer.isActive)
      this.platform.log.warn(`${describe(peer)} does not answer. Its names go to the others.`);
    peer.isAnswering = false;
    this.placement = this.#place();
  }

  review(): void {
    const now = this.platform.clock.now();
    for (const peer of this.#peers.values()) {
      if (peer.isAnswering && now - peer.heardAt > SILENT_AFTER_MS) this.giveUpOn(peer);
      if (!peer.isListed && now - peer.heardAt > FORGOTTEN_AFTER_MS)
        this.#peers.delete(peer.card.run);
    }
  }

  leave(): void {
    this.#isLeaving = true;
    this.placement = this.#place();
  }

  #enter(card: Card): void {
    const known = this.#peers.get(card.run);
    if (known) Object.assign(known, { card, isListed: true });
    else if (this.#peers.size < MAX_MEMBERS)
      this.#peers.set(card.run, new Peer(card, this.platform.clock.now()));
  }

  #place(): Placement<Member> {
    for (const peer of this.#peers.values())
      peer.isAnswering &&= peer.card.terms === this.own.terms;
    this.active = this.peers.filter(({ isActive }) => isActive);
    const cardOf = (member: Member): Card => (member === "self" ? this.own : member.card);
    const idOf = (member: Member): string => formatEndpoint(cardOf(member).endpoint);
    const homes = [...this.active, ...(this.#isLeaving ? [] : ["self" as const])]
      .filter((member) => !STRATEGIES[cardOf(member).strategy].isFront)
      // Equal bids go to the first, who has to be the same for all.
      .sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
    return new Placement(homes, idOf, this.keyring.salt);
  }
}

function describe({ card, sender }: Peer): string {
  return `Node ${card.name} at ${sender.key}`;
}
