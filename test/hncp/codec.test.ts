import fc from "fast-check";
import { expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { toByteString } from "../../src/core/bytes.js";
import { encodeTlv, u32 } from "../../src/dncp/tlv.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { Name } from "../../src/dns/name.js";
import { decodeNodeData, encodeAnnouncement } from "../../src/hncp/codec.js";
import { decodeConnection } from "../../src/hncp/connection.js";
import { announcement } from "./routers.js";

const bytes = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: "max" }).map(toByteString);
const [v4, v6] = [bytes(4), bytes(14).map((rest) => `\x20\x01${rest}`)].map((each) =>
  each.map((raw) => new Address(raw)),
);
const address = fc.oneof(v4, v6);
const name = fc.array(bytes(1, 62), { maxLength: 4 }).map((labels) => Name.ROOT.prepend(...labels));
const few = (item, maxLength = 3) => fc.array(item, { maxLength, size: "max" });
const record = (model, optional: string[] = []) =>
  fc.record(model, { requiredKeys: Object.keys(model).filter((key) => !optional.includes(key)) });
const [flag, nibble] = [fc.boolean(), fc.nat(15)];

const announcements = record(
  {
    userAgent: fc.string().map((version) => `Hearth/${version}`),
    capabilities: record({
      mdns: nibble,
      prefixDelegation: nibble,
      dhcpv6: nibble,
      dhcpv4: nibble,
    }),
    addresses: few(record({ endpoint: fc.integer({ min: 0, max: 2 ** 32 - 1 }), address })),
    names: few(record({ label: bytes(1, 63), address })),
    zones: few(
      record(
        { zone: name, server: address, isBrowsed: flag, isLegacyBrowsed: flag, isSearched: flag },
        ["server"],
      ),
    ),
    domain: name,
    connections: few(
      record(
        { resolvers: fc.tuple(few(v6), few(v4, 80)).map((lists) => lists.flat()), domain: name },
        ["domain"],
      ),
    ),
    hearth: bytes(0, 50),
  },
  ["domain", "hearth"],
);

const VERSION = { type: 32, value: "\0\0\0\0other/1" };
const decode = (...tlvs) => decodeNodeData(tlvs, CODE_POINTS);

test("an announcement is read as it was written", () => {
  fc.assert(
    fc.property(announcements, (written) => {
      expect(decode(...encodeAnnouncement(written, CODE_POINTS))).toEqual({
        announcement: written,
        prefixes: [],
      });
    }),
  );
});

test("no data makes the reader throw", () => {
  const options = few(
    fc.tuple(fc.constantFrom("\0\x17\0", "\0\x18\0", "\x06", "\x77"), bytes(0, 20)),
  );
  const stream = options.map((list) =>
    list.map(([code, value]) => code + String.fromCharCode(value.length) + value).join(""),
  );
  const nested = record({
    type: fc.constantFrom(37, 38),
    value: fc.oneof(stream, bytes(0, 30)),
  }).map(encodeTlv);
  const tlv = record({
    type: fc.integer({ min: 32, max: 43 }),
    value: fc.oneof(bytes(0, 60), nested),
  });
  fc.assert(
    fc.property(few(tlv, 30), (tlvs) => decode(VERSION, ...tlvs).announcement !== undefined),
  );
});

test("without a version, nothing that a node says is used (RFC 7788 §4)", () => {
  const prefix = { type: 35, value: `${u32(1)}\x02\x08\xfd` };
  expect(decode(prefix, { type: 40, value: "\x03lan\0" })).toEqual({ prefixes: [] });
  expect(decode(VERSION, prefix).prefixes.map(String)).toEqual(["fd00::/8"]);
});

test("Hearth's TLV is believed only from a router that says it is Hearth", () => {
  const tlvs = encodeAnnouncement(announcement({ userAgent: "hnetd/1", hearth: "x" }), CODE_POINTS);
  expect(decode(...tlvs).announcement).not.toHaveProperty("hearth");
});

test("an IPv4 prefix is mapped, and 96 bits longer (§10)", () => {
  const value = `${u32(1)}\x02\x78${"\0".repeat(10)}\xff\xff\x0a\x01\x02`;
  expect(decode(VERSION, { type: 35, value }).prefixes.map(String)).toEqual(["10.1.2.0/24"]);
});

test("nested TLVs are passed over, and so are names that are compressed, empty or too long", () => {
  const at = Address.of("fd00::1").bytes;
  const { announcement } = decode(
    VERSION,
    { type: 39, value: `${at}\x02\x01a\0${encodeTlv({ type: 900, value: "more" })}` },
    { type: 39, value: `${at}\x02\x01b\xc0\x02` },
    { type: 41, value: `${at}\0` },
    { type: 41, value: `${at}\x40${"x".repeat(64)}` },
  );
  expect([announcement.zones.map(({ zone }) => `${zone}`), announcement.names]).toEqual([
    ["a."],
    [],
  ]);
});

test.each([
  [37, 38],
  [38, 37],
])(
  "DHCPv6 options are read from type %i, and DHCPv4 options from %i (§10.2, §13)",
  (v6Type, v4Type) => {
    const { resolvers, domain } = decodeConnection(
      encodeTlv({ type: v6Type, value: `\0\x17\0\x10${Address.of("2001:db8::53").bytes}` }) +
        encodeTlv({
          type: v4Type,
          value: "\x06\x04\xc0\0\x02\x35\0\x77\x03\x03is\x77\x06p\0\x01x\xc0\0\xff\x06",
        }),
    );
    expect([...resolvers, domain].map(String)).toEqual(["2001:db8::53", "192.0.2.53", "isp."]);
  },
);
