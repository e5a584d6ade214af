/** What a server's messages hold (RFC 2131 §4.3.1, table 3). */
import type { Address } from "../core/address.js";
import type { ByteString } from "../core/bytes.js";
import type { Prefix } from "../core/prefix.js";
import type { Link } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import { words } from "../dns/wire-writer.js";
import { broadcastOf, maskOf } from "../ip/subnet.js";
import { fqdnReply } from "./client-name.js";
import { type DhcpMessage, MessageType, Option } from "./message.js";
import type { Visit } from "./visit.js";

const FOR_EVER = 0xffffffff;

type OptionList = [code: number, value: ByteString | undefined][];

export interface Terms {
  readonly address: Address;
  readonly seconds: number;
}

export function offer(visit: Visit, terms: Terms): DhcpMessage {
  return {
    ...configuration(visit, MessageType.offer, terms.address, timesOf(terms)),
    yourAddress: terms.address,
  };
}

/** @param name The client's in the DNS, if it has one. */
export function ack(visit: Visit, terms: Terms, name: Name | undefined): DhcpMessage {
  const { options, clientAddress } = visit.message;
  const asked = options.get(Option.clientFqdn) ?? "";
  const more: OptionList = [...timesOf(terms), [Option.clientFqdn, fqdnReply(asked, name)]];
  return {
    ...configuration(visit, MessageType.ack, terms.address, more),
    clientAddress,
    yourAddress: terms.address,
  };
}

/** For a client that has an address of its own (§4.3.5). */
export function information(visit: Visit, clientAddress: Address): DhcpMessage {
  return { ...configuration(visit, MessageType.ack, clientAddress, []), clientAddress };
}

/** The client's address may be useless, so a relay is told to broadcast this (§4.3.2). */
export function nak(visit: Visit, reason: string): DhcpMessage {
  const { relay, wantsBroadcast } = visit.message;
  const message = reply(visit, MessageType.nak, visit.serverId ?? visit.port.ownAddressFor(), [
    [Option.message, reason],
  ]);
  return { ...message, wantsBroadcast: wantsBroadcast || relay !== undefined };
}

function timesOf({ seconds }: Terms): OptionList {
  if (seconds === Infinity) return [[Option.leaseTime, words(FOR_EVER)]];
  return [
    [Option.leaseTime, words(seconds)],
    [Option.renewalTime, words(Math.floor(seconds / 2))],
    [Option.rebindingTime, words(Math.floor((seconds * 7) / 8))],
  ];
}

function configuration(
  visit: Visit,
  type: number,
  address: Address,
  more: OptionList,
): DhcpMessage {
  const { scope, profile, layout, message } = visit;
  const { bootFile, bootServer } = scope.settings;
  const subnet = scope.subnetOf(address);
  const own = visit.port.ownAddressFor(address);
  const essentials: OptionList = [
    [Option.subnetMask, subnet && maskOf(subnet).bytes],
    [Option.router, subnet && gatewayFor(visit, subnet)?.bytes],
    [
      Option.dnsServer,
      [own, ...otherResolvers(scope.link, subnet)].map(({ bytes }) => bytes).join(""),
    ],
  ];
  const others = new Map([
    [Option.domainName, layout.domain.toPlainString()],
    [Option.domainSearch, layout.domain.wire],
    [Option.broadcast, subnet && broadcastOf(subnet).bytes],
    [Option.hostName, profile.name],
    ...scope.settings.options,
    ...profile.options,
  ]);

  // Those that the client asked for come first and in its order, in case there is not room for all.
  const asked = message.options.get(Option.requestList) ?? "";
  const rankOf = (code: number): number => asked.indexOf(String.fromCharCode(code)) >>> 0;
  const ranked = [...others]
    .filter(([code]) => code !== Option.ipv6Only || asked.includes(String.fromCharCode(code)))
    .sort(([a], [b]) => rankOf(a) - rankOf(b));
  return {
    ...reply(visit, type, own, [...more, ...essentials, ...ranked]),
    bootFile,
    bootServer: bootServer ?? (bootFile === undefined ? undefined : own),
  };
}

/** The link's other routers, so that a client still has names when this one dies. Few clients use more than three. */
function otherResolvers({ otherRouters = [] }: Link, subnet: Prefix | undefined): Address[] {
  return otherRouters
    .flatMap(({ addresses }) => addresses.find((each) => subnet?.contains(each)) ?? [])
    .slice(0, 2);
}

/** A machine whose own way out is a router on the link is not that link's router. */
function gatewayFor({ scope, relay, port }: Visit, subnet: Prefix): Address | undefined {
  const { settings, link } = scope;
  if (settings.gateway === false) return undefined;
  const routers = link.interface
    ? [
        ...(link.interface.routes ?? []).filter(({ to }) => to.length === 0).map(({ via }) => via),
        port.ownAddressFor(subnet.base),
      ]
    : [relay];
  return [settings.gateway, ...routers].find((router) => router && subnet.contains(router));
}

function reply(
  { message, client }: Visit,
  type: number,
  own: Address,
  more: OptionList,
): DhcpMessage {
  const { hardwareType, mac, transactionId, wantsBroadcast, relay } = message;
  const options: OptionList = [
    [Option.messageType, String.fromCharCode(type)],
    [Option.serverId, own.bytes],
    [Option.clientId, client.clientId],
    ...more,
    [Option.relayInformation, message.options.get(Option.relayInformation)],
  ];
  const given = options.flatMap(([code, value]) =>
    value === undefined ? [] : [[code, value] as const],
  );
  return {
    isReply: true,
    hardwareType,
    mac,
    transactionId,
    wantsBroadcast,
    relay,
    options: new Map(given),
  };
}
