import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { Address } from "../../src/core/address.js";
import { TextError } from "../../src/core/errors.js";
import { formatKey, parseKey } from "../../src/delegation/client-key.js";
import {
  encodeKeyOption,
  encodeOffer,
  readKeyOption,
  readOffer,
} from "../../src/delegation/offer.js";
import { checkTemplate, verifyTemplate } from "../../src/delegation/template.js";
import { CODE_POINTS } from "../../src/dns/code-points.js";
import { makeQuestion } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { udpPacket, udpPayload } from "../../src/ip/udp.js";
import { contractsOffered } from "../../src/outsourcing/contract.js";
import { SimKeepsakes } from "../sim/keepsakes.js";
import { SimZone } from "../sim/signed-zone.js";
import { brief, hex, records } from "../support/records.js";
import { damaged, garbled } from "../support/samples.js";

const [home, server] = ["a.example", "dm.example"].map((text) => Name.parse(text));
const sync = { name: server, port: 5353, methods: ["sig0", "tsig"], mechanisms: ["update"] };
const OFFER = {
  searchList: [home.parent],
  domains: [home, server],
  manager: server,
  reverseManager: home,
  template: { name: home, methods: ["none", "dnssec"] },
  sync,
  reverseSync: { ...sync, mechanisms: ["transfer"] },
};
const settingsOf = (text: string) => settingsFrom({ file: "hearth.toml", text }, {}).settings;

describe("the DHCPv6 options", () => {
  test("have the layouts of RFC 9527 §4 and of the draft's §6", () => {
    const [a, dm] = ["0161 076578616d706c65 00", "02646d 076578616d706c65 00"];
    const expected = [
      [24, "076578616d706c65 00"],
      [145, a],
      [145, dm],
      [146, `0001 ${dm}`],
      [147, `0001 ${a}`],
      [65281, `c000 0000 ${a}`],
      [65282, `3000 40 14e9 ${dm}`],
      [65283, `3000 80 14e9 ${dm}`],
    ];
    const options = encodeOffer(OFFER, CODE_POINTS);
    expect(options).toEqual(expected.map(([code, bytes]) => [code, hex(bytes).toString("latin1")]));
    expect(readOffer(options, CODE_POINTS)).toEqual(OFFER);
  });

  test("bits that are not assigned are ignored, and a manager without TLS is", () => {
    const offer = readOffer(
      [
        [146, `\xff\xfe${server.wire}`],
        [147, `\xff\xff${server.wire}`],
        [65282, `\x1f\xff\xbf\0\0${server.wire}`],
      ],
      CODE_POINTS,
    );
    expect(offer).toMatchObject({
      manager: undefined,
      reverseManager: server,
      sync: { methods: ["tsig"], mechanisms: ["transfer"], port: 53 },
    });
  });

  test("a damaged one spoils no other", () => {
    const options = encodeOffer(OFFER, CODE_POINTS);
    const samples = options.map(([, value]) => Buffer.from(value, "latin1"));
    fc.assert(
      fc.property(
        fc.constantFrom(24, 145, 147, 65281, 65282, 65283),
        damaged(samples),
        (code, bytes) => {
          const offer = readOffer(
            [[code, Buffer.from(bytes).toString("latin1")], ...options],
            CODE_POINTS,
          );
          expect(offer.manager).toEqual(server);
          expect(contractsOffered(offer, "wan0", settingsOf("").public).length).toBeGreaterThan(0);
        },
      ),
    );
  });

  test("no upload is unsigned where a signature is offered, and no domain is one that cannot be public", () => {
    const waysFor = (methods, domains = [home]) =>
      contractsOffered(
        { searchList: [], domains, sync: { ...sync, methods } },
        "wan0",
        settingsOf("").public,
      ).flatMap(({ ways }) => ways.map(({ security, upload }) => `${security} ${upload}`));
    expect(waysFor(["none", "sig0"])).toEqual(["sig0 signed-update", "sig0 update"]);
    expect(waysFor(["none", "dnssec"])).toEqual(["none signed-update", "none update"]);
    expect(waysFor([])).toEqual([]);
    expect(
      waysFor(
        ["tsig"],
        ["com", "home.arpa", "x.local", "a\\032b.example"].map((text) => Name.parse(text)),
      ),
    ).toEqual([]);
  });

  test("a key survives its option and its text, and anything else is refused", () => {
    const { key } = new SimKeepsakes().signer;
    expect(formatKey(readKeyOption(encodeKeyOption(key)))).toBe(formatKey(key));
    fc.assert(
      fc.property(damaged([Buffer.from(encodeKeyOption(key), "latin1")]), (bytes) => {
        const read = readKeyOption(Buffer.from(bytes).toString("latin1"));
        return !read || parseKey(formatKey(read)).publicKey === read.publicKey;
      }),
    );
    fc.assert(
      fc.property(garbled([formatKey(key)], [" ", "=", "3", "\n"]), (text) => {
        try {
          return parseKey(text).publicKey.length === 32;
        } catch (error) {
          return error instanceof TextError;
        }
      }),
    );
  });

  test("a packet's payload is found in either family, and never past its end", () => {
    const packets = ["192.0.2.1", "fe80::1"]
      .map((text) => ({ address: Address.of(text), port: 546 }))
      .map((end) => udpPacket(end, end, Buffer.from("hello")));
    expect(
      packets.map((packet) => String(udpPayload(Buffer.concat([packet, Buffer.alloc(9)])))),
    ).toEqual(["hello", "hello"]);
    fc.assert(
      fc.property(
        damaged(packets),
        (bytes) => (udpPayload(Buffer.from(bytes))?.length ?? 0) <= bytes.length,
      ),
    );
  });
});

describe("a template", () => {
  const templateOf = (text: string) => {
    const [soa, ...rest] = records(`@ SOA dm.example. admin 1 1 1 1 1\n${text}`, "a.example");
    return { soa, records: rest };
  };

  test("keeps its servers and their addresses, and loses all else", () => {
    const template = templateOf(
      "@ NS ns\n@ NS dm.example.\nns A 192.0.2.1\nwww A 192.0.2.2\n@ DNSKEY 257 3 15 AAAA\n@ NSEC ns NS\nsub NS ns",
    );
    expect(checkTemplate(template, home).records.map(brief)).toEqual([
      "a.example. NS ns.a.example.",
      "a.example. NS dm.example.",
      "ns.a.example. A 192.0.2.1",
    ]);
  });

  test.each([
    ["", home, "names no server"],
    ["@ NS ns", home, "has no address for ns.a.example"],
    ["@ NS dm.example.", server, "is for a.example"],
  ])("%j is refused", (text, apex, message) =>
    expect(() => checkTemplate(templateOf(text), apex)).toThrow(message),
  );

  test("that only DNSSEC vouches for has to validate", () => {
    const date = Date.UTC(2026, 11, 1);
    const zone = new SimZone("a.example", "@ NS dm.example.", () => date);
    const [soa, ...rest] = ["SOA", "NS", "DNSKEY"].flatMap(
      (type) => zone.answer(makeQuestion(home, type), true).answers,
    );
    const digests = records(zone.ds()).map(({ data }) => data);
    const verify =
      (all, ds = digests, when = date) =>
      () =>
        verifyTemplate({ soa, records: all }, ds, when);
    expect(verify(rest)).not.toThrow();
    expect(verify([...rest, ...records("a.example. NS evil.example.")])).toThrow(
      "does not validate",
    );
    expect(verify(rest, [])).toThrow("does not validate");
    expect(verify(rest, digests, Date.UTC(2028, 0))).toThrow("does not validate");
  });
});

test.each([
  ['[public]\npublish = ["nas"]', "this needs wan, or domain and manager"],
  ['[public]\nwan = "wan0"\npublish = ["nas.home.arpa"]', 'with no domain, such as "nas"'],
  ['[public]\ndomain = "a.example"', "this needs manager too"],
  ['[public]\ndomain = "home.arpa"\nmanager = "dm.example"', "a public domain"],
  ['[public]\ndomain = "a.example"\nmanager = "300.1.2.3"', "a server such as"],
  ['[public]\ndomain = "a.example"\nmanager = "dm.example:99999"', "a port"],
  ['[public]\nmanager-key = "abc"', "ECDSA or EdDSA"],
  ['[provider]\nprefixes = ["2001:db8::/56"]\nprefix-length = 56', "shorter than prefix-length"],
  ['[provider]\nprefixes = ["fd00::/32"]', "a global IPv6 prefix"],
  [
    '[provider]\ndomain = "homes.example"\nname-servers = ["ns2.homes.example"]',
    "only ns.homes.example",
  ],
])("the settings %j are refused", (text, message) =>
  expect(() => settingsOf(text)).toThrow(message),
);
