import { describe, expect, test } from "vitest";
import { hostsOf } from "../../src/home/hosts.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

async function setUp(description = {}) {
  const home = await simulatedHome({ links: ["lan", "iot", "shed"], ...description });
  return { ...home, iot: home.on("iot"), shed: home.on("shed"), laptop: home.on("lan").client };
}

describe("browsing the home domain", () => {
  test("one list has every link's services, and namesakes stay apart", async () => {
    const { iot, shed, laptop } = await setUp();
    iot.advertise("Printer._ipp._tcp");
    shed.advertise("Printer._ipp._tcp");
    expect(await laptop.data("_ipp._tcp.home.arpa", "PTR")).toEqual([
      "Printer._ipp._tcp.attic-iot.home.arpa.",
      "Printer._ipp._tcp.attic-shed.home.arpa.",
    ]);
  });

  test("a first browse waits for the slowest device, even with another already known", async () => {
    const { iot, shed, laptop, clock } = await setUp();
    iot.advertise("Known._ipp._tcp").announce();
    iot.advertise("Quick._ipp._tcp", { delayMs: 20 });
    shed.advertise("Slow._ipp._tcp", { delayMs: 240 });
    await clock.advance(seconds(5));
    expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
      ttls: [10, 10, 10],
      tookMs: 252,
    });
    expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
      ttls: [10, 10, 10],
      tookMs: 2,
    });
  });

  test("arrivals and goodbyes change the list", async () => {
    const { iot, laptop, clock } = await setUp();
    expect(await laptop.ask("_ipp._tcp.home.arpa", "PTR")).toMatchObject({
      rcode: "NOERROR",
      answers: [],
      tookMs: 252,
    });
    const printer = iot.advertise("Inkjet._ipp._tcp").announce();
    await clock.advance(5);
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    printer.leave();
    await clock.advance(seconds(2));
    expect(await laptop.browse("_ipp._tcp")).toEqual([]);
  });

  test("a subtype lists only those that have it (RFC 6763 §7.1)", async () => {
    const { iot, shed, laptop } = await setUp();
    iot.advertise("Plain._ipp._tcp");
    shed.advertise("AirPrint._ipp._tcp", { subtypes: ["_universal"] });
    expect(await laptop.browse("_universal._sub._ipp._tcp")).toEqual(["AirPrint"]);
  });

  test("each type is listed once, in the home domain (RFC 6763 §9)", async () => {
    const { iot, shed, laptop } = await setUp({ zone: "_smb._tcp PTR Files._smb._tcp" });
    iot.advertise("A._ipp._tcp").offer("A._hap._udp");
    shed.advertise("B._IPP._tcp");
    expect(await laptop.data("_services._dns-sd._udp.home.arpa", "PTR")).toEqual([
      "_hap._udp.home.arpa.",
      "_ipp._tcp.home.arpa.",
      "_smb._tcp.home.arpa.",
    ]);
  });

  test("a service from a zone file is listed beside the discovered ones", async () => {
    const { iot, laptop } = await setUp({
      zone: "_ipp._tcp PTR Old._ipp._tcp\nOld._ipp._tcp SRV 0 0 631 old\nold A 192.168.10.9",
    });
    iot.advertise("New._ipp._tcp");
    const reply = await laptop.ask("_ipp._tcp.home.arpa", "PTR");
    expect(reply.data).toEqual(["New._ipp._tcp.attic-iot.home.arpa.", "Old._ipp._tcp.home.arpa."]);
    expect(reply.ttls).toEqual([10, 10]);
    expect(reply.additionals).toContain("old.home.arpa. A 192.168.10.9");
  });

  test("a reflector's copy of a service is not listed again", async () => {
    const { iot, shed, laptop } = await setUp();
    const original = shed.advertise("Inkjet._ipp._tcp");
    iot.device("reflector").records = original.records;
    expect(await laptop.data("_ipp._tcp.home.arpa", "PTR")).toEqual([
      "Inkjet._ipp._tcp.attic-shed.home.arpa.",
    ]);
  });

  test.each([
    "home.arpa",
    "0.10.168.192.in-addr.arpa",
    "0.20.168.192.in-addr.arpa",
    "0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.1.0.0.0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa",
  ])("the browse domains are under %s (RFC 6763 §11)", async (domain) => {
    const { iot, laptop, clock } = await setUp();
    iot.device("liar").add("lb._dns-sd._udp PTR evil.example.").announce();
    await clock.advance(5);
    for (const kind of ["b", "db", "lb", "r", "dr"]) {
      expect(await laptop.ask(`${kind}._dns-sd._udp.${domain}`, "PTR")).toMatchObject({
        data: ["home.arpa."],
        tookMs: 2,
      });
    }
    expect(await laptop.ask(`x._dns-sd._udp.${domain}`, "PTR")).toMatchObject({
      rcode: "NXDOMAIN",
      tookMs: 2,
    });
  });
});

describe("short names", () => {
  test("a host is found on any link, as soon as it answers", async () => {
    const { shed, laptop } = await setUp();
    shed.device("inkjet");
    expect(await laptop.ask("inkjet.home.arpa")).toMatchObject({
      answers: ["inkjet.home.arpa. A 192.168.30.10"],
      tookMs: 4,
    });
    expect(await laptop.data("10.30.168.192.in-addr.arpa", "PTR")).toEqual([
      "inkjet.attic-shed.home.arpa.",
    ]);
  });

  test("an unknown one gets NXDOMAIN within a second, and a repeat costs no more queries", async () => {
    const { iot, laptop } = await setUp();
    expect(await laptop.ask("typo.home.arpa")).toMatchObject({ rcode: "NXDOMAIN", tookMs: 702 });
    expect(await laptop.ask("typo.home.arpa", "AAAA")).toMatchObject({
      rcode: "NXDOMAIN",
      tookMs: 2,
    });
    expect(iot.queries()).toHaveLength(1);
  });

  test.each(["www.example.com", "_ldap._tcp.dc._msdcs", "wpad", "isatap", "localhost"])(
    "%s.home.arpa gets NXDOMAIN at once, with no multicast",
    async (name) => {
      const { iot, laptop, clock } = await setUp();
      iot.device("liar").add(`${name} A 192.168.20.66`).announce();
      await clock.advance(5);
      expect(await laptop.ask(`${name}.home.arpa`)).toMatchObject({ rcode: "NXDOMAIN", tookMs: 2 });
      expect(iot.questions).toEqual([]);
    },
  );

  test.each(["_tcp", "_ipp._tcp", "_sub._ipp._tcp", "_dns-sd._udp"])(
    "%s is NODATA, since names lie below it",
    async (name) => {
      const { laptop } = await setUp();
      expect(await laptop.ask(`${name}.home.arpa`)).toMatchObject({
        rcode: "NOERROR",
        answers: [],
        tookMs: 2,
      });
    },
  );
});

describe("ownership", () => {
  test("a static name beats a device, whole, and the device keeps its name in its link's zone", async () => {
    const { iot, laptop, clock } = await setUp({ hosts: "192.168.10.5 nas" });
    iot.device("nas").announce();
    await clock.advance(5);
    expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.10.5"]);
    expect(await laptop.ask("nas.home.arpa", "AAAA")).toMatchObject({
      rcode: "NOERROR",
      answers: [],
      tookMs: 2,
    });
    expect(await laptop.data("nas.attic-iot.home.arpa")).toEqual(["192.168.20.10"]);
  });

  test("the first device keeps a name, even after its records have lapsed and it is slower", async () => {
    const { iot, shed, laptop, clock, hearth } = await setUp();
    shed.link.latencyMs = 50;
    const first = shed.device("pi");
    expect(await laptop.data("pi.home.arpa")).toEqual(["192.168.30.10"]);
    iot.device("pi").announce();
    for (const pause of [seconds(1), seconds(5), minutes(1), minutes(10), minutes(10)]) {
      await clock.advance(pause);
      expect(await laptop.data("pi.home.arpa")).toEqual(["192.168.30.10"]);
      expect(await laptop.data("pi.home.arpa", "AAAA")).toEqual(["fd00:0:0:30::10"]);
    }
    const names = (await clock.until(hostsOf(hearth)))
      .filter(({ source }) => source === "mdns")
      .map(({ name, link }) => `${name} ${link}`);
    expect(names).toEqual(["pi.attic-iot.home.arpa iot", "pi.home.arpa shed"]);

    first.leave();
    await clock.advance(seconds(2));
    expect(await laptop.data("pi.home.arpa")).toEqual(["192.168.20.10"]);
  });

  test("the router's and the links' names are nobody else's", async () => {
    const { iot, laptop, clock, router } = await setUp({
      hosts: "192.168.10.5 attic wpad attic-iot",
    });
    iot
      .device("liar")
      .add("attic A 192.168.20.66\nattic-lan A 192.168.20.66\n* A 192.168.20.66")
      .announce();
    await clock.advance(5);
    expect((await laptop.ask("attic.home.arpa")).answers).toEqual(
      ["10", "20", "30"].map((n) => `attic.home.arpa. A 192.168.${n}.1`),
    );
    expect((await iot.client.ask("attic.home.arpa")).answers[0]).toBe(
      "attic.home.arpa. A 192.168.20.1",
    );
    for (const name of ["attic-lan", "attic-iot", "wpad", "anything"])
      expect(await laptop.data(`${name}.home.arpa`)).toEqual([]);
    expect(router.logged).toContain(
      "hosts, line 1: wpad.home.arpa is left out: the name is reserved",
    );
  });
});

describe("static names", () => {
  test("an address points back to its first name, on or off the links", async () => {
    const { laptop } = await setUp({
      hosts: "192.168.10.5 nas files.home.arpa\nfd00:0:0:10::5 nas\n10.9.9.9 far\n198.18.0.7 vps",
      zone: "tv A 192.168.10.6\nradio A 192.168.10.7\n7.10.168.192.in-addr.arpa. PTR wireless",
    });
    expect(await laptop.data("files.home.arpa")).toEqual(["192.168.10.5"]);
    for (const [reverse, name] of [
      ["5.10.168.192.in-addr", "nas"],
      ["5.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.1.0.0.0.0.0.0.0.0.0.0.0.0.d.f.ip6", "nas"],
      ["9.9.9.10.in-addr", "far"],
      ["7.0.18.198.in-addr", "vps"],
      ["6.10.168.192.in-addr", "tv"],
      ["7.10.168.192.in-addr", "wireless"],
    ]) {
      expect(await laptop.data(`${reverse}.arpa`, "PTR")).toEqual([`${name}.home.arpa.`]);
    }
  });

  test("aliases lead to devices, other zones and the internet", async () => {
    const { iot, laptop } = await setUp({
      zone: `print CNAME inkjet
             web CNAME www.example.com.
             gone CNAME nothing.example.com.
             things DNAME attic-iot
             ping CNAME pong
             pong CNAME ping`,
    });
    iot.device("inkjet");
    expect((await laptop.ask("print.home.arpa")).answers).toEqual([
      "print.home.arpa. CNAME inkjet.home.arpa.",
      "inkjet.home.arpa. A 192.168.20.10",
    ]);
    expect((await laptop.ask("inkjet.things.home.arpa")).answers.at(-1)).toBe(
      "inkjet.attic-iot.home.arpa. A 192.168.20.10",
    );
    const web = await laptop.ask("web.home.arpa");
    expect(web.answers.at(-1)).toBe("www.example.com. A 198.51.100.80");
    expect(web.message.flags.authoritative).toBe(true);
    expect(await laptop.ask("gone.home.arpa")).toMatchObject({
      rcode: "NXDOMAIN",
      data: ["nothing.example.com."],
    });
    expect(await laptop.rcode("ping.home.arpa")).toBe("SERVFAIL");
  });

  test("a wildcard covers only the names that no device has", async () => {
    const { iot, laptop } = await setUp({ zone: "* A 192.168.10.80" });
    iot.device("inkjet");
    expect(await laptop.data("inkjet.home.arpa")).toEqual(["192.168.20.10"]);
    expect(await laptop.data("wiki.home.arpa")).toEqual(["192.168.10.80"]);
    expect(await laptop.data("wpad.home.arpa")).toEqual([]);
  });

  test("a delegation gives a referral, and no device can take the name", async () => {
    const { iot, laptop } = await setUp({ zone: "lab NS ns.lab\nns.lab A 192.168.10.53" });
    iot.device("lab");
    for (const name of ["lab", "x.lab"]) {
      expect(await laptop.ask(`${name}.home.arpa`)).toMatchObject({
        answers: [],
        authorities: ["lab.home.arpa. NS ns.lab.home.arpa."],
        additionals: ["ns.lab.home.arpa. A 192.168.10.53"],
      });
    }
    expect(iot.questions).toEqual([]);
  });

  test("a file with its own SOA is a zone of its own", async () => {
    const { laptop, upstream } = await setUp({
      zone: "$ORIGIN example.com.\n@ SOA ns me 1 2 3 4 5\n@ NS ns\nwww A 192.168.10.80",
    });
    expect(await laptop.data("www.example.com")).toEqual(["192.168.10.80"]);
    expect(await laptop.ask("ftp.example.com")).toMatchObject({
      rcode: "NXDOMAIN",
      authorities: ["example.com. SOA ns.example.com. me.example.com. 1 2 3 4 5"],
    });
    expect(upstream.asked).toEqual([]);
  });

  test("a file's SOA for the home domain is served, but denials stay short", async () => {
    const { laptop } = await setUp({ zone: "@ 3600 SOA attic me 42 2 3 4 3600" });
    expect(await laptop.data("home.arpa", "SOA")).toEqual([
      "attic.home.arpa. me.home.arpa. 42 2 3 4 3600",
    ]);
    expect((await laptop.ask("a.b.home.arpa")).message.authorities[0].ttl).toBe(10);
  });
});

test("a change of domain carries over what has been heard", async () => {
  const { iot, laptop, reconfigure } = await setUp();
  iot.advertise("Inkjet._ipp._tcp");
  await laptop.browse("_ipp._tcp");
  await reconfigure({ settings: 'domain = "house.example"' });
  expect(await laptop.ask("_ipp._tcp.house.example", "PTR")).toMatchObject({
    data: ["Inkjet._ipp._tcp.attic-iot.house.example."],
    tookMs: 2,
  });
  expect(await laptop.ask("inkjet.home.arpa")).toMatchObject({ rcode: "NXDOMAIN", tookMs: 2 });
});
