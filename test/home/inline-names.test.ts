import { describe, expect, test } from "vitest";
import { simulatedHome } from "../sim/home.js";

const LINKS = '[links.lan]\n[links.guest]\nrole = "guest"';

async function setUp(settings: string, files = {}) {
  const links = ["lan", "guest"];
  const home = await simulatedHome({ links, settings: `${settings}\n${LINKS}`, ...files });
  return { ...home, laptop: home.on("lan").client, visitor: home.on("guest").client };
}

describe("records", () => {
  test("are read as one zone file, beside the others", async () => {
    const { laptop } = await setUp(
      `records = ["www CNAME nas", "tv A 192.168.10.7", "$ORIGIN lab", "scope TXT hello"]`,
      { hosts: "192.168.10.5 nas" },
    );
    expect(await laptop.data("www.home.arpa")).toEqual(["192.168.10.5", "nas.home.arpa."]);
    expect(await laptop.data("7.10.168.192.in-addr.arpa", "PTR")).toEqual(["tv.home.arpa."]);
    expect(await laptop.data("scope.lab.home.arpa", "TXT")).toEqual(['"hello"']);
  });

  test.each([
    ["tv A nonsense", /hearth.toml, line 6: "nonsense" is not/],
    ["nas CNAME tv", /hearth.toml, line 6: nas.home.arpa is an alias/],
    ["*.example.com. A 10.0.0.1", /hearth.toml, line 6: \*.example.com is not in home.arpa/],
  ])("the fault in %s is reported at its line of the settings", async (record, complaint) => {
    const settings = `records = [\n  "nas A 192.168.10.5",\n  "${record}",\n]`;
    await expect(setUp(settings)).rejects.toThrow(complaint);
  });

  test("a fault among thousands is placed without delay", async () => {
    const good = Array.from({ length: 5000 }, (_, n) => `  "host${n} TXT x",\n`).join("");
    await expect(setUp(`records = [\n${good}  "host1 CNAME x",\n]`)).rejects.toThrow("line 5005");
  });

  test("a single name in another's domain hides nothing else of it", async () => {
    const { laptop, visitor, upstream } = await setUp(
      `records = ["example.com. A 192.168.10.9", "a.many.example. CNAME example.com."]`,
    );
    expect(await laptop.data("a.many.example")).toEqual(["192.168.10.9", "example.com."]);
    expect(await laptop.ask("example.com", "AAAA")).toMatchObject({ rcode: "NOERROR", data: [] });
    expect(upstream.asked).toEqual([]);

    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
    await laptop.ask("example.com", "MX");
    expect(upstream.asked.at(-1).text).toBe("example.com. MX");
    expect(await visitor.data("a.many.example")).toEqual(["198.51.100.81"]);
  });
});

describe("[addresses]", () => {
  test("answer for a name and all below it, with no other type and no pointer", async () => {
    const { laptop, upstream } = await setUp(
      '[addresses]\n"example.com" = ["192.168.10.9", "fd00::9"]\n"many.example" = []',
    );
    expect(await laptop.data("example.com")).toEqual(["192.168.10.9"]);
    expect(await laptop.data("a.b.Example.com", "AAAA")).toEqual(["fd00::9"]);
    expect(await laptop.ask("www.example.com", "MX")).toMatchObject({ rcode: "NOERROR", data: [] });
    expect(await laptop.rcode("many.example")).toBe("NXDOMAIN");
    expect(await laptop.rcode("a.many.example")).toBe("NXDOMAIN");
    expect(await laptop.rcode("9.10.168.192.in-addr.arpa", "PTR")).toBe("NXDOMAIN");
    expect(upstream.asked).toEqual([]);
  });

  test("yield to nearer entries, static names and servers", async () => {
    const { laptop } = await setUp(
      `[addresses]
      "apps.home.arpa" = "192.168.10.9"
      "old.apps.home.arpa" = []
      "example.com" = "0.0.0.0"
      [[upstreams]]
      servers = ["203.0.113.54"]
      domains = ["www.example.com"]`,
      { zone: "wiki.apps A 192.168.10.5\n*.test.apps A 192.168.10.6" },
    );
    expect(await laptop.data("any.apps.home.arpa")).toEqual(["192.168.10.9"]);
    expect(await laptop.data("wiki.apps.home.arpa")).toEqual(["192.168.10.5"]);
    expect(await laptop.data("a.test.apps.home.arpa")).toEqual(["192.168.10.6"]);
    expect(await laptop.rcode("old.apps.home.arpa")).toBe("NXDOMAIN");
    expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test("leave reserved names alone, and say so", async () => {
    const { laptop, router } = await setUp(
      '[addresses]\n"wpad.home.arpa" = "10.0.0.9"\n"attic.home.arpa" = "10.0.0.9"',
    );
    expect(await laptop.rcode("wpad.home.arpa")).toBe("NXDOMAIN");
    expect(await laptop.data("attic.home.arpa")).toContain("192.168.10.1");
    expect(await laptop.data("app.attic.home.arpa")).toEqual(["10.0.0.9"]);
    expect(router.logged.join()).toContain("line 5: wpad.home.arpa is left out");
  });

  test("for the whole home domain, get the names that no device has", async () => {
    const { laptop, on } = await setUp('[addresses]\n"home.arpa" = "192.168.10.9"');
    on("lan").device("inkjet");
    expect(await laptop.data("inkjet.home.arpa")).toEqual(["192.168.10.10"]);
    expect(await laptop.data("other.home.arpa")).toEqual(["192.168.10.9"]);
    expect(await laptop.data("home.arpa")).toEqual(["192.168.10.9"]);
    expect(await laptop.rcode("wpad.home.arpa")).toBe("NXDOMAIN");
  });

  test("block names for guests too, but show them no address in the home", async () => {
    const { visitor } = await setUp(`[addresses]
      "a.many.example" = "0.0.0.0"
      "b.many.example" = []
      "c.many.example" = "192.168.10.9"
      "d.many.example" = "198.51.100.7"
      "apps.home.arpa" = "10.0.0.9"`);
    expect(await visitor.data("a.many.example")).toEqual(["0.0.0.0"]);
    expect(await visitor.rcode("b.many.example")).toBe("NXDOMAIN");
    expect(await visitor.data("c.many.example")).toEqual(["198.51.100.81"]);
    expect(await visitor.data("d.many.example")).toEqual(["198.51.100.7"]);
    expect(await visitor.rcode("apps.home.arpa")).toBe("NXDOMAIN");
  });

  test("may be a long block list, which a reload lifts at once", async () => {
    const list = Array.from({ length: 30_000 }, (_, n) => `"ad${n}.many.example" = "0.0.0.0"`);
    const { laptop, reconfigure } = await setUp(`[addresses]\n${list.join("\n")}`);
    expect(await laptop.data("ad29999.many.example")).toEqual(["0.0.0.0"]);
    await reconfigure({ settings: LINKS });
    expect(await laptop.data("ad29999.many.example")).toEqual(["198.51.100.81"]);
  });
});
