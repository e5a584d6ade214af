import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { frame } from "../../src/dns/framing.js";
import { makeEdns } from "../../src/dns/message.js";
import { queryFor, SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { hex } from "../support/records.js";
import { damaged } from "../support/samples.js";

async function setUp() {
  const home = await simulatedHome({
    hosts: "192.168.10.5 nas",
    zone: `$GENERATE 1-40 some A 10.1.0.$\n$GENERATE 1-200 many A 10.2.0.$`,
  });
  const laptop = home.on("lan").client;
  return { ...home, laptop, send: (bytes) => home.clock.until(laptop.start(bytes)) };
}

const QUESTION = "036e6173 04686f6d65 0461727061 00 0001 0001";
const OPT = "00 0029 04d0 00000000";

describe("a bad request", () => {
  test.each([
    ["no question", "1234 0100 0000 0000 0000 0000"],
    ["two questions", `1234 0100 0002 0000 0000 0000 ${QUESTION} ${QUESTION}`],
    ["a question cut short", "1234 0100 0001 0000 0000 0000 036e61"],
    ["a name that points at itself", "1234 0100 0001 0000 0000 0000 c00c 0001 0001"],
    [
      "a label of an unknown kind",
      `1234 0100 0001 0000 0000 0000 41${"61".repeat(65)}00 0001 0001`,
    ],
    [
      "a name of 256 bytes",
      `1234 0100 0001 0000 0000 0000 ${`32${"61".repeat(50)}`.repeat(5)}00 0001 0001`,
    ],
    ["a missing record", `1234 0100 0001 0001 0000 0000 ${QUESTION}`],
    ["a question for OPT", "1234 0100 0001 0000 0000 0000 00 0029 0001"],
  ])("with %s gets FORMERR", async (_, bytes) => {
    const { send } = await setUp();
    expect(await send(hex(bytes))).toMatchObject({
      rcode: "FORMERR",
      message: { id: 0x1234, flags: { response: true } },
    });
  });

  test.each([
    ["two OPT records", `0002 ${QUESTION} ${OPT} 0000 ${OPT} 0000`],
    ["an option that overruns", `0001 ${QUESTION} ${OPT} 0005 000a 0008 00`],
    ["an OPT that is not at the root", `0001 ${QUESTION} 0161${OPT} 0000`],
  ])("with %s gets FORMERR, with the question and an OPT (RFC 6891 §7)", async (_, rest) => {
    const { send } = await setUp();
    expect(await send(hex(`1234 0100 0001 0000 0000 ${rest}`))).toMatchObject({
      rcode: "FORMERR",
      message: { questions: [{ type: "A" }], edns: { version: 0 } },
    });
  });

  test.each([
    ["shorter than a header", "1234 0100 0001"],
    ["that is itself a reply", `1234 8100 0001 0000 0000 0000 ${QUESTION}`],
  ])("%s is dropped", async (_, bytes) => {
    const { send } = await setUp();
    expect((await send(hex(bytes))).rcode).toBe("no reply");
  });

  test.each([
    ["BADVERS", "A", { edns: { ...makeEdns(), version: 1 } }],
    ["REFUSED", "SOA", { opcode: 5 }],
    ["NOTIMP", "MAILB", {}],
    ["REFUSED", "AXFR", {}],
    [
      "REFUSED",
      "TXT",
      { questions: [{ ...queryFor("version.bind", "TXT").questions[0], class: 3 }] },
    ],
  ])("gets %s for %s %j", async (rcode, type, more) => {
    const { laptop } = await setUp();
    expect(await laptop.rcode("nas.home.arpa")).toBe("NOERROR");
    expect((await laptop.ask("home.arpa", type, more)).rcode).toBe(rcode);
  });

  test("of any kind gets a well-formed reply or none, and never one for another ID", async () => {
    const { hearth, clock, laptop } = await setUp();
    const names = [
      "nas.home.arpa",
      "_ipp._tcp.attic-iot.home.arpa",
      "5.10.168.192.in-addr.arpa",
      "www.example.com",
    ];
    const client = { from: { ...laptop.server, port: 4000 }, transport: "udp" };
    const requests = fc.sample(damaged(names.map((name) => encodeMessage(queryFor(name)))), 2000);
    const replies = await clock.until(
      Promise.all(requests.map((bytes) => hearth.service.handle(bytes, client))),
    );
    expect(replies.filter(Boolean).length).toBeGreaterThan(1000);
    for (const [index, reply] of replies.entries()) {
      if (reply) expect(decodeMessage(reply).id).toBe(requests[index].readUInt16BE());
    }
  });
});

describe("a reply", () => {
  test.each(["nAs.HoMe.ArPa.", "wWw.ExAmPlE.cOm."])(
    "echoes the case of %s, from the cache too",
    async (name) => {
      const { laptop } = await setUp();
      for (const spelling of [name.toUpperCase(), name, name.toLowerCase()]) {
        const { message } = await laptop.ask(spelling);
        expect([message.questions[0].name, message.answers[0].name].map(String)).toEqual([
          spelling,
          spelling,
        ]);
      }
    },
  );

  test("does not let the question's case into the data", async () => {
    const { laptop, on } = await setUp();
    on("iot").advertise("InkJet._ipp._tcp");
    expect(await laptop.data("_IPP._TCP.HOME.ARPA", "PTR")).toEqual([
      "InkJet._ipp._tcp.attic-iot.home.arpa.",
    ]);
  });

  test("has EDNS only if the query had, with DO and CD echoed and options not", async () => {
    const { laptop } = await setUp();
    expect(
      (await laptop.ask("nas.home.arpa", "A", { edns: undefined })).message.edns,
    ).toBeUndefined();
    const edns = { ...makeEdns({ dnssecOk: true }), options: [{ code: 65001, value: "x" }] };
    expect(
      (await laptop.ask("nas.home.arpa", "A", { edns, flags: { checkingDisabled: true } })).message,
    ).toMatchObject({
      edns: { dnssecOk: true, udpBytes: 1232, options: [] },
      flags: { checkingDisabled: true, recursionDesired: false, recursionAvailable: true },
    });
  });

  test.each([
    ["some", undefined, 512, true],
    ["some", 100, 512, true],
    ["some", 1232, 1232, false],
    ["many", 4096, 1232, true],
  ])(
    "for %s, to a client with %s bytes, keeps within %i",
    async (name, udpBytes, limit, truncated) => {
      const { laptop } = await setUp();
      const edns = udpBytes && { ...makeEdns(), udpBytes };
      const { bytes, message } = await laptop.ask(`${name}.home.arpa`, "A", { edns });
      expect(bytes.length).toBeLessThanOrEqual(limit);
      expect(message.flags.truncated).toBe(truncated);
      expect(Boolean(message.edns)).toBe(Boolean(edns));
    },
  );
});

describe("TCP (RFC 7766)", () => {
  test("§7 a slow query does not hold up those behind it", async () => {
    const { laptop, clock } = await setUp();
    const connection = laptop.connect();
    connection.send(
      ...["typo.home.arpa", "www.example.com", "many.home.arpa"].map((name, id) =>
        queryFor(name, "A", { id }),
      ),
    );
    await clock.advance(seconds(1));
    expect(connection.replies.map(({ message }) => [message.id, message.answers.length])).toEqual([
      [2, 200],
      [1, 1],
      [0, 0],
    ]);
  });

  test("§6.2.1.1 a thousand pipelined queries are all answered, even after the client has finished writing", async () => {
    const { laptop, clock } = await setUp();
    const connection = laptop.connect();
    connection.send(
      ...Array.from({ length: 1000 }, (_, id) => queryFor(`n${id}.many.example`, "A", { id })),
    );
    connection.stream.end();
    await clock.advance(seconds(1));
    expect(connection.replies.filter(({ rcode }) => rcode === "NOERROR")).toHaveLength(1000);
    expect(connection.isClosed).toBe(true);
  });

  test("§8 a query may come a byte at a time, but §6.2.3 a trickle does not hold the connection", async () => {
    const { laptop, clock } = await setUp();
    const connection = laptop.connect();
    const trickle = async (gapMs: number) => {
      for (const byte of frame(encodeMessage(queryFor("nas.home.arpa")))) {
        connection.stream.write(Buffer.of(byte));
        await clock.advance(gapMs);
      }
    };
    await trickle(10);
    expect(connection).toMatchObject({ isClosed: false, replies: [{ data: ["192.168.10.5"] }] });
    await trickle(500);
    expect(connection.isClosed).toBe(true);
    expect(connection.replies).toHaveLength(1);
  });

  test("a client that stops reading is not buffered for, and loses nothing if it goes on", async () => {
    const { laptop, clock } = await setUp();
    const connection = laptop.connect();
    connection.stream.setReading(false);
    connection.send(...Array.from({ length: 300 }, () => queryFor("many.home.arpa")));
    await clock.advance(seconds(1));
    expect(connection.stream.unreadBytes).toBeLessThan(70_000);
    connection.stream.setReading(true);
    await clock.advance(seconds(1));
    expect(connection.replies).toHaveLength(300);
  });

  test("§6.2.2 one client cannot take every connection", async () => {
    const { laptop, clock, on } = await setUp();
    const greedy = Array.from({ length: 100 }, () => laptop.connect());
    const other = new SimClient(on("lan").host("other"), "fd00:0:0:10::1").connect();
    other.send(queryFor("nas.home.arpa"));
    await clock.advance(seconds(1));
    expect(greedy.filter(({ isClosed }) => !isClosed)).toHaveLength(64);
    expect(other.replies).toHaveLength(1);
  });
});

test("an address that another program holds is reported once, and taken when it is free", async () => {
  const { router, clock, on } = await setUp();
  router.change("lan", { addresses: ["192.168.10.1/24", "192.168.10.2/24"] });
  const client = new SimClient(on("lan").host("other"), "192.168.10.2");
  const squatter = await router.bindUdp(client.server, () => {});
  await clock.advance(seconds(30));
  expect(
    router.logged.filter((line) => line.startsWith("Cannot listen on 192.168.10.2:53")),
  ).toHaveLength(1);
  squatter.close();
  await clock.advance(seconds(3));
  expect(await client.data("nas.home.arpa")).toEqual(["192.168.10.5"]);
});
