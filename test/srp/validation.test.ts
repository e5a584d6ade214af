/** RFC 9665 §3.3 and RFC 2136 §3: what is refused, and with which code. */
import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { makeEdns, makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { minutes } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { newSigner, service, updateLines } from "../sim/registrant.js";
import { records } from "../support/records.js";

const HOST = "clear lamp\nlamp A 192.168.20.10\nkey lamp";
const LAMP = "Lamp._hap._udp";
const SRV = `${LAMP} SRV 0 0 80 lamp`;
const TXT = `${LAMP} TXT a=1`;
const POINTER = `_hap._udp PTR ${LAMP}`;
const ZONE = "default.service.arpa";

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const lamp = home.on("iot").registrant("lamp");
  const expectRefusal = async (pending, rcode: string, reason?: RegExp) => {
    const reply = await pending;
    expect(reply.rcode).toBe(rcode);
    if (reason) expect(reply.reason).toMatch(reason);
    expect([home.hearth.registry.all(), home.store.writes, home.on("lan").sent()]).toEqual([
      [],
      0,
      [],
    ]);
  };
  return { ...home, lamp, expectRefusal };
}

describe("§3.3.1 an update that is not made of instructions is REFUSED", () => {
  test.each([
    ["no host", [POINTER, `clear ${LAMP}`, SRV, TXT], /exactly one host/],
    ["two hosts", [HOST, HOST.replaceAll("lamp", "other")], /exactly one host/],
    ["a host that is not cleared", ["lamp A 192.168.20.10", "key lamp"], /one deletion/],
    ["a host cleared twice", ["clear lamp", HOST], /one deletion/],
    [
      "a host cleared after its additions",
      ["lamp A 192.168.20.10", "key lamp", "clear lamp"],
      /one deletion/,
    ],
    [
      "a host cleared of one type",
      ["clear lamp A", "lamp A 192.168.20.10", "key lamp"],
      /one deletion/,
    ],
    ["an address deleted", [HOST, "delete lamp A 192.168.20.9"], /one deletion/],
    ["a host with no key", ["clear lamp", "lamp A 192.168.20.10"], /needs a key/],
    ["a host with two keys", [HOST, "key lamp"], /two keys/],
    ["a host with no address", ["clear lamp", "key lamp"], /needs a key and an address/],
    ["a host with an MX", [HOST, "lamp MX 0 lamp"], /only addresses/],
    ["an alias", [HOST, "clear www", "www CNAME lamp"], /exactly one host/],
    ["a host of two labels", [HOST.replaceAll("lamp", "a.lamp")], /not that of a host/],
    ["a record at the apex", [HOST, "@ TXT x"], /not that of a host/],
    [
      "the registrar's own SRV",
      [HOST, "clear _dnssd-srp._tcp", "_dnssd-srp._tcp SRV 0 0 53 lamp"],
      /not that of/,
    ],
    ["a browse domain", [HOST, "b._dns-sd._udp PTR example.com."], /not that of a host/],
    ["a pointer to no description", [HOST, POINTER], /not described/],
    [
      "a pointer of another type",
      [HOST, `_ipp._tcp PTR ${LAMP}`, `clear ${LAMP}`, SRV, TXT],
      /its own type/,
    ],
    ["a whole list cleared", [HOST, "clear _hap._udp"], /one pointer at a time/],
    ["a list's pointers cleared", [HOST, "clear _hap._udp PTR"], /one pointer at a time/],
    ["a pointer added to a removal", [HOST, POINTER, `clear ${LAMP}`], /being removed/],
    [
      "a pointer deleted from a live service",
      [HOST, `delete ${POINTER}`, `clear ${LAMP}`, SRV, TXT],
      /is deleted/,
    ],
    ["a service that is not cleared", [HOST, POINTER, SRV, TXT], /one deletion/],
    [
      "a service cleared twice",
      [HOST, POINTER, `clear ${LAMP}`, `clear ${LAMP}`, SRV, TXT],
      /one deletion/,
    ],
    ["SRV with no TXT", [HOST, POINTER, `clear ${LAMP}`, SRV], /one SRV record and a TXT/],
    ["TXT with no SRV", [HOST, `clear ${LAMP}`, TXT], /one SRV record and a TXT/],
    ["two SRVs", [HOST, `clear ${LAMP}`, SRV, SRV.replace("80", "81"), TXT], /one SRV record/],
    ["another host's service", [HOST, service(LAMP, "nas")], /not on the host/],
    [
      "an address at a service",
      [HOST, service(LAMP, "lamp"), `${LAMP} A 192.168.20.10`],
      /only SRV, TXT/,
    ],
    ["§4 TTLs that differ", [HOST, "lamp 60 A 192.168.20.11"], /TTLs/],
  ])("%s", async (_, lines, reason) => {
    const { lamp, expectRefusal } = await setUp();
    await expectRefusal(lamp.send(lines.join("\n")), "REFUSED", reason);
  });

  test("a service whose key is not its host's", async () => {
    const { lamp, expectRefusal } = await setUp();
    const own = updateLines(`${HOST}\n${lamp.service(LAMP)}`, ZONE, lamp.signer.key);
    const authorities = [...own, ...updateLines(`key ${LAMP}`, ZONE, newSigner().key)];
    await expectRefusal(lamp.send("", { more: { authorities } }), "REFUSED", /not its host's/);
  });
});

const soa = (zone: string, type = "SOA") => makeQuestion(Name.parse(zone), type);
const lampRecord = (more) => [{ ...records("lamp A 192.168.20.10", ZONE)[0], ...more }];

test.each([
  ["§3.3.2 no lease", { lease: null }, "REFUSED"],
  ["§3.3.2 no EDNS", { more: { edns: undefined } }, "REFUSED"],
  [
    "§3.3.2 a key lease shorter than the lease",
    { lease: { seconds: 60, keySeconds: 59 } },
    "REFUSED",
  ],
  ["§3.3.2 a prerequisite", { more: { answers: updateLines("clear lamp", ZONE) } }, "REFUSED"],
  [
    "a lease of five bytes",
    { more: { edns: makeEdns({ options: [{ code: 2, value: "12345" }] }) } },
    "FORMERR",
  ],
  ["no zone", { more: { questions: [] } }, "FORMERR"],
  ["two zones", { more: { questions: [soa(ZONE), soa(ZONE)] } }, "FORMERR"],
  ["a zone that is no SOA", { more: { questions: [soa(ZONE, "A")] } }, "FORMERR"],
  ["somebody else's zone", { zone: "example.com" }, "NOTAUTH"],
  ["a zone in another class", { more: { questions: [{ ...soa(ZONE), class: 3 }] } }, "NOTAUTH"],
  ["a link's zone", { zone: "attic-iot.home.arpa" }, "REFUSED"],
  ["names outside the zone", { more: { questions: [soa("home.arpa")] } }, "NOTZONE"],
  ["a record in another class", { more: { authorities: lampRecord({ class: 3 }) } }, "FORMERR"],
  ["a deletion with a TTL", { more: { authorities: lampRecord({ class: 254 }) } }, "FORMERR"],
  [
    "a clearing with data",
    { more: { authorities: lampRecord({ class: 255, ttl: 0 }) } },
    "FORMERR",
  ],
  ["§3.3.3 a signature by another key", { signer: newSigner() }, "REFUSED"],
  ["a signer who is not the host", { signerName: "other" }, "REFUSED"],
  ["RFC 2931 §3.3 a signature from an hour ago", { date: Date.UTC(2026, 10, 30, 23) }, "REFUSED"],
  ["RFC 2931 §3.3 a signature from an hour hence", { date: Date.UTC(2026, 11, 1, 1) }, "REFUSED"],
])("%s changes nothing, and gets its code", async (_, terms, rcode) => {
  const { lamp, expectRefusal } = await setUp();
  await expectRefusal(lamp.offer(LAMP, {}, terms), rcode);
});

test("an update that is unsigned, altered or cut short is refused", async () => {
  const { lamp, expectRefusal } = await setUp();
  const bytes = lamp.bytesOf(HOST);
  const message = decodeMessage(bytes);
  await expectRefusal(
    lamp.send(encodeMessage({ ...message, additionals: [] })),
    "REFUSED",
    /not signed/,
  );
  await expectRefusal(
    lamp.send(encodeMessage({ ...message, id: 10 })),
    "REFUSED",
    /signature is wrong/,
  );
  await expectRefusal(lamp.send(bytes.subarray(0, 60)), "FORMERR");
});

test("a guest is REFUSED, and an outsider gets no reply", async () => {
  const settings = '[links.lan]\n[links.iot]\nrole = "guest"\nsees = ["*"]';
  const { lamp, outside, expectRefusal } = await setUp({ settings });
  await expectRefusal(lamp.offer(LAMP), "REFUSED", /guests/);
  lamp.client = new lamp.client.constructor(outside("stranger", "203.0.113.9"), "192.168.10.1");
  await expectRefusal(lamp.offer(LAMP), "no reply");
});

test.each(["wpad", "ISATAP", "localhost", "attic", "attic-lan", "*"])(
  "§6.3 the name %s is REFUSED",
  async (name) => {
    const { lamp, expectRefusal } = await setUp();
    lamp.name = name;
    await expectRefusal(lamp.register(), "REFUSED", /reserved/);
  },
);

test("a name from a file is taken", async () => {
  const { lamp, expectRefusal } = await setUp({ hosts: "192.168.10.5 lamp" });
  await expectRefusal(lamp.register(), "YXDOMAIN");
});

test.each([["ec", "P-384"], ["ed25519"], ["ed448"]])(
  "§6.6 a key of the kind %s %s is accepted",
  async (...kind) => {
    const { lamp } = await setUp();
    lamp.signer = newSigner(...kind);
    expect((await lamp.register()).rcode).toBe("NOERROR");
  },
);

test("§6.6 an algorithm that we lack, and bytes that are no key, are REFUSED", async () => {
  const { lamp, expectRefusal } = await setUp();
  const { key, sign } = lamp.signer;
  for (const change of [{ algorithm: 8 }, { publicKey: "x".repeat(64) }, { publicKey: "" }]) {
    lamp.signer = { key: { ...key, ...change }, sign };
    await expectRefusal(lamp.register(), "REFUSED", /signature is wrong/);
  }
});

test("with the router's clock unset any date passes, and with it wrong a host can still renew", async () => {
  const { lamp, clock, on } = await setUp();
  const trueEpoch = clock.epoch;
  const signedNow = () => ({ date: trueEpoch + clock.now() });
  clock.epoch = 0;
  expect((await lamp.register("", signedNow())).rcode).toBe("NOERROR");
  const replayable = lamp.bytesOf(HOST, signedNow());

  clock.epoch = Date.UTC(2060, 0);
  await clock.advance(minutes(90));
  expect((await lamp.register("", signedNow())).rcode).toBe("NOERROR");
  expect((await lamp.send(replayable)).reason).toMatch(/out of date/);
  await clock.advance(minutes(90));
  expect(await on("lan").client.data("lamp.home.arpa")).toEqual(["192.168.20.10"]);
});
