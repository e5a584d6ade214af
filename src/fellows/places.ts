import type { Directory } from "../directory/directory.js";
import { farName, isFarName, linkNamed } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import type { RouterId } from "../mesh/circuit.js";

/** Between routers a link goes by an interface and a node identifier, which no renaming changes. */
export class Places {
  constructor(
    private readonly directory: Directory,
    private readonly self: () => RouterId,
  ) {}

  get domain(): Name {
    return this.directory.layout.domain;
  }

  exported(link: string | undefined): string | undefined {
    if (link === undefined) return undefined;
    const known = linkNamed(this.directory.layout, link);
    if (known?.isFar) return known.name === link ? known.aliases?.[0] : link;
    return known || !isFarName(link) ? farName(known?.name ?? link, this.self()) : link;
  }

  /** A link that this router is on too gets its name here. */
  imported(place: string | undefined): string | undefined {
    const link = linkNamed(this.directory.layout, place);
    return link && !link.isFar ? link.name : place;
  }
}
