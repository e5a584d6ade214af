/** Routers that run nothing but HNCP, on the simulated network. */
import type { Stream } from "../../src/core/network.js";
import { type Tlv, u32 } from "../../src/dncp/tlv.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import type { Announcement } from "../../src/hncp/announcement.js";
import type { Guard } from "../../src/hncp/guard.js";
import { Hncp } from "../../src/hncp/hncp.js";
import type { Trunk } from "../../src/hncp/trunk.js";
import type { SimHost } from "../sim/host.js";
import { SimLink, World } from "../sim/world.js";

export type Mode = "open" | "secured";

export const announcement = (changes: Partial<Announcement> = {}): Announcement => ({
  userAgent: "Hearth/test",
  capabilities: { mdns: 4, prefixDelegation: 0, dhcpv6: 0, dhcpv4: 0 },
  addresses: [],
  names: [],
  zones: [],
  connections: [],
  hearth: "",
  ...changes,
});

/** Encrypts nothing. A connection is made if neither end is suspicious. */
export class PlainGuard implements Guard {
  tlvs: Tlv[] = [];
  onChange = () => {};
  heard: readonly Tlv[] = [];
  isSuspicious = false;
  dials = 0;

  constructor(private readonly router: TestRouter) {}

  hear(tlvs: readonly Tlv[]) {
    this.heard = tlvs;
  }

  listen(local, accept: (stream: Stream) => void) {
    return this.router.host.listenTcp(local, accept);
  }

  connect(remote, handshake) {
    this.dials++;
    const { host, site } = this.router;
    const other = site.routers.find((each) => each.address.equals(remote.address));
    let stream: Stream | undefined;
    const cancel = host.clock.after(4, () => {
      if (this.isSuspicious || other?.guard?.isSuspicious) handshake.failed("it is not trusted");
      else handshake.ready((stream = host.connectTcp(remote)));
    });
    return () => (cancel(), stream?.destroy());
  }

  press() {
    this.isSuspicious = false;
    this.onChange();
  }
}

export class TestTrunk {
  readonly messages: Uint8Array[] = [];
  drains = 0;
  closes = 0;

  constructor(readonly trunk: Trunk) {
    trunk.listen({
      message: (message) => this.messages.push(message),
      drain: () => this.drains++,
      close: () => this.closes++,
    });
  }
}

export class TestRouter {
  readonly host: SimHost;
  hncp: Hncp;
  guard?: PlainGuard;
  /** All that it has ever been given. */
  trunks: TestTrunk[] = [];
  changes = 0;

  constructor(
    readonly site: Site,
    readonly number: number,
    links: SimLink[],
  ) {
    this.host = site.world.addHost(`router${number}`);
    // Each has its own names for its interfaces, as real ones may.
    for (const link of links) {
      this.host.attach(`${link.name}.${number}`, link, { addresses: [`fe80::${number}/64`] });
    }
  }

  get address() {
    return this.host.ports[1].addresses[0].address;
  }

  get openTrunks() {
    return this.trunks.filter(({ closes }) => closes === 0);
  }

  /** The numbers of the routers that it can reach, its own too. */
  get sees() {
    const numberOf = (id) => this.site.routers.find(({ hncp }) => hncp.id === id)?.number;
    return this.hncp.nodes.map(({ id }) => numberOf(id));
  }

  async start({ id = u32(this.number), says = announcement({ hearth: `${this.number}` }) } = {}) {
    this.guard = this.site.mode === "secured" ? new PlainGuard(this) : undefined;
    this.hncp = new Hncp(this.host, { id, guard: this.guard, codePoints: CODE_POINTS });
    this.hncp.onTrunk = (trunk) => this.trunks.push(new TestTrunk(trunk));
    this.hncp.onChange = () => this.changes++;
    this.hncp.publish(says);
    await this.follow();
    return this;
  }

  follow() {
    return this.hncp.follow(this.host.interfaces());
  }
}

export class Site {
  readonly world: World;
  readonly clock;
  readonly routers: TestRouter[] = [];
  readonly links = new Map<string, SimLink>();

  constructor(
    readonly mode: Mode,
    seed = 1,
  ) {
    this.world = new World(seed);
    this.clock = this.world.clock;
  }

  link(name: string) {
    if (!this.links.has(name)) this.links.set(name, new SimLink(name));
    return this.links.get(name);
  }

  add(...links: string[]) {
    const router = new TestRouter(
      this,
      this.routers.length + 1,
      links.map((name) => this.link(name)),
    );
    this.routers.push(router);
    return router;
  }

  /** Starts a router for each list of links, and lets them settle. */
  async build(...plan: string[][]) {
    const routers = await Promise.all(plan.map((links) => this.add(...links).start()));
    await this.clock.advance(5000);
    return routers;
  }

  /** Returns how long it took for the condition to hold. */
  async timeUntil(holds: () => boolean, limitMs = 120_000, stepMs = 20) {
    const start = this.clock.now();
    while (!holds()) {
      if (this.clock.now() - start > limitMs) throw new Error(`Not within ${limitMs} ms: ${holds}`);
      await this.clock.advance(stepMs);
    }
    return this.clock.now() - start;
  }
}
