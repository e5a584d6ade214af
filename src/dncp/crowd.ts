import { Quota } from "../core/quota.js";
import { type Neighbour, Neighbours } from "./neighbours.js";
import type { Replica } from "./replica.js";

/** Everyone heard on a link, so as to tell when it is dense (RFC 7787 §6.2). */
export class Crowd {
  readonly heard: Neighbours;

  constructor(
    private readonly replica: Replica,
    private readonly denseAbove: number,
  ) {
    const { nodes } = replica.profile.limits;
    const places = new Quota({ total: nodes, each: nodes });
    this.heard = new Neighbours(replica, {
      takePlace: () => places.take({ key: "" }),
      changed: replica.unsettle,
    });
  }

  /** The only node to peer with. Absent if the link is not dense, or if this node is the highest. */
  findHub(): Neighbour | undefined {
    const { all } = this.heard;
    // The others fall silent once there is a hub, and then only its data shows how many they are.
    const counts = all.map(({ id, endpoint }) => this.replica.versionOf(id)?.peerCountOn(endpoint));
    if (![all.length, ...counts].some((count = 0) => count > this.denseAbove)) return undefined;
    const highest = all.reduce((a, b) => (a.id < b.id ? b : a));
    return highest.id > (this.replica.id ?? "") ? highest : undefined;
  }
}
