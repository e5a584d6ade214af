import { describe, expect, test, vi } from "vitest";
import type { RecordType } from "../../src/dns/codes.js";
import { makeEdns } from "../../src/dns/message.js";
import { ofType } from "../../src/dns/record.js";
import { dsOf } from "../../src/dnssec/ds.js";
import { queryFor } from "../sim/client.js";
import { hours, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { signersOf } from "../support/signatures.js";

const DO = { edns: makeEdns({ dnssecOk: true }) };
const days = (count: number) => hours(24 * count);

const ZONE = `
  $ORIGIN home.arpa.
  nas A 192.168.10.5
  nas MX 10 nas
  printer CNAME inkjet.attic-iot
  web CNAME www.example.com.
  *.wild TXT wild
  moved DNAME wild
  far NS ns.far
  ns.far A 192.168.10.6
  nas RRSIG A 8 3 60 20200101000000 20190101000000 1 home.arpa. AAAA
  lab.deep SOA attic admin 5 1 1 1 30
  lab.deep NS attic
  bench.lab.deep A 192.168.10.7`;

async function signedHome(settings = "", links = ["lan", "iot"]) {
  const home = await simulatedHome({ links, zone: ZONE, settings });
  const ask = async (name: string, type: RecordType = "A", link = "lan") => {
    const reply = await home.on(link).client.ask(name, type, DO);
    const { answers, authorities } = reply.message;
    const all = [...answers, ...authorities];
    return {
      ...reply,
      signers: signersOf(all, home.keepsakes.signer.key, home.clock.date()),
      signatures: ofType(all, "RRSIG").map(({ data }) => data),
      types: ofType(all, "NSEC").map(({ data }) => data.types.list().join(" ")),
    };
  };
  return Object.assign(home, { ask });
}

describe("with DO", () => {
  test("each RRset is signed by its own zone, along an alias too", async () => {
    const home = await signedHome();
    home.on("iot").advertise("Inkjet._ipp._tcp");
    expect((await home.ask("printer.home.arpa")).signers).toEqual([
      "printer.home.arpa. CNAME by home.arpa.",
      "inkjet.attic-iot.home.arpa. A by attic-iot.home.arpa.",
    ]);
    expect((await home.ask("web.home.arpa")).signers).toEqual([
      "web.home.arpa. CNAME by home.arpa.",
      "www.example.com. A unsigned",
    ]);
    expect((await home.ask("X.moved.home.arpa", "TXT")).signers).toEqual([
      "moved.home.arpa. DNAME by home.arpa.",
      "X.moved.home.arpa. CNAME unsigned",
      "X.wild.home.arpa. TXT by home.arpa.",
    ]);
  });

  test.each([
    ["attic-iot.home.arpa", "home.arpa."],
    ["Things.home.arpa", "home.arpa."],
    ["lab.deep.home.arpa", "home.arpa."],
    ["0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa", "d.f.ip6.arpa."],
  ])("the DS of %s is its key's, and is signed by %s", async (zone, parent) => {
    const home = await signedHome('[links.lan]\n[links.iot]\ndisplay-name = "Things"');
    const [key, ds] = [await home.ask(zone, "DNSKEY"), await home.ask(zone, "DS")];
    expect(key.signers).toEqual([`${zone}. DNSKEY by ${zone.toLowerCase()}.`]);
    expect(ds.signers).toEqual([`${zone}. DS by ${parent}`]);
    expect(ds.message.answers[0].data).toEqual(dsOf(key.message.answers[0]));
  });

  test("the DS of home.arpa is the upstream's to deny, and a private reverse zone's stays here", async () => {
    const home = await signedHome();
    // This upstream knows no home.arpa, and says NXDOMAIN.
    expect(await home.ask("home.arpa", "DS")).toMatchObject({
      rcode: "NOERROR",
      signers: [". SOA unsigned"],
    });
    expect(await home.ask("168.192.in-addr.arpa", "DS")).toMatchObject({
      rcode: "NOERROR",
      signers: ["192.in-addr.arpa. SOA unsigned"],
    });
    expect(home.upstream.asked.map(({ text }) => text)).toEqual(["home.arpa. DS", ". DNSKEY"]);
    expect((await home.ask("absent.example", "DS")).rcode).toBe("NXDOMAIN");
  });

  test("a child on other servers, or one that is forwarded, is shown to be unsigned", async () => {
    const home = await signedHome(
      '[[upstreams]]\nservers = ["203.0.113.54"]\ndomains = "work.home.arpa"',
    );
    const referral = await home.ask("x.far.home.arpa");
    expect(referral.signers).toEqual([
      "far.home.arpa. NS unsigned",
      "far.home.arpa. NSEC by home.arpa.",
    ]);
    expect(referral.additionals).toEqual(["ns.far.home.arpa. A 192.168.10.6"]);
    for (const child of ["far", "work"]) {
      expect((await home.ask(`${child}.home.arpa`, "DS")).authorities).toContain(
        `${child}.home.arpa. NSEC ${child}\\000.home.arpa. NS RRSIG NSEC`,
      );
    }
  });

  test("a name that does not exist gets NXDOMAIN, as a search list needs", async () => {
    const { rcode, signers } = await (await signedHome()).ask("www.example.com.home.arpa");
    expect(rcode).toBe("NXDOMAIN");
    expect(signers.map((line) => line.replace(/^\S+ /, ""))).toEqual(
      ["SOA", "NSEC", "NSEC"].map((type) => `${type} by home.arpa.`),
    );
  });

  test("one that no other name can come before gets a compact denial", async () => {
    const reply = await (await signedHome()).ask("\\000.home.arpa");
    expect(reply).toMatchObject({ rcode: "NOERROR", answers: [], types: ["RRSIG NSEC NXNAME"] });
  });

  test("no NXDOMAIN hides a zone that begins further down", async () => {
    expect((await (await signedHome()).ask("deep.home.arpa")).rcode).toBe("NOERROR");
  });

  test("a NODATA leaves open the types that a link has not been asked for", async () => {
    const home = await signedHome();
    expect((await home.ask("nas.home.arpa", "AAAA")).types).toEqual([
      "A PTR MX TXT SRV RRSIG NSEC",
    ]);
    expect((await home.ask("bench.lab.deep.home.arpa", "AAAA")).types).toEqual(["A RRSIG NSEC"]);
  });

  test("NSEC and RRSIG can be asked for, and a file's own signatures are left out", async () => {
    const home = await signedHome();
    expect((await home.ask("nas.home.arpa", "NSEC")).signers).toEqual([
      "nas.home.arpa. NSEC by home.arpa.",
    ]);
    const { signatures } = await home.ask("nas.home.arpa", "RRSIG");
    expect(signatures.map(({ typeCovered, algorithm }) => `${typeCovered} ${algorithm}`)).toEqual([
      "A 15",
      "MX 15",
      "NSEC 15",
    ]);
  });

  test("fixed addresses and blocks in the home domain are signed, and others are not", async () => {
    const home = await signedHome(
      '[addresses]\n"apps.home.arpa" = "192.168.10.8"\n"ads.home.arpa" = []\n"ads.example" = []',
    );
    expect((await home.ask("x.apps.home.arpa")).signers).toEqual([
      "x.apps.home.arpa. A by home.arpa.",
    ]);
    expect((await home.ask("ads.home.arpa")).signatures).toHaveLength(3);
    expect((await home.ask("ads.example")).signers).toEqual(["ads.example. SOA unsigned"]);
  });

  test("a guest is denied a hidden name or link exactly as if there were none", async () => {
    const links = ["lan", "iot", "guest"];
    const settings = '[links.lan]\n[links.guest]\nrole = "guest"\n';
    const [full, bare] = [
      await signedHome(`${settings}[links.iot]`, links),
      await signedHome("", links),
    ];
    await bare.reconfigure({ settings });
    const questions = [
      "nas A",
      "nat A",
      "attic-iot DS",
      "attic-iot DNSKEY",
      "deep A",
      "lab.deep DS",
    ];
    for (const [label, type] of questions.map((each) => each.split(" "))) {
      const told = async (home) => {
        const { rcode, answers, authorities } = await home.ask(`${label}.home.arpa`, type, "guest");
        return [rcode, answers, authorities.filter((line) => !line.includes(". RRSIG "))];
      };
      expect(await told(full)).toEqual(await told(bare));
      expect((await told(full))[0]).toBe("NXDOMAIN");
    }
  });

  test("a guest cannot find a hidden link's prefix by following denials down", async () => {
    const home = await signedHome(
      '[links.lan]\n[links.guest]\nrole = "guest"\n[links.barn]\nsubnets = ["fd12:3456:789a::/64"]',
      ["lan", "guest"],
    );
    const rcodeOn = async (link) => (await home.ask("2.1.d.f.ip6.arpa", "PTR", link)).rcode;
    expect([await rcodeOn("lan"), await rcodeOn("guest")]).toEqual(["NOERROR", "NXDOMAIN"]);
  });
});

test("without DO nothing is signed, even while a DO client waits for the same name", async () => {
  const home = await signedHome();
  const { client } = home.on("lan");
  const replies = await home.clock.until(
    Promise.all([DO, {}, DO].map((more) => client.start(queryFor("absent.home.arpa", "A", more)))),
  );
  expect(replies.map(({ authorities }) => authorities.length)).toEqual([6, 1, 6]);
  expect(await client.data("home.arpa", "DNSKEY")).toEqual([]);
});

describe("signatures", () => {
  test("are made only when asked for, and once", async () => {
    const home = await signedHome();
    const sign = vi.spyOn(home.keepsakes.signer, "sign");
    await home.on("lan").client.ask("nas.home.arpa");
    await home.clock.advance(hours(1));
    expect(sign).not.toHaveBeenCalled();
    await home.ask("nas.home.arpa");
    await home.ask("NAS.home.arpa", "A", "iot");
    expect(sign).toHaveBeenCalledOnce();
  });

  test("always have at least twelve days left", async () => {
    const home = await signedHome();
    for (let turn = 0; turn < 20; turn++) {
      const [{ expiration }] = (await home.ask("nas.home.arpa")).signatures;
      expect(1000 * expiration - home.clock.date()).toBeGreaterThan(days(12));
      await home.clock.advance(hours(31));
    }
  });

  test.each([400, -400])(
    "follow a clock that jumps by %i days, in cached replies too",
    async (jump) => {
      const home = await signedHome();
      await home.ask("nas.home.arpa");
      home.clock.epoch += days(jump);
      await home.clock.advance(seconds(10));
      expect((await home.ask("nas.home.arpa")).signers).toEqual(["nas.home.arpa. A by home.arpa."]);
    },
  );

  test("go by the last known date while the clock is unset", async () => {
    const home = await signedHome();
    const trueDate = (home.keepsakes.lastKnownDate = home.clock.date());
    home.clock.epoch = 0;
    await home.restart();
    const { answers } = (await home.ask("nas.home.arpa")).message;
    expect(signersOf(answers, home.keepsakes.signer.key, trueDate + days(5))).toEqual([
      "nas.home.arpa. A by home.arpa.",
    ]);
  });

  test("are still given when no date was ever known", async () => {
    const home = await signedHome();
    home.clock.epoch = 0;
    await home.restart();
    const { answers, signatures } = await home.ask("nas.home.arpa");
    expect([answers[0], signatures.length]).toEqual(["nas.home.arpa. A 192.168.10.5", 1]);
  });
});
