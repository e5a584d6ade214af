import type { Address } from "../core/address.js";
import type { ChildSa } from "./child-sa.js";
import type { Flow } from "./flow.js";
import type { Path } from "./path.js";
import { admits, breadthOf, type Selector } from "./selector.js";

export type Mode = "tunnel" | "transport";

/** Which traffic is protected, and how. In transport mode each side has one address: the one that programs see. */
export interface Terms {
  readonly mode: Mode;
  readonly local: readonly Selector[];
  readonly remote: readonly Selector[];
}

/** What goes by one path at a time, and can be moved to another. */
export interface Rider {
  /** Absent until some address has passed its check. */
  path?: Path;
  /** Where it is to go, once that has passed its check. */
  wanted?: Path;
  /** The mobile end's address as that end knows it, whatever a NAT makes of it. */
  station: Address;
}

/** An entry of the security policy database. It lasts while its SAs come and go. Its twins on other paths share its `terms`. */
export class Lane implements Rider {
  /** The newest first. */
  sas: readonly ChildSa[] = [];
  path?: Path;
  wanted?: Path;
  /** Where else the mobile end may be found for this traffic. */
  alternates: readonly Path[] = [];
  /** Of twins, the highest is the primary. */
  precedence = 0;
  /** When it sent the first packet to which nothing has come back by its path. */
  unansweredSince?: number;
  /** Where its last packet came from, if that was not its path. */
  strayedTo?: Path;
  readonly traffic = { packetsIn: 0, packetsOut: 0, bytesIn: 0, bytesOut: 0 };
  readonly breadth: number;

  constructor(
    readonly terms: Terms,
    public station: Address,
  ) {
    this.breadth = breadthOf(terms.local) * breadthOf(terms.remote);
  }

  /** Nothing, while it cannot be sent on. */
  get sender(): ChildSa | undefined {
    return this.path && this.sas.find(({ isConfirmed }) => isConfirmed);
  }

  carries(flow: Flow, direction: "in" | "out"): boolean {
    const { source, destination, protocol, sourcePort, destinationPort } = flow;
    const { local, remote } = this.terms;
    const [from, to] = direction === "in" ? [remote, local] : [local, remote];
    return (
      to.some((selector) => admits(selector, destination, protocol, destinationPort)) &&
      from.some((selector) => admits(selector, source, protocol, sourcePort))
    );
  }
}
