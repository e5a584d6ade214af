import { basename } from "node:path";
import { settingsFrom } from "../../src/config/load.js";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import { loadStaticFiles } from "../../src/config/static-files.js";
import { Home } from "../../src/home/home.js";
import { SimKeepsakes } from "./keepsakes.js";
import { Place } from "./place.js";
import { SimStore } from "./store.js";
import { SimUpstream } from "./upstream.js";
import { SimLink, World } from "./world.js";

export interface Description {
  /** Link N, counting from one, is 192.168.N0.0/24 and fd00:0:0:N0::/64. */
  links?: string[];
  /** TOML. With no `[links.*]`, the links are detected. */
  settings?: string;
  hosts?: string;
  zone?: string;
  /** The text of other files that the settings name. */
  files?: Record<string, string>;
  seed?: number;
}

export function configOf(name: string, description: Description, systemResolvers = []) {
  const { settings: toml = "", hosts = "", zone = "", files } = description;
  const text = `name = "${name}"\nhosts-files = ["hosts"]\nzone-files = ["zone"]\n${toml}`;
  const { settings } = settingsFrom({ file: "hearth.toml", text }, {});
  const read = (file: string) => ({
    file: basename(file),
    text: { hosts, zone, ...files }[basename(file)].replace(/^ +/gm, ""),
  });
  return {
    settings,
    staticRecords: loadStaticFiles(settings, read).records,
    resolverFiles: loadResolverFiles(settings.resolver, read),
    systemResolvers,
    // The simulated network encrypts nothing.
    tls: { port: 853, identity: { certificate: "", key: "" } },
    https: { port: 8853, identity: { certificate: "", key: "" } },
  };
}

/** The real home role on a router named attic, with two upstreams behind its wan0. */
export async function simulatedHome(description: Description = {}) {
  const { links = ["lan", "iot"], seed } = description;
  const world = new World(seed);
  const { clock } = world;
  const router = world.addHost("attic");
  const places = new Map(
    links.map((name, index) => [name, new Place(world, router, name, 10 * (index + 1))]),
  );

  const wan = new SimLink("wan");
  router.attach("wan0", wan, { addresses: ["203.0.113.2/24"], hasDefaultRoute: true });
  const outside = (name: string, address: string) =>
    world.addHost(name).attach("eth0", wan, { addresses: [`${address}/24`] });
  const upstreamAt = (address: string) =>
    new SimUpstream(outside(address, address), address).start();
  const upstreams = [await upstreamAt("203.0.113.53"), await upstreamAt("203.0.113.54")];

  const configFor = (changed: Description) => ({
    ...configOf("attic", changed, [upstreams[0].endpoint]),
    publicFiles: keepsakes.publicFiles,
  });
  const store = new SimStore(clock);
  const keepsakes = new SimKeepsakes();
  const hearth = new Home(router, store, configFor(description), keepsakes);
  await hearth.configure();

  const home = {
    store,
    keepsakes,
    world,
    clock,
    router,
    hearth,
    wan,
    upstreams,
    upstream: upstreams[0],
    upstreamAt,
    outside,
    /** A host on the internet, at any address of either family. */
    anywhere: (address: string) =>
      world.addHost(address).attach("eth0", wan, { addresses: [`${address}/32`] }),
    on: (link: string) => places.get(link),
    async reconfigure(changed: Description) {
      const failures = await home.hearth.configure(configFor(changed));
      home.hearth.adjustments.forgetOverruled();
      return failures;
    },
    /** Stops Hearth, lets time pass, and starts it again with what it had stored. */
    async restart(downMs = 0, changed = description) {
      await home.hearth.stop();
      await clock.advance(downMs);
      home.hearth = new Home(router, store, configFor(changed), keepsakes);
      await home.hearth.configure();
    },
  };
  return home;
}
