/** DNS Stateful Operations (RFC 8490) and DNS Push (RFC 8765), from the server's side. */
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { formatRcode } from "../../src/dns/codes.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame } from "../../src/dns/framing.js";
import { makeEdns, makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { dataBytes } from "../../src/dns/record.js";
import { unlessMalformed } from "../../src/dns/wire-reader.js";
import {
  dsoRequest,
  dsoResponse,
  keepaliveTlv,
  readKeepalive,
  readRetryDelay,
  retryDelayTlv,
  Tlv,
} from "../../src/push/dso.js";
import {
  pushMessages,
  readPush,
  subscribeTlv,
  unsubscribeTlv,
} from "../../src/push/notifications.js";
import { queryFor } from "../sim/client.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { brief, hex, records } from "../support/records.js";
import { captures, damaged } from "../support/samples.js";

const RECORDED = captures("dso-push-dnssd-proxy");
const LIST = "_ipp._tcp.home.arpa";
const keepalive = (inactivityMs = 15_000, keepaliveMs = hours(1)) =>
  keepaliveTlv({ inactivityMs, keepaliveMs });
const subscription = (name: string, type = "PTR", klass = 1) =>
  subscribeTlv({ ...makeQuestion(Name.parse(name), type), class: klass });
const show = (each) =>
  each.kind === "clear" ? `clear ${each.name} ${each.type}` : `${each.kind} ${brief(each.record)}`;

function connect(client, port = 853) {
  const { clock } = client.host;
  const connection = new client.constructor(
    client.host,
    `${client.server.address}:${port}`,
  ).connect();
  let lastId = 100;
  const session = Object.assign(connection, {
    write: (...messages: Uint8Array[]) =>
      connection.stream.write(Buffer.concat(messages.map(frame))),
    async request(...tlvs) {
      const id = ++lastId;
      session.write(dsoRequest(id, tlvs));
      await clock.advance(5);
      const reply = connection.replies.find(({ message }) => message.id === id);
      return reply
        ? { id, rcode: reply.rcode, tlvs: reply.message.tlvs, bytes: reply.bytes }
        : { rcode: connection.isClosed ? "aborted" : "no reply" };
    },
    subscribe: (...what) => session.request(subscription(...what)),
    /** Takes the unidirectional messages that have come. */
    async told(waitMs = seconds(2)) {
      await clock.advance(waitMs);
      return connection.replies.splice(0).filter(({ message }) => message.id === 0);
    },
    pushed: async (waitMs?: number) =>
      (await session.told(waitMs)).flatMap(({ bytes }) => readPush(bytes)).map(show),
  });
  return session;
}

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const session = connect(home.on("lan").client);
  await session.request(keepalive());
  return { ...home, iot: home.on("iot"), laptop: home.on("lan").client, session };
}

describe("subscriptions", () => {
  test("the broker pushes what there is, and each arrival and departure, with true TTLs", async () => {
    const { session, iot } = await setUp();
    const inkjet = iot.advertise("Inkjet._ipp._tcp");
    expect((await session.subscribe(LIST)).rcode).toBe("NOERROR");
    const [first, ...more] = await session.told();
    expect([readPush(first.bytes).map(show), readPush(first.bytes)[0].record.ttl, more]).toEqual([
      ["add _ipp._tcp.home.arpa. PTR Inkjet._ipp._tcp.attic-iot.home.arpa."],
      4500,
      [],
    ]);
    await iot.registrant("laser").offer("Laser._ipp._tcp");
    expect(await session.pushed(2)).toEqual([
      "add _ipp._tcp.home.arpa. PTR Laser._ipp._tcp.home.arpa.",
    ]);
    inkjet.leave();
    expect(await session.pushed()).toEqual([
      "remove _ipp._tcp.home.arpa. PTR Inkjet._ipp._tcp.attic-iot.home.arpa.",
    ]);
    expect(await session.pushed(minutes(50))).toEqual([]);
  });

  test.each([
    ["inkjet.attic-iot.home.arpa", "A", "192.168.20.10"],
    ["inkjet.default.service.arpa", "A", "192.168.20.10"],
    ["10.20.168.192.in-addr.arpa", "PTR", "inkjet.attic-iot.home.arpa."],
    ["www.lab.example", "A", "192.168.10.5"],
    ["alias.home.arpa", "A", "inkjet.home.arpa."],
  ])("%s %s can be subscribed to before it exists", async (name, type, data) => {
    const zone = "$ORIGIN lab.example.\n@ SOA ns me 1 1 1 1 1\n@ NS ns\n";
    const { session, iot, reconfigure } = await setUp({ zone });
    expect((await session.subscribe(name, type)).rcode).toBe("NOERROR");
    expect(await session.pushed()).toEqual([]);
    iot.device("inkjet").announce();
    await reconfigure({ zone: `alias CNAME inkjet\n${zone}www A 192.168.10.5` });
    expect((await session.pushed()).map((text) => text.split(" ").at(-1))).toEqual([data]);
  });

  test("§6.3.1 ANY gets every type, overlaps are told once, and a name that goes is cleared at once", async () => {
    const { session, iot } = await setUp();
    await session.subscribe("lamp.home.arpa", "ANY", 255);
    await session.subscribe("LAMP.home.arpa", "A");
    const lamp = iot.registrant("lamp");
    await lamp.register();
    const told = await session.told();
    expect(
      told.map(({ bytes }) =>
        readPush(bytes)
          .map(({ record }) => record.type)
          .sort(),
      ),
    ).toEqual([["A", "KEY"]]);
    await lamp.register("", { lease: { seconds: 0 } });
    expect(await session.pushed()).toContain("clear lamp.home.arpa. ANY");
  });

  test("§6.3.1 a long list is split at 16,382 bytes", async () => {
    const zone = `$GENERATE 1-2000 _ipp._tcp PTR printer$._ipp._tcp`;
    const { session } = await setUp({ zone });
    await session.subscribe(LIST);
    const told = await session.told();
    expect(told.flatMap(({ bytes }) => readPush(bytes))).toHaveLength(2000);
    expect(told.map(({ bytes }) => bytes.length <= 16_382)).toEqual([true, true, true, true]);
  });

  test("§6.4 after UNSUBSCRIBE nothing is pushed and no link is asked, and an unknown ID is ignored", async () => {
    const { session, iot, clock } = await setUp();
    const { id } = await session.subscribe(LIST);
    session.write(dsoRequest(0, [unsubscribeTlv(id)]), dsoRequest(0, [unsubscribeTlv(9)]));
    await clock.advance(500);
    iot.advertise("Inkjet._ipp._tcp").announce();
    expect([await session.pushed(seconds(20)), iot.questions.length, session.isClosed]).toEqual([
      [],
      1,
      false,
    ]);
    expect((await session.subscribe(LIST)).rcode).toBe("NOERROR");
  });

  test.each([
    [true, []],
    [false, ["remove Inkjet._ipp._tcp.home.arpa. SRV 0 0 80 inkjet.attic-iot.home.arpa."]],
  ])("§6.5 RECONFIRM has the link asked (the device is on: %s)", async (isOn, pushed) => {
    const { session, iot } = await setUp();
    const inkjet = iot.advertise("Inkjet._ipp._tcp");
    await session.subscribe("Inkjet._ipp._tcp.home.arpa", "SRV");
    const [{ record }] = readPush((await session.told())[0].bytes);
    inkjet.isOn = isOn;
    iot.link.packets.length = 0;
    const value = subscribeTlv(record).value + dataBytes(record, "plain");
    session.write(dsoRequest(0, [{ code: Tlv.RECONFIRM, value }]));
    expect(await session.pushed(seconds(11))).toEqual(pushed);
    expect(iot.questions[0]).toBe("Inkjet._ipp._tcp.local. SRV");
  });

  test("a guest is pushed only what it is granted, and loses it with the grant", async () => {
    const settings = (sees) => `[links.iot]\n[links.lan]\nrole = "guest"\nsees = [${sees}]`;
    const { session, iot, reconfigure } = await setUp({ settings: settings('"iot/_ipp._tcp"') });
    iot.advertise("Inkjet._ipp._tcp").offer("Admin._http._tcp");
    await session.subscribe(LIST);
    await session.subscribe("_http._tcp.home.arpa");
    expect(await session.pushed()).toEqual([expect.stringMatching(/^add _ipp/)]);
    expect(iot.questions.join()).not.toMatch(/_http/);
    await reconfigure({ settings: settings("") });
    expect(await session.pushed()).toEqual([expect.stringMatching(/^remove _ipp/)]);
  });

  test.each([
    ["NOTAUTH", 853, subscription("_ipp._tcp.example.org")],
    ["NOTAUTH", 853, subscription(LIST, "PTR", 3)],
    ["FORMERR", 853, subscription(LIST, "AXFR")],
    ["FORMERR", 853, { code: Tlv.SUBSCRIBE, value: `${subscription(LIST).value}x` }],
    ["REFUSED", 53, subscription(LIST)],
  ])(
    "§6.2.2 %s comes with a retry delay, and the session goes on (port %i)",
    async (rcode, port, tlv) => {
      const session = connect((await setUp()).laptop, port);
      expect(await session.request(tlv)).toMatchObject({
        rcode,
        tlvs: [retryDelayTlv(minutes(5))],
      });
      expect((await session.request(keepalive())).rcode).toBe("NOERROR");
    },
  );
});

describe("RFC 8490: the session", () => {
  test.each([
    [
      [15_000, hours(1)],
      [15_000, hours(1)],
    ],
    [
      [0, 1],
      [0, 10_000],
    ],
    [
      [2 ** 32 - 1, 2 ** 32 - 1],
      [60_000, hours(1)],
    ],
  ])("§7.1 a Keepalive for %j is granted %j", async (asked, granted) => {
    const { session } = await setUp();
    expect(
      Object.values(readKeepalive((await session.request(keepalive(...asked))).tlvs[0])),
    ).toEqual(granted);
  });

  test("§6.4.1 with nothing going on it is aborted after twice the timeout, which Keepalives do not put off", async () => {
    const { session, clock } = await setUp();
    await clock.advance(seconds(29));
    expect((await session.request(keepalive())).rcode).toBe("NOERROR");
    await clock.advance(seconds(1));
    expect(session.isClosed).toBe(true);
  });

  test("§6.5.1 with a subscription it lasts while the client keeps it alive", async () => {
    const { session, clock } = await setUp();
    await session.subscribe(LIST);
    for (let count = 0; count < 3; count++) {
      await clock.advance(hours(1));
      expect((await session.request(keepalive())).rcode).toBe("NOERROR");
    }
    await clock.advance(hours(2) + 1);
    expect(session.isClosed).toBe(true);
  });

  test("queries share the connection, an unknown TLV is declined or ignored, and padding is returned", async () => {
    const { session, clock } = await setUp();
    expect(await session.request({ code: 0xf800, value: "x" })).toMatchObject({
      rcode: "DSOTYPENI",
      tlvs: [],
    });
    const { rcode, bytes, tlvs } = await session.request(
      keepalive(),
      { code: 0xf800, value: "" },
      { code: Tlv.PADDING, value: "\x01" },
    );
    expect([rcode, bytes.length, tlvs.map(({ code }) => code)]).toEqual(["NOERROR", 468, [1, 3]]);
    session.send(queryFor("attic.home.arpa"));
    await clock.advance(5);
    expect(session.replies.at(-1).data).toContain("192.168.10.1");
  });

  test.each([
    ["no TLV", hex("0007 3000 0000 0000 0000 0000")],
    ["a count that is not zero", hex("0007 3000 0001 0000 0000 0000 00 0001 0001")],
    ["a TLV that runs past the end", hex("0007 3000 0000 0000 0000 0000 0001 0008 00")],
    ["a short Keepalive", dsoRequest(7, [{ code: 1, value: "1234" }])],
  ])("§5.4 a request with %s gets FORMERR", async (_, bytes) => {
    const { session, clock } = await setUp();
    session.write(bytes);
    await clock.advance(5);
    expect(session.replies.at(-1)).toMatchObject({
      rcode: "FORMERR",
      message: { id: 7, opcode: 6 },
    });
  });

  test.each([
    ["a response", dsoResponse(1, 0, [])],
    ["a Keepalive with no ID", dsoRequest(0, [keepalive()])],
    ["a SUBSCRIBE with no ID", dsoRequest(0, [subscription("a.home.arpa")])],
    ["an UNSUBSCRIBE with an ID", dsoRequest(7, [unsubscribeTlv(1)])],
    ["a Retry Delay", dsoRequest(0, [retryDelayTlv(1)])],
    ["a PUSH", hex(RECORDED[3].hex)],
    ["an unknown unidirectional message", dsoRequest(0, [{ code: 0xf800, value: "" }])],
    [
      "a RECONFIRM of ANY",
      dsoRequest(0, [{ code: Tlv.RECONFIRM, value: subscription(LIST, "ANY").value }]),
    ],
    ["a second subscription to the same", dsoRequest(7, [subscription(LIST.toUpperCase())])],
    ["an ID that is in use", dsoRequest(102, [subscription("a.home.arpa")])],
    [
      "edns-tcp-keepalive",
      encodeMessage(
        queryFor(LIST, "PTR", { edns: makeEdns({ options: [{ code: 11, value: "" }] }) }),
      ),
    ],
  ])("§5.3.1 %s is fatal", async (_, bytes) => {
    const { session, clock } = await setUp();
    await session.subscribe(LIST);
    session.write(bytes);
    await clock.advance(5);
    expect([session.isClosed, session.replies.length]).toEqual([true, 2]);
  });

  test("§6.6.1 at shutdown each client is told when to come back, and cut off if it stays", async () => {
    const { session, laptop, hearth, clock } = await setUp();
    const other = connect(laptop);
    await other.subscribe(LIST);
    await hearth.stop();
    const told = [...(await session.told(5)), ...(await other.told(0))];
    expect(told.map(({ rcode, message }) => [rcode, readRetryDelay(message.tlvs[0])])).toEqual([
      ["NOERROR", 2000],
      ["NOERROR", 2010],
    ]);
    expect((await session.request(keepalive())).rcode).toBe("no reply");
    await clock.advance(seconds(1));
    expect([session.isClosed, other.isClosed]).toEqual([true, true]);
  });

  test.each([
    ["NOTAUTH", 'domain = "house.example"'],
    ["REFUSED", "[links.iot]"],
  ])("§7.2.1 it ends with %s after the change %s", async (rcode, settings) => {
    const { session, reconfigure } = await setUp({
      zone: "$ORIGIN lab.example.\n@ SOA ns me 1 1 1 1 1\n@ NS ns",
    });
    await session.subscribe("www.lab.example", "A");
    await reconfigure({ settings });
    expect(
      (await session.told(5)).map(({ message }) => [formatRcode(message.rcode), message.tlvs]),
    ).toEqual([[rcode, [retryDelayTlv(0)]]]);
  });
});

describe("limits", () => {
  test("a subscriber that stops reading is cut off, and the others go on", async () => {
    const { session, laptop, iot, clock } = await setUp();
    const stalled = connect(laptop);
    await stalled.request(keepalive());
    for (const each of [session, stalled]) await each.subscribe("Big._ipp._tcp.home.arpa", "TXT");
    stalled.stream.setReading(false);
    const host = iot.registrant("big");
    for (let count = 0; count < 40; count++) {
      await host.offer("Big._ipp._tcp", {
        txt: Array(20)
          .fill(`${count}${"x".repeat(200)}`)
          .join(" "),
      });
      await clock.advance(seconds(1));
    }
    expect(stalled.stream.unreadBytes).toBeLessThan(120_000);
    stalled.stream.setReading(true);
    expect(await session.pushed()).toHaveLength(79);
    expect([stalled.isClosed, session.isClosed]).toEqual([true, false]);
  });

  test("one sender has 512 subscriptions and 64 connections, and gets them back", async () => {
    const { session, laptop, iot, clock } = await setUp();
    session.write(
      ...Array.from({ length: 513 }, (_, n) =>
        dsoRequest(1000 + n, [subscription(`${n}.x.home.arpa`)]),
      ),
    );
    await clock.advance(10);
    expect(session.replies.at(-2).rcode).toBe("NOERROR");
    expect(session.replies.at(-1)).toMatchObject({
      rcode: "SERVFAIL",
      message: { tlvs: [retryDelayTlv(minutes(1))] },
    });
    expect((await connect(iot.client).subscribe(LIST)).rcode).toBe("NOERROR");

    const more = Array.from({ length: 64 }, () => connect(laptop));
    await clock.advance(10);
    expect(more.filter(({ isClosed }) => isClosed)).toHaveLength(1);
    session.stream.destroy();
    await clock.advance(10);
    expect((await connect(laptop).subscribe(LIST)).rcode).toBe("NOERROR");
  });

  test("many subscribers to one list cost the link no more than one", async () => {
    const { iot, laptop, clock } = await setUp();
    const sessions = Array.from({ length: 20 }, () => connect(laptop));
    for (const each of sessions) await each.subscribe(LIST);
    await clock.advance(seconds(8));
    expect(iot.questions).toHaveLength(4);
  });
});

describe("the conversation recorded with Apple's proxy", () => {
  test("its client gets the same from us, but is answered its Keepalive and refused outside the zone", async () => {
    const { laptop, iot } = await setUp({
      settings: '[links.lan]\n[links.iot]\ndisplay-name = "lan"',
    });
    iot.device("router-b").offer("Study\\032Printer._ipp._tcp", { port: 631 });
    const session = connect(laptop);
    const replies = [];
    for (const { hex: text } of RECORDED.filter(({ what }) => what.startsWith("test-script"))) {
      session.write(hex(text));
      await laptop.host.clock.advance(seconds(1));
      replies.push(...session.replies.splice(0));
    }
    expect(replies.filter(({ message }) => message.id).map(({ rcode }) => rcode)).toEqual([
      "NOERROR",
      "NOERROR",
      "NOERROR",
      "NOERROR",
      "NOTAUTH",
    ]);
    expect(replies.slice(1, 3).map(({ bytes }) => Buffer.from(bytes).toString("hex"))).toEqual([
      RECORDED[2].hex,
      RECORDED[3].hex,
    ]);
    expect(replies.filter(({ message }) => !message.id)).toHaveLength(3);
  });

  const pushes = RECORDED.filter(({ what }) => what.includes("PUSH")).map((each) => hex(each.hex));

  test("its pushes are read, and written again to the same bytes", () => {
    expect(pushes.map((bytes) => readPush(bytes)[0].kind)).toEqual([
      "add",
      "add",
      "remove",
      "add",
      "add",
    ]);
    for (const bytes of pushes) expect(pushMessages(readPush(bytes))).toEqual([bytes]);
    expect(readPush(pushes[4])[0].record).toEqual(
      records("router-b.lan.home.arpa. 4500 AAAA 2001:db8:1::b")[0],
    );
  });

  test("a damaged push is refused, or read as what is written again", () => {
    fc.assert(
      fc.property(damaged(pushes), (bytes) => {
        const read = unlessMalformed(() => readPush(bytes)) ?? [];
        expect(pushMessages(read).flatMap(readPush).map(show)).toEqual(read.map(show));
      }),
    );
  });

  test("damaged requests harm nobody else", async () => {
    const { session, laptop, clock } = await setUp();
    await session.subscribe(LIST);
    await fc.assert(
      fc.asyncProperty(damaged(RECORDED.map((each) => hex(each.hex))), async (bytes) => {
        const other = connect(laptop);
        other.write(dsoRequest(50, [keepalive()]), bytes);
        await clock.advance(5);
        other.stream.destroy();
      }),
    );
    expect((await session.request(keepalive())).rcode).toBe("NOERROR");
  });
});
