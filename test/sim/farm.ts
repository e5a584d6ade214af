import { settingsFrom } from "../../src/config/load.js";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import { FarmNode } from "../../src/farm/node.js";
import { farmStatusOf } from "../../src/farm/status.js";
import { SimClient } from "./client.js";
import { homeOnInternet } from "./internet.js";
import { SimStore } from "./store.js";
import { SimLink } from "./world.js";

export const SECRET = "a secret of the whole farm";

interface NodeDescription {
  strategy?: string;
  secret?: string;
  /** More lines for `[farm]`, and for `[resolver]`. */
  farm?: string;
  resolver?: string;
}

/**
 * Real nodes on the simulated internet, where `shop.org` is signed and has every name. Node N is
 * 10.0.0.1N. The roll stands in for etcd.
 */
export async function simulatedFarm(size: number, usual: NodeDescription = {}) {
  const internet = await homeOnInternet("forward");
  await internet.hearth.stop();
  const { world, clock } = internet;
  const shop = await internet.addZone(
    "shop.org",
    "*.all A 198.51.101.1\n*.brief 20 A 198.51.101.2",
  );
  const rack = new SimLink("rack");
  const roll = new Map<string, string>();
  const nodes = [];
  const customer = world.addHost("customer").attach("eth0", rack, { addresses: ["10.0.0.200/24"] });

  const publish = () => nodes.forEach(({ node }) => node.members.follow(new Map(roll)));

  function configOf(n: number, description: NodeDescription) {
    const {
      strategy = "prefetch",
      secret = SECRET,
      farm = "",
      resolver = "",
    } = { ...usual, ...description };
    const text = `name = "node${n}"
      [resolver]\nmode = "recursive"\ntrust-anchors = "anchors"\nroot-hints = "hints"\n${resolver}
      [farm]\naddress = "10.0.0.${10 + n}"\nsecret = "${secret}"\nstrategy = "${strategy}"\n${farm}`;
    const { settings } = settingsFrom({ file: "/hearth.toml", text }, {});
    const read = (file: string) => ({ file, text: internet.describe("").files[file.slice(1)] });
    return { settings, resolverFiles: loadResolverFiles(settings.resolver, read), providers: [] };
  }

  /** @param clockErrorMs By how much its date is wrong. */
  async function addNode(description: NodeDescription = {}, n = nodes.length, clockErrorMs = 0) {
    const host =
      nodes[n]?.host ??
      world.addHost(`node${n}`).attach("eth0", rack, { addresses: [`10.0.0.${10 + n}/24`] });
    const own = {
      now: () => clock.now(),
      after: (ms, action) => clock.after(ms, action),
      date: () => clock.date() + clockErrorMs,
    };
    const platform = { clock: own, network: host, random: host.random, log: host.log };
    const node = new FarmNode(platform, new SimStore(clock), configOf(n, description), () => 0);
    await node.configure(node.config);
    await node.crew.post.open();
    nodes[n] = {
      node,
      host,
      client: new SimClient(customer, `10.0.0.${10 + n}`),
      get status() {
        return farmStatusOf(node);
      },
      get figures() {
        return node.crew.figures;
      },
      async reconfigure(changed: NodeDescription) {
        await node.configure(configOf(n, { ...description, ...changed }));
        roll.set(node.card.key, node.card.text);
        publish();
      },
    };
    roll.set(node.card.key, node.card.text);
    publish();
    await clock.advance(50);
    return nodes[n];
  }

  for (let n = 0; n < size; n++) await addNode();
  return {
    ...internet,
    shop,
    rack,
    roll,
    nodes,
    addNode,
    publish,
    /** How often a question such as "a.all.shop.org. A" has gone upstream. */
    timesAsked: (text: string) => internet.asked().filter((each) => each === text).length,
    total: (figure: string) => nodes.reduce((sum, { figures }) => sum + figures[figure], 0),
    /** Names whose home, as the first node sees it, is this one. */
    namesAt(n: number, count = 1, under = "all") {
      const names = [];
      for (let at = 0; names.length < count; at++) {
        const key = `${String.fromCharCode(`n${at}`.length)}n${at}${String.fromCharCode(under.length)}${under}\x04shop\x03org\0`;
        const home = nodes[0].node.members.placement.homeOf(key);
        if ((home === "self" ? "node0" : home.card.name) === `node${n}`)
          names.push(`n${at}.${under}.shop.org`);
      }
      return names;
    },
  };
}
