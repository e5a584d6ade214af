import fc from "fast-check";
import { expect, test } from "vitest";
import { loadStaticFiles } from "../../src/config/static-files.js";
import { decodeText } from "../../src/config/text-file.js";
import { InputError } from "../../src/core/errors.js";
import { Name } from "../../src/dns/name.js";
import { brief } from "../support/records.js";
import { garbled } from "../support/samples.js";

const domain = Name.parse("home.arpa");

function load({ hosts = "", zone = "" }) {
  const read = (file) => ({ file, text: decodeText(Buffer.from({ hosts, zone }[file]), file) });
  const { records, warnings } = loadStaticFiles(
    { domain, hostsFiles: ["hosts"], zoneFiles: ["zone"], records: [] },
    read,
  );
  return { records: records.map(({ record }) => brief(record)), warnings };
}

const HOSTS = "# Büro\n192.168.10.5\tnas  files.home.arpa. # storage\nfd00::5 NAS\n";
const RECORDS = [
  "nas.home.arpa. A 192.168.10.5",
  "files.home.arpa. A 192.168.10.5",
  "NAS.home.arpa. AAAA fd00::5",
];

test.each([
  ["as it is", HOSTS],
  ["with a byte-order mark", `\uFEFF${HOSTS}`],
  ["with Windows line ends", HOSTS.replaceAll("\n", "\r\n")],
  ["with old Mac line ends", HOSTS.replaceAll("\n", "\r")],
  ["with no last line end", HOSTS.trimEnd()],
  ["in UTF-16", Buffer.from(`\uFEFF${HOSTS}`, "utf16le")],
  ["in UTF-16 with no mark", Buffer.from(HOSTS, "utf16le")],
  ["in big-endian UTF-16", Buffer.from(`\uFEFF${HOSTS}`, "utf16le").swap16()],
  ["with a legacy code page in a comment", Buffer.from(HOSTS, "latin1")],
])("a hosts file is read %s", (_, hosts) => {
  expect(load({ hosts })).toEqual({ records: RECORDS, warnings: [] });
});

test("a legacy code page in a name or string is refused, not guessed", () => {
  expect(() => load({ zone: Buffer.from('a TXT x\nb TXT "x ; Büro"', "latin1") })).toThrow(
    "zone, line 2: this is not UTF-8 text",
  );
});

test("a system's own lines are passed over, and a name outside the home is left out with a warning", () => {
  const hosts =
    "127.0.0.1 localhost\n127.0.1.1 attic\n::1 ip6-localhost\nfe00::0 ip6-localnet\nff02::1 ip6-allnodes\n192.168.10.5 nas.lan nas";
  expect(load({ hosts })).toEqual({
    records: [RECORDS[0]],
    warnings: [{ file: "hosts", line: 6, message: "nas.lan is left out: it is not in home.arpa" }],
  });
});

test.each([
  [{ hosts: "\nnas 192.168.10.5" }, 'hosts, line 2: "nas" is not an IP address'],
  [{ hosts: "192.168.010.5 nas" }, 'hosts, line 1: "192.168.010.5" is not an IP address'],
  [{ hosts: "192.168.10.5" }, "hosts, line 1: 192.168.10.5 needs a name"],
  [{ hosts: "192.168.10.5 nas,files" }, 'hosts, line 1: "nas,files" is not a host name'],
  [{ hosts: `192.168.10.5 ${"x".repeat(64)}` }, "hosts, line 1: a label has 64 bytes"],
  [
    { hosts: "192.168.10.5 nas", zone: "\nnas CNAME other" },
    "zone, line 2: nas.home.arpa is an alias (CNAME), and so can have no other records",
  ],
  [{ zone: "a CNAME b\na CNAME c" }, "zone, line 2: a.home.arpa can have only one CNAME"],
  [{ zone: "@ CNAME b" }, "zone, line 1: home.arpa is the home domain"],
  [
    { zone: "x.a A 192.0.2.1\na DNAME b" },
    "zone, line 1: x.a.home.arpa is hidden by the DNAME at a.home.arpa",
  ],
  [{ zone: "a NS b\na DNAME c" }, "zone, line 2: a.home.arpa cannot be both"],
  [{ zone: "* DNAME c" }, "zone, line 1: *.home.arpa is a wildcard"],
  [{ zone: "www.example.com. A 192.0.2.1" }, "zone, line 1: www.example.com is not in home.arpa"],
  [{ zone: "a CH TXT x" }, "zone, line 1: a.home.arpa is not of class IN"],
])("%j is refused", (files, message) => {
  expect(() => load(files)).toThrow(message);
});

test("any bytes are a hosts file, or refused with a line", () => {
  fc.assert(
    fc.property(
      fc.oneof(garbled([HOSTS], [" ", "\n", "#", ".", "%", "*", "\\"]), fc.uint8Array()),
      (hosts) => {
        try {
          for (const record of load({ hosts }).records) expect(record).toMatch(/home\.arpa\. A/i);
        } catch (error) {
          expect(error).toBeInstanceOf(InputError);
          expect(error.problems[0].line).toBeGreaterThan(0);
        }
      },
    ),
  );
});
