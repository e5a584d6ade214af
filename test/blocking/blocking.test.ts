/** The home role on the simulated network, with lists whose text a test can change. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { KeptList } from "../../src/blocking/kept-list.js";
import { ListReader } from "../../src/blocking/list-reader.js";
import { settingsFrom } from "../../src/config/load.js";
import { makeEdns } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { hours, minutes } from "../sim/clock.js";
import { type Description, simulatedHome } from "../sim/home.js";
import { ROOT } from "../support/process.js";

const [REAL, ZERO] = [["198.51.100.81"], ["0.0.0.0"]];
const ADS = '[blocklists.ads]\nsource = "https://lists.example/ads"\n';

async function homeWith(
  texts: Record<string, string | Error>,
  settings = ADS,
  more: Description = {},
) {
  const home = await simulatedHome({ settings: `resolver.validate = false\n${settings}`, ...more });
  const { blocker, config } = home.hearth;
  const fetched: number[] = [];
  const lists = config.settings.blocking.lists.map((list) => {
    const fetch = async () => {
      fetched.push(home.clock.now());
      if (texts[list.name] instanceof Error) throw texts[list.name];
      const reader = new ListReader(list, home.router.random);
      reader.push(texts[list.name]);
      return reader.finish();
    };
    return new KeptList(home.router, list, { fetch }, () => blocker.onChange());
  });
  blocker.consult(new Map(lists.map((list) => [list.settings.name, list])));
  await Promise.all(lists.map((list) => list.start()));
  await home.clock.advance(0);
  const [lan, iot] = [home.on("lan").client, home.on("iot").client];
  const blockedAmong = async (labels: string, client = lan) => {
    const blocked = [];
    for (const label of labels.split(" "))
      if ((await client.ask(`${label}.many.example`)).error) blocked.push(label);
    return blocked.join(" ");
  };
  return { ...home, lan, iot, blocker, lists, fetched, blockedAmong };
}

describe("a blocked name", () => {
  test("leads nowhere, says why, and is never asked upstream", async () => {
    const { lan, upstream } = await homeWith({ ads: "ads.many.example" });
    const error = "15 blocked by ads";
    expect(await lan.ask("ADS.many.example")).toMatchObject({ data: ZERO, ttls: [10], error });
    expect(await lan.ask("ads.many.example", "AAAA")).toMatchObject({ data: ["::"], error });
    expect(await lan.ask("ads.many.example", "HTTPS")).toMatchObject({
      rcode: "NOERROR",
      data: [],
      error,
    });
    const unchecked = {
      edns: makeEdns({ dnssecOk: true }),
      flags: { recursionDesired: true, checkingDisabled: true },
    };
    expect(await lan.ask("ads.many.example", "A", unchecked)).toMatchObject({
      data: ZERO,
      isAuthentic: false,
    });
    expect(await lan.ask("ads.many.example", "A", { edns: undefined })).toMatchObject({
      data: ZERO,
    });
    expect(upstream.asked).toEqual([]);
  });

  test("does not exist, if that is wanted", async () => {
    const { lan } = await homeWith(
      {},
      'blocking = { answer = "nxdomain", block = "many.example" }',
    );
    expect(await lan.ask("a.many.example")).toMatchObject({
      rcode: "NXDOMAIN",
      authorities: [expect.stringContaining("SOA blocked.invalid.")],
      error: "15 blocked by blocking.block",
    });
  });

  test("is blocked by way of an alias too, unless the alias is excepted", async () => {
    const { lan, upstream } = await homeWith(
      { ads: "ads.many.example\n@@||wanted.example^" },
      ADS,
      {
        zone: "mine CNAME ads.many.example.",
      },
    );
    upstream.add(`cloak.example. 300 CNAME hop.example.
      hop.example. 300 CNAME ads.many.example.
      moved.example. 300 DNAME many.example.
      wanted.example. 300 CNAME ads.many.example.`);
    const error = "15 blocked by ads, as an alias of ads.many.example";
    for (const name of ["cloak.example", "cloak.example", "cloak.example", "ads.moved.example"])
      expect(await lan.ask(name)).toMatchObject({ data: ZERO, ttls: [10], error });
    expect(await lan.data("wanted.example")).toContain(REAL[0]);
    expect(await lan.data("mine.home.arpa")).toEqual(["0.0.0.0", "ads.many.example."]);
  });

  test("is never one of the home's own", async () => {
    const settings = `blocking.block = "arpa"\naddresses."fixed.example" = "192.168.10.9"\n${ADS}`;
    const home = await homeWith({ ads: "||home.arpa^\n||example^\n||localhost^" }, settings, {
      hosts: "192.168.10.5 nas",
    });
    expect(await home.lan.data("nas.home.arpa")).toEqual(["192.168.10.5"]);
    expect(await home.lan.data("fixed.example")).toEqual(["192.168.10.9"]);
    expect(await home.lan.data("localhost")).toEqual(["127.0.0.1"]);
    const forValidator = await home.lan.ask("home.arpa", "DS", {
      edns: makeEdns({ dnssecOk: true }),
    });
    expect(forValidator.error).toBeUndefined();
    expect(home.blocker.ruleFor(Name.parse("nas.home.arpa"), { kind: "home" })).toBeUndefined();
  });
});

describe("rules", () => {
  const ads = "0.0.0.0 a.many.example\n||b.many.example^\n|c.many.example^";

  test("only those that say so reach below their name", async () => {
    const labels = "a x.a b x.y.b xb x\\.b c x.c";
    expect(await (await homeWith({ ads })).blockedAmong(labels)).toBe("a b x.y.b c");
    const wide = await homeWith({ ads }, `${ADS}subdomains = true`);
    expect(await wide.blockedAmong(labels)).toBe("a x.a b x.y.b c");
  });

  test("an exception beats a block in any list, and $important beats an exception", async () => {
    const { blockedAmong, blocker } = await homeWith(
      {
        ads: "||many.example^\nx.a.many.example\n||b.a.many.example^$important",
        more: "@@||a.many.example^\n@@||c.b.a.many.example^$important",
        mine: "d.b.a.many.example",
      },
      `${ADS}[blocklists.more]\nsource = "more"\n[blocklists.mine]\nsource = "mine"\nallowlist = true`,
    );
    expect(await blockedAmong("z a x.a b.a c.b.a d.b.a")).toBe("z b.a");
    expect(blocker.ruleFor(Name.parse("x.a.many.example"), { kind: "home" })).toEqual({
      action: "allow",
      list: "more",
      rule: "@@||a.many.example^",
    });
  });

  test("those by hand beat every list: the nearest name, and then the link's own", async () => {
    const { blockedAmong, iot } = await homeWith(
      { ads: "||a.many.example^$important\n@@||b.many.example^$important" },
      `blocking.allow = ["a.many.example", "x.b.many.example"]
      blocking.block = ["*.B.many.example", "ü.many.example"]
      links.lan = {}
      links.iot = { block = "a.many.example", allow = "b.many.example" }\n${ADS}`,
    );
    expect(await blockedAmong("a b x.b y.b xn--tda")).toBe("b y.b xn--tda");
    expect(await blockedAmong("a b x.b y.b xn--tda", iot)).toBe("a xn--tda");
  });

  test.each([`${ADS}links = "iot"`, `links = { lan.blocking = false, iot = {} }\n${ADS}`])(
    "no link gets another's reply from the shelf (%#)",
    async (settings) => {
      const { lan, iot } = await homeWith({ ads }, settings);
      for (let round = 0; round < 3; round++) {
        expect(await lan.data("a.many.example")).toEqual(REAL);
        expect(await iot.data("a.many.example")).toEqual(ZERO);
      }
    },
  );
});

describe("a list", () => {
  test("takes effect at once when it changes, on shelved replies too", async () => {
    const texts = { ads: "a.many.example" };
    const { blockedAmong, lists } = await homeWith(texts);
    expect(await blockedAmong("a b a b")).toBe("a a");
    texts.ads = "b.many.example";
    await lists[0].refresh();
    expect(await blockedAmong("a b")).toBe("b");
  });

  test("is fetched daily, stays in force through failures, and is retried at growing gaps", async () => {
    const texts: Record<string, string | Error> = { ads: "a.many.example\nodd rule" };
    const { blockedAmong, blocker, clock, fetched, router, lists } = await homeWith(texts);
    const [{ updatedAt }] = blocker.status;
    texts.ads = new Error("the server refused the connection");
    await clock.advance(hours(24) - 1);
    expect(fetched).toHaveLength(1);
    await clock.advance(hours(5));
    expect(fetched.at(-1) - fetched.at(-2)).toBe(hours(1));
    expect(await blockedAmong("a b")).toBe("a");
    expect(blocker.status).toEqual([
      {
        name: "ads",
        source: "https://lists.example/ads",
        entries: 1,
        skipped: 1,
        links: [],
        updatedAt,
        error: "the server refused the connection",
      },
    ]);
    expect(router.logged.filter((line) => line.includes("refused"))).toHaveLength(1);

    texts.ads = "b.many.example";
    await clock.advance(minutes(61));
    expect(await blockedAmong("a b")).toBe("b");
    expect(blocker.status[0].error).toBeNull();
    await lists[0].stop();
    fetched.length = 0;
    await clock.advance(hours(25));
    expect(fetched).toEqual([]);
  });
});

describe("settings", () => {
  const load = (text: string) => settingsFrom({ file: "hearth.toml", text }, {});

  test.each([
    ['[blocklists.ads]\nsource = "ftp://lists.example/ads"', /line 2: .*https:\/\//],
    ['[blocklists."../ads"]\nsource = "ads"', /line 1: a list's name/],
    [`[links.lan0]\n${ADS}links = ["lan"]`, /line 4: .*did you mean "lan0"/],
    [`${ADS}links = []`, /line 3: .*at least one/],
    ['blocking.block = ["https://ads.example/"]', /line 1: .*not a domain/],
  ])("%j is refused", (text, reason) => expect(() => load(text)).toThrow(reason));

  test("the manual's examples are valid", () => {
    const page = readFileSync(join(ROOT, "docs/blocklists.md"), "utf8");
    const examples = Array.from(page.matchAll(/```toml\n([^]*?)```/g), ([, text]) => load(text));
    expect(examples.map(({ settings }) => settings.blocking.lists.length)).toEqual([1, 2]);
  });
});
