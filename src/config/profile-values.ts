/** The values of a profile. Each parser throws a TextError that says what fits. */
import { Address } from "../core/address.js";
import { foldCase } from "../core/bytes.js";
import { parseEndpoint } from "../core/endpoint.js";
import { isRoutable } from "../core/prefix.js";
import { Protocol } from "../esp/flow.js";
import { IKE_PORT, NAT_PORT } from "../ike/codes.js";
import type { Profile } from "./profile.js";
import { parseAnyDomain, refuse } from "./values.js";

const PROTOCOLS = new Map<string, number>([
  ["icmp", Protocol.ICMP],
  ["tcp", Protocol.TCP],
  ["udp", Protocol.UDP],
  ["icmpv6", Protocol.ICMPV6],
  ["sctp", Protocol.SCTP],
]);

export function parseIdentity(text: string): string {
  if (Address.parse(text) || /^[\w.+-]{1,253}(@[\w.-]{1,253})?$/.test(text)) return text;
  return refuse(text, "an identity: a name such as laptop, a mail address or an IP address");
}

export function parseGateway(text: string): Profile["gateways"][number] {
  const endpoint = parseEndpoint(text, NAT_PORT);
  // A last label of digits is a mistyped address.
  const [, name, digits] =
    /^((?:[\w-]+\.)*(?!\d+\b(?!-))[\w-]+\.?)(?::(\d{1,5}))?$/.exec(text) ?? [];
  const port = endpoint?.port ?? Number(digits ?? NAT_PORT);
  if (port === IKE_PORT)
    refuse(text, `possible: port ${IKE_PORT} carries no ESP. Leave the port out`);
  if (port > 0 && port <= 0xffff) {
    if (endpoint && !endpoint.zone && isRoutable(endpoint.address))
      return { host: endpoint.address, port };
    if (name !== undefined) return { host: parseAnyDomain(name), port };
  }
  return refuse(text, "a gateway such as home.example.net, 192.0.2.1 or [2001:db8::1]:4500");
}

export function parseProtocol(text: string): number {
  const number = PROTOCOLS.get(foldCase(text)) ?? (/^\d{1,3}$/.test(text) ? Number(text) : 0);
  if (number > 0 && number <= 0xff) return number;
  return refuse(text, `${[...PROTOCOLS.keys()].join(", ")} or a protocol's number from 1 to 255`);
}

export function parsePorts(text: string): [first: number, last: number] {
  const [, first = "0", last = first] = /^(\d{1,5})(?: *- *(\d{1,5}))?$/.exec(text) ?? [];
  if (Number(first) > 0 && Number(first) <= Number(last) && Number(last) <= 0xffff)
    return [Number(first), Number(last)];
  return refuse(text, 'a port from 1 to 65535, or a range such as "5060-5080"');
}
