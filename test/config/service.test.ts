import fc from "fast-check";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import * as values from "../../src/config/service-values.js";
import { searchDomains } from "../../src/config/system-resolvers.js";
import { InputError, TextError } from "../../src/core/errors.js";
import { brief } from "../support/records.js";
import { garbled } from "../support/samples.js";

const FULL = `[service]
organisation = "The Old Mill"
contact = "help@example.net"
[service.names]
Website = ["https nas:443", "_http._tcp www.example.net:80"]
_imap = ["_imaps._tcp", "_imap._tcp.example.net"]
[anycast]
addresses = ["10.53.53.53", "fd53::53"]
`;

const load = (text: string) => settingsFrom({ file: "hearth.toml", text }, {}).settings;

test("[service] comes to records, in which a short name is in the home domain", () => {
  const lines = load(FULL).serviceRecords.map(({ record }) => brief(record));
  expect(lines.map((line) => line.replaceAll("_service.home.arpa.", "@"))).toEqual([
    '@ TXT "The Old Mill"',
    "@ RP help.example.net. .",
    "_website.@ PTR _https._tcp._website.@",
    "_https._tcp._website.@ SRV 0 0 443 nas.home.arpa.",
    "_website.@ PTR _http._tcp._website.@",
    "_http._tcp._website.@ SRV 10 0 80 www.example.net.",
    "_imap.@ PTR _imaps._tcp.home.arpa.",
    "_imap.@ PTR _imap._tcp.example.net.",
  ]);
});

test.each([
  ['service.contact = "help"', "is not a mail address"],
  [`service.contact = "${"x".repeat(64)}@example.net"`, "63"],
  ['service.organisation = "two\\nlines"', "is not one line"],
  ['service.names.website = "nas"', 'is not a server such as "https nas:443"'],
  ['service.names.website = "https://nas:443"', "is not a server such as"],
  ['service.names.website = "https 10.0.0.5:443"', "Name it in a hosts file"],
  ['service.names.website = "https nas:65536"', "port"],
  ['service.names."web site" = "https nas:443"', "is not a service's name"],
  ['service.names.tcp = "https nas:443"', "is not a service's name"],
  ['anycast.addresses = "127.0.0.53"', "is not an address that can be routed"],
  ['anycast.addresses = "ff02::1"', "is not an address that can be routed"],
  ["code-points.discover-opcode = 5", "3, or 6 to 15"],
])("%s is refused, with its line", (line, message) => {
  expect(() => load(`\n${line}`)).toThrow(InputError);
  expect(() => load(`\n${line}`)).toThrow("line 2");
  expect(() => load(`\n${line}`)).toThrow(message);
});

test("garbled settings are read or refused", () => {
  const pieces = ['"', " ", ".", ":", "_", "@", "\\\\", "*", "__proto__", "x".repeat(62)];
  fc.assert(
    fc.property(garbled([FULL], pieces), (text) => {
      try {
        for (const { record } of load(text).serviceRecords)
          expect(brief(record)).toMatch(/^\S*_service\.home\.arpa\. /);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
      }
    }),
  );
});

test.each([
  ["parseServiceName", "_Web-Site", String],
  ["parseStubName", "Printer.field.example", String],
  ["parseZonePattern", "*.home.arpa.", String],
  ["parseScopedAddress", "fe80::1%eth0", String],
  ["parseTypeAndPort", "_ipp._tcp:631", ({ type, port }) => `${type}:${port}`],
])("what %s takes reads back the same", (name, sample, format) => {
  expect(() => values[name](sample)).not.toThrow();
  fc.assert(
    fc.property(garbled([sample], [".", "_", "*", ":", "%", "x".repeat(62)]), (text) => {
      let value;
      try {
        value = values[name](text);
      } catch (error) {
        return void expect(error).toBeInstanceOf(TextError);
      }
      expect(values[name](format(value))).toEqual(value);
    }),
  );
});

test("the search path is the last search or domain line", () => {
  const text = "domain old.example\r\nsearch a.example\tB.example. bad..name # c.example\r\n";
  expect(searchDomains(() => text).map(String)).toEqual(["a.example.", "b.example."]);
  fc.assert(
    fc.property(garbled([text], ["\n", " ", ".", "\\"]), (each) => {
      for (const name of searchDomains(() => each)) expect(String(name)).toMatch(/^[\w.-]+$/);
    }),
  );
});
