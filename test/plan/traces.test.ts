import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { TraceReader } from "../../src/plan/trace-reader.js";
import { timesAsked, TraceBuilder } from "../../src/plan/trace.js";
import { readTopic } from "../../src/resolver/topic.js";
import { queryFor } from "../sim/client.js";
import { hex, records } from "../support/records.js";
import { garbled } from "../support/samples.js";

function read(file: string | Buffer, chunkBytes = Infinity) {
  const [bytes, builder, flaws] = [Buffer.from(file), new TraceBuilder(), []];
  const reader = new TraceReader(builder, 53, ({ unit, number, message }) =>
    flaws.push(`${unit} ${number}: ${message}`),
  );
  for (let at = 0; at < bytes.length; at += chunkBytes)
    reader.push(bytes.subarray(at, at + chunkBytes));
  reader.end();
  const trace = builder.finish({ ttlSeconds: 300 });
  const asked = trace.topics.map((topic, rank) => {
    const { name, type } = readTopic(topic).question;
    return `${timesAsked(trace, rank)} ${name} ${type}`;
  });
  return { ...trace, asked, flaws, others: reader.others };
}

const ASKED = ["2 www.example.com. A", "1 example.net. AAAA"];

const LOGS = {
  dnsperf: "; a comment\nwww.example.com A\n\nexample.net\taaaa\nWWW.Example.COM. A\n",
  BIND: `24-Dec-2026 16:00:00.000 client @0x7f 10.0.0.5#4000 (www.example.com): query: www.example.com IN A +E(0)K (10.0.0.1)
24-Dec-2026 16:00:01.000 running
24-Dec-2026 16:00:05.000 queries: info: client @0x7f fd00::5#4001 (example.net): view inside: query: example.net IN AAAA + (fd00::1)
24-Dec-2026 16:00:10.000 client 10.0.0.6#4002: query: www.example.com IN A +\n`,
  Unbound: `[1798128000] unbound[7:0] info: 10.0.0.5 www.example.com. A IN
[1798128000] unbound[7:0] reply: 10.0.0.5 www.example.com. A IN NOERROR 0.01 0 60
[1798128005] unbound[7:0] query: fd00::5 example.net. AAAA IN
[1798128010] unbound[7:0] info: 10.0.0.6 www.example.com. A IN\n`,
  "dnsmasq, over the new year": `Dec 31 23:59:55 dnsmasq[9]: query[A] www.example.com from 10.0.0.5
Dec 31 23:59:55 dnsmasq[9]: forwarded www.example.com to 10.0.0.2
Jan  1 00:00:00 gw dnsmasq[9]: 2 fd00::5/4001 query[AAAA] example.net from fd00::5
Jan  1 00:00:05 dnsmasq[9]: query[A] www.example.com from 10.0.0.6\n`,
};

describe("text", () => {
  test.each(Object.entries(LOGS))("%s", (kind, text) => {
    const timed =
      kind === "dnsperf" ? { hasClients: false } : { hasClients: true, seconds: 10, others: 1 };
    expect(read(text)).toMatchObject({ asked: ASKED, flaws: [], ...timed });
  });

  test.each([
    ["a byte-order mark", (text) => `\uFEFF${text}`],
    ["Windows line ends", (text) => text.replaceAll("\n", "\r\n")],
    ["carriage returns alone", (text) => text.replaceAll("\n", "\r")],
    ["no last newline", (text) => text.trimEnd()],
    ["UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["big-endian UTF-16 with no mark", (text) => Buffer.from(text, "utf16le").swap16()],
  ])("with %s it is the same, in pieces of any size", (_, save) => {
    for (const chunkBytes of [1, 7, Infinity])
      expect(read(save(`${LOGS.dnsperf}oops\n`), chunkBytes)).toMatchObject({
        asked: ASKED,
        flaws: [expect.stringMatching(/^line 6: /)],
      });
  });

  test("bad lines are given by number, and the rest is read", () => {
    const lines = [
      "a.example",
      "a.example BOGUS",
      "a..example A",
      "bücher.example A",
      "x".repeat(20_000),
      "Jan  1 00:00:05 dnsmasq[9]: query[A] www",
      "good.example A",
    ];
    expect(read(lines.join("\n"), 1000)).toMatchObject({
      asked: ["1 good.example. A"],
      flaws: [
        'line 1: this is not a name and a type, such as "example.com A"',
        'line 2: "BOGUS" is not a record type',
        expect.stringMatching(/^line 3: .*empty/),
        "line 4: this name is not ASCII. Write it in its xn-- form",
        "line 5: this is far too long",
        "line 6: this query is cut short",
      ],
    });
  });

  test("logs that were joined out of order are put in order, and one wrong stamp is a flaw", () => {
    const log = (...times: number[]) =>
      times
        .map((time) => `[${1e9 + time}] unbound[7:0] info: 10.0.0.${time % 256} a.example. A IN\n`)
        .join("");
    const { times, clients, flaws } = read(
      `${log(20, 30, 1e8, 0, 10)}[1000000011] unbound[7:0] info: 10.0.0.5 a.exa`,
    );
    expect([[...times], [...clients]]).toEqual([
      [0, 10, 20, 30],
      [0, 10, 20, 30],
    ]);
    expect(flaws).toEqual([
      "line 3: its time is more than a day from that of the query before it",
      "line 6: this query is cut short",
    ]);
  });

  test("every garbled line is a query, something else, or a flaw", () => {
    fc.assert(
      fc.property(garbled(Object.values(LOGS), [" ", ".", "\\", "#", ":", "99", "\n"]), (text) => {
        const { times, others, flaws, seconds } = read(`; text\n${text}\n`);
        expect(times.length + others + flaws.length).toBe(
          `; text\n${text}\n`.split(/\r\n|\r|\n/).length - 1,
        );
        expect(Number.isFinite(seconds)).toBe(true);
      }),
    );
  });
});

describe("captures", () => {
  const short = (value: number) => Buffer.of(value >> 8, value & 0xff);
  const udp = (message, from = 4000, to = 53) => {
    const bytes = encodeMessage(message);
    return Buffer.concat([short(from), short(to), short(8 + bytes.length), short(0), bytes]);
  };
  const ipv4 = (payload) =>
    Buffer.concat([hex("4500 0000 0000 4000 4011 0000 0a000005 0a000001"), payload]);
  const ipv6 = (payload) =>
    Buffer.concat([
      hex(`60000000 0000 11 40 fd${"00".repeat(14)}05 fd${"00".repeat(14)}01`),
      payload,
    ]);
  const ethernet = (type: string, packet) => Buffer.concat([Buffer.alloc(12), hex(type), packet]);
  const www = queryFor("www.example.com");
  const FRAMES = [
    ethernet("0800", ipv4(udp(www))),
    ethernet("0800", ipv4(udp({ ...www, flags: {} }))),
    ethernet(
      "0800",
      ipv4(
        udp(
          {
            ...www,
            flags: { ...www.flags, response: true },
            answers: records("www.example.com. 45 A 10.0.0.9"),
          },
          53,
          4000,
        ),
      ),
    ),
    ethernet("0806", Buffer.alloc(28)),
    ethernet("8100 0014 86dd", ipv6(udp(queryFor("example.net", "AAAA")))),
    ethernet("0800", ipv4(udp(www))),
  ];

  function words(isBig: boolean, ...values: number[]) {
    const bytes = Buffer.from(Uint32Array.from(values).buffer);
    return isBig ? bytes.swap32() : bytes;
  }
  const pcap = (isBig = false, frames = FRAMES) =>
    Buffer.concat([
      words(isBig, 0xa1b2c3d4, 0, 0, 0, 65_535, 1),
      ...frames.flatMap((frame, n) => [
        words(isBig, 1000 + n, 0, frame.length, frame.length),
        frame,
      ]),
    ]);
  function pcapng() {
    const block = (type: number, ...parts: Buffer[]) => {
      const body = Buffer.concat(parts, 4 * Math.ceil(Buffer.concat(parts).length / 4));
      return Buffer.concat([
        words(false, type, 12 + body.length),
        body,
        words(false, 12 + body.length),
      ]);
    };
    return Buffer.concat([
      block(0x0a0d0d0a, words(false, 0x1a2b3c4d, 1, 0, 0)),
      block(1, words(false, 1, 0), hex("0900 0100 03000000 0000 0000")),
      ...FRAMES.map((frame, n) =>
        block(6, words(false, 0, 0, 1000 * n, frame.length, frame.length), frame),
      ),
    ]);
  }

  test.each([
    ["pcap", pcap()],
    ["big-endian pcap", pcap(true)],
    ["pcapng in milliseconds", pcapng()],
  ])("%s gives clients' queries, and TTLs from the replies", (_, file) => {
    for (const chunkBytes of [1, Infinity]) {
      const trace = read(file, chunkBytes);
      expect(trace).toMatchObject({ asked: ASKED, flaws: [], others: 3, seconds: 5 });
      expect([[...trace.ttls], trace.clients[0]]).toEqual([[45, 300], 5 ^ 1]);
    }
  });

  test("what a forwarder asks upstream is not a client's query", () => {
    const onward = Buffer.from(FRAMES[0]).fill(hex("0a000001 0a000009"), 26, 34);
    expect(read(pcap(false, [FRAMES[0], onward])).asked).toEqual(["1 www.example.com. A"]);
  });

  test("a spoiled packet and a file that is cut short are given by number", () => {
    const file = pcap(false, [FRAMES[0].subarray(0, 60), ...FRAMES]);
    expect(read(file.subarray(0, -5))).toMatchObject({
      asked: ["1 www.example.com. A", "1 example.net. AAAA"],
      flaws: ["packet 1: the data ends too soon", "packet 7: the file ends in the middle of it"],
    });
  });

  test("a spoiled capture never gives more queries than it has packets", () => {
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 6 });
    fc.assert(
      fc.property(fc.constantFrom(pcap(), pcapng()), edits, (whole, changes) => {
        const file = Buffer.from(whole);
        for (const [at, value] of changes) file[4 + (at % (file.length - 4))] = value;
        const { times, seconds } = read(file);
        expect([times.length <= FRAMES.length, Number.isFinite(seconds)]).toEqual([true, true]);
      }),
    );
  });
});
