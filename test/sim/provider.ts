import { createHash } from "node:crypto";
import { settingsFrom } from "../../src/config/load.js";
import { formatKey } from "../../src/delegation/client-key.js";
import { addSubscriber } from "../../src/provider/operations.js";
import { ProviderRole } from "../../src/provider/provider.js";
import { providerStatusOf, subscriberStatusOf } from "../../src/provider/status.js";
import { records } from "../support/records.js";
import { SimClient } from "./client.js";
import { SimKeepsakes } from "./keepsakes.js";
import { SimStore } from "./store.js";
import type { SimLink, World } from "./world.js";

export const keepsakesFor = (seed: string) =>
  new SimKeepsakes(createHash("sha256").update(seed).digest("hex"));

/** The real provider role. Provider N is 198.51.100.N and 2001:db8:N00::1, on `sub0`, and has 2001:db8:N00::/40. */
export class SimProvider {
  readonly host;
  readonly store;
  readonly keepsakes;
  /** A host on the internet that asks it. */
  readonly outsider: SimClient;
  role?: ProviderRole;
  /** More lines for `[provider]`, and any tables after it. */
  more = "";

  constructor(
    world: World,
    link: SimLink,
    readonly domain: string,
    readonly number = 1,
  ) {
    const addresses = (host: number) => [
      `198.51.100.${host}/32`,
      `2001:db8:${number}00::${host}/64`,
      `fe80::${host}/64`,
    ];
    this.host = world.addHost(domain).attach("sub0", link, {
      addresses: [addresses(number)[0], `2001:db8:${number}00::1/64`, `fe80::${number}/64`],
    });
    this.store = new SimStore(world.clock);
    this.keepsakes = keepsakesFor(domain);
    const outside = world
      .addHost("outsider")
      .attach("eth0", link, { addresses: [`192.0.2.${number}/32`, `3fff::${number}/64`] });
    this.outsider = new SimClient(outside, `198.51.100.${number}`);
  }

  get status() {
    return providerStatusOf(this.role);
  }

  get subscribers() {
    return Array.from(this.role.register.subscribers.all(), (each) =>
      subscriberStatusOf(this.role, each),
    );
  }

  async start(more = this.more) {
    this.more = more;
    this.role = new ProviderRole(this.host, this.store, this.#config, this.keepsakes);
    await this.role.configure();
    return this;
  }

  reconfigure(more: string) {
    this.more = more;
    return this.role.configure(this.#config);
  }

  async stop() {
    await this.role.stop();
    this.role = undefined;
  }

  add(keepsakes: SimKeepsakes, domain?: string, more = {}) {
    const given = { key: formatKey(keepsakes.signer.key), domain, prefixes: [], ...more };
    return this.host.clock.until(addSubscriber(this.role, given));
  }

  /** Puts its zones into those of a simulated internet. */
  delegateFrom({ org, root }) {
    const { zones, server, addresses } = this.status;
    for (const { zone, ds } of zones)
      (zone.endsWith(".org") ? org : root).records.push(
        ...records(`${zone}. NS ${server}.\n${zone}. DS ${ds}`),
      );
    org.records.push(...records(`${server}. A ${addresses[0]}`));
  }

  get #config() {
    const text = `[provider]
      domain = "${this.domain}"
      subscriber-interfaces = ["sub0"]
      prefixes = ["2001:db8:${this.number}00::/40"]
      prefix-length = 56
      ${this.more}`;
    const { settings } = settingsFrom({ file: "provider.toml", text }, {});
    return { settings, provider: settings.provider, identity: this.keepsakes.publicFiles.identity };
  }
}
