import { BlockList, isIP, SocketAddress } from "node:net";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { formatEndpoint, parseEndpoint } from "../../src/core/endpoint.js";
import { Prefix, scopeOf } from "../../src/core/prefix.js";
import { addressOfReverseName, reverseName, reverseZones } from "../../src/dns/reverse.js";
import { garbled } from "../support/samples.js";

const addressOf = (size: number) =>
  fc
    .array(fc.oneof(fc.constant(0), fc.constant(0), fc.nat(255)), {
      minLength: size,
      maxLength: size,
    })
    .map((octets) => new Address(String.fromCharCode(...octets)));
const anyAddress = fc.oneof(addressOf(4), addressOf(16));

test("an address survives its text form and its reverse name", () => {
  fc.assert(
    fc.property(anyAddress, (address) => {
      expect(Address.parse(address.toString())).toEqual(address);
      expect(addressOfReverseName(reverseName(address))).toEqual(address);
    }),
  );
});

test("IPv6 is written as the system writes it (RFC 5952)", () => {
  fc.assert(
    fc.property(addressOf(16), (address) => {
      const theirs = new SocketAddress({ address: address.toString(), family: "ipv6" }).address;
      fc.pre(!theirs.includes("."));
      expect(address.toString()).toBe(theirs);
    }),
  );
});

test("just what Node takes for an address is read as one", () => {
  const texts = garbled(
    ["192.168.10.1", "fd00::1", "::", "1:2:3:4:5:6:7:8", "::ffff:1.2.3.4"],
    [":", "::", ".", "0", "256", "g", " "],
  );
  fc.assert(
    fc.property(texts, (text) => {
      fc.pre(!text.includes("%"));
      expect(Address.parse(text)?.family ?? 0).toBe(isIP(text));
    }),
  );
});

test("a prefix contains what Node's does", () => {
  fc.assert(
    fc.property(addressOf(4), addressOf(4), fc.nat(32), (base, other, length) => {
      const theirs = new BlockList();
      theirs.addSubnet(base.toString(), length);
      expect(Prefix.of(`${base}/${length}`).contains(other)).toBe(theirs.check(other.toString()));
    }),
  );
});

test("an endpoint or prefix is refused, or survives its text form", () => {
  const texts = garbled(
    ["192.0.2.1:53", "[fe80::1%eth0]:5353", "2001:db8::1", "10.0.0.0/8"],
    [":", "[", "]", "%", "/", "99999"],
  );
  fc.assert(
    fc.property(texts, (text) => {
      const [endpoint, prefix] = [parseEndpoint(text, 53), Prefix.parse(text)];
      expect(endpoint && parseEndpoint(formatEndpoint(endpoint), 0)).toEqual(endpoint);
      expect(prefix && Prefix.parse(prefix.toString())).toEqual(prefix);
    }),
  );
});

test.each([
  ["172.31.255.255", "private"],
  ["172.32.0.0", "global"],
  ["fd12::1", "private"],
  ["febf::1", "link-local"],
  ["127.8.8.8", "loopback"],
  ["255.255.255.255", "none"],
])("%s is %s", (text, scope) => {
  expect(scopeOf(Address.of(text))).toBe(scope);
});

test("a prefix that ends inside a label has several reverse zones", () => {
  expect(reverseZones(Prefix.of("10.1.6.0/23")).map(String)).toEqual([
    "6.1.10.in-addr.arpa.",
    "7.1.10.in-addr.arpa.",
  ]);
});
