/** Hands out the naming options, directly or through relays. Prefixes are another server's job. */
import { hash } from "node:crypto";
import type { ProviderSettings } from "../config/provider-schema.js";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { BoundSocket } from "../core/datagram.js";
import { type Endpoint, endpointOn, formatEndpoint } from "../core/endpoint.js";
import { messageOf } from "../core/errors.js";
import type { NetworkInterface } from "../core/interface.js";
import { formatHex } from "../core/mac.js";
import type { Membership, Network } from "../core/network.js";
import { OpenSet } from "../core/open-set.js";
import { isRoutable } from "../core/prefix.js";
import type { Stop } from "../core/stop.js";
import { formatKey } from "../delegation/client-key.js";
import {
  encodeKeyOption,
  encodeOffer,
  offerCodes,
  OfferOption,
  readKeyOption,
  type V6Options,
} from "../delegation/offer.js";
import { ALL_DHCP_AGENTS, answerV6, requestedIn } from "../dhcp/stateless.js";
import { type V6Message, V6Option, V6Type } from "../dhcp/v6-message.js";
import type { CodePoints } from "../dns/code-points.js";
import type { Admissions } from "./admissions.js";
import { homeOf, offerOf, type Ports } from "./offers.js";
import type { Register } from "./register.js";

/** So that a home comes to hear of a change within the day. */
const REFRESH_SECONDS = 6 * 3600;
/** Set by the provider's own relay, and so beyond a subscriber's choosing (RFC 4649). */
const REMOTE_ID = 37;

interface DhcpParts {
  readonly register: Register;
  readonly admissions: Admissions;
  readonly serverId: ByteString;
  readonly config: () => {
    readonly provider: ProviderSettings;
    readonly ports: Ports;
    readonly codes: CodePoints;
  };
}

export class ProviderDhcp {
  readonly counters = { answered: 0, malformed: 0 };
  readonly #sockets = new OpenSet();

  constructor(
    private readonly network: Network,
    private readonly parts: DhcpParts,
  ) {}

  /** Resolves to what is wrong. */
  async listen(): Promise<string[]> {
    const { subscriberInterfaces, relays } = this.parts.config().provider;
    const interfaces = this.network.interfaces();
    const served = interfaces.filter(({ name }) => subscriberInterfaces.includes(name));
    const forRelays = (relays.length > 0 ? interfaces : served)
      .flatMap(({ addresses }) => addresses)
      .filter(({ address }) => address.family === 6 && isRoutable(address))
      .map(({ address }) => ({ address, port: ALL_DHCP_AGENTS.port }));
    const errors = await this.#sockets.keep([
      ...served
        .filter(({ up }) => up)
        .map((on) => [`${on.name} (number ${on.index})`, () => this.#join(on)] as const),
      ...forRelays.map((local) => [formatEndpoint(local), () => this.#bind(local)] as const),
    ]);
    return [
      ...Array.from(
        errors,
        ([place, error]) =>
          `Cannot serve DHCPv6 on ${place}: ${messageOf(error)}. Hearth keeps trying.`,
      ),
      ...subscriberInterfaces.flatMap((name) =>
        served.some((on) => on.name === name)
          ? []
          : `There is no interface ${name}. Hearth waits for it.`,
      ),
    ];
  }

  async stop(): Promise<void> {
    await this.#sockets.keep([]);
  }

  async #join(on: NetworkInterface): Promise<Stop> {
    const group: Membership = await this.network.joinGroup(ALL_DHCP_AGENTS, on, ({ bytes, from }) =>
      this.#answer(bytes, { from, where: on.name }, (reply, port) =>
        group.send(reply, endpointOn(on.name, from.address, port)),
      ),
    );
    return () => group.close();
  }

  /** Only relays write to a server's own address (RFC 8415 §18.4). */
  async #bind(local: Endpoint): Promise<Stop> {
    const socket: BoundSocket = await this.network.bindUdp(
      local,
      ({ bytes, from, arrivedOn = "" }) => {
        const { subscriberInterfaces, relays } = this.parts.config().provider;
        const isOurs =
          subscriberInterfaces.includes(arrivedOn) ||
          relays.some((prefix) => prefix.contains(from.address));
        if (isOurs && bytes[0] === V6Type.relayForward)
          this.#answer(bytes, { from, where: "relay" }, (reply, port) =>
            socket.send(reply, { ...from, port }),
          );
      },
    );
    return () => socket.close();
  }

  #answer(
    bytes: Uint8Array,
    { from, where }: { from: Endpoint; where: string },
    send: (reply: Buffer, port: number) => void,
  ): void {
    const { relays } = this.parts.config().provider;
    const isTrusted = relays.some((prefix) => prefix.contains(from.address));
    const outcome = answerV6(toByteString(bytes), {
      serverId: this.parts.serverId,
      refreshSeconds: REFRESH_SECONDS,
      optionsFor: (request, [relay]) =>
        this.#optionsFor(
          request,
          `${where} ${from.address.toString()}${isTrusted ? lineBehind(relay) : ""}`,
        ),
    });
    if (outcome === "malformed") this.counters.malformed++;
    if (typeof outcome === "string") return;
    this.counters.answered++;
    send(fromByteString(outcome.reply), outcome.port);
  }

  /**
   * A name goes with a key. An identifier is anyone's to claim, so it can only bring up the name of a
   * subscriber that was added by hand, and gives no right to it.
   */
  #optionsFor(request: V6Message, line: string): V6Options | undefined {
    const { register, admissions, config } = this.parts;
    const { provider, ports, codes } = config();
    const wanted = requestedIn(request);
    // Any other client is left to the server that has its resolvers.
    if (!offerCodes(codes).some((code) => code !== OfferOption.domainList && wanted.includes(code)))
      return undefined;

    const key = readKeyOption(request.options.get(codes["public-key-option"]) ?? "");
    const subscriber = key
      ? (register.subscribers.find("key", formatKey(key)) ?? admissions.invite(key, line))
      : register.subscribers.find("duid", formatHex(request.options.get(V6Option.clientId) ?? ""));
    const offer = offerOf(provider, ports, subscriber && homeOf(subscriber, register.holdings));
    const receipt: V6Options = key ? [[codes["public-key-option"], encodeKeyOption(key)]] : [];
    return [...receipt, ...encodeOffer(offer, codes).filter(([code]) => wanted.includes(code))];
  }
}

/** By the outermost relay's word alone, since a subscriber can pose as one further in. */
function lineBehind(relay: V6Message | undefined): string {
  if (!relay) return "";
  const { header, options } = relay;
  const whereabouts =
    options.get(REMOTE_ID) ?? header.slice(1) + (options.get(V6Option.interfaceId) ?? "");
  return ` ${hash("sha256", fromByteString(whereabouts), "hex").slice(0, 12)}`;
}
