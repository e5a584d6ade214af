/** Who may see what. This is the only place that decides. */
import type { Grant } from "../config/values.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord } from "../dns/record.js";
import { type ServiceType, shapeOf, typeNamed } from "../dnssd/names.js";
import { type Entry, haveOneAddress, haveOneOwner } from "./entry.js";
import { isFarName, type Link, linkNamed, locate, plainName } from "./layout.js";
import type { Reader } from "./reader.js";

/** Whoever is asking, as far as policy cares. */
export type Viewer =
  /** A client on one of the links. */
  | { readonly kind: "link"; readonly link: string }
  /** The router itself, or a client from an allowed prefix: what a home link sees by default. */
  | { readonly kind: "home" }
  /** The person at the control socket, who sees the guests too. */
  | { readonly kind: "operator" };

/** The same for viewers who see the same. It has no space in it. */
export function viewerKey(viewer: Viewer): string {
  return viewer.kind === "link" ? `/${viewer.link}` : viewer.kind;
}

/** How much of a link a viewer sees: everything, or the services of some types. */
export type Reach = "all" | readonly ServiceType[];

const EVERY_HOME_LINK: readonly Grant[] = [{}];

export function grantsOf({ role, sees }: Link): readonly Grant[] {
  return sees ?? (role === "home" ? EVERY_HOME_LINK : []);
}

/** Whether the viewer sees what belongs to the home as a whole. */
export function seesHome(policy: Policy): boolean {
  return policy.reach(undefined) === "all";
}

export class Policy {
  readonly #own?: Link;
  readonly #isHome: boolean;
  /** One list for each router that has a say. */
  readonly #grants: readonly (readonly Grant[])[];

  constructor(
    private readonly directory: Pick<Reader, "layout" | "servicesAt" | "claimsAt">,
    private readonly viewer: Viewer,
  ) {
    const own = viewer.kind === "link" ? linkNamed(directory.layout, viewer.link) : undefined;
    this.#own = own;
    this.#isHome = viewer.kind !== "link" || own?.role === "home";
    this.#grants = own
      ? [grantsOf(own), ...(own.alsoSees ?? [])]
      : [this.#isHome ? EVERY_HOME_LINK : []];
  }

  isOn(link: string | undefined): boolean {
    return this.#own !== undefined && this.#own === linkNamed(this.directory.layout, link);
  }

  /** @param name Absent for what belongs to the home as a whole. */
  reach(name: string | undefined): Reach {
    if (
      this.viewer.kind === "operator" ||
      (this.#isHome && (name === undefined || this.isOn(name)))
    ) {
      return "all";
    }
    const { layout } = this.directory;
    const known = linkNamed(layout, name);
    // Once a router is forgotten, what is left of it is from a home link: no other gives names to keep.
    const inHome = name === undefined || (known ? known.role === "home" : isFarName(name));
    const reachBy = (grants: readonly Grant[]): Reach => {
      const types = grants
        .filter(({ link }) =>
          link === undefined ? inHome : plainName(layout, link) === (known?.name ?? name),
        )
        .map(({ type }) => type);
      return types.every((type) => type !== undefined) ? types : "all";
    };
    return this.#grants.map(reachBy).reduce(narrower);
  }

  /** Whether the viewer may know that the link exists. */
  knowsOf(link: string): boolean {
    return this.isOn(link) || this.reach(link).length > 0;
  }

  allows(entry: Entry): boolean {
    const { record, source, link } = entry;
    if (source === "router") return link === undefined || this.knowsOf(link);
    const reach = this.reach(link);
    if (reach === "all") return true;

    const { layout } = this.directory;
    const shape = shapeOf(record.name, layout.domain);
    if ("type" in shape) return reach.includes(shape.type);
    if (shape.kind === "types" && record.type === "PTR") {
      return reach.includes(
        typeNamed(locate(layout, record.data.target).name, layout.domain) ?? "",
      );
    }
    if (!isAddressRecord(record)) return false;
    // A lease has no services, but may hold the name of a host that does.
    const twins =
      source === "dhcp"
        ? this.directory
            .claimsAt(record.name)
            .filter(
              (claim) =>
                plainName(layout, claim.link) === plainName(layout, link) &&
                haveOneAddress(claim, entry),
            )
        : [entry];
    return twins.some((host) => this.#hostsGrantedService(record.name, host));
  }

  /** Whether the viewer may have a question put to a link. A query reveals what is wanted. */
  mayAsk(link: string, name: Name): boolean {
    const reach = this.reach(link);
    if (reach === "all") return true;
    const shape = shapeOf(name, this.directory.layout.domain);
    if ("type" in shape) return reach.includes(shape.type);
    return this.#hostsGrantedService(name, { source: "mdns", owner: link, link });
  }

  /** A service unlocks only its own owner's hosts, so that no device can point at another link's. */
  #hostsGrantedService(name: Name, host: Omit<Entry, "record">): boolean {
    const { layout } = this.directory;
    const zone = host.source === "mdns" ? linkNamed(layout, host.link)?.zone : layout.domain;
    const target = zone && name.rebase(layout.domain, zone);
    if (!target) return false;
    return this.directory.servicesAt(target).some((service) => {
      const shape = shapeOf(service.record.name, layout.domain);
      const reach = this.reach(service.link);
      return (
        haveOneOwner(service, host) &&
        "type" in shape &&
        reach !== "all" &&
        reach.includes(shape.type)
      );
    });
  }
}

function narrower(a: Reach, b: Reach): Reach {
  return a === "all" ? b : b === "all" ? a : a.filter((type) => b.includes(type));
}
