/** What devices really send, right or wrong. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage, makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { dataBytes } from "../../src/dns/record.js";
import { hostsOf } from "../../src/home/hosts.js";
import { operatorLookups } from "../../src/home/operator.js";
import { statusOf } from "../../src/home/status.js";
import { browse } from "../../src/dnssd/browse.js";
import { queryFor } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { captures, damaged } from "../support/samples.js";
import { hex, records } from "../support/records.js";

async function setUp(settings = "") {
  const home = await simulatedHome({ settings });
  const iot = home.on("iot");
  const ignored = () => statusOf(home.hearth).links[1].mdns.ignored;
  return { ...home, iot, gadget: iot.device("gadget"), laptop: home.on("lan").client, ignored };
}

const ZONE = "attic-iot.home.arpa.";
const response = (text: string, more = {}) =>
  encodeMessage(
    makeMessage({
      flags: { response: true, authoritative: true },
      answers: records(text, "local"),
      ...more,
    }),
  );

test.each([
  ["dots and spaces", "Study\\032Printer\\032v2\\.0"],
  ["UTF-8", "Caf\\195\\169"],
  ["any bytes", "\\000\\255\\027[2J\\\\"],
  ["63 bytes", "\\200".repeat(63)],
  ["several labels", "Office.Printer.v2"],
])("an instance name with %s keeps its bytes", async (_, instance) => {
  const { gadget, laptop } = await setUp();
  gadget.offer(`${instance}._ipp._tcp`, { port: 631 });
  expect(await laptop.data("_ipp._tcp.home.arpa", "PTR")).toEqual([
    `${instance}._ipp._tcp.${ZONE}`,
  ]);
  for (const zone of [ZONE, "home.arpa"]) {
    expect(await laptop.data(`${instance}._ipp._tcp.${zone}`, "SRV")).toEqual([
      `0 0 631 gadget.${ZONE}`,
    ]);
  }
});

test("a name that would pass 255 bytes in the link's zone is left out, and the rest stay", async () => {
  const { gadget, laptop } = await setUp();
  gadget.offer(`${`${"x".repeat(57)}.`.repeat(4)}_ipp._tcp`).offer("Short._ipp._tcp");
  expect(await laptop.browse("_ipp._tcp")).toEqual(["Short"]);
});

test("TXT data is kept exactly, and an empty one goes out as a single zero byte", async () => {
  const { gadget, laptop } = await setUp();
  gadget.offer("Binary._hap._tcp", {
    txt: '"k=\\000\\255\\"" "" "adminurl=http://gadget.local/" "k=again"',
  });
  expect(await laptop.data(`Binary._hap._tcp.${ZONE}`, "TXT")).toEqual([
    '"k=\\000\\255\\"" "" "adminurl=http://gadget.local/" "k=again"',
  ]);

  gadget.send(
    hex(
      "0000 8400 0000 0001 0000 0000  0145 045f686170 045f746370 056c6f63616c 00  0010 8001 00000078 0000",
    ),
  );
  const { bytes, message } = await laptop.ask(`E._hap._tcp.${ZONE}`, "TXT", { edns: undefined });
  expect(dataBytes(message.answers[0], "plain")).toBe("\0");
  expect(bytes.subarray(-3)).toEqual(hex("0001 00"));
});

test.each([
  ["a broken NSEC", "c00c 002f 8001 00000078 0008 c00c 0000 0002 4000"],
  ["trailing bytes in its data", "c00c 0001 8001 00000078 0005 c0a8146300"],
  ["too little data", "c00c 001c 8001 00000078 0002 fd00"],
  ["an owner that points nowhere", "ffff 0001 8001 00000078 0004 c0a81463"],
  ["data that points at itself", "c00c 000c 0001 00000078 0002 c02f"],
])("a record with %s is skipped, and the rest of its packet kept", async (_, bad) => {
  const { gadget, laptop, ignored } = await setUp();
  gadget.send(
    hex(`0000 8400 0000 0003 0000 0000  0161 056c6f63616c 00 0001 8001 00000078 0004 c0a81441
         ${bad}  0162 c00e 0001 8001 00000078 0004 c0a81442`),
  );
  expect(await laptop.data("a.home.arpa")).toEqual(["192.168.20.65"]);
  expect(await laptop.data("b.home.arpa")).toEqual(["192.168.20.66"]);
  expect(ignored().badRecords).toBe(1);
});

test("a packet that is cut short keeps its whole records", async () => {
  const { gadget, laptop } = await setUp();
  gadget.send(response("a A 192.168.20.65\nb A 192.168.20.66").subarray(0, -2));
  expect(await laptop.data("a.home.arpa")).toEqual(["192.168.20.65"]);
  expect(await laptop.rcode("b.home.arpa")).toBe("NXDOMAIN");
});

test("NSEC never overrides a record that exists", async () => {
  const { gadget, laptop, clock } = await setUp();
  gadget.announce().send(response("gadget NSEC gadget AAAA"));
  await clock.advance(seconds(2));
  expect(await laptop.data("gadget.home.arpa")).toEqual(["192.168.20.10"]);
});

test("compressed names in SRV and NSEC data are expanded, and no pointer is passed on", async () => {
  const { gadget, laptop, iot } = await setUp();
  gadget.send(
    hex(`0000 8400 0000 0003 0000 0000  0168 056c6f63616c 00 0001 8001 00000078 0004 c0a81441
         0153 025f78 045f746370 c00e 0021 8001 00000078 0008 0000 0000 0050 c00c
         c00c 002f 8001 00000078 0005 c00c 0001 40`),
  );
  await laptop.host.clock.advance(5);
  const { bytes } = await laptop.ask(`S._x._tcp.${ZONE}`, "SRV");
  expect(bytes.toString("latin1")).toContain(`\0\x50${Name.parse(`h.${ZONE}`).wire}`);
  expect(await laptop.ask("h.home.arpa", "AAAA")).toMatchObject({
    rcode: "NOERROR",
    answers: [],
    tookMs: 2,
  });
  expect(iot.questions).toEqual([]);
});

test.each([
  ["echoes the question", { questions: [makeQuestion(Name.parse("odd.local"), "A")] }],
  ["clears AA", { flags: { response: true } }],
  ["has an ID and TC", { id: 99, flags: { response: true, truncated: true } }],
])("a response that %s is accepted", async (_, oddity) => {
  const { gadget, laptop } = await setUp();
  gadget.send(response("odd A 192.168.20.65", oddity));
  expect(await laptop.data("odd.home.arpa")).toEqual(["192.168.20.65"]);
});

test("a response from another port, over 9,000 bytes, or with an rcode or opcode is ignored", async () => {
  const { gadget, laptop, ignored } = await setUp();
  const good = response("odd A 192.168.20.65");
  gadget.send(good, { sourcePort: 5354 });
  gadget.send(Buffer.concat([good], 9000 - 28 + 1));
  gadget.send(response("odd A 192.168.20.65", { rcode: 3 }));
  gadget.send(response("odd A 192.168.20.65", { opcode: 5 }));
  gadget.send(hex("0000 84"));
  expect(await laptop.rcode("odd.home.arpa")).toBe("NXDOMAIN");
  expect(ignored()).toMatchObject({ wrongPort: 1, oversized: 1, malformed: 1 });

  gadget.send(Buffer.concat([good], 9000 - 28));
  await laptop.host.clock.advance(5);
  expect(await laptop.data("odd.home.arpa")).toEqual(["192.168.20.65"]);
});

test("odd types and unreachable targets are hidden, and browsing goes on", async () => {
  const { gadget, laptop, hearth, clock } = await setUp();
  gadget
    .add(
      "_services._dns-sd._udp PTR http.tcp\nhttp.tcp PTR Odd.http.tcp\n_ipp._tcp PTR elsewhere.example.",
    )
    .offer("Good._ipp._tcp")
    .offer("Root._ipp._tcp", { target: "." })
    .offer("Bare._ipp._tcp", { target: "printer." })
    .offer("Nowhere._ipp._tcp", { target: "absent" });
  expect(await laptop.data("_services._dns-sd._udp.home.arpa", "PTR")).toEqual([
    "_ipp._tcp.home.arpa.",
  ]);
  expect(await laptop.browse("_ipp._tcp")).toEqual(["Good"]);
  const services = await clock.until(browse(operatorLookups(hearth), Name.parse("home.arpa")));
  expect(services.map(({ name }) => name)).toEqual(["Good"]);
});

test("a target outside .local is left as it is, and what the device says of it is never served", async () => {
  const { gadget, laptop } = await setUp();
  gadget.add("www.example.com. A 192.168.20.66\nnas.home.arpa. A 192.168.20.66");
  gadget.offer("Cloud._ipp._tcp", { target: "www.example.com." }).announce();
  expect(await laptop.ask(`Cloud._ipp._tcp.${ZONE}`, "SRV")).toMatchObject({
    data: ["0 0 80 www.example.com."],
    additionals: [],
  });
  expect(await laptop.data("www.example.com")).toEqual(["198.51.100.80"]);
  expect(await laptop.rcode("nas.home.arpa")).toBe("NXDOMAIN");
});

test("a bridge may have hundreds of instances, but no sender can fill the cache", async () => {
  const { gadget, iot, laptop, clock, ignored } = await setUp();
  for (let n = 0; n < 300; n++) gadget.offer(`Lamp${n}._hap._udp`);
  const connection = laptop.connect();
  connection.send(queryFor("_hap._udp.home.arpa", "PTR"));
  await clock.advance(seconds(1));
  expect(connection.replies[0].answers).toHaveLength(300);
  expect(ignored().overQuota).toBe(0);

  for (let n = 0; n < 12_000; n++) gadget.send(response(`junk${n} A 192.168.20.66`));
  iot.advertise("Inkjet._ipp._tcp");
  expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
  expect(ignored().overQuota).toBeGreaterThan(1000);
});

test("link-local addresses stay on their link, and so does a service with no other", async () => {
  const { iot, laptop } = await setUp();
  iot.advertise("Both._ipp._tcp");
  iot.advertise("Near._ipp._tcp", { addresses: ["169.254.7.7/16", "fe80::7/64"] });
  expect(await laptop.browse("_ipp._tcp")).toEqual(["Both"]);
  expect(await laptop.data("both.home.arpa", "AAAA")).toEqual(["fd00:0:0:20::11"]);
  for (const type of ["SRV", "TXT"])
    expect(await laptop.data(`Near._ipp._tcp.${ZONE}`, type)).toEqual([]);
  expect(await laptop.data(`near.${ZONE}`)).toEqual([]);

  expect(await iot.client.browse("_ipp._tcp")).toEqual(["Both", "Near"]);
  expect(await iot.client.data("near.home.arpa")).toEqual(["169.254.7.7"]);
});

test("suppression can be switched off (RFC 8766 §5.5.2)", async () => {
  const { iot, laptop } = await setUp("[mdns]\nsuppress-unusable = false");
  iot.advertise("Near._ipp._tcp", { addresses: ["169.254.7.7/16"] });
  expect(await laptop.browse("_ipp._tcp")).toEqual(["Near"]);
});

test("loopback, unspecified and multicast addresses are shown nowhere", async () => {
  const { gadget, iot } = await setUp();
  gadget.add("gadget A 127.0.0.1\ngadget A 0.0.0.0\ngadget A 224.0.0.1");
  expect(await iot.client.data("gadget.home.arpa")).toEqual(["192.168.20.10"]);
});

test.each(["home.arpa", ZONE])(
  "AAAA for a silent IPv4-only host is NODATA, promptly, in %s",
  async (zone) => {
    const { iot, laptop, clock } = await setUp();
    iot.device("plug", { addresses: ["192.168.20.99/24"] });
    const first = await laptop.ask(`plug.${zone}`, "AAAA");
    expect(first).toMatchObject({ rcode: "NOERROR", answers: [] });
    expect(first.tookMs).toBeLessThan(300);
    await clock.advance(seconds(30));
    expect(await laptop.ask(`plug.${zone}`, "AAAA")).toMatchObject({ rcode: "NOERROR", tookMs: 2 });
  },
);

test("a device that sends no additional records is resolved step by step, within one browse", async () => {
  const { iot, laptop } = await setUp();
  iot.advertise("Terse._ipp._tcp", { additionals: false, delayMs: 120 });
  const { data, tookMs } = await laptop.ask("_ipp._tcp.home.arpa", "PTR");
  expect(data).toEqual([`Terse._ipp._tcp.${ZONE}`]);
  expect(tookMs).toBeLessThan(300);
});

test("a laptop that moves to another link keeps its name, and its probe is not answered", async () => {
  const { iot, on, laptop, clock } = await setUp();
  const before = on("lan").device("roamer");
  expect(await laptop.data("roamer.home.arpa")).toEqual(["192.168.10.10"]);
  before.isOn = false;
  await clock.advance(seconds(5));

  const after = iot.device("roamer");
  const sent = iot.queries().length;
  after.send({
    questions: [makeQuestion(Name.parse("roamer.local"), "ANY")],
    authorities: after.records,
  });
  await clock.advance(seconds(1));
  expect(iot.queries()).toHaveLength(sent);
  after.announce();
  await clock.advance(5);

  expect((await laptop.ask("roamer.home.arpa")).ttls).toEqual([2]);
  await clock.advance(seconds(2));
  expect(await laptop.data("roamer.home.arpa")).toEqual(["192.168.20.11"]);
});

test("a known answer too large for the MTU is left out, rather than sent in fragments", async () => {
  const { gadget, iot, laptop, clock } = await setUp();
  gadget.add(`gadget TXT ${`${"x".repeat(250)} `.repeat(10)}`).announce();
  await clock.advance(seconds(2));
  await laptop.ask("gadget.home.arpa", "ANY");
  expect(iot.questions).toEqual(["gadget.local. ANY"]);
  expect(iot.queries()[0].bytes.length).toBeLessThanOrEqual(1500 - 48);
});

test("Avahi's recorded life is followed from announcement to goodbye", async () => {
  const { gadget, laptop, clock } = await setUp();
  const packets = captures("mdns-avahi");
  const replay = (isWanted) =>
    packets.filter(isWanted).forEach((packet) => gadget.send(hex(packet.hex)));
  replay(({ kind }) => kind !== "goodbye");
  expect(await laptop.data("_universal._sub._ipp._tcp.home.arpa", "PTR")).toEqual([
    `Caf\\195\\169\\032Printer\\032v2\\.0._ipp._tcp.${ZONE}`,
  ]);
  expect(await laptop.data("kitchen-pi.home.arpa")).toEqual(["198.51.100.10"]);
  replay(({ kind }) => kind === "goodbye");
  await clock.advance(seconds(2));
  expect(await laptop.browse("_ipp._tcp")).toEqual([]);
});

test("no damaged packet upsets anything", async () => {
  const { gadget, iot, laptop, clock, hearth } = await setUp();
  gadget.isOn = false;
  const packets = [...captures("mdns-avahi"), ...captures("mdns-tsr-mdnsresponder")].map((packet) =>
    hex(packet.hex),
  );
  for (const bytes of fc.sample(damaged(packets), 2000)) gadget.send(bytes);
  await clock.advance(10);
  iot.advertise("Inkjet._printer._tcp");
  expect(await laptop.browse("_printer._tcp")).toEqual(["Inkjet"]);
  expect((await clock.until(hostsOf(hearth))).map(({ name }) => name)).toContain(
    "inkjet.home.arpa",
  );
});
