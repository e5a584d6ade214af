/** What a profile's rules come to: which SAs are asked for, and which packets are steered into the tunnel. */
import type { Profile, Rule } from "../config/profile.js";
import type { Address } from "../core/address.js";
import type { Endpoint } from "../core/endpoint.js";
import { Prefix } from "../core/prefix.js";
import type { Steering, Traffic } from "../core/tunnels.js";
import { type Flow, Protocol } from "../esp/flow.js";
import {
  admits,
  EVERYTHING,
  hostSelector,
  movedTo,
  prefixesOf,
  type Selector,
  selectorOf,
} from "../esp/selector.js";
import type { Assignment } from "../ike/configuration.js";
import type { Want } from "./connection.js";

export type EndToEnd = Extract<Rule, { kind: "end-to-end" }>;

/** The gateway narrows it to our addresses and its own networks. Without addresses from it, it is of no use. */
export const TUNNEL: Want = {
  wish: (addresses) => ({
    mode: "tunnel",
    local: addresses?.map(hostSelector) ?? EVERYTHING,
    remote: EVERYTHING,
  }),
};

function trafficOf({ to, protocol, ports }: Rule): Traffic {
  return { to: to instanceof Prefix ? to : hostPrefix(to), protocol, ports };
}

/** @param homeAddresses They stand in for a host that assigns none. */
export function wantOf(
  rule: Exclude<Rule, { kind: "direct" }>,
  homeAddresses: () => readonly Address[],
): Want {
  const remote = selectorOf(trafficOf(rule));
  const ownEnd: Selector = { ...remote, firstPort: 0, lastPort: 0xffff };
  return {
    interfaces: rule.interfaces,
    wish(assigned = []) {
      const own = sourceFor(trafficOf(rule).to, [...assigned, ...homeAddresses()]);
      return {
        mode: rule.kind === "gateway" ? "tunnel" : "transport",
        local: own ? movedTo([ownEnd], own) : [],
        remote: [remote],
      };
    },
  };
}

/** Tells whether the first rule that a flow fits is one of those chosen. */
export function sorterOf(
  rules: readonly Rule[],
  isChosen: (rule: Rule) => boolean,
): (flow: Flow, direction: "in" | "out") => boolean {
  const entries = rules
    .slice(0, rules.findLastIndex(isChosen) + 1)
    .map((rule) => ({ selector: selectorOf(trafficOf(rule)), isChosen: isChosen(rule) }));
  return (flow, direction) => {
    const [address, port] =
      direction === "in"
        ? [flow.source, flow.sourcePort]
        : [flow.destination, flow.destinationPort];
    const entry = entries.find(({ selector }) => admits(selector, address, flow.protocol, port));
    return entry?.isChosen ?? false;
  };
}

interface Situation {
  /** Those of every peer. */
  readonly remotes: readonly Endpoint[];
  readonly home: Assignment;
  /** What the gateway has narrowed the tunnel to. */
  readonly granted: readonly Selector[];
  /** What the host of a rule has assigned. */
  addressesAt(rule: EndToEnd): readonly Address[];
}

export function steeringOf({ rules }: Profile, situation: Situation): Steering[] {
  const { remotes, home, granted } = situation;
  const outer = remotes.map(({ address, port }): Steering => ({
    to: hostPrefix(address),
    protocol: Protocol.UDP,
    ports: [port, port],
  }));
  const into = (traffic: Traffic, own: readonly Address[]): Steering => ({
    ...traffic,
    source: sourceFor(traffic.to, own) ?? "nowhere",
  });
  const ruled = rules.map((rule) => {
    if (rule.kind === "direct") return trafficOf(rule);
    return into(trafficOf(rule), [
      ...(rule.kind === "end-to-end" ? situation.addressesAt(rule) : []),
      ...home.addresses,
    ]);
  });
  const subnets = home.subnets.length > 0 ? home.subnets : granted.flatMap(prefixesOf);
  const homeward = [...home.resolvers.map(hostPrefix), ...subnets]
    .filter((to) => sourceFor(to, home.addresses))
    .map((to) => into({ to }, home.addresses));
  return [...outer, ...ruled, ...homeward];
}

function sourceFor({ base }: Prefix, addresses: readonly Address[]): Address | undefined {
  return addresses.find(({ family }) => family === base.family);
}

function hostPrefix(address: Address): Prefix {
  return new Prefix(address, 8 * address.bytes.length);
}
