/** Tries every server that the rest of the world's names would come from. */
import { formatServer } from "../config/values.js";
import type { Destination } from "../core/network.js";
import { DNS_PORT } from "../dns/codes.js";
import { makeQuestion, type Message } from "../dns/message.js";
import { Name } from "../dns/name.js";
import { isAddressRecord, ofType, type RecordOf } from "../dns/record.js";
import { isResolved } from "../resolver/ask.js";
import { Courier } from "../resolver/courier.js";
import { type Upstream, Upstreams } from "../resolver/forwarding/upstreams.js";
import { builtInHints } from "../resolver/iteration/root-hints.js";
import { BUILT_IN_ANCHORS } from "../resolver/validation/anchors.js";
import { interview } from "./interview.js";
import { type Patient, tokenOf } from "./patient.js";

/** Four servers, if each has both families. They are all anycast, and stand or fall together. */
const ROOT_ADDRESSES = 8;

export interface Trial {
  readonly address: string;
  /** The domain that it is asked for, which is the root for most. */
  readonly domain: Name;
  /** A name that was put to this server and to nobody else. */
  readonly mark?: Name;
  readonly isResolving: boolean;
  readonly reply?: Message;
  readonly trouble?: string;
  /** Those on an anchored zone's keys. Absent if no anchor is this server's business. */
  readonly signatures?: readonly RecordOf<"RRSIG">[];
}

export interface Trials {
  readonly upstreams: readonly Trial[];
  /** Empty unless Hearth recurses. */
  readonly roots: readonly Trial[];
}

export async function tryServers(patient: Patient): Promise<Trials> {
  const { platform, resolverFiles, providers } = patient;
  const means = { clock: platform.clock, courier: new Courier(platform) };
  means.courier.secure.trust(resolverFiles.tlsAuthorities);
  const upstreams = new Upstreams(platform.clock);
  upstreams.configure(providers, platform.network.interfaces());
  const anchored = (resolverFiles.trustAnchors ?? BUILT_IN_ANCHORS).map(({ name }) => name);

  const trial = async (
    server: Upstream["endpoint"],
    domain: Name,
    zones: Name[],
  ): Promise<Trial> => {
    const mark = Name.ROOT.prepend(tokenOf(platform), "hearth-doctor").rebase(Name.ROOT, domain);
    const zone = zones.find((each) => upstreams.domainOf(each).equals(domain));
    // Some proxies cannot carry one or another of these, so any of them shows that it resolves.
    const responses = await Promise.all([
      zone && interview(means, server, makeQuestion(zone, "DNSKEY"), { dnssecOk: true }),
      interview(means, server, makeQuestion(domain, "SOA")),
      mark && interview(means, server, makeQuestion(mark, "A")),
    ]);
    const replies = responses.flatMap((each) => each?.reply ?? []);
    return {
      address: formatServer(server),
      domain,
      mark,
      isResolving: replies.some(isResolved),
      reply: replies.at(-1),
      trouble: responses[1].trouble,
      signatures: zone && ofType(responses[0]?.reply?.answers ?? [], "RRSIG"),
    };
  };
  const ofUpstreams = upstreams.all.map(({ endpoint, provider }) =>
    trial(endpoint, provider.domains?.[0] ?? Name.ROOT, anchored),
  );
  const atRoot = anchored.filter(({ isRoot }) => isRoot);
  const ofRoots = rootsOf(patient).map((server) => trial(server, Name.ROOT, atRoot));
  try {
    return { upstreams: await Promise.all(ofUpstreams), roots: await Promise.all(ofRoots) };
  } finally {
    means.courier.stop();
  }
}

function rootsOf({ settings, resolverFiles: { rootHints }, daemon }: Patient): Destination[] {
  if ((daemon?.status ?? settings).resolver.mode !== "recursive") return [];
  const addresses = rootHints
    ? rootHints.filter(isAddressRecord).map(({ data }) => data.address)
    : builtInHints().servers.flatMap(({ glue }) => glue);
  return addresses.slice(0, ROOT_ADDRESSES).map((address) => ({ address, port: DNS_PORT }));
}
