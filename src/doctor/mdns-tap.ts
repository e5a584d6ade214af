/** Asks and listens on one link, both as an mDNS querier and as an ordinary resolver (RFC 6762 §6.7). */
import { createSocket, type Socket } from "node:dgram";
import { once } from "node:events";
import type { Address, Family } from "../core/address.js";
import type { Datagram } from "../core/datagram.js";
import { type Endpoint, endpointOn, formatHost, parseEndpoint } from "../core/endpoint.js";
import type { Membership, Network } from "../core/network.js";
import type { RecordType } from "../dns/codes.js";
import { decodeMessage } from "../dns/decode.js";
import { encodeMessage } from "../dns/encode.js";
import { makeMessage, makeQuestion, type Message } from "../dns/message.js";
import type { Name } from "../dns/name.js";
import { unlessMalformed } from "../dns/wire-reader.js";
import { MDNS_GROUPS, MDNS_PORT } from "../mdns/packet.js";
import type { LiveLink } from "./patient.js";

interface TapEvents {
  /** What came to the group. */
  overhear(message: Message, from: Endpoint): void;
  /** What came back by unicast. */
  hearReply(message: Message, from: Address): void;
}

export class Tap {
  /** Why the system would not send to the group. */
  refusal?: Error;

  private constructor(
    private readonly link: LiveLink,
    readonly family: Family,
    private readonly membership: Membership,
    private readonly resolver: Socket,
  ) {}

  /** @throws Error if the system refuses a socket. */
  static async open(
    network: Network,
    link: LiveLink,
    own: Address,
    events: TapEvents,
  ): Promise<Tap> {
    const { family } = own;
    const overhear = ({ bytes, from }: Datagram): void => {
      const message = read(bytes);
      if (message) events.overhear(message, from);
    };
    const group = { address: MDNS_GROUPS[family], port: MDNS_PORT };
    const membership = await network.joinGroup(group, link.interface, overhear);
    const resolver = createSocket(`udp${family}`).on("message", (bytes, { address }) => {
      const message = read(bytes);
      const from = parseEndpoint(address, MDNS_PORT);
      if (message && from) events.hearReply(message, from.address);
    });
    const tap = new Tap(link, family, membership, resolver);
    try {
      await once(resolver.bind(0), "listening");
      resolver.on("error", () => undefined);
      resolver.setMulticastInterface(family === 4 ? own.toString() : `::%${link.name}`);
      resolver.setMulticastTTL(255);
    } catch (error) {
      tap.close();
      throw error;
    }
    return tap;
  }

  /** From port 5353, so that answers go to the group. */
  askGroup(names: readonly Name[], type: RecordType = "PTR"): void {
    this.membership.send(queryFor(names, type));
  }

  /** From another port, so that answers come straight back. It goes to the group unless a host is named. */
  askAsResolver(name: Name, host?: Address): void {
    const to = endpointOn(this.link.name, host ?? MDNS_GROUPS[this.family], MDNS_PORT);
    this.resolver.send(queryFor([name], "PTR"), to.port, formatHost(to), (error) => {
      if (error && !host) this.refusal = error;
    });
  }

  close(): void {
    this.membership.close();
    this.resolver.close();
  }
}

function queryFor(names: readonly Name[], type: RecordType): Buffer {
  return encodeMessage(makeMessage({ questions: names.map((name) => makeQuestion(name, type)) }));
}

function read(bytes: Uint8Array): Message | undefined {
  return unlessMalformed(() => decodeMessage(bytes, { onBadRecord: () => undefined }));
}
