import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { TextError } from "../../src/core/errors.js";
import { explain } from "../../src/home/explain.js";
import { readRequest } from "../../src/home/explain-request.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { homeOnInternet, stripped } from "../sim/internet.js";

const description = (guest = "", more = "") => ({
  links: ["lan", "iot", "guest"],
  settings: `${more}\n[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\n${guest}`,
  hosts: "192.168.10.5 nas\n10.9.9.9 far",
  zone: "web CNAME www.example.com.\n$ORIGIN shop.example.\n@ SOA ns me 1 2 3 4 5\nwww A 192.168.10.80",
});

function explainer(home) {
  return async (name: string, from?: string, type?: string) => {
    const explaining = explain(home.hearth, { name, type, from });
    await home.clock.advance(seconds(12));
    const found = await explaining;
    expect(JSON.parse(JSON.stringify(found))).toStrictEqual(found);
    return { ...found, ...found.steps.at(-1), ids: found.reasons.map(({ id }) => id) };
  };
}

async function setUp(more = "") {
  const home = await simulatedHome(description("", more));
  home.on("iot").advertise("Telly._googlecast._tcp");
  return { ...home, why: explainer(home) };
}

describe("the route", () => {
  test.each([
    ["nas", "home", "home.arpa", true],
    ["nas.default.service.arpa", "home", "default.service.arpa", true],
    ["telly.attic-iot.home.arpa", "link", "attic-iot.home.arpa", true],
    ["192.168.10.5", "reverse", "168.192.in-addr.arpa", true],
    ["www.shop.example", "file", "shop.example", true],
    ["localhost", "special", "localhost", true],
    ["x.onion", "special", "onion", false],
    ["lb._dns-sd._udp.example.com", "special", "_dns-sd._udp.example.com", false],
    ["x._service.home.arpa", "service", "_service.home.arpa", false],
    ["a.fixed.example", "detour", "fixed.example", true],
    ["www.example.com", "upstream", null, true],
  ])("of %s is %s", async (name, kind, zone, answered) => {
    const { why } = await setUp('[addresses]\n"fixed.example" = ["198.51.100.7"]');
    expect(await why(name, "lan")).toMatchObject({ route: { kind, zone }, answered });
  });

  test("names the servers that are asked, and their provider", async () => {
    const { why } = await setUp(`
      [resolver]\nvalidate = false
      [[upstreams]]\npvd = "isp.example"\nservers = ["203.0.113.53"]
      [[upstreams]]\nservers = ["203.0.113.54"]\ndomains = ["many.example"]`);
    expect((await why("www.example.com")).route.upstreams).toEqual([
      { address: "203.0.113.53:53", pvd: "isp.example", state: "answering" },
    ]);
    expect((await why("a.many.example")).route).toMatchObject({
      zone: "many.example",
      upstreams: [{ address: "203.0.113.54:53" }],
    });
  });

  test("follows an alias, even to where nobody answers", async () => {
    const { why, upstream } = await setUp();
    upstream.tamper = () => undefined;
    const { steps, ids, answer } = await why("web", "lan");
    expect(steps.map(({ route }) => route.kind)).toEqual(["home", "upstream"]);
    expect([ids, answer.rcode]).toEqual([["failed"], "SERVFAIL"]);
  });

  test("says which zone a guest is led past", async () => {
    const { why } = await setUp();
    const { route, ids } = await why("www.shop.example", "guest");
    expect(route).toMatchObject({ kind: "upstream", passedOver: ["shop.example"] });
    expect(ids).toContain("closed");
  });
});

describe("policy", () => {
  test.each([
    ["_googlecast._tcp", "iot/_googlecast._tcp"],
    ["Telly._googlecast._tcp", "iot/_googlecast._tcp"],
    ["_services._dns-sd._udp", "iot/_googlecast._tcp"],
    ["_googlecast._tcp.attic-iot.home.arpa", "iot/_googlecast._tcp"],
    ["telly", "iot"],
    ["nas", "lan"],
    ["far", "*"],
  ])("hides %s from a guest, and the grant %s does show it", async (name, grant) => {
    const { why, reconfigure } = await setUp();
    const before = await why(name, "guest");
    expect(before.answered).toBe(false);
    expect(before.claims).toContainEqual(expect.objectContaining({ verdict: "hidden", grant }));

    const [sees] = /sees = \[.*\]/.exec(before.reasons.find(({ id }) => id === "hidden").advice);
    await reconfigure(description(sees));
    expect(await why(name, "guest")).toMatchObject({ answered: true, ids: [] });
  });

  test("a host whose service is known needs only that service's grant", async () => {
    const { why, on } = await setUp();
    await on("lan").client.browse("_googlecast._tcp");
    expect((await why("telly", "guest")).claims[0].grant).toBe("iot/_googlecast._tcp");
  });

  test("the advice keeps what a home link saw by default", async () => {
    const { why, on } = await setUp();
    on("guest").advertise("Phone._airplay._tcp");
    expect((await why("_airplay._tcp", "lan")).reasons[0].advice).toContain(
      'sees = ["*", "guest/_airplay._tcp"]',
    );
  });
});

describe("ownership and suppression", () => {
  test("a rival that no client's query would reach is shown, with the name that it keeps", async () => {
    const { why, on } = await setUp();
    on("iot").device("nas", { addresses: ["192.168.20.99/24"] });
    expect(await why("nas", "lan")).toMatchObject({
      claims: [
        { source: "static", owns: true, verdict: "shown" },
        { source: "mdns", link: "iot", owns: false, verdict: "lost", data: "192.168.20.99" },
      ],
      reasons: [
        {
          text: expect.stringContaining("outranks"),
          advice: expect.stringContaining("nas.attic-iot.home.arpa"),
        },
      ],
      answer: { records: ["nas.home.arpa. 60 IN A 192.168.10.5"] },
    });
  });

  test("a guest's device gets no short name", async () => {
    const { why, on } = await setUp();
    on("guest").device("phone");
    const { ids, reasons } = await why("phone", "lan");
    expect(ids).toEqual(["lost"]);
    expect(reasons[0].text).toContain("guests get no names");
  });

  test("a service with only a link-local address is of use on its own link alone", async () => {
    const { why, on } = await setUp();
    on("iot").advertise("Lamp._hap._tcp", { addresses: ["fe80::99/64"] });
    expect(await why("_hap._tcp", "lan")).toMatchObject({ answered: false, ids: ["unusable"] });
    expect(await why("_hap._tcp", "iot")).toMatchObject({ answered: true, ids: [] });
  });

  test("a reflector's copy is told from the service", async () => {
    const { why, on } = await setUp();
    const original = on("iot").advertise("Inkjet._ipp._tcp");
    on("lan").device("reflector").records = original.records;
    const { claims } = await why("_ipp._tcp", "lan");
    expect(Object.fromEntries(claims.map(({ link, verdict }) => [link, verdict]))).toEqual({
      iot: "shown",
      lan: "copy",
    });
  });
});

describe("no answer", () => {
  test.each([
    ["nobody", "A", "unclaimed"],
    ["nas", "AAAA", "no-such-type"],
    ["wpad", "A", "reserved"],
    ["telly.local", "A", "mdns-name"],
    ["nothing.example.com", "A", "denied"],
    ["www.example.com", "MX", "no-such-type"],
  ])("to %s %s is put down to %s", async (name, type, id) => {
    const { why } = await setUp();
    const { answered, ids } = await why(name, "lan", type);
    expect([answered, ids[0]]).toEqual([false, id]);
  });

  test("from a link that is not there", async () => {
    const { why } = await setUp("[links.cellar]");
    expect((await why("nobody", "lan")).ids).toEqual(["unclaimed", "link-down"]);
  });

  test("for a public name with a private address", async () => {
    const { why, upstream } = await setUp();
    upstream.add("evil.example. 300 A 192.168.10.1");
    expect(await why("evil.example", "lan")).toMatchObject({ answered: false, ids: ["rebinding"] });
  });

  test("for a zone whose signatures are missing", async () => {
    const home = await homeOnInternet("recursive");
    const why = explainer(home);
    await home.addZone("sound.org", "www A 198.51.100.1");
    const broken = await home.addZone("broken.org", "www A 198.51.100.1");
    broken.server.tamper = stripped;
    expect(await why("www.sound.org")).toMatchObject({
      route: { kind: "recursion" },
      answer: { authentic: true },
      ids: [],
    });
    expect(await why("www.broken.org")).toMatchObject({
      ids: ["dnssec"],
      answer: { rcode: "SERVFAIL", error: { code: 10 } },
    });
  });
});

describe("blocking", () => {
  const RULES = '[blocking]\nblock = ["many.example"]\nallow = ["fine.many.example"]';

  test("names the rule, and the exception to it", async () => {
    const { why } = await setUp(RULES);
    expect(await why("ads.many.example", "lan")).toMatchObject({
      answered: false,
      reasons: [{ id: "blocked", text: expect.stringContaining("many.example of blocking.block") }],
    });
    const { answered, ids } = await why("fine.many.example", "lan");
    expect([answered, ids[0]]).toEqual([true, "excepted"]);
  });

  test("an alias of a blocked name is not taken for rebinding", async () => {
    const { why, upstream } = await setUp(RULES);
    upstream.add("cloak.example. 300 CNAME ads.many.example.");
    expect((await why("cloak.example", "lan")).reasons).toMatchObject([
      { id: "blocked", text: expect.stringContaining("alias of ads.many.example") },
    ]);
  });
});

describe("a request", () => {
  test.each([
    [{ name: "nas", from: "cellar" }, 'no link "cellar". It has lan, iot, guest'],
    [{ name: "nas", type: "AXFR" }, "not a type"],
    [{ name: "" }, "give a name"],
    [{ name: "x".repeat(64) }, "63"],
  ])("%j is refused", async (request, complaint) => {
    await expect(explain((await setUp()).hearth, request)).rejects.toThrow(complaint);
  });

  test("is read or refused, whatever its text", async () => {
    const { layout } = (await setUp()).hearth.directory;
    const text = fc.oneof(fc.string({ unit: "binary" }), fc.stringMatching(/^[a._\\1tcp]{0,300}$/));
    const requests = fc.record({ name: text, type: text }, { requiredKeys: ["name"] });
    fc.assert(
      fc.property(requests, (request) => {
        try {
          expect(readRequest(request, layout).question.name.wire.length).toBeLessThan(256);
        } catch (error) {
          expect(error).toBeInstanceOf(TextError);
        }
      }),
    );
  });
});
