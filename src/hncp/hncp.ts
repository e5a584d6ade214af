import type { ByteString } from "../core/bytes.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Platform } from "../core/platform.js";
import { Warnings } from "../core/warnings.js";
import { Dncp } from "../dncp/dncp.js";
import type { Identity } from "../dncp/message.js";
import type { Counters } from "../dncp/replica.js";
import type { Tlv } from "../dncp/tlv.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Announcement, HncpNode } from "./announcement.js";
import { encodeAnnouncement } from "./codec.js";
import type { Guard } from "./guard.js";
import type { Link, Router } from "./link.js";
import { NodeList } from "./node-list.js";
import { OpenLink } from "./open-link.js";
import { HNCP_PROFILE, SECURED_PROFILE } from "./profile.js";
import { SecuredLink } from "./secured-link.js";
import { linkLocalAddresses, Sockets } from "./sockets.js";
import type { Trunk } from "./trunk.js";

interface HncpOptions {
  /** Four bytes. */
  readonly id: ByteString;
  /** Absent for open HNCP. */
  readonly guard?: Guard;
  readonly codePoints: CodePoints;
}

const TOO_MUCH_DATA =
  "This router has more to tell the others than HNCP can carry, so they will miss some of its zones, addresses or providers. Give it fewer links.";

/** This router's part in HNCP (RFC 7788), on all its interfaces. */
export class Hncp {
  /** `nodes` or `id` has changed. It comes from a timer, and never from within a method. */
  onChange: () => void = () => undefined;
  /** The trunk's peer is among `nodes`, unless it has gone again while the trunk was set up. */
  onTrunk: (trunk: Trunk) => void = () => undefined;
  readonly #dncp: Dncp;
  readonly #router: Router;
  readonly #list: NodeList;
  readonly #warnings: Warnings;
  /** By interface index. */
  readonly #sockets = new Map<number, Sockets>();
  #following = Promise.resolve(true);
  #announced: readonly Tlv[] = [];
  #knownAs: ByteString;
  #isStopped = false;

  constructor(
    platform: Platform,
    private readonly options: HncpOptions,
  ) {
    const { id, guard, codePoints } = options;
    this.#dncp = new Dncp(platform, { id, profile: guard ? SECURED_PROFILE : HNCP_PROFILE });
    this.#dncp.onChange = () => this.#review();
    this.#knownAs = id;
    this.#list = new NodeList(codePoints);
    this.#list.update(this.#dncp.nodes, id);
    this.#warnings = new Warnings(platform.log);
    this.#router = {
      platform,
      dncp: this.#dncp,
      trunkType: codePoints["hncp-trunk-tlv"],
      isFellow: (neighbour, endpoint) => this.#isFellow(neighbour, endpoint),
      onTrunk: (trunk) => this.onTrunk(trunk),
    };
    if (!guard) return;
    guard.onChange = () => {
      this.#publish();
      for (const link of this.#links) link.retry?.();
    };
    this.#publish();
  }

  /** It changes after a collision, together with `nodes`. */
  get id(): ByteString {
    return this.#knownAs;
  }

  /** The reachable ones and this one, by ascending identifier. The same array until one changes. */
  get nodes(): readonly HncpNode[] {
    return this.#list.nodes;
  }

  /** Of DNCP's traffic, without the trunks'. */
  get counters(): Readonly<Counters> {
    return this.#dncp.counters;
  }

  publish(announcement: Announcement): void {
    this.#announced = encodeAnnouncement(announcement, this.options.codePoints);
    this.#publish();
  }

  /** Runs on these interfaces and no others. False means that one has to be tried again. */
  follow(interfaces: readonly NetworkInterface[]): Promise<boolean> {
    // In turn, or a socket that is still being opened would be in the way of its successor.
    const run = (): Promise<boolean> => this.#follow(interfaces);
    return (this.#following = this.#following.then(run, run));
  }

  stop(): void {
    this.#isStopped = true;
    this.#dncp.stop();
    for (const sockets of this.#sockets.values()) sockets.close();
    this.#sockets.clear();
  }

  get #links(): Link[] {
    return [...this.#sockets.values()].flatMap(({ link }) => link ?? []);
  }

  async #follow(interfaces: readonly NetworkInterface[]): Promise<boolean> {
    if (this.#isStopped) return true;
    const usable = interfaces.filter(({ up, multicast }) => up && multicast);
    for (const [index, sockets] of this.#sockets) {
      if (usable.some((place) => isStillGood(sockets, place))) continue;
      sockets.close();
      this.#sockets.delete(index);
    }
    const outcomes = await Promise.all(usable.map((place) => this.#open(place)));
    const troubles = outcomes.filter((trouble) => trouble !== undefined);
    this.#warnings.set("sockets", troubles);
    return troubles.length === 0;
  }

  async #open(place: NetworkInterface): Promise<string | undefined> {
    const [address] = linkLocalAddresses(place);
    if (!address || this.#sockets.has(place.index)) return undefined;
    const { guard } = this.options;
    const sockets = new Sockets(this.#router, place, address);
    this.#sockets.set(place.index, sockets);
    const trouble = await sockets.open(guard, () =>
      guard ? new SecuredLink(this.#router, sockets, guard) : new OpenLink(this.#router, sockets),
    );
    if (trouble) this.#sockets.delete(place.index);
    return trouble;
  }

  #publish(): void {
    // Only the version, without which nothing else counts, comes before the guard's verdicts.
    const tlvs = this.#announced.toSpliced(1, 0, ...(this.options.guard?.tlvs ?? []));
    const leftOut = this.#dncp.publish(tlvs);
    this.#warnings.set("data", leftOut.length > 0 ? [TOO_MUCH_DATA] : []);
  }

  #review(): void {
    const { id, nodes } = this.#dncp;
    if (id !== this.#knownAs) for (const link of this.#links) link.hangUp();
    this.#knownAs = id;
    const othersTlvs = this.#list.update(nodes, id);
    if (othersTlvs) this.options.guard?.hear(othersTlvs.flat());
    this.onChange();
    for (const link of this.#links) link.review();
  }

  #isFellow({ id, endpoint: peerEndpoint }: Identity, endpoint: number): boolean {
    const [own, other] = [this.#list.get(this.id), this.#list.get(id)];
    if (own?.announcement?.hearth === undefined || other?.announcement?.hearth === undefined) {
      return false;
    }
    return own.peerings.some(
      (each) =>
        each.peer === id && each.peerEndpoint === peerEndpoint && each.endpoint === endpoint,
    );
  }
}

function isStillGood({ place, address }: Sockets, now: NetworkInterface): boolean {
  if (now.index !== place.index || now.name !== place.name) return false;
  return linkLocalAddresses(now).some((each) => each.equals(address));
}
