/** What the router says to a DISCOVER: what the asking link would be answered, and only from our own zones. */
import type { Directory } from "../directory/directory.js";
import { Policy } from "../directory/policy.js";
import type { Findings, Knowledge } from "../discover/responder.js";
import { hasWildcard, matcherFor } from "../discover/wildcard.js";
import { apexRecords } from "../discovery/apex.js";
import type { RecordType } from "../dns/codes.js";
import { makeQuestion } from "../dns/message.js";
import { type Label, Name } from "../dns/name.js";
import { ofType, type RecordOf } from "../dns/record.js";
import { isProtocolLabel, isServiceLabel } from "../dnssd/names.js";
import type { Router } from "../routing/router.js";

/** More would not fit in the reply. */
const MAX_MATCHES = 48;

export interface Sources {
  readonly directory: Directory;
  readonly router: Router;
  recurses(): boolean;
  /** The owners of the SRV records in the files and the settings. */
  staticServers(): readonly Name[];
}

type LookUp = (name: Name, type: RecordType) => Promise<Findings>;

export function knowledgeOf(sources: Sources): Knowledge {
  const { directory, router } = sources;
  return {
    recursion: () =>
      sources.recurses()
        ? apexRecords(directory.layout.domain, directory.layout).slice(1)
        : undefined,
    find({ name, type }, { link, sender }) {
      const viewer = { kind: "link", link } as const;
      const lookUp: LookUp = async (name, type) =>
        router.lookUpOwn({ question: makeQuestion(name, type), viewer, sender });
      if (type === "SRV") return findServers(lookUp, name, sources.staticServers());

      const policy = new Policy(directory, viewer);
      const matches = matcherFor(name);
      const zones = router.routes.zones.filter(
        ({ apex, admits, isKnownTo = admits }) => matches(apex) && isKnownTo?.(policy) !== false,
      );
      const apexes = zones.slice(0, MAX_MATCHES).map(({ apex }) => apex);
      return findZones(lookUp, apexes);
    },
  };
}

async function findZones(lookUp: LookUp, apexes: readonly Name[]): Promise<Findings> {
  const ask = (type: RecordType): Promise<Findings[]> =>
    Promise.all(apexes.map((apex) => lookUp(apex, type)));
  const [starts, servers] = await Promise.all([ask("SOA"), ask("NS")]);
  return {
    answers: starts.flatMap(({ answers }) => ofType(answers, "SOA")),
    authorities: servers.flatMap(({ answers }) => ofType(answers, "NS")),
    additionals: servers.flatMap(({ additionals }) => additionals),
  };
}

async function findServers(
  lookUp: LookUp,
  pattern: Name,
  statics: readonly Name[],
): Promise<Findings> {
  const matches = matcherFor(pattern);
  const owners = hasWildcard(pattern) ? statics.filter(matches).slice(0, MAX_MATCHES) : [pattern];
  const all = await Promise.all([
    ...owners.map((owner) => lookUp(owner, "SRV")),
    ...browsesFor(pattern).map(async (browse) =>
      asServers(await lookUp(browse.list, "PTR"), browse.ownerOf),
    ),
  ]);
  const answers = all
    .flatMap((each) => ofType(each.answers, "SRV"))
    .filter(({ name }) => matches(name));
  const hosts = new Set(answers.map(({ data }) => data.target.key));
  const additionals = all
    .flatMap((each) => each.additionals)
    .filter(({ name }) => hosts.has(name.key));
  return { answers, authorities: [], additionals };
}

interface Browse {
  readonly list: Name;
  /** The name that an instance's SRV record is given. */
  readonly ownerOf: (server: RecordOf<"SRV">) => Name | undefined;
}

/**
 * Devices name their services as DNS-SD does, `Inkjet._ipp._tcp.home.arpa`, where DISCOVER asks for
 * `_ipp._tcp.*.home.arpa`. So each is found in that form too, with its host's label for the wildcard.
 */
function browsesFor(pattern: Name): Browse[] {
  const [first = "", second = "", third = ""] = pattern.folded.labels;
  const domain = pattern.parent.parent.parent;
  const under = (...labels: Label[]): Name | undefined =>
    Name.ROOT.prepend(...labels).rebase(Name.ROOT, domain);
  if (domain.isRoot || hasWildcard(domain)) return [];
  if (isServiceLabel(first) && isProtocolLabel(second))
    return [
      {
        list: domain.prepend(first, second),
        ownerOf: ({ data }) =>
          data.target.isRoot ? undefined : under(first, second, data.target.first),
      },
    ];
  if (first === "*" && isServiceLabel(second) && isProtocolLabel(third))
    return [{ list: pattern.parent, ownerOf: ({ name }) => under(name.first, second, third) }];
  return [];
}

/** A list of instances brings their records with it. */
function asServers({ additionals }: Findings, ownerOf: Browse["ownerOf"]): Findings {
  const answers = ofType(additionals, "SRV").flatMap((server) => {
    const name = ownerOf(server);
    return name ? { ...server, name } : [];
  });
  return { answers, authorities: [], additionals };
}
