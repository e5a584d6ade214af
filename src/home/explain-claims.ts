/** What becomes of each claim to a name. The view decides: this only notes at which stage it drops one. */
import { scopeOf } from "../core/prefix.js";
import type { Directory } from "../directory/directory.js";
import { type Entry, outranks, type Source } from "../directory/entry.js";
import { type Layout, type Link, linkNamed, locate, plainName } from "../directory/layout.js";
import { isReserved } from "../directory/ownership.js";
import { grantsOf, Policy, type Viewer } from "../directory/policy.js";
import { Reader } from "../directory/reader.js";
import { isUsable } from "../directory/usability.js";
import { View } from "../directory/view.js";
import type { Name } from "../dns/name.js";
import { formatData } from "../dns/record-text.js";
import { isAddressRecord } from "../dns/record.js";
import { shapeOf, typeNamed } from "../dnssd/names.js";
import type { Grant } from "../config/values.js";
import { OPERATOR } from "../routing/gate.js";

const CLAIMANTS: Record<Source, string> = {
  router: "the router",
  static: "a file",
  srp: "a registration",
  dhcp: "a lease",
  mdns: "mDNS",
};

export interface Claim {
  readonly type: string;
  readonly data: string;
  readonly source: Source;
  readonly link: string | null;
  /** Whether it stands at the name, whoever may see it. */
  readonly owns: boolean;
  readonly verdict: "shown" | "lost" | "hidden" | "unusable" | "copy";
  /** Both are null for one that is shown. */
  readonly why: string | null;
  readonly advice: string | null;
  /** For a hidden one: the narrowest entry of `sees` that would show it, if any would. */
  readonly grant: string | null;
}

type Fate = Pick<Claim, "verdict"> & Partial<Pick<Claim, "why" | "advice" | "grant">>;

/** @param name In the home domain, a link's zone or a reverse zone. */
export function claimsAt(directory: Directory, name: Name, viewer: Viewer, now: number): Claim[] {
  const { layout } = directory;
  const { name: filedAs, link } = locate(layout, name);
  const view = new View(new Reader(directory), viewer, now);
  const standing = new View(new Reader(directory), OPERATOR.viewer, now).permittedAt(name);
  const permitted = view.permittedAt(name);
  const shown = view.entriesAt(name);

  const fateOf = (entry: Entry): Fate => {
    if (shown.includes(entry)) return { verdict: "shown" };
    if (!standing.includes(entry)) return lost(entry, standing[0], layout);
    if (!permitted.includes(entry)) return hidden(entry, viewer, directory);
    if (!isUsable(entry, shapeOf(filedAs, layout.domain), permitted, view)) return unusable(entry);
    return {
      verdict: "copy",
      why: `What ${claimant(entry)} says is a copy of a service that is listed already.`,
    };
  };
  // A link's zone has no rivals in it: what other sources say is not there at all.
  return (link ? standing : directory.claimsAt(filedAs)).map((entry) => ({
    type: entry.record.type,
    data: formatData(entry.record),
    source: entry.source,
    link: plainName(layout, entry.link) ?? null,
    owns: standing.includes(entry),
    why: null,
    advice: null,
    grant: null,
    ...fateOf(entry),
  }));
}

function claimant({ source, link }: Entry): string {
  return link === undefined ? CLAIMANTS[source] : `${CLAIMANTS[source]} on ${link}`;
}

function lost(entry: Entry, winner: Entry | undefined, layout: Layout): Fate {
  const link = linkNamed(layout, entry.link);
  const cause = (): string => {
    if (isReserved(layout, entry.record.name)) return "it is kept for a router or a link";
    if (link?.role === "guest") return "guests get no names in the home domain";
    if (!winner) return "a device may name only a host or a service";
    if (entry.isStandIn) return `it yields to the name from ${claimant(winner)}`;
    const edge = outranks(winner.source, entry.source) ? "outranks it" : "had it first";
    return `${claimant(winner)} ${edge}`;
  };
  const own = entry.source === "mdns" && link && entry.record.name.rebase(layout.domain, link.zone);
  return {
    verdict: "lost",
    why: `The claim of ${claimant(entry)} does not stand: ${cause()}.`,
    advice: own ? `That device is still found as ${own.toPlainString()}.` : "Give it another name.",
  };
}

function hidden(entry: Entry, viewer: Viewer, directory: Directory): Fate {
  const own = viewer.kind === "link" ? linkNamed(directory.layout, viewer.link) : undefined;
  const why = `Policy hides from ${own?.name ?? "the router"} what ${claimant(entry)} says.`;
  if (!own) return { verdict: "hidden", why, advice: "Only a link can be granted a guest link." };

  const grant = grantsFor(entry, directory).find((each) =>
    policyWith(each, own, directory).allows(entry),
  );
  if (!grant) {
    const advice = `Another router on ${own.name} does not grant it. Change sees on each of them.`;
    return { verdict: "hidden", why, advice };
  }
  const sees = [...grantsOf(own), grant].map((each) => JSON.stringify(formatGrant(each)));
  const advice = `To show it, set sees = [${sees.join(", ")}] for the link ${own.name}.`;
  return { verdict: "hidden", why, advice, grant: formatGrant(grant) };
}

/** Those that might show an entry, narrowest first. */
function grantsFor({ record, link: origin }: Entry, directory: Directory): Grant[] {
  const { layout } = directory;
  const { domain } = layout;
  const inLinkZone = record.name.rebase(domain, linkNamed(layout, origin)?.zone ?? domain);
  const services = [record.name, inLinkZone].flatMap((host) =>
    host ? directory.servicesAt(host) : [],
  );
  const types = [record, ...services.map((service) => service.record)].flatMap(({ name }) => {
    const shape = shapeOf(name, domain);
    if (shape.kind !== "types" || record.type !== "PTR") return "type" in shape ? shape.type : [];
    return typeNamed(locate(layout, record.data.target).name, domain) ?? [];
  });
  const link = plainName(layout, origin);
  return [...types.map((type) => ({ link, type })), { link }];
}

/** The link's policy as it would be with one more grant. */
function policyWith(grant: Grant, own: Link, directory: Directory): Policy {
  const links = directory.layout.links.map((link) =>
    link === own ? { ...own, sees: [...grantsOf(own), grant] } : link,
  );
  return new Policy(
    {
      layout: { ...directory.layout, links },
      claimsAt: (name) => directory.claimsAt(name),
      servicesAt: (host) => directory.servicesAt(host),
    },
    { kind: "link", link: own.name },
  );
}

function formatGrant({ link = "*", type }: Grant): string {
  return type ? `${link}/${type}` : link;
}

function unusable(entry: Entry): Fate {
  const { record } = entry;
  const isLinkLocal = isAddressRecord(record) && scopeOf(record.data.address) === "link-local";
  const cause = isAddressRecord(record)
    ? `${formatData(record)} ${isLinkLocal ? "works only on its own link" : "leads to no device"}`
    : `${formatService(entry)} has no host with an address that this client can reach`;
  return {
    verdict: "unusable",
    why: `What ${claimant(entry)} says is left out: ${cause}.`,
    advice: "To be reached from other links, a device needs an address from DHCP or SLAAC.",
  };
}

function formatService({ record }: Entry): string {
  return (record.type === "PTR" ? record.data.target : record.name).toPlainString();
}
