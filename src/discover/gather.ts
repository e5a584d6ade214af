/** Sends one DISCOVER to every link, and gathers all who answer (RFC 6804 §2). */
import { distinct, groupBy } from "../core/collections.js";
import { type Endpoint, formatHost } from "../core/endpoint.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Channel } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { Rcode } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { makeEdns, makeMessage, type Message, type Question } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { isAddressRecord, ofType, recordKey } from "../dns/record.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { chooseInterfaces, endpointsOn, GROUPS, isNeighbour, noLinkAmong } from "./places.js";
import type { Findings } from "./responder.js";

/** Each gap is twice the last (§3.3). */
const SEND_AT_MS = [0, 200, 600];
const MAX_REPLIES = 1024;

export interface Outreach {
  /** Absent for every interface that has neighbours. */
  readonly links?: readonly string[];
  readonly port: number;
  readonly opcode: number;
  readonly waitMs: number;
}

/** One server on one link, and what it has said. */
export interface Respondent extends Findings {
  /** Absent if its reply has no record of the address that it came from. */
  readonly name?: Name;
  readonly link: string;
  /** Those that it has answered from, IPv4 first. */
  readonly endpoints: readonly Endpoint[];
  /** It had more to say than a datagram holds. */
  readonly isTruncated: boolean;
}

interface Heard {
  readonly link: string;
  readonly from: Endpoint;
  readonly reply: Message;
}

/** @throws Failure if there is no link to ask on. */
export async function gather(
  { clock, network, random, log }: Platform,
  { links, port, opcode, waitMs }: Outreach,
  questions: readonly Question[],
): Promise<Respondent[]> {
  const id = random.below(0x10000);
  const request = encodeMessage(makeMessage({ id, opcode, questions, edns: makeEdns() }));
  const heard = new Map<string, Heard>();

  const open = async (on: NetworkInterface, local: Endpoint): Promise<Channel> => {
    const socket = await network.bindUdp(local, ({ bytes, from, arrivedOn = on.name }) => {
      const isNear = arrivedOn === on.name && from.port === port && isNeighbour(on, from.address);
      const reply = isNear ? unlessMalformed(() => decodeMessage(bytes)) : undefined;
      if (reply?.id !== id || reply.opcode !== opcode || !reply.flags.response) return;
      if (reply.rcode === Rcode.NOERROR && heard.size < MAX_REPLIES)
        heard.set(`${on.name} ${from.address.bytes}`, { link: on.name, from, reply });
    });
    const group = {
      address: GROUPS[local.address.family],
      port,
      zone: local.address.family === 6 ? on.name : undefined,
    };
    return { send: (bytes) => socket.send(bytes, group), close: () => socket.close() };
  };
  const opened = await Promise.allSettled(
    chooseInterfaces(network.interfaces(), links).flatMap((on) =>
      sourcesOn(on).map((local) => open(on, local)),
    ),
  );
  const channels = opened.flatMap((each) => (each.status === "fulfilled" ? each.value : []));
  if (channels.length === 0) throw noLinkAmong(links);

  for (const time of SEND_AT_MS.filter((each) => each < waitMs))
    clock.after(time, () => channels.forEach((channel) => channel.send(request)));
  await new Promise<void>((resolve) => clock.after(waitMs, resolve));
  for (const channel of channels) channel.close();
  const respondents = respondentsOf([...heard.values()]);
  for (const cut of respondents.filter(({ isTruncated }) => isTruncated)) {
    log.warn(
      `The reply of ${describeRespondent(cut)} did not fit one packet, so some of it is missing. Ask for less, or use "hearth browse".`,
    );
  }
  return respondents;
}

export function zonesServedBy({ answers }: Respondent): Name[] {
  return ofType(answers, "SOA").map(({ name }) => name);
}

export function describeRespondent({ endpoints, link }: Respondent): string {
  return `${endpoints.slice(0, 1).map(formatHost).join()} on ${link}`;
}

/** A server answers only within its own subnets, so IPv4 asks from each of ours. All of IPv6 shares one. */
function sourcesOn(on: NetworkInterface): Endpoint[] {
  const subnetOf = ({ address }: Endpoint): string =>
    address.family === 6
      ? ""
      : String(on.addresses.find((each) => each.address.equals(address))?.subnet);
  return distinct(endpointsOn(on, 0), subnetOf);
}

/** A server answers in each family. Its replies are known for one server's by the addresses that they list. */
function respondentsOf(heard: readonly Heard[]): Respondent[] {
  const described = heard
    .toSorted(
      (a, b) =>
        a.from.address.family - b.from.address.family ||
        compareText(a.from.address.bytes, b.from.address.bytes),
    )
    .map((each) => {
      const { link, from, reply } = each;
      const records = [...reply.answers, ...reply.additionals].filter(isAddressRecord);
      const name = records.find(({ data }) => data.address.equals(from.address))?.name;
      const own = records
        .filter((record) => name?.equals(record.name))
        .map(({ data }) => data.address);
      // A reply that was cut has had no room for addresses, and is known by its answers.
      const otherMarks = reply.flags.truncated ? reply.answers.map(recordKey) : [from.address];
      const marks = (name ? own : otherMarks).map(String).sort();
      return { ...each, name, key: [link, name?.key, ...marks].join() };
    });
  return groupBy(described, ({ key }) => key).map((replies) => {
    const [{ name, link, reply }] = replies;
    const { answers, authorities, additionals } = reply;
    const endpoints = replies.map(({ from }) => from);
    const isTruncated = reply.flags.truncated ?? false;
    return { name, link, endpoints, isTruncated, answers, authorities, additionals };
  });
}

function compareText(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}
