import fc from "fast-check";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import {
  formatServer,
  parsePlainPort,
  parsePlainServer,
  parseServer,
  parseTlsPort,
} from "../../src/config/values.js";
import { TextError } from "../../src/core/errors.js";

test.each([
  ["192.0.2.1", 53, undefined, "192.0.2.1:53"],
  ["tls://192.0.2.1#dns.example", 853, { name: "dns.example" }],
  [
    "TLS://192.0.2.1:853/#DNS.Example.",
    853,
    { name: "dns.example" },
    "tls://192.0.2.1#dns.example",
  ],
  ["tls://[2001:db8::1]:8853#name", 8853, { name: "name" }],
  ["tls://[2001:db8::853]", 853, { name: "2001:db8::853" }],
  ["tls://[fe80::1%eth0]#192.0.2.1", 853, { name: "192.0.2.1" }],
  ["https://192.0.2.1/a/b?c=d#dns.example", 443, { name: "dns.example", path: "/a/b?c=d" }],
  [
    "https://192.0.2.1:8443",
    8443,
    { name: "192.0.2.1", path: "/dns-query" },
    "https://192.0.2.1:8443/dns-query",
  ],
  ["https://192.0.2.1/q{?dns}", 443, { name: "192.0.2.1", path: "/q" }, "https://192.0.2.1/q"],
])("%s is a server", (text, port, secure, printed = text) => {
  const server = parseServer(text);
  expect([server.port, server.secure, formatServer(server)]).toEqual([port, secure, printed]);
});

test.each([
  ["tls://dns.example:8853", "Write tls://ADDRESS:8853#dns.example"],
  ["https://dns.example/dns-query", "Write https://ADDRESS/dns-query#dns.example"],
  ["tls://192.0.2.1:53", "port 53 is for plain DNS"],
  ["192.0.2.1:853", "port 853 is for TLS"],
  ["tls://192.0.2.1#", "a name for a certificate"],
  ["tls://192.0.2.1#*.example", "a name for a certificate"],
  ["tls://[fe80::1]", "add its interface"],
  ...[
    "tls://192.0.2.1/path",
    "tls:192.0.2.1",
    "http://192.0.2.1",
    "https://192.0.2.1/a b",
    "tls://0.0.0.0",
  ].map((text) => [text, "such as tls://192.0.2.53#dns.example"]),
])("%s is refused", (text, advice) => {
  expect(() => parseServer(text)).toThrow(advice);
});

test("RFC 7858 §3.1: plain DNS and TLS keep off each other's ports", () => {
  expect([parsePlainPort("53"), parseTlsPort("853")]).toEqual([53, 853]);
  expect(() => parsePlainPort("853")).toThrow("port 853 is for TLS");
  expect(() => parseTlsPort("53")).toThrow("port 53 is for plain DNS");
});

test("where only plain DNS is spoken, a URL is refused and never asked in the clear", () => {
  expect(() => parsePlainServer("tls://192.0.2.1")).toThrow("is not plain DNS");
});

test("any text is refused in words, or is a server that reads back as it is printed", () => {
  const part = (...usual: string[]) =>
    fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 6 }, fc.string());
  const parts = fc.tuple(
    part("tls://", "https://", ""),
    part("192.0.2.1", "[2001:db8::1]", "2001:db8::853", "[fe80::1%eth0]", "dns.example"),
    part("", ":853", ":443", ":0"),
    part("", "/", "/dns-query{?dns}"),
    part("", "#dns.example", "#::1"),
  );
  fc.assert(
    fc.property(parts, (texts) => {
      let server;
      try {
        server = parseServer(texts.join(""));
      } catch (error) {
        return void expect(error).toBeInstanceOf(TextError);
      }
      expect(parseServer(formatServer(server))).toEqual(server);
    }),
  );
});

test.each([
  ["", {}, 8853],
  ["dns.tls-port = false", {}, false],
  ["dns.tls-port = false\ndns.https-port = 443", {}, 443],
  ["dns.https-port = false", {}, false],
  ["dns.https-port = false", { httpsPort: 0 }, 0],
])("with %j and %j the HTTPS port is %s", (text, flags, port) => {
  expect(settingsFrom({ file: "hearth.toml", text }, flags).settings.dns.httpsPort).toBe(port);
});
