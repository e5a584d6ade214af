/** Stateless DHCPv6 (RFC 8415 §18.3.6), for hosts that take no resolver from advertisements. */
import { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Endpoint } from "../core/endpoint.js";
import type { Mac } from "../core/mac.js";
import type { Name } from "../dns/name.js";
import { words } from "../dns/wire-writer.js";
import { decodeV6, encodeV6, type V6Message, V6Option, V6Type } from "./v6-message.js";

export const ALL_DHCP_AGENTS: Endpoint = { address: Address.of("ff02::1:2"), port: 547 };
const V6_CLIENT_PORT = 546;

/** A DUID made of an Ethernet address (§11.4). */
const DUID_LL = "\0\x03\0\x01";
const MAX_DUID_BYTES = 130;
const HOP_COUNT_LIMIT = 8;

/** The default is a day, which is long to be without a resolver after a renumbering. */
const REFRESH_SECONDS = 1800;

export interface Information {
  readonly serverMac: Mac;
  readonly resolver: Address;
  readonly domain: Name;
}

type Outcome = { readonly reply: ByteString; readonly port: number } | "malformed" | "unsupported";

/** Requests for addresses are "unsupported": another server on the link may answer them. */
export function answerV6(bytes: ByteString, information: Information, hops = 0): Outcome {
  const message = decodeV6(bytes);
  if (!message) return "malformed";
  if (message.type === V6Type.informationRequest) return inform(message, information);
  if (message.type !== V6Type.relayForward) return "unsupported";

  const relayed = message.options.get(V6Option.relayMessage);
  if (relayed === undefined || hops > HOP_COUNT_LIMIT) return "malformed";
  const inner = answerV6(relayed, information, hops + 1);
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
function inform(request: V6Message, { serverMac, resolver, domain }: Information): Outcome {
  const { options, header } = request;
  const duid = DUID_LL + serverMac;
  const wantsLease = [V6Option.addresses, V6Option.temporaryAddresses, V6Option.prefixes].some(
    (code) => options.has(code),
  );
  if (wantsLease || (options.get(V6Option.clientId)?.length ?? 0) > MAX_DUID_BYTES)
    return "malformed";
  if ((options.get(V6Option.serverId) ?? duid) !== duid) return "unsupported";

  const asked: string[] = options.get(V6Option.optionRequest)?.match(/[^]{2}/g) ?? [];
  const given = new Map([
    [V6Option.serverId, duid],
    ...copied(request, V6Option.clientId),
    [V6Option.dnsServers, resolver.bytes],
    [V6Option.domainList, domain.wire],
  ]);
  if (asked.includes(String.fromCharCode(0, V6Option.refreshTime)))
    given.set(V6Option.refreshTime, words(REFRESH_SECONDS));
  return { reply: encodeV6({ type: V6Type.reply, header, options: given }), port: V6_CLIENT_PORT };
}

function copied({ options }: V6Message, code: number): [number, ByteString][] {
  const value = options.get(code);
  return value === undefined ? [] : [[code, value]];
}
