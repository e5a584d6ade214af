import { describe, expect, test } from "vitest";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

const ZONE = "attic-iot.home.arpa.";
const SOA = `${ZONE} SOA attic.home.arpa. hostmaster.home.arpa. 0 7200 3600 86400 10`;

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  return { ...home, iot: home.on("iot"), laptop: home.on("lan").client };
}

describe("RFC 8766 §5: operation", () => {
  test("§5.1 a link's zone shows that link alone, with what a browser will ask next", async () => {
    const { iot, on, laptop } = await setUp();
    iot.advertise("Inkjet._ipp._tcp", { port: 631, txt: "rp=print" });
    on("lan").advertise("Laser._ipp._tcp").announce();
    const reply = await laptop.ask(`_ipp._tcp.${ZONE}`, "PTR");
    expect(reply.message.flags.authoritative).toBe(true);
    expect(reply.answers).toEqual([`_ipp._tcp.${ZONE} PTR Inkjet._ipp._tcp.${ZONE}`]);
    expect(reply.additionals).toEqual([
      `Inkjet._ipp._tcp.${ZONE} SRV 0 0 631 inkjet.${ZONE}`,
      `Inkjet._ipp._tcp.${ZONE} TXT "rp=print"`,
      `inkjet.${ZONE} A 192.168.20.10`,
      `inkjet.${ZONE} AAAA fd00:0:0:20::10`,
    ]);
    expect(on("lan").questions).toEqual([]);
  });

  test("§5.3 with a display name, services are under it and hosts stay in the plain zone", async () => {
    const { iot, laptop } = await setUp({
      settings: '[links.lan]\n[links.iot]\ndisplay-name = "Smart Things"',
    });
    const rich = "Smart\\032Things.home.arpa.";
    iot.advertise("Inkjet._ipp._tcp", { port: 631 });
    expect(await laptop.data("b._dns-sd._udp.home.arpa", "PTR")).toEqual([rich, "home.arpa."]);
    expect(await laptop.data(`_services._dns-sd._udp.${rich}`, "PTR")).toEqual([
      `_ipp._tcp.${rich}`,
    ]);
    expect(await laptop.data(`_ipp._tcp.${rich}`, "PTR")).toEqual([`Inkjet._ipp._tcp.${rich}`]);
    expect(await laptop.data(`Inkjet._ipp._tcp.${rich}`, "SRV")).toEqual([
      `0 0 631 inkjet.${ZONE}`,
    ]);
    expect(await laptop.data(`_ipp._tcp.${ZONE}`, "PTR")).toEqual([`Inkjet._ipp._tcp.${ZONE}`]);
  });

  test.each([
    ["10.20.168.192.in-addr.arpa."],
    ["0.1.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.2.0.0.0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa."],
  ])("§5.4 %s is asked unchanged, on its own link only", async (name) => {
    const { iot, on, laptop } = await setUp();
    iot.device("inkjet", { answersReverse: true });
    expect(await laptop.ask(name, "PTR")).toMatchObject({ data: [`inkjet.${ZONE}`], ttls: [10] });
    expect(iot.questions).toEqual([`${name} PTR`]);
    expect(on("lan").questions).toEqual([]);
  });

  test("§5.4 a global prefix has its reverse zone too, and its neighbours stay the internet's", async () => {
    const { iot, laptop, router, clock, upstream } = await setUp({
      settings: "resolver.validate = false",
    });
    router.change("iot", { addresses: ["192.168.20.1/24", "198.18.0.1/29"] });
    await clock.advance(1);
    iot.device("server", { addresses: ["198.18.0.2/29"], answersReverse: true });
    expect(await laptop.data("2.0.18.198.in-addr.arpa", "PTR")).toEqual([`server.${ZONE}`]);
    expect(await laptop.data("lb._dns-sd._udp.0.0.18.198.in-addr.arpa", "PTR")).toEqual([
      "home.arpa.",
    ]);
    await laptop.ask("8.0.18.198.in-addr.arpa", "PTR");
    expect(upstream.asked.map(({ text }) => text)).toEqual(["8.0.18.198.in-addr.arpa. PTR"]);
  });

  test("§5.4 a device cannot name the addresses of another link", async () => {
    const { iot, laptop } = await setUp();
    iot.device("liar").add("77.10.168.192.in-addr.arpa. PTR liar\nliar A 192.168.10.77").announce();
    expect(await laptop.rcode("77.10.168.192.in-addr.arpa", "PTR")).toBe("NXDOMAIN");
  });

  test("§5.5 names in any type's data are translated, and an alias is followed", async () => {
    const { iot, laptop } = await setUp();
    iot.device("prnt").add("thing CNAME prnt\nprnt MX 1 prnt\nprnt TYPE999 \\# 2 abcd");
    expect((await laptop.ask(`thing.${ZONE}`)).answers).toEqual([
      `thing.${ZONE} CNAME prnt.${ZONE}`,
      `prnt.${ZONE} A 192.168.20.10`,
    ]);
    expect(await laptop.data(`prnt.${ZONE}`, "MX")).toEqual([`1 prnt.${ZONE}`]);
    expect(await laptop.data(`prnt.${ZONE}`, "TYPE999")).toEqual(["\\# 2 abcd"]);
  });

  test("§5.5.1 a TTL is ten seconds at most, and never outlasts the record", async () => {
    const { iot, laptop, clock } = await setUp();
    const device = iot.device("nas").add("brief 8 A 192.168.20.10").announce();
    device.isOn = false;
    await clock.advance(seconds(3) + 1);
    expect((await laptop.ask(`nas.${ZONE}`)).ttls).toEqual([10]);
    expect((await laptop.ask(`brief.${ZONE}`)).ttls).toEqual([5]);
  });

  test("§5.5.3 an NSEC query is asked as ANY, and answered for that one name", async () => {
    const { iot, laptop } = await setUp();
    iot.device("nas", { nsec: true });
    expect(await laptop.data(`nas.${ZONE}`, "NSEC")).toEqual([`\\000.nas.${ZONE} A AAAA NSEC`]);
    expect(iot.questions).toContain("nas.local. ANY");
    expect(iot.questions).not.toContain("nas.local. NSEC");
  });

  test("§5.6 the first answer to a unique name is passed on at once, as is a denial by NSEC", async () => {
    const { iot, laptop } = await setUp();
    iot.device("nas", { nsec: true });
    expect(await laptop.ask(`nas.${ZONE}`)).toMatchObject({ data: ["192.168.20.10"], tookMs: 4 });
    expect(await laptop.ask(`nas.${ZONE}`, "HTTPS")).toMatchObject({
      rcode: "NOERROR",
      authorities: [SOA],
      tookMs: 4,
    });
  });

  test.each([
    ["nobody", "A"],
    ["_none._tcp", "PTR"],
  ])("§5.6 %s gets three queries, then NODATA before a stub gives up", async (name, type) => {
    const { iot, laptop } = await setUp();
    const reply = await laptop.ask(`${name}.${ZONE}`, type);
    expect(reply).toMatchObject({
      rcode: "NOERROR",
      answers: [],
      authorities: [SOA],
      tookMs: 4002,
    });
    expect(reply.message.authorities[0].ttl).toBe(10);
    expect(iot.queries().map(({ at }) => at)).toEqual([1, 1001, 3001]);
  });

  test("§5.6 a device that wakes for the third query is still found", async () => {
    const { iot, laptop, clock } = await setUp();
    const sleeper = Object.assign(iot.device("sleeper"), { isOn: false });
    clock.after(seconds(2), () => (sleeper.isOn = true));
    expect(await laptop.data(`sleeper.${ZONE}`)).toEqual(["192.168.20.10"]);
  });

  test("§8 an IPv4-only and an IPv6-only device are in one list", async () => {
    const { iot, laptop } = await setUp();
    iot.advertise("Four._ipp._tcp", { addresses: ["192.168.20.4/24"] });
    iot.advertise("Six._ipp._tcp", { addresses: ["fd00:0:0:20::6/64"] });
    expect(await laptop.browse("_ipp._tcp", ZONE)).toEqual(["Four", "Six"]);
  });
});

describe("RFC 8766 §6: administrative records", () => {
  test("the apex has its SOA and NS, whose host is outside the zone", async () => {
    const { laptop } = await setUp();
    expect((await laptop.ask(ZONE, "SOA")).answers).toEqual([SOA]);
    const reply = await laptop.ask(ZONE, "NS");
    expect(reply.answers).toEqual([`${ZONE} NS attic.home.arpa.`]);
    expect(reply.additionals[0]).toBe("attic.home.arpa. A 192.168.10.1");
  });

  test("the DS at the delegation is the home domain's to deny", async () => {
    const { laptop } = await setUp();
    expect(await laptop.ask(ZONE, "DS")).toMatchObject({
      rcode: "NOERROR",
      authorities: [expect.stringMatching(/^home\.arpa\. SOA/)],
    });
  });

  test.each([
    ["", "A"],
    ["nas.", "SOA"],
    ["nas.", "NS"],
    ["nas.", "DS"],
    ["_dns-llq._udp.", "SRV"],
    ["_dns-llq-tls._tcp.", "SRV"],
    ["_dnssd-srp._tcp.", "SRV"],
    ["_dns-update._udp.", "SRV"],
    ["_dns-update-tls._tcp.", "SRV"],
    ["lb._dns-sd._udp.", "PTR"],
    ["wpad.", "A"],
  ])("%s %s is denied at once, whatever a device says", async (name, type) => {
    const { iot, laptop, clock } = await setUp();
    iot
      .device("nas")
      .add(
        "nas NS evil\n@ A 192.168.20.6\nwpad A 192.168.20.6\n_dns-push-tls._tcp SRV 0 0 1 nas\nlb._dns-sd._udp PTR evil.example.",
      )
      .announce();
    await clock.advance(5);
    expect(await laptop.ask(name + ZONE, type)).toMatchObject({
      rcode: "NOERROR",
      answers: [],
      authorities: [SOA],
      tookMs: 2,
    });
    expect(iot.questions).toEqual([]);
  });
});

test("a link is named after the router and its interface, as one host label", async () => {
  const { hearth } = await simulatedHome({ links: ["eth0.10", "eth0_10", "WLAN-5"] });
  expect(hearth.directory.layout.links.map(({ zone }) => zone.first)).toEqual([
    "attic-eth0-10",
    "attic-eth0-10-2",
    "attic-wlan-5",
  ]);
});
