import type { Stop } from "../core/stop.js";
import type { Name } from "../dns/name.js";
import type { Directory } from "./directory.js";
import { type Entry, isStored } from "./entry.js";
import type { Layout } from "./layout.js";

/** Reads the directory and notes what it read, so that it can tell when that changes. */
export class Reader {
  readonly layout: Layout;
  readonly #names: Name[] = [];
  /** It has used an index, which a change at any name may affect. */
  #hasReadWidely = false;

  constructor(private readonly directory: Directory) {
    this.layout = directory.layout;
  }

  claimsAt(name: Name): readonly Entry[] {
    this.#names.push(name);
    return this.directory.claimsAt(name);
  }

  /** The claims that stand in the home domain. */
  ownedAt(name: Name): readonly Entry[] {
    return this.directory.ownership.settle(this.layout, name, this.claimsAt(name));
  }

  childrenOf(name: Name): Name[] {
    this.#hasReadWidely = true;
    return this.directory.childrenOf(name);
  }

  servicesAt(host: Name): readonly Entry[] {
    this.#hasReadWidely = true;
    return this.directory.servicesAt(host);
  }

  onChange(listener: () => void): Stop {
    return this.directory.onChange(this.#hasReadWidely ? "any" : this.#names, listener);
  }
}

/** Reads the directory as if no link spoke mDNS. */
export class StoredReader extends Reader {
  override claimsAt(name: Name): readonly Entry[] {
    return super.claimsAt(name).filter(isStored);
  }
}
