import { describe, expect, test } from "vitest";
import { TypeSet } from "../../src/dns/rdata/type-bitmap.js";
import { Name } from "../../src/dns/name.js";
import { makeRecord } from "../../src/dns/record.js";
import { keyTagOf } from "../../src/dnssec/keys.js";
import { minutes, seconds } from "../sim/clock.js";
import { DO, homeOnInternet, stripped, without } from "../sim/internet.js";
import { newKey } from "../sim/signed-zone.js";
import { records } from "../support/records.js";

const SHOP = `
  www A 198.51.100.80
  deep.down.below A 198.51.100.81
  *.wild A 198.51.100.82
  real.wild TXT "here"
  alias CNAME www
  old DNAME shop.org.`;

const asking = (name: string, type: string) => (change) => (reply, query) => {
  const [question] = query.questions;
  return `${question.name} ${question.type}` === `${name}. ${type}` ? change(reply, query) : reply;
};

describe.each(["forward", "recursive"] as const)("in %s mode", (mode) => {
  async function setUp(signing = {}, settings = "") {
    const home = await homeOnInternet(mode, settings);
    const shop = await home.addZone("shop.org", SHOP, signing);
    const verdict = async (name: string, type = "A") => {
      const { rcode, isAuthentic, error } = await home.laptop.ask(name, type, DO);
      return [rcode, isAuthentic && "AD", error && `EDE ${parseInt(error)}`]
        .filter(Boolean)
        .join(" ");
    };
    return Object.assign(home, { shop, verdict });
  }

  describe.each(["nsec", "nsec3"])("with %s", (denial) => {
    test.each([
      ["www", "A", "NOERROR AD"],
      ["www", "MX", "NOERROR AD"],
      ["www", "ANY", "NOERROR AD"],
      ["www", "DS", "NOERROR AD"],
      ["nothing", "A", "NXDOMAIN AD"],
      ["a.b.www", "A", "NXDOMAIN AD"],
      ["down.below", "A", "NOERROR AD"],
      ["x.y.wild", "A", "NOERROR AD"],
      ["x.wild", "MX", "NOERROR AD"],
      ["*.wild", "A", "NOERROR AD"],
      ["alias", "A", "NOERROR AD"],
      ["alias", "MX", "NOERROR AD"],
      ["www.old", "A", "NOERROR AD"],
      ["nothing.old", "A", "NXDOMAIN AD"],
    ])("%s %s is %s", async (label, type, expected) => {
      expect(await (await setUp({ denial })).verdict(`${label}.shop.org`, type)).toBe(expected);
    });

    test.each([
      ["nothing", "A"],
      ["www", "MX"],
      ["x.wild", "A"],
    ])("%s %s is bogus with no proof", async (label, type) => {
      const { verdict, tamper } = await setUp({ denial });
      tamper(asking(`${label}.shop.org`, type)(without("NSEC", "NSEC3")));
      expect(await verdict(`${label}.shop.org`, type)).toBe("SERVFAIL EDE 12");
    });

    test.each([
      ["the proof for another name", "www", "A", "nothing", "A"],
      ["the proof for another type", "www", "A", "www", "MX"],
      ["a proof that the name is an alias", "alias", "A", "alias", "NSEC-ONLY"],
      ["a wildcard's answer where a real name is", "real.wild", "A", "other.wild", "A"],
    ])("%s is not taken", async (_, label, type, otherLabel, otherType) => {
      const { verdict, tamper, shop } = await setUp({ denial });
      const name = Name.parse(`${label}.shop.org`);
      // The link after a name in the ring is that name's own.
      const other =
        otherType === "NSEC-ONLY"
          ? { name: name.prepend("x"), type }
          : { name: Name.parse(`${otherLabel}.shop.org`), type: otherType };
      const { rcode, answers, authorities } = shop.answer(other, true);
      const forged = {
        rcode: otherType === "NSEC-ONLY" ? 0 : rcode,
        answers: answers.map((record) => ({ ...record, name })),
        authorities,
      };
      tamper(asking(`${label}.shop.org`, type)((reply) => ({ ...reply, ...forged })));
      expect(await verdict(`${label}.shop.org`, type)).toBe("SERVFAIL EDE 12");
    });

    test("a parent's proof at a cut denies nothing in the child (RFC 6840 §4.1)", async () => {
      const { verdict, tamper, shop, addZone } = await setUp({ denial });
      await addZone("sub.shop.org", "www A 198.51.100.1\n@ A 198.51.100.1", { denial: "unsigned" });
      const { authorities } = shop.answer({ name: Name.parse("sub.shop.org"), type: "DS" }, true);
      tamper((reply, { questions: [{ type }] }) =>
        type === "A" && reply.answers.length > 0 ? { ...reply, answers: [], authorities } : reply,
      );
      for (const name of ["sub", "www.sub"])
        expect(await verdict(`${name}.shop.org`)).not.toMatch(/AD/);
    });

    test("a zone is not unsigned just because a name has no DS (RFC 6840 §4.4)", async () => {
      const { verdict, tamper } = await setUp({ denial });
      tamper(asking("www.shop.org", "A")(stripped));
      expect(await verdict("www.shop.org")).toBe("SERVFAIL EDE 10");
    });

    test("denials that are cached answer for other names and types (RFC 8198)", async () => {
      const { verdict, asked, laptop, clock, shop, addZone } = await setUp({ denial });
      await addZone("tiny.org", "", { denial });
      for (const name of "abcdefgh") await verdict(`${name}.tiny.org`);
      await verdict("www.shop.org", "MX");
      await clock.advance(seconds(100));
      const before = asked().length;
      expect(await verdict("i.tiny.org")).toBe("NXDOMAIN AD");
      expect(await verdict("www.shop.org", "TXT")).toBe("NOERROR AD");
      const { authorities } = (await laptop.ask("j.tiny.org", "A", DO)).message;
      expect(Math.max(...authorities.map(({ ttl }) => ttl))).toBe(199);
      expect(asked()).toHaveLength(before);

      shop.records.push(...records("www.shop.org. 300 TXT new"));
      await clock.advance(seconds(200));
      expect(await laptop.data("www.shop.org", "TXT")).toEqual(['"new"']);
    });
  });

  test("AD goes to those who ask by DO or AD, and signatures to those who set DO", async () => {
    const { laptop, asked } = await setUp();
    const shape = async (more) => {
      const { isAuthentic, message } = await laptop.ask("www.shop.org", "A", more);
      return [isAuthentic, ...message.answers.map(({ type }) => type)];
    };
    for (let again = 0; again < 3; again++) {
      expect(await shape({})).toEqual([false, "A"]);
      expect(await shape({ flags: { authenticData: true } })).toEqual([true, "A"]);
      expect(await shape(DO)).toEqual([true, "A", "RRSIG"]);
    }
    expect(asked().filter((text) => text === "www.shop.org. A")).toHaveLength(1);
    expect((await laptop.ask("no.shop.org")).message.authorities.map(({ type }) => type)).toEqual([
      "SOA",
    ]);
  });

  test("CD gets what is bogus, and nobody else does afterwards", async () => {
    const { laptop, verdict, tamper } = await setUp();
    const forged = records("www.shop.org. 300 A 198.51.100.66");
    tamper(
      asking(
        "www.shop.org",
        "A",
      )((reply) => ({ ...reply, answers: [...forged, ...reply.answers.slice(1)] })),
    );
    for (let again = 0; again < 3; again++) {
      const reply = await laptop.ask("www.shop.org", "A", { flags: { checkingDisabled: true } });
      expect(reply).toMatchObject({ data: ["198.51.100.66"], isAuthentic: false });
      expect(await verdict("www.shop.org")).toBe("SERVFAIL EDE 6");
    }
  });

  test.each([
    [
      "expired",
      ({ shop }) => (shop.validity = [-9000, -1]),
      "7 the signature of shop.org DNSKEY has expired",
    ],
    [
      "early",
      ({ shop }) => (shop.validity = [9000, 19_000]),
      "8 the signature of shop.org DNSKEY is not yet valid",
    ],
    [
      "made with another key",
      ({ shop }) => (shop.keys = [newKey()]),
      "9 no key of shop.org fits its DS",
    ],
    [
      "given with no keys",
      ({ tamper }) => tamper(asking("shop.org", "DNSKEY")(without("DNSKEY"))),
      "9 shop.org should have keys, and shows none",
    ],
    [
      "gone",
      ({ shop }) => (shop.signing.denial = "unsigned"),
      "9 shop.org should have keys, and shows none",
    ],
    [
      "not vouched for, and not denied",
      ({ tamper }) => tamper(without("DS")),
      "12 a denial at . has no proof",
    ],
  ])("the error says why, when signatures are %s", async (_, spoil, error) => {
    const home = await setUp();
    spoil(home);
    expect(await home.laptop.ask("www.shop.org")).toMatchObject({
      rcode: "SERVFAIL",
      answers: [],
      error,
    });
  });

  test("an unsigned delegation is bogus if its proof is badly signed", async () => {
    const { verdict, tamper } = await setUp({ denial: "unsigned" });
    const spoil = (record) =>
      record.data.typeCovered === "NSEC"
        ? { ...record, data: { ...record.data, originalTtl: 1 } }
        : record;
    tamper((reply) => ({ ...reply, authorities: reply.authorities.map(spoil) }));
    expect(await verdict("www.shop.org")).toBe("SERVFAIL EDE 6");
  });

  test("unsigned zones, opt-out and islands resolve, with no AD", async () => {
    const { verdict, addZone } = await setUp({ denial: "opt-out" });
    await addZone("plain.org", "www CNAME www.shop.org.", { denial: "unsigned" });
    await addZone("island.plain.org", "@ A 198.51.100.1");
    await addZone("x.y.shop.org", "@ A 198.51.100.1", { denial: "unsigned" });
    for (const name of ["www.plain.org", "island.plain.org", "x.y.shop.org", "a.wild.shop.org"])
      expect(await verdict(name)).toBe("NOERROR");
    for (const name of ["no.plain.org", "no.shop.org"])
      expect(await verdict(name)).toBe("NXDOMAIN");
    expect(await verdict("www.shop.org")).toBe("NOERROR AD");
    expect(await verdict("plain.org", "DS")).toBe("NOERROR AD");
  });

  test.each([
    ["1 3 2", "NOERROR EDE 1"],
    ["1 13 3", "NOERROR EDE 2"],
  ])("a zone whose only DS is %s counts as unsigned", async (fields, expected) => {
    const delegation = `shop.org. NS ns0.shop.org.\nns0.shop.org. A 198.18.0.3\nshop.org. DS ${fields} ${"ab".repeat(32)}`;
    expect(await (await setUp({ delegation })).verdict("www.shop.org")).toBe(expected);
  });

  test("too many NSEC3 iterations make denials insecure, and leave answers alone (RFC 9276)", async () => {
    const { verdict } = await setUp({ denial: "nsec3", iterations: 151 });
    expect(await verdict("no.shop.org")).toBe("NXDOMAIN EDE 27");
    expect(await verdict("www.shop.org")).toBe("NOERROR AD");
  });

  test("a compact denial is NXDOMAIN for a client that cannot read the proof", async () => {
    const { laptop, verdict, tamper, shop } = await setUp();
    const name = Name.parse("no.shop.org");
    const nsec = makeRecord(name, "NSEC", 300, {
      next: name.prepend("\0"),
      types: TypeSet.of(["RRSIG", "NSEC", "NXNAME"]),
    });
    tamper(
      asking(
        "no.shop.org",
        "A",
      )((reply) => ({
        ...reply,
        rcode: 0,
        authorities: [...without("NSEC")(reply).authorities, nsec, shop.sign([nsec])],
      })),
    );
    expect(await verdict("no.shop.org")).toBe("NOERROR AD");
    expect(await laptop.rcode("no.shop.org")).toBe("NXDOMAIN");
  });

  test("a TTL never outlasts the signature", async () => {
    const { laptop, shop } = await setUp();
    shop.validity = [-100, 60];
    expect((await laptop.ask("www.shop.org", "A", DO)).ttls).toEqual([60, 60]);
  });

  test("a negative trust anchor lets a broken zone through, and no other", async () => {
    const { verdict, shop, addZone } = await setUp({}, 'negative-trust-anchors = ["shop.org"]');
    for (const zone of [shop, await addZone("other.org")]) zone.keys = [newKey()];
    expect(await verdict("www.shop.org")).toBe("NOERROR");
    expect(await verdict("other.org")).toBe("SERVFAIL EDE 9");
  });

  test("a domain with servers of its own is not denied by the public zone", async () => {
    const { verdict, upstreamAt } = await setUp(
      {},
      '[[upstreams]]\nservers = ["203.0.113.60"]\ndomains = ["example.com"]',
    );
    await upstreamAt("203.0.113.60");
    expect(await verdict("com")).toBe("NXDOMAIN AD");
    expect(await verdict("www.example.com")).toBe("NOERROR");
  });

  test("colliding key tags and junk signatures cost a bounded amount", async () => {
    const { laptop, shop, tamper } = await setUp();
    const [{ data }] = shop.keys;
    // Swapping two words of a key leaves its tag as it was.
    const twins = Array.from({ length: 15 }, (_, n) => {
      const words = data.publicKey.match(/[^]{2}/g);
      [words[0], words[n + 1]] = [words[n + 1], words[0]];
      return { data: { ...data, publicKey: words.join("") } };
    });
    expect(new Set([...twins, { data }].map((key) => keyTagOf(key.data))).size).toBe(1);
    shop.keys.push(...twins);
    const junk = (record) =>
      Array.from({ length: 9 }, (_, n) => ({
        ...record,
        data: { ...record.data, originalTtl: n },
      }));
    tamper(
      asking(
        "www.shop.org",
        "A",
      )((reply) => ({ ...reply, answers: [reply.answers[0], ...junk(reply.answers[1])] })),
    );
    expect((await laptop.ask("www.shop.org")).error).toBe(
      "6 www.shop.org A has too many bad signatures",
    );
    expect(await laptop.data("deep.down.below.shop.org")).toEqual(["198.51.100.81"]);
  });

  test("aliases that go round, or on and on, end in SERVFAIL", async () => {
    const { laptop, addZone } = await setUp();
    const chain = Array.from({ length: 30 }, (_, n) => `c${n} CNAME c${n + 1}`).join("\n");
    await addZone("loop.org", `a CNAME b\nb CNAME a\n${chain}\nc30 A 198.51.100.1`);
    for (const name of ["a", "c0"])
      expect((await laptop.ask(`${name}.loop.org`)).error).toBe(
        "0 this name takes too many aliases",
      );
    expect(await laptop.rcode("c20.loop.org")).toBe("NOERROR");
  });

  test("a zone that is mended resolves again within seconds", async () => {
    const { verdict, shop, clock } = await setUp();
    const { keys } = shop;
    shop.keys = [newKey()];
    expect(await verdict("www.shop.org")).toBe("SERVFAIL EDE 9");
    shop.keys = keys;
    await clock.advance(seconds(11));
    expect(await verdict("www.shop.org")).toBe("NOERROR AD");
  });

  describe("a wrong clock", () => {
    test("in 1970, names resolve with their signatures checked, and with no AD until it is set", async () => {
      const { verdict, clock, router, addZone } = await setUp();
      (await addZone("forged.org")).keys = [newKey()];
      const { epoch } = clock;
      clock.epoch = 0;
      expect(await verdict("www.shop.org")).toBe("NOERROR EDE 5");
      expect(await verdict("forged.org")).toBe("SERVFAIL EDE 9");
      expect(router.logged.join()).toMatch(/The clock says 1970-01-01/);
      clock.epoch = epoch;
      await clock.advance(minutes(1));
      expect(await verdict("www.shop.org")).toBe("NOERROR AD");
    });

    test.each([-3, 400])("%i days out, only time servers resolve", async (days) => {
      const { verdict, clock, addZone } = await setUp();
      await addZone("ntp.org", "0.pool A 198.51.100.123", { denial: "unsigned" });
      clock.epoch += days * seconds(86_400);
      expect(await verdict("www.shop.org")).toBe(`SERVFAIL EDE ${days < 0 ? 8 : 7}`);
      expect(await verdict("0.pool.ntp.org")).toBe("NOERROR EDE 5");
    });

    test("a zone cannot claim that it is, by signing for the future", async () => {
      const { verdict, shop } = await setUp();
      shop.validity = [10 ** 8, 2 * 10 ** 8];
      expect(await verdict("www.shop.org")).toBe("SERVFAIL EDE 8");
    });
  });
});
