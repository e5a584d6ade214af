import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatRcode, Opcode } from "../../src/dns/codes.js";
import { decodeHeader } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { TSIG_ERRORS, TsigKey } from "../../src/dnssec/tsig.js";
import { manyMessages } from "../../src/transfer/replies.js";
import { queryFor } from "../sim/client.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { secondarySettings, SimSecondary } from "../sim/secondary.js";
import { records } from "../support/records.js";
import { signersOf } from "../support/signatures.js";

const ADDRESS = "203.0.113.7";
const HOSTS = "192.168.10.5 nas";
const LARGE = "$ORIGIN home.arpa.\n$GENERATE 1-1000 host$ TXT filler";

async function homeWithSecondary({ more = "", zone = "", links = undefined } = {}) {
  const description = { settings: secondarySettings(ADDRESS, more), hosts: HOSTS, zone, links };
  const home = await simulatedHome(description);
  const secondary = await new SimSecondary(home.outside("cellar", ADDRESS)).listen(ADDRESS);
  await home.clock.advance(seconds(2));
  const change = async (changed: object) => {
    await home.reconfigure({ ...description, ...changed });
    await home.clock.advance(seconds(2));
  };
  const logged = () => home.router.logged.join("\n");
  return Object.assign(home, { secondary, change, logged });
}

/** The zone that an IXFR makes of a copy. It throws if it is told to remove what is not there. */
function applied(copy, [, ...changes]) {
  const lines = new Set(copy.map(formatRecord));
  let isAdding = true;
  for (const record of changes.slice(0, -1)) {
    if (record.type === "SOA") isAdding = !isAdding;
    if (isAdding) lines.add(formatRecord(record));
    else if (!lines.delete(formatRecord(record))) throw new Error(`No ${formatRecord(record)}`);
  }
  return lines;
}

describe("a transfer", () => {
  test("of _service points to static and registered services, and to nothing from mDNS", async () => {
    const zone = "_ssh._tcp.nas SRV 0 0 22 nas\n_imap._service PTR _imaps._tcp.example.net.";
    const home = await homeWithSecondary({ more: 'zones = ["_service.home.arpa"]', zone });
    home.on("iot").advertise("Inkjet._ipp._tcp").announce();
    await home.on("iot").registrant("lamp").offer("Lamp._hap._udp");
    await home.clock.advance(seconds(2));
    const { lines } = await home.secondary.transfer("_service.home.arpa");
    expect(lines.filter((line) => / PTR \S+$/.test(line)).sort()).toEqual([
      "_hap._service.home.arpa. PTR Lamp._hap._udp.home.arpa.",
      "_imap._service.home.arpa. PTR _imaps._tcp.example.net.",
      "_ssh._service.home.arpa. PTR _ssh._tcp.nas.home.arpa.",
    ]);
  });

  test("has the stored names and the links' delegations, and nothing from mDNS", async () => {
    const home = await homeWithSecondary();
    home.on("iot").advertise("Inkjet._ipp._tcp");
    await home.on("iot").registrant("lamp").offer("Lamp._hap._udp");
    expect(await home.on("lan").client.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    await home.clock.advance(seconds(2));

    const { lines, records } = await home.secondary.transfer();
    expect(lines).toEqual(
      expect.arrayContaining([
        "nas.home.arpa. A 192.168.10.5",
        "_hap._udp.home.arpa. PTR Lamp._hap._udp.home.arpa.",
        "_services._dns-sd._udp.home.arpa. PTR _hap._udp.home.arpa.",
        "_dnssd-srp._tcp.home.arpa. SRV 0 0 53 attic.home.arpa.",
      ]),
    );
    expect(lines.join()).not.toMatch(/inkjet|_ipp/i);
    const signers = signersOf(records, home.keepsakes.signer.key, home.clock.date());
    expect(signers).toContain("attic-iot.home.arpa. DS by home.arpa.");
    expect(signers.filter((line) => !line.endsWith(" by home.arpa."))).toEqual([
      "_service.home.arpa. NS unsigned",
      "attic-iot.home.arpa. NS unsigned",
      "attic-lan.home.arpa. NS unsigned",
    ]);
  });

  test("does not name a guest link, even where a wildcard would answer for it", async () => {
    const { secondary } = await homeWithSecondary({
      links: ["lan", "guest"],
      more: '[links.lan]\n[links.guest]\nrole = "guest"',
      zone: "*.home.arpa. TXT wild",
    });
    const { lines } = await secondary.transfer();
    expect(lines).toContain('*.home.arpa. TXT "wild"');
    expect(lines.join()).not.toMatch(/guest|192\.168\.20/);
  });

  test("does not delegate the reverse zone of a prefix that only a guest link has", async () => {
    const { secondary } = await homeWithSecondary({
      more: 'zones = "d.f.ip6.arpa"\n[links.lan]\n[links.barn]\nrole = "guest"\nsubnets = ["fd12:3456:789a::/64"]',
    });
    const { lines } = await secondary.transfer("d.f.ip6.arpa");
    expect(lines.filter((line) => line.includes(". NS "))).toEqual([
      "d.f.ip6.arpa. NS attic.home.arpa.",
      "0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa. NS attic.home.arpa.",
    ]);
  });

  test("has the fixed address of the home domain at its apex too", async () => {
    const { secondary } = await homeWithSecondary({
      more: '[addresses]\n"home.arpa" = "192.168.10.8"',
    });
    const { lines } = await secondary.transfer();
    expect(lines.filter((line) => line.endsWith(" 192.168.10.8"))).toEqual([
      "home.arpa. A 192.168.10.8",
      "*.home.arpa. A 192.168.10.8",
    ]);
  });

  test("has fixed addresses as wildcards, and delegates nested and forwarded zones", async () => {
    const { secondary } = await homeWithSecondary({
      more: '[addresses]\n"apps.home.arpa" = "192.168.10.8"\n[[upstreams]]\nservers = ["203.0.113.54"]\ndomains = "work.home.arpa"',
      zone: "$ORIGIN lab.home.arpa.\n@ SOA ns admin 1 1 1 1 1\n@ NS ns\nns A 192.168.10.9\nbench TXT inside",
    });
    const { lines } = await secondary.transfer();
    expect(lines.filter((line) => /^\S*(apps|lab|work)\./.test(line))).toEqual([
      "apps.home.arpa. A 192.168.10.8",
      "*.apps.home.arpa. A 192.168.10.8",
      "lab.home.arpa. NS ns.lab.home.arpa.",
      expect.stringMatching(/^lab.home.arpa. DS /),
      "ns.lab.home.arpa. A 192.168.10.9",
      "work.home.arpa. NS attic.home.arpa.",
    ]);
  });

  test("waits for a slow reader, and stays of one version meanwhile", async () => {
    const home = await homeWithSecondary({ zone: LARGE });
    const before = await home.secondary.transfer();
    const { connection, finish } = home.secondary.begin();
    connection.stream.setReading(false);
    await home.change({ hosts: "" });
    expect(connection.stream.unreadBytes).toBeLessThan(100_000);
    connection.stream.setReading(true);
    expect(before.messages).toBeGreaterThan(10);
    expect((await finish()).lines).toEqual(before.lines);
  });

  test("ends in SERVFAIL at a record that no message can hold", () => {
    const zone = records(`a. TXT short\nb. TXT ${"x".repeat(200)}\nc. TXT short`);
    const messages = [...manyMessages(queryFor(".", "AXFR"), zone, 150)];
    expect(messages.map((bytes) => formatRcode(decodeHeader(bytes).rcode))).toEqual([
      "NOERROR",
      "SERVFAIL",
    ]);
  });
});

describe("IXFR", () => {
  test("leads from any recent version to the current one", async () => {
    const home = await homeWithSecondary({ zone: LARGE });
    const copies = [];
    for (const hosts of ["192.168.10.6 nas", "192.168.10.6 NAS tv", ""]) {
      copies.push((await home.secondary.transfer()).records);
      await home.change({ hosts });
    }
    const current = new Set((await home.secondary.transfer()).records.map(formatRecord));
    for (const copy of copies) {
      const { records } = await home.secondary.transfer("home.arpa", copy[0].data.serial);
      expect(records.length).toBeLessThan(60);
      expect(applied(copy, records)).toEqual(current);
    }
  });

  test("gives the SOA alone to who is up to date or asks by UDP (RFC 1995 §2)", async () => {
    const { secondary } = await homeWithSecondary();
    const serial = await secondary.serial();
    expect((await secondary.transfer("home.arpa", serial)).records).toHaveLength(1);
    expect((await secondary.transfer("home.arpa", serial + 5)).records).toHaveLength(1);
    expect((await secondary.ask("home.arpa", "IXFR", serial - 1)).answers).toHaveLength(1);
  });

  test("gives the whole zone once the changes have outgrown it (RFC 1995 §5)", async () => {
    const home = await homeWithSecondary();
    const serial = await home.secondary.serial();
    for (let host = 10; host < 30; host++) await home.change({ hosts: `192.168.10.${host} nas` });
    const { lines } = await home.secondary.transfer();
    expect((await home.secondary.transfer("home.arpa", serial)).lines).toEqual(lines);
    expect((await home.secondary.transfer("home.arpa", serial + 19)).lines).toHaveLength(6);
  });
});

describe("the serial", () => {
  test("stays through mDNS traffic, renewals and reloads that change nothing", async () => {
    const home = await homeWithSecondary();
    const lamp = home.on("iot").registrant("lamp");
    await lamp.register();
    await home.clock.advance(seconds(2));
    const serial = await home.secondary.serial();
    home.on("iot").advertise("Inkjet._ipp._tcp");
    await home.clock.advance(minutes(10));
    await lamp.register();
    await home.change({});
    expect(await home.secondary.serial()).toBe(serial);
  });

  test("rises with each change and over a restart, though the clock is set back", async () => {
    const home = await homeWithSecondary();
    const first = await home.secondary.serial();
    home.clock.epoch -= hours(5);
    await home.change({ hosts: "" });
    expect([await home.secondary.serial(), home.keepsakes.writes]).toEqual([first + 1, 1]);
    await home.restart();
    await home.clock.advance(seconds(1));
    expect(await home.secondary.serial()).toBeGreaterThan(first + 1);
  });

  test("is never below a zone file's own", async () => {
    const zone = "corner.example. SOA ns. admin. 2026120100 1 1 1 1";
    const { secondary } = await homeWithSecondary({ zone, more: 'zones = "corner.example"' });
    expect(await secondary.serial("corner.example")).toBe(2_026_120_100);
  });

  test("is not given out until it is on disk", async () => {
    const home = await homeWithSecondary();
    home.keepsakes.isFull = true;
    await home.restart();
    await home.clock.advance(seconds(1));
    expect((await home.secondary.ask("home.arpa")).rcode).toBe("SERVFAIL");
    expect(home.logged()).toContain("The disk is full");
    home.keepsakes.isFull = false;
    await home.clock.advance(minutes(1));
    expect((await home.secondary.ask("home.arpa")).rcode).toBe("NOERROR");
  });
});

describe("signatures in a transfer", () => {
  const bogusIn = async (home, aheadMs: number) =>
    signersOf(
      (await home.secondary.transfer()).records,
      home.keepsakes.signer.key,
      home.clock.date() + aheadMs,
    ).filter((line) => line.endsWith("bogus"));

  test("are renewed with a week to spare, and the secondary is told", async () => {
    const home = await homeWithSecondary();
    const serial = await home.secondary.serial();
    for (let day = 0; day < 15; day++) {
      await home.clock.advance(hours(24) + minutes(1));
      expect(await bogusIn(home, hours(24 * 6.9))).toEqual([]);
    }
    expect(home.secondary.notices.map((notice) => notice.serial - serial)).toEqual([0, 1, 2]);
  });

  test.each([400, -400])("are made again when the clock jumps by %i days", async (days) => {
    const home = await homeWithSecondary();
    home.clock.epoch += hours(24 * days);
    await home.clock.advance(minutes(1));
    expect(await bogusIn(home, 0)).toEqual([]);
  });

  test("wait for the clock to be set", async () => {
    const home = await homeWithSecondary();
    const { epoch } = home.clock;
    home.clock.epoch = 0;
    await home.restart();
    await home.clock.advance(minutes(5));
    expect((await home.secondary.transfer()).rcode).toBe("SERVFAIL");
    expect(home.logged()).toContain("until the clock is set");
    home.clock.epoch = epoch;
    await home.clock.advance(minutes(1));
    expect((await home.secondary.transfer()).lines).toContain("nas.home.arpa. A 192.168.10.5");
  });
});

describe("NOTIFY", () => {
  test("goes once for a burst of changes, and only for the zone that changed", async () => {
    const home = await homeWithSecondary({ more: 'zones = ["home.arpa", "10.in-addr.arpa"]' });
    home.secondary.notices.length = 0;
    await home.on("iot").registrant("lamp").offer("Lamp._hap._udp");
    await home.clock.advance(minutes(5));
    expect(home.secondary.notices).toEqual([
      { zone: "home.arpa.", serial: await home.secondary.serial() },
    ]);
  });

  test.each([
    ["none", "it does not reply"],
    ["unsigned", "without a good signature"],
  ])("is sent six times if the replies are %s", async (replies, reason) => {
    const home = await homeWithSecondary();
    Object.assign(home.secondary, { replies }).notices.length = 0;
    await home.on("iot").registrant("lamp").register();
    await home.clock.advance(minutes(10));
    expect(home.secondary.notices).toHaveLength(6);
    expect(home.logged()).toContain(reason);
  });

  test("can be turned off", async () => {
    const { secondary } = await homeWithSecondary({ more: "notify = false" });
    expect([secondary.notices, (await secondary.transfer()).rcode]).toEqual([[], "NOERROR"]);
  });
});

describe("refusals", () => {
  test.each([
    ["BADKEY", "other", 7],
    ["BADSIG", "cellar", 8],
  ])("%s comes unsigned", async (error, name, fill) => {
    const { secondary } = await homeWithSecondary();
    secondary.key = new TsigKey(Name.parse(name), "hmac-sha256", Buffer.alloc(32, fill));
    expect(await secondary.ask("home.arpa")).toMatchObject({
      rcode: "NOTAUTH",
      answers: [],
      tsig: { error: TSIG_ERRORS[error], mac: "" },
    });
  });

  test("BADTIME is signed by the client's clock, and tells ours (RFC 8945 §5.2.3)", async () => {
    const { secondary, clock } = await homeWithSecondary();
    secondary.clockErrorMs = -hours(1);
    const { rcode, fault, tsig } = await secondary.ask("home.arpa");
    expect([rcode, fault, tsig.error]).toEqual(["NOTAUTH", undefined, TSIG_ERRORS.BADTIME]);
    expect(Buffer.from(tsig.other, "latin1").readUIntBE(0, 6)).toBe(
      Math.floor(clock.date() / 1000),
    );
  });

  test.each([
    ["REFUSED", "168.192.in-addr.arpa", "SOA"],
    ["NOTAUTH", "attic-iot.home.arpa", "SOA"],
    ["FORMERR", "home.arpa", "AXFR"],
    ["FORMERR", "home.arpa", "IXFR"],
  ])("%s, signed, for %s %s by UDP with no serial", async (rcode, zone, type) => {
    const { secondary } = await homeWithSecondary({
      more: 'zones = ["home.arpa", "attic-iot.home.arpa"]',
    });
    expect(await secondary.ask(zone, type)).toMatchObject({ rcode, fault: undefined, answers: [] });
  });

  test("the key is no use from another address", async () => {
    const home = await homeWithSecondary();
    const inside = new SimSecondary(home.on("lan").host("inside")).begin();
    const outside = new SimSecondary(home.outside("outside", "203.0.113.8")).begin();
    await home.clock.advance(seconds(1));
    expect(inside.connection.replies.map(({ rcode }) => rcode)).toEqual(["REFUSED"]);
    expect(outside.connection).toMatchObject({ replies: [], isClosed: true });
  });

  test("a secondary outside the home gets its zones' SOA without the key, and nothing else", async () => {
    const { secondary, clock } = await homeWithSecondary();
    const { client } = secondary;
    expect(await client.rcode("home.arpa", "SOA")).toBe("NOERROR");
    expect(await client.rcode("nas.home.arpa")).toBe("no reply");
    expect(await client.rcode("168.192.in-addr.arpa", "SOA")).toBe("no reply");
    const connection = client.connect();
    const keepalive = makeMessage({
      id: 1,
      opcode: Opcode.DSO,
      tlvs: [{ code: 1, value: "\0".repeat(8) }],
    });
    connection.send(queryFor("www.example.com"), keepalive, queryFor("home.arpa", "AXFR"));
    await clock.advance(seconds(1));
    expect(connection.replies.map(({ rcode }) => rcode)).toEqual(["REFUSED"]);
  });

  test("one inside the home is an ordinary client too", async () => {
    const home = await simulatedHome({
      hosts: HOSTS,
      settings: secondarySettings("192.168.10.10"),
    });
    const secondary = new SimSecondary(home.on("lan").host("cellar"));
    await home.clock.advance(seconds(1));
    expect((await secondary.transfer()).lines).toContain("nas.home.arpa. A 192.168.10.5");
    expect(await secondary.client.data("www.example.com")).toEqual(["198.51.100.80"]);
  });

  test("one that is taken out of the settings is cut off", async () => {
    const home = await homeWithSecondary();
    const connection = home.secondary.client.connect();
    await home.change({});
    expect(connection.isClosed).toBe(false);
    await home.change({ settings: "" });
    expect(connection.isClosed).toBe(true);
    expect(await home.secondary.client.rcode("home.arpa", "SOA")).toBe("no reply");
  });

  test("no damaged request gets more than a SOA, or makes the server throw", async () => {
    const { hearth } = await homeWithSecondary();
    const request = encodeMessage(queryFor("home.arpa", "AXFR"));
    const client = { from: hearth.config.settings.secondaries[0].endpoint, transport: "tcp" };
    const damage = fc.array(fc.tuple(fc.nat(request.length - 1), fc.nat(255)), { maxLength: 3 });
    fc.assert(
      fc.property(damage, fc.nat(12), (changes, cut) => {
        const bytes = Buffer.from(request);
        for (const [at, value] of changes) bytes[at] = value;
        const replies = hearth.service.transfers.answer(
          bytes.subarray(0, bytes.length - Math.max(0, cut - 9)),
          client,
        );
        expect(Buffer.concat([...(replies ?? [])]).length).toBeLessThan(300);
      }),
    );
  });
});
