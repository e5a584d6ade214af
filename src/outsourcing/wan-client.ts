/**
 * Asks a provider's DHCP servers for information, and for no address (RFC 8415 §18.2.6). The system's
 * own client has the port, so this one hears by a packet socket, which takes nothing away from it.
 */
import { Address } from "../core/address.js";
import { Alarm } from "../core/alarm.js";
import { Allowance } from "../core/allowance.js";
import { type ByteString, fromByteString, toByteString } from "../core/bytes.js";
import type { NetworkInterface } from "../core/interface.js";
import type { FrameSocket } from "../core/link-layer.js";
import { BROADCAST_MAC } from "../core/mac.js";
import { linkLayerOf } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { scopeOf } from "../core/prefix.js";
import { encodeKeyOption, offerCodes, OfferOption, type V6Options } from "../delegation/offer.js";
import { ETHERNET } from "../dhcp/lease.js";
import {
  CLIENT_PORT,
  decodeDhcp,
  encodeDhcp,
  MessageType,
  Option,
  SERVER_PORT,
} from "../dhcp/message.js";
import { ALL_DHCP_AGENTS, V6_CLIENT_PORT } from "../dhcp/stateless.js";
import { decodeV6, encodeV6, type V6Message, V6Option, V6Type } from "../dhcp/v6-message.js";
import type { CodePoints } from "../dns/code-points.js";
import { Name } from "../dns/name.js";
import { unlessGarbled } from "../dns/wire-reader.js";
import { shorts, words } from "../dns/wire-writer.js";
import type { PublicKey } from "../dnssec/keys.js";
import { macOfGroup } from "../ip/icmpv6.js";
import { udpPacket, udpPayload } from "../ip/udp.js";

/** §7.6, in seconds. */
const INF = { maxDelay: 1, timeout: 1, maxRetransmission: 3600 };
const REFRESH_SECONDS = { least: 600, most: 6 * 3600 };
/** §14.1. */
const RATE = { total: 20, each: 20, periodMs: 20_000 };
/** Where one server hands out prefixes and another names, the first to reply may not be ours. */
const WAIT_FOR_ANOTHER_MS = 1000;
/** From this try on, the provider may have IPv4 alone. */
const TRIES_BEFORE_IPV4 = 2;
/** The status of a server that could not handle the request (§21.13). */
const UNSPEC_FAIL = shorts(1);
const BROADCAST = Address.of("255.255.255.255");

export interface WanIdentity {
  readonly duid: ByteString;
  readonly key: PublicKey;
  readonly codes: CodePoints;
}

interface WanListener {
  /** Whether a reply has what was asked for. */
  isEnough(options: V6Options): boolean;
  hear(options: V6Options, serverId: ByteString): void;
}

export class WanClient {
  readonly #v6: FrameSocket;
  readonly #v4: FrameSocket;
  readonly #alarm: Alarm;
  readonly #requests: Allowance;
  #transactionId = 0;
  #startedAt = 0;
  #tries = 0;
  #timeoutMs = 0;
  #maxTimeoutMs = 1000 * INF.maxRetransmission;
  /** A reply that will do if no better comes. */
  #fallback?: V6Message;

  /** @throws Error if the system refuses a socket. */
  constructor(
    private readonly platform: Platform,
    public on: NetworkInterface,
    private readonly identity: WanIdentity,
    private readonly listener: WanListener,
  ) {
    const layer = linkLayerOf(platform.network);
    this.#requests = new Allowance(platform.clock, RATE);
    this.#alarm = new Alarm(platform.clock, () =>
      this.#fallback ? this.#finish(this.#fallback) : this.#send(),
    );
    this.#v6 = layer.openFrames(on, "dhcpv6-replies", (packet) => this.#hearV6(udpPayload(packet)));
    try {
      this.#v4 = layer.openFrames(on, "dhcp-replies", (packet) => this.#hearV4(udpPayload(packet)));
    } catch (error) {
      this.#v6.close();
      throw error;
    }
    this.ask();
  }

  /** Starts afresh. */
  ask(): void {
    this.#rest(0);
  }

  close(): void {
    this.#alarm.cancel();
    this.#v6.close();
    this.#v4.close();
  }

  /** And a little longer, so that homes do not all ask at once (§18.2.6, §21.23). */
  #rest(seconds: number): void {
    const { clock, random } = this.platform;
    [this.#tries, this.#fallback] = [0, undefined];
    this.#alarm.setTo(clock.now() + 1000 * seconds + random.below(1000 * INF.maxDelay));
  }

  /** With the gaps of §15. */
  #send(): void {
    const { clock, random } = this.platform;
    const spread = (random.below(201) - 100) / 1000;
    if (this.#tries++ === 0) {
      this.#transactionId = random.below(1 << 24);
      [this.#startedAt, this.#timeoutMs] = [clock.now(), 1000 * INF.timeout * (1 + spread)];
    } else this.#timeoutMs *= 2 + spread;
    if (this.#timeoutMs > this.#maxTimeoutMs) this.#timeoutMs = this.#maxTimeoutMs * (1 + spread);
    this.#alarm.setTo(clock.now() + this.#timeoutMs);
    if (!this.#requests.spend({ key: "" })) return;

    const addresses = this.on.addresses.map(({ address }) => address);
    const linkLocal = addresses.find((each) => each.family === 6 && scopeOf(each) === "link-local");
    const ipv4 = addresses.find(({ family }) => family === 4);
    if (linkLocal) this.#sendV6(linkLocal);
    if (ipv4 && (!linkLocal || this.#tries > TRIES_BEFORE_IPV4)) this.#sendV4(ipv4);
  }

  get #header(): ByteString {
    return words(this.#transactionId).slice(1);
  }

  #sendV6(address: Address): void {
    const { duid, key, codes } = this.identity;
    const hundredths = Math.min(
      0xffff,
      Math.floor((this.platform.clock.now() - this.#startedAt) / 10),
    );
    const wanted = [V6Option.refreshTime, V6Option.maxRetransmission, ...offerCodes(codes)];
    const request = encodeV6({
      type: V6Type.informationRequest,
      header: this.#header,
      options: [
        [V6Option.clientId, duid],
        [V6Option.elapsedTime, shorts(hundredths)],
        [V6Option.optionRequest, shorts(...wanted)],
        [codes["public-key-option"], encodeKeyOption(key)],
      ],
    });
    const packet = udpPacket(
      { address, port: V6_CLIENT_PORT },
      ALL_DHCP_AGENTS,
      fromByteString(request),
    );
    this.#v6.send(packet, macOfGroup(ALL_DHCP_AGENTS.address));
  }

  /** With the checks of §16.10. */
  #hearV6(payload: Buffer | undefined): void {
    const reply = payload && this.#tries > 0 ? decodeV6(toByteString(payload)) : undefined;
    if (reply?.type !== V6Type.reply || reply.header !== this.#header) return;
    const { options } = reply;
    if (!options.has(V6Option.serverId) || options.get(V6Option.clientId) !== this.identity.duid)
      return;
    // From any reply, even one that is not used (§18.2.10, §21.25).
    const longest = secondsIn(reply, V6Option.maxRetransmission) ?? 0;
    if (longest >= 60 && longest <= 86_400) this.#maxTimeoutMs = 1000 * longest;

    if (this.listener.isEnough(reply.allOptions)) this.#finish(reply);
    else {
      if (!this.#fallback) this.#alarm.setTo(this.platform.clock.now() + WAIT_FOR_ANOTHER_MS);
      if (!this.#fallback || isFailure(this.#fallback)) this.#fallback = reply;
    }
  }

  /** A server that has failed has taken nothing back, and is asked again before long (§18.2.10). */
  #finish(reply: V6Message): void {
    const { least, most } = REFRESH_SECONDS;
    if (isFailure(reply)) {
      this.#rest(least);
      return;
    }
    this.#rest(Math.max(least, Math.min(secondsIn(reply, V6Option.refreshTime) ?? most, most)));
    this.listener.hear(reply.allOptions, reply.options.get(V6Option.serverId) ?? "");
  }

  /** RFC 2131 §4.4.3. */
  #sendV4(address: Address): void {
    const request = encodeDhcp({
      isReply: false,
      hardwareType: ETHERNET,
      mac: this.on.mac ?? "",
      transactionId: this.#transactionId,
      wantsBroadcast: false,
      clientAddress: address,
      options: new Map([
        [Option.messageType, String.fromCharCode(MessageType.inform)],
        [Option.requestList, String.fromCharCode(Option.domainName, Option.domainSearch)],
      ]),
    });
    const to = { address: BROADCAST, port: SERVER_PORT };
    this.#v4.send(udpPacket({ address, port: CLIENT_PORT }, to, request), BROADCAST_MAC);
  }

  /** All that it can tell is the provider's domain, which is passed on as DHCPv6 would have it. */
  #hearV4(payload: Buffer | undefined): void {
    const reply = payload && this.#tries > 0 && !this.#fallback ? decodeDhcp(payload) : undefined;
    if (!reply?.isReply || reply.transactionId !== this.#transactionId) return;
    const { options } = reply;
    if (options.get(Option.messageType) !== String.fromCharCode(MessageType.ack)) return;
    const name = options.get(Option.domainName)?.replace(/\0+$/, "");
    const list = name
      ? unlessGarbled(() => Name.parseBytes(name, Name.ROOT).wire)
      : options.get(Option.domainSearch);
    this.listener.hear([[OfferOption.domainList, list ?? ""]], options.get(Option.serverId) ?? "");
  }
}

function secondsIn({ options }: V6Message, code: number): number | undefined {
  const value = fromByteString(options.get(code) ?? "");
  return value.length === 4 ? value.readUInt32BE() : undefined;
}

function isFailure({ options }: V6Message): boolean {
  return options.get(V6Option.statusCode)?.startsWith(UNSPEC_FAIL) === true;
}
