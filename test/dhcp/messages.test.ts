import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseDhcpOption } from "../../src/config/dhcp-options.js";
import { Address } from "../../src/core/address.js";
import { toByteString } from "../../src/core/bytes.js";
import { TextError } from "../../src/core/errors.js";
import { formatHex, parseHex } from "../../src/core/mac.js";
import { fqdnReply, nameWishIn } from "../../src/dhcp/client-name.js";
import { decodeDhcp, encodeDhcp, Option } from "../../src/dhcp/message.js";
import { readRequest } from "../../src/dhcp/request.js";
import { answerV6, resolverInformant } from "../../src/dhcp/stateless.js";
import { decodeV6, encodeV6 } from "../../src/dhcp/v6-message.js";
import { isHostLabel } from "../../src/dns/host-label.js";
import { Name } from "../../src/dns/name.js";

const bytes = (constraints = {}) => fc.uint8Array(constraints).map(toByteString);
const HEADER = {
  isReply: false,
  hardwareType: 1,
  mac: "\x02abcde",
  transactionId: 7,
  wantsBroadcast: false,
};
const code = fc.integer({ min: 1, max: 254 }).filter((each) => each !== Option.overload);
const messages = fc
  .uniqueArray(fc.tuple(code, bytes({ maxLength: 400, size: "max" })), {
    selector: ([each]) => each,
    maxLength: 6,
  })
  .map((options) => ({ ...HEADER, options: new Map(options) }));

describe("DHCPv4", () => {
  test("a message comes back as it was written, long options too", () => {
    fc.assert(
      fc.property(
        messages,
        (message) => void expect(decodeDhcp(encodeDhcp(message, 9000))).toEqual(message),
      ),
    );
  });

  test("in too little room, the options that are sent are whole", () => {
    fc.assert(
      fc.property(messages, (message) => {
        fc.pre(!message.options.has(Option.relayInformation));
        const encoded = encodeDhcp(message);
        expect(encoded.length).toBeLessThanOrEqual(548);
        for (const [each, value] of decodeDhcp(encoded).options)
          expect(value).toBe(message.options.get(each));
      }),
    );
  });

  test("RFC 2131 §4.1: an overloaded option is joined from options, file and sname, in that order", () => {
    const wire = encodeDhcp({
      ...HEADER,
      options: new Map([
        [Option.overload, "\x03"],
        [12, "a"],
      ]),
    });
    wire.write("\x0c\x01b\xff", 108, "latin1");
    wire.write("\x0c\x01c\xff", 44, "latin1");
    expect(decodeDhcp(wire).options).toEqual(new Map([[12, "abc"]]));
  });

  test("a damaged message is read or refused, and never throws", () => {
    const damage = fc.array(fc.tuple(fc.nat(320), fc.nat(255)));
    fc.assert(
      fc.property(messages, damage, fc.nat(700), (message, changes, length) => {
        const wire = encodeDhcp({
          ...message,
          options: new Map([...message.options, [53, "\x01"]]),
        });
        for (const [at, value] of changes) wire[at] = value;
        const request = readRequest(wire.subarray(0, length));
        expect(
          ["malformed", "unsupported"].includes(request) || request.client.key.length > 1,
        ).toBe(true);
      }),
    );
  });
});

describe("the name that a client asks for", () => {
  const wish = (hostName, fqdn?) =>
    nameWishIn(
      new Map(
        [
          [12, hostName],
          [81, fqdn],
        ].filter(([, value]) => value !== undefined),
      ),
    );

  test.each([
    ["Smart Plug_7", "smart-plug-7"],
    ["pixel\0", "pixel"],
    ["pixel\0junk", "pixel"],
    ["laptop.corp.example", "laptop"],
    ["Zo\xc3\xab\xe2\x80\x99s iPad", "zoes-ipad"],
    ["\xff\xfecam\x1b[2J", "cam-2j"],
    ["--a--", "a"],
    ["x".repeat(255), "x".repeat(63)],
    ["", undefined],
    ["\0", undefined],
    ["\xe5\xb0\x8f\xe7\xb1\xb3", undefined],
  ])("option 12 %j gives %j", (given, label) => expect(wish(given)).toBe(label));

  test.each([
    ["in wire form", "\x05\0\0\x05Pixel\x04home\x04arpa\0", "pixel"],
    ["partial", "\x05\0\0\x05pixel", "pixel"],
    ["in text", "\x01\0\0pixel.home.arpa", "pixel"],
    ["in text, claiming wire form", "\x05\0\0pixel.home.arpa", "pixel"],
    ["in wire form, claiming text", "\x01\0\0\x05pixel\x04home\x04arpa\0", "pixel"],
    ["in text that could be wire form", `\x01\0\x001${"a".repeat(49)}`, `1${"a".repeat(49)}`],
    ["in neither form", "\x05\0\0\x09pix", "fallback"],
    ["empty", "\x05\0\0", "fallback"],
    ["too short", "\x08", "fallback"],
    ["with the N flag", "\x0c\0\0\x05pixel", false],
  ])("option 81 %s", (_, fqdn, label) => expect(wish("fallback", fqdn)).toBe(label));

  test("any bytes give a host name, or none", () => {
    fc.assert(
      fc.property(bytes({ maxLength: 300 }), bytes(), (hostName, fqdn) => {
        const label = wish(hostName, fqdn);
        expect(!label || (isHostLabel(label) && label === label.toLowerCase())).toBe(true);
      }),
    );
  });

  test("RFC 4702 §4: the reply keeps the client's form, and says who updates", () => {
    const name = Name.parse("pc.home.arpa");
    expect(fqdnReply("\x05\0\0\x02pc", name)).toBe(`\x05\xff\xff${name.wire}`);
    expect(fqdnReply("\0\0\0PC", name)).toBe("\x03\xff\xffpc.home.arpa");
    expect(fqdnReply("\x0c\0\0\x02pc", undefined)).toBe("\x0c\xff\xff\x02pc");
  });
});

describe("extra options", () => {
  test.each([
    ["time-offset", -3600, 2, "ff:ff:f1:f0"],
    ["26", 1492, 26, "05:d4"],
    ["ip-forward-enable", false, 19, "00"],
    [
      "classless-static-route",
      ["10.8.0.0/17 via 10.0.0.2", "0.0.0.0/0 via 10.0.0.1"],
      121,
      "11:0a:08:00:0a:00:00:02:00:0a:00:00:01",
    ],
    ["224", "10.0.0.1", 224, "0a:00:00:01"],
    ["252", "\n", 252, "0a"],
    ["vendor-specific", ["hex:01:04", "10.0.0.1"], 43, "01:04:0a:00:00:01"],
  ])("%s = %j", (key, value, number, hex) =>
    expect(parseDhcpOption(key, value)).toEqual([number, parseHex(hex)]),
  );

  test("any key and value give an option, or a complaint", () => {
    const keys = fc.oneof(fc.nat(300).map(String), fc.string());
    fc.assert(
      fc.property(keys, fc.oneof(fc.jsonValue(), fc.ipV4()), (key, value) => {
        try {
          expect(parseDhcpOption(key, value)[0]).toBeLessThan(255);
        } catch (error) {
          expect(error).toBeInstanceOf(TextError);
        }
      }),
    );
  });

  test("hex comes back as it was written", () => {
    fc.assert(
      fc.property(
        bytes({ minLength: 1 }),
        fc.constantFrom("", ":", "-"),
        (value, separator) => parseHex(formatHex(value, separator)) === value,
      ),
    );
  });
});

describe("stateless DHCPv6", () => {
  const information = resolverInformant({
    serverMac: "\x02abcde",
    resolver: Address.of("fd00::1"),
    domain: Name.parse("home.arpa"),
  });
  const message = (type, options, header = "xid") =>
    encodeV6({ type, header, options: new Map(options) });

  test("RFC 8415 §18.3.6: an Information-request gets the resolver and the domain", () => {
    const { reply, port } = answerV6(
      message(11, [
        [1, "duid"],
        [6, "\0\x17\0\x20"],
      ]),
      information,
    );
    const { type, header, options } = decodeV6(reply);
    expect([port, { type, header, options }]).toEqual([
      546,
      {
        type: 7,
        header: "xid",
        options: new Map([
          [2, "\0\x03\0\x01\x02abcde"],
          [1, "duid"],
          [23, Address.of("fd00::1").bytes],
          [24, "\x04home\x04arpa\0"],
          [32, "\0\0\x07\x08"],
        ]),
      },
    ]);
  });

  test("RFC 8415 §19.3: a relayed one goes back through its relay", () => {
    const header = "\0".padEnd(33, "a");
    const { reply, port } = answerV6(
      message(
        12,
        [
          [18, "port 4"],
          [9, message(11, [])],
        ],
        header,
      ),
      information,
    );
    const outer = decodeV6(reply);
    expect([
      port,
      outer.type,
      outer.header,
      outer.options.get(18),
      decodeV6(outer.options.get(9)).type,
    ]).toEqual([547, 13, header, "port 4", 7]);
  });

  test.each([
    ["a Solicit", message(1, [[1, "duid"]]), "unsupported"],
    ["one for another server", message(11, [[2, "other"]]), "unsupported"],
    ["one that wants an address", message(11, [[3, "ia"]]), "malformed"],
    ["one that is cut short", message(11, [[1, "duid"]]).slice(0, -1), "malformed"],
  ])("RFC 8415 §16: %s is not answered", (_, wire, outcome) =>
    expect(answerV6(wire, information)).toBe(outcome),
  );

  test("any bytes get a well-formed reply, or none", () => {
    const options = fc.array(fc.tuple(fc.nat(33), bytes()));
    const wires = fc.oneof(
      bytes(),
      options.map((each) => message(11, each)),
      options.map((each) => message(12, each, "h".repeat(33))),
    );
    fc.assert(
      fc.property(wires, (wire) => {
        const outcome = answerV6(wire, information);
        return typeof outcome === "string" || decodeV6(outcome.reply) !== undefined;
      }),
    );
  });
});
