import { Address } from "../../src/core/address.js";
import { fromByteString } from "../../src/core/bytes.js";
import { parseHex } from "../../src/core/mac.js";
import { scopeOf } from "../../src/core/prefix.js";
import { encodeDhcp, MessageType, Option } from "../../src/dhcp/message.js";
import { arpRequest } from "../../src/ip/arp.js";
import { ALL_NODES, ALL_ROUTERS, encodeIcmpv6, Icmpv6, UNSPECIFIED } from "../../src/ip/icmpv6.js";
import { seconds } from "./clock.js";
import type { SimLinkLayer } from "./link-layer.js";

let lastTransactionId = 0;

/** A device that speaks DHCP, ARP and ICMPv6 to the router. */
export class SimStation {
  readonly mac: string;
  /** Sent with each DHCP message. */
  options: Record<number, string>;
  /** The address of the relay that its broadcasts go through. */
  relay?: string;
  address?: string;
  /** Of those in one prefix it prefers the last, as a host does its temporary address. */
  ipv6: string[];
  answersEchoes: boolean;
  tellsGroups: boolean;
  transactionId = 0;
  #hear?;

  constructor(
    private readonly layer: SimLinkLayer,
    public link: string,
    {
      mac,
      name,
      options = {},
      relay,
      address,
      ipv6 = [],
      answersEchoes = true,
      tellsGroups = true,
    },
  ) {
    this.mac = parseHex(mac) ?? "";
    this.options = name === undefined ? options : { [Option.hostName]: name, ...options };
    Object.assign(this, { relay, address, ipv6, answersEchoes, tellsGroups });
    layer.stations.push(this);
  }

  /** Sends one message without letting time pass. Resolves to the reply, or to "no reply" as its type. */
  start(
    type,
    {
      requested = undefined,
      server = undefined,
      from = undefined,
      source = undefined,
      options = {},
      ...fields
    } = {},
  ) {
    const { clock } = this.layer.host;
    const addressOf = (text) => text && Address.of(text);
    const all = {
      [Option.messageType]: String.fromCharCode(MessageType[type]),
      [Option.requestedAddress]: addressOf(requested)?.bytes,
      [Option.serverId]: addressOf(server)?.bytes,
      ...this.options,
      ...options,
    };
    const message = {
      isReply: false,
      hardwareType: 1,
      mac: this.mac,
      transactionId: (this.transactionId = ++lastTransactionId),
      wantsBroadcast: false,
      clientAddress: addressOf(from),
      relay: from ? undefined : addressOf(this.relay),
      options: new Map(
        Object.entries(all).flatMap(([code, value]) =>
          value === undefined ? [] : [[Number(code), value]],
        ),
      ),
      ...fields,
    };
    this.layer.deliver("dhcp", this.link, {
      bytes: encodeDhcp(message, 1472),
      from: { address: Address.of(source ?? from ?? "0.0.0.0"), port: 68 },
    });
    return new Promise((resolve) => {
      const cancel = clock.after(seconds(2), () => resolve({ type: "no reply" }));
      this.#hear = (reply) => (cancel(), resolve(reply));
    });
  }

  send(type, details = {}) {
    return this.layer.host.clock.until(this.start(type, details));
  }

  /** The whole exchange, without letting time pass. */
  async startJoining(details = {}) {
    const offer = await this.start("discover", details);
    if (offer.type !== "offer") return offer;
    const reply = await this.start("request", {
      ...details,
      requested: offer.address,
      server: offer.server,
    });
    if (reply.type === "ack") this.address = reply.address;
    return reply;
  }

  join(details = {}) {
    return this.layer.host.clock.until(this.startJoining(details));
  }

  renew(details = {}) {
    return this.send("request", { from: this.address, ...details });
  }

  async release() {
    await this.send("release", { from: this.address });
    this.address = undefined;
  }

  hearDhcp(reply) {
    const { options } = reply;
    const addressIn = (code) =>
      options.has(code) ? String(new Address(options.get(code))) : undefined;
    const numberIn = (code) =>
      options.has(code) ? fromByteString(options.get(code)).readUInt32BE() : undefined;
    this.#hear?.({
      ...reply,
      type: Object.keys(MessageType).find(
        (type) => MessageType[type] === options.get(Option.messageType).charCodeAt(0),
      ),
      address: reply.yourAddress?.toString(),
      server: addressIn(Option.serverId),
      mask: addressIn(Option.subnetMask),
      router: addressIn(Option.router),
      resolver: addressIn(Option.dnsServer),
      times: [Option.leaseTime, Option.renewalTime, Option.rebindingTime].map(numberIn),
    });
  }

  hearArp(packet) {
    const wanted = new Address(packet.toString("latin1", 24, 28));
    if (String(wanted) === this.address)
      this.layer.deliver(
        "arp",
        this.link,
        arpRequest({ mac: this.mac, address: wanted }, wanted),
        this.mac,
      );
  }

  answersEchoTo(address: Address) {
    return (
      this.answersEchoes &&
      [this.address, ...this.ipv6].some((own) => own && Address.of(own).equals(address))
    );
  }

  /** Takes an address, with the probe of duplicate detection. */
  claim(address: string) {
    this.ipv6.push(address);
    this.say(UNSPECIFIED, `\x87\0\0\0\0\0\0\0${Address.of(address).bytes}`);
  }

  /** Talks to the router from the address, which puts it in the neighbour table. */
  use(address: string) {
    this.layer.addNeighbour({
      interfaceName: this.link,
      address: Address.of(address),
      mac: this.mac,
    });
  }

  solicit(source = this.ipv6[0] ?? "::", { hopLimit = 255, options = "" } = {}) {
    this.say(Address.of(source), `\x85\0\0\0\0\0\0\0${options}`, hopLimit);
  }

  hearIcmpv6({ source, destination, message }) {
    const own = this.ipv6.map((each) => Address.of(each));
    const linkLocal = own.find((each) => scopeOf(each) === "link-local");
    if (message[0] === Icmpv6.listenerQuery && this.tellsGroups && linkLocal) {
      const groups = [
        ...new Set(
          own.map(({ bytes }) => Address.of("ff02::1:ff00:0").bytes.slice(0, 13) + bytes.slice(13)),
        ),
      ];
      this.say(
        linkLocal,
        `\x8f\0\0\0\0\0\0${String.fromCharCode(groups.length)}${groups.map((group) => `\x02\0\0\0${group}`).join("")}`,
        1,
      );
    }
    const from = destination.equals(ALL_NODES)
      ? (own.findLast(({ bytes }) => bytes.startsWith(source.bytes.slice(0, 8))) ?? linkLocal)
      : destination;
    if (message[0] === Icmpv6.echoRequest && from && this.answersEchoTo(from)) {
      this.say(from, `\x81\0\0\0${message.toString("latin1", 4)}`);
    }
  }

  say(source: Address, message: string, hopLimit = 255) {
    const packet = encodeIcmpv6({
      source,
      destination: ALL_ROUTERS,
      hopLimit,
      message: fromByteString(message),
    });
    this.layer.deliver("ipv6", this.link, packet, this.mac);
  }
}
