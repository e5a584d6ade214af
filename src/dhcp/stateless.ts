/** Stateless DHCPv6 (RFC 8415 §18.3.6): information, and no addresses. */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Mac } from "../core/mac.js";
import type { V6Options } from "../delegation/offer.js";
import type { Name } from "../dns/name.js";
import { words } from "../dns/wire-writer.js";
import { decodeV6, DUID_LL, encodeV6, type V6Message, V6Option, V6Type } from "./v6-message.js";

export const ALL_DHCP_AGENTS: Endpoint = { address: Address.of("ff02::1:2"), port: 547 };
export const V6_CLIENT_PORT = 546;

const MAX_DUID_BYTES = 130;
const HOP_COUNT_LIMIT = 8;

/** The default is a day, which is long to be without a resolver after a renumbering. */
const REFRESH_SECONDS = 1800;

export interface Informant {
  readonly serverId: ByteString;
  readonly refreshSeconds: number;
  /**
   * Gives nothing to leave the request to another server.
   * @param relays The messages that it has come wrapped in, the outermost first.
   */
  optionsFor(request: V6Message, relays: readonly V6Message[]): V6Options | undefined;
}

/** For hosts that take no resolver from advertisements. */
export function resolverInformant({
  serverMac,
  resolver,
  domain,
}: {
  serverMac: Mac;
  resolver: Address;
  domain: Name;
}): Informant {
  return {
    serverId: DUID_LL + serverMac,
    refreshSeconds: REFRESH_SECONDS,
    optionsFor: () => [
      [V6Option.dnsServers, resolver.bytes],
      [V6Option.domainList, domain.wire],
    ],
  };
}

type Outcome = { readonly reply: ByteString; readonly port: number } | "malformed" | "unsupported";

/** Requests for addresses are "unsupported": another server on the link may answer them. */
export function answerV6(
  bytes: ByteString,
  informant: Informant,
  relays: readonly V6Message[] = [],
): Outcome {
  const message = decodeV6(bytes);
  if (!message) return "malformed";
  if (message.type === V6Type.informationRequest) return inform(message, informant, relays);
  if (message.type !== V6Type.relayForward) return "unsupported";

  const relayed = message.options.get(V6Option.relayMessage);
  if (relayed === undefined || relays.length > HOP_COUNT_LIMIT) return "malformed";
  const inner = answerV6(relayed, informant, [...relays, message]);
  if (typeof inner === "string") return inner;
  const options = new Map([
    ...copied(message, V6Option.interfaceId),
    [V6Option.relayMessage, inner.reply],
  ]);
  return {
    reply: encodeV6({ ...message, type: V6Type.relayReply, options }),
    port: ALL_DHCP_AGENTS.port,
  };
}

/** With the checks of §16.12. */
function inform(request: V6Message, informant: Informant, relays: readonly V6Message[]): Outcome {
  const { options, header } = request;
  const { serverId, refreshSeconds } = informant;
  const wantsLease = [V6Option.addresses, V6Option.temporaryAddresses, V6Option.prefixes].some(
    (code) => options.has(code),
  );
  if (wantsLease || (options.get(V6Option.clientId)?.length ?? 0) > MAX_DUID_BYTES)
    return "malformed";
  const information =
    (options.get(V6Option.serverId) ?? serverId) === serverId &&
    informant.optionsFor(request, relays);
  if (!information) return "unsupported";

  const given = [
    [V6Option.serverId, serverId] as const,
    ...copied(request, V6Option.clientId),
    ...information,
  ];
  if (requestedIn(request).includes(V6Option.refreshTime))
    given.push([V6Option.refreshTime, words(refreshSeconds)]);
  return { reply: encodeV6({ type: V6Type.reply, header, options: given }), port: V6_CLIENT_PORT };
}

export function requestedIn({ options }: V6Message): number[] {
  const codes = options.get(V6Option.optionRequest)?.match(/[^]{2}/g) ?? [];
  return codes.map((code) => (code.charCodeAt(0) << 8) | code.charCodeAt(1));
}

function copied({ options }: V6Message, code: number): [number, ByteString][] {
  const value = options.get(code);
  return value === undefined ? [] : [[code, value]];
}
