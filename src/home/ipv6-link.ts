import type { ProvisioningDomain } from "../config/settings.js";
import { fromByteString, toByteString } from "../core/bytes.js";
import type { Datagram } from "../core/datagram.js";
import { endpointOn } from "../core/endpoint.js";
import type { NetworkInterface } from "../core/interface.js";
import type { Mac } from "../core/mac.js";
import { linkLayerOf, type Membership } from "../core/network.js";
import type { Platform } from "../core/platform.js";
import { ALL_DHCP_AGENTS, answerV6, resolverInformant } from "../dhcp/stateless.js";
import type { Link } from "../directory/layout.js";
import type { Name } from "../dns/name.js";
import { ALL_ROUTERS } from "../ip/icmpv6.js";
import type { Bulletin } from "../ndp/bulletin.js";
import type { Heard } from "../ndp/hearing.js";
import { resolverAddressOf } from "../ndp/prefixes.js";
import { RouterAdvertiser } from "../ndp/router-advertiser.js";
import { Wire } from "../ndp/wire.js";

interface Ipv6Plan {
  readonly link: Link;
  readonly on: NetworkInterface;
  readonly domain: Name;
  readonly pvds: readonly ProvisioningDomain[];
  /** It outlasts the interface, since what hosts were told does. */
  readonly bulletin: Bulletin;
}

/** IPv6 on one interface: an ear for what hosts say and, with `ra`, advertisements and stateless DHCPv6. */
export class Ipv6Link {
  readonly wire: Wire;
  readonly counters = { answered: 0, malformed: 0 };
  advertiser?: RouterAdvertiser;
  #plan: Ipv6Plan;
  #allRouters?: Membership;
  #dhcp?: Membership;

  /** @throws Error if the system refuses a socket. */
  constructor(
    private readonly platform: Platform,
    plan: Ipv6Plan,
    overhear: (heard: Heard, from: Mac) => void,
  ) {
    this.#plan = plan;
    this.wire = new Wire(linkLayerOf(platform.network), plan.on, (heard, from) => {
      if (heard.kind === "solicitation") this.advertiser?.hearSolicitation(heard.source, from);
      if (heard.kind === "advertisement")
        this.advertiser?.hearRouter(heard.source, heard.parameters);
      overhear(heard, from);
    });
  }

  get index(): number {
    return this.#plan.on.index;
  }

  /** @throws Error if the system refuses a socket for DHCPv6. Advertisements go on. */
  async follow(plan: Ipv6Plan): Promise<void> {
    const { network } = this.platform;
    if (!plan.link.ra) this.#fallSilent();
    this.#plan = plan;
    if (!plan.link.ra) return;
    this.advertiser ??= new RouterAdvertiser(this.platform, this.wire, plan.bulletin, () => {
      const { link, on, domain, pvds } = this.#plan;
      const fresh = network.interfaces().find(({ index }) => index === on.index) ?? on;
      return { on: fresh, domain, pvds, servesIpv4: link.dhcp !== undefined, ...link.ra };
    });
    this.advertiser.review();
    if (!resolverAddressOf(plan.on)) return;
    // The system joins only if it forwards, and a switch may pass solicitations to members alone.
    this.#allRouters ??= await network.joinGroup(
      { address: ALL_ROUTERS, port: 0 },
      plan.on,
      () => undefined,
    );
    this.#dhcp ??= await network.joinGroup(ALL_DHCP_AGENTS, plan.on, (datagram) =>
      this.#answer(datagram),
    );
  }

  close(): void {
    this.#fallSilent();
    this.wire.close();
  }

  #fallSilent(): void {
    this.advertiser?.stop();
    for (const membership of [this.#allRouters, this.#dhcp]) membership?.close();
    this.advertiser = this.#allRouters = this.#dhcp = undefined;
  }

  #answer({ bytes, from }: Datagram): void {
    const { on, domain } = this.#plan;
    const resolver = resolverAddressOf(on);
    if (!resolver) return;
    const outcome = answerV6(
      toByteString(bytes),
      resolverInformant({ serverMac: on.mac ?? "", resolver, domain }),
    );
    if (outcome === "malformed") this.counters.malformed++;
    if (typeof outcome === "string") return;
    this.counters.answered++;
    this.#dhcp?.send(
      fromByteString(outcome.reply),
      endpointOn(on.name, from.address, outcome.port),
    );
  }
}
