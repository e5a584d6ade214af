import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { companionsOf, parseLeaseFile } from "../../src/config/leases/lease-file.js";
import { utf8 } from "../../src/core/bytes.js";
import { formatHex } from "../../src/core/mac.js";
import { ROOT } from "../support/process.js";
import { damaged, garbled } from "../support/samples.js";

const WRITTEN_AT = 1_700_000_000_000;

const bytesOf = (content) => (Buffer.isBuffer(content) ? content : Buffer.from(content, "latin1"));
const lines = (...texts) => texts.map((text) => `${text}\n`).join("");

/** Each lease as "address mac client-id name expiry", and each problem as "line: message". */
function read(content, older = []) {
  const file = parseLeaseFile("leases", bytesOf(content), WRITTEN_AT, older.map(bytesOf));
  const hex = (bytes) => (bytes === undefined ? "-" : formatHex(bytes, ""));
  return {
    leases: file.leases.map(
      ({ address, mac, clientId, hostName = "-", expiresAt }) =>
        `${address} ${hex(mac)} ${hex(clientId)} ${hostName} ${expiresAt / 1000}`,
    ),
    isWhole: file.isWhole,
    problems: file.problems.map(({ line = "-", message }) => `${line}: ${message}`),
  };
}

const whole = (...leases) => ({ leases, isWhole: true, problems: [] });

/** Written by dnsmasq 2.90, Kea 2.2.0 and ISC dhcpd 4.4.3, for udhcpc and dhclient. */
const fixture = (name) => readFileSync(join(ROOT, "test/fixtures/leases", name), "latin1");

const MAC = "02:00:00:00:00:01";
const DUID = "00:03:00:01:02:00:00:00:00:11";
const KEA4 = "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname";
const KEA6 =
  "address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len," +
  "fqdn_fwd,fqdn_rev,hostname,hwaddr,state,user_context,hwtype,hwaddr_source,pool_id";

const SAMPLES = {
  dnsmasq: fixture("dnsmasq.leases"),
  kea4: fixture("kea-leases4.csv"),
  dhcpd: fixture("dhcpd.leases"),
  dhcpd6: fixture("dhcpd6.leases"),
  kea6: lines(
    KEA6,
    `fd00::10,${DUID},3600,1800000000,1,1800,0,1,128,0,0,tablet.lan.,${MAC},0,,1,2,0`,
    `fd00::11,${DUID},3600,1800000000,1,1800,1,1,128,0,0,temporary,,0,,,,0`,
    `fd00:1::,${DUID},3600,1800000000,1,1800,2,1,56,0,0,router,,0,,,,0`,
  ),
  odhcpd: lines(
    "fd00::10\ttablet.lan\ttablet",
    "fd01::10\ttablet.lan\ttablet",
    "# br-lan 00030001020000000011 1a tablet 1800000000 10 128 fd00::10/128 fd01::10/128",
    "# br-lan 00030001020000000012 1 router -1 4 62 fd00:0:0:4::/62",
    "10.0.0.12\tlaptop.lan\tlaptop",
    "# br-lan 020000000001 ipv4 laptop 1800000000 a00000c 32 10.0.0.12/32",
  ),
};

const KEA_LEASES = [
  "192.168.10.100 020000000001 01020000000001 renamed 1797846683",
  "192.168.10.101 020000000002 - - 1797846678",
  "192.168.10.102 020000000003 01020000000003 printer Infinity",
  "192.168.10.103 020000000004 01020000000004 nas.example.org. 1797846678",
  utf8('192.168.10.104 020000000005 00227b235c7d a,b {"#"\\}é 1797846678'),
];

test.each(
  Object.entries({
    dnsmasq: [
      "192.168.10.149 020000000005 00227b235c7d - 1797846677",
      "192.168.10.148 020000000004 01020000000004 nas 1797846677",
      "192.168.10.9 020000000003 01020000000003 printer Infinity",
      "192.168.10.146 020000000002 - - 1797846677",
      "192.168.10.145 020000000001 01020000000001 renamed 1797846682",
      "fd00:10::194 - 00030001020000000011 tablet 1797846683",
    ],
    kea4: KEA_LEASES,
    dhcpd: [
      "192.168.10.100 020000000001 01020000000001 renamed 1797846682",
      "192.168.10.101 020000000002 - - 1797846677",
      "192.168.10.102 020000000003 01020000000003 printer Infinity",
      "192.168.10.103 020000000004 01020000000004 - 1797846677",
      "192.168.10.104 020000000005 00227b235c7d - 1797846677",
    ],
    dhcpd6: [
      "fd00:10::1bb - 00030001020000000011 tablet.example.org 1797846678",
      "fd00:10::14b - 00030001020000000014 - 1797846690",
    ],
    kea6: ["fd00::10 020000000001 00030001020000000011 tablet.lan. 1800000000"],
    odhcpd: [
      "fd00::10 - 00030001020000000011 tablet 1800000000",
      "fd01::10 - 00030001020000000011 tablet 1800000000",
      "10.0.0.12 020000000001 - laptop 1800000000",
    ],
  }),
)("the %s sample is read", (name, leases) => {
  expect(read(SAMPLES[name])).toEqual(whole(...leases));
});

describe("dnsmasq", () => {
  test.each([
    ["a length for an end", `600 ${MAC} 10.0.0.2 tv *`, "10.0.0.2 020000000001 - tv 1700000600"],
    ["a hardware type", `0 06-${MAC} 10.0.0.2 tv *`, "10.0.0.2 020000000001 - tv Infinity"],
    ["a type alone", "0 20- 10.0.0.2 * FF:0A", "10.0.0.2 - ff0a - Infinity"],
    ["any bytes", utf8("0 20- 10.0.0.2 voilà *"), utf8("10.0.0.2 - - voilà Infinity")],
  ])("a lease with %s is read", (_, line, lease) => {
    const extras = ["vendorclass 10.0.0.2 61:62", "agent-info 10.0.0.2 01:01:05"];
    expect(read(lines(line, ...extras))).toEqual(whole(lease));
  });

  test.each([
    ["*", true],
    [`01:${MAC}`, true],
    [`ff:00:00:00:01:${DUID}`, true],
    ["01:02:00:00:00:00:0", false],
    ["00:74:76", false],
  ])("whether a last line that ends in %s is known to be complete: %s", (id, isWhole) => {
    const file = read(`0 ${MAC} 10.0.0.2 tv ${id}`);
    expect([file.isWhole, file.leases.length]).toEqual([isWhole, isWhole ? 1 : 0]);
  });
});

describe("odhcpd", () => {
  test.each([
    ["- -1", "- Infinity"],
    ["tv 0", "tv 0"],
    ["broken\\x20- -1", "- Infinity"],
    ["broken\\x20My\\x20TV\\x0a -1", "My TV\n Infinity"],
    ["broken\\x20a 5 1 32 10.0.0.9/32 -1", "a 5 1 32 10.0.0.9/32 Infinity"],
  ])("the name and expiry %s are read", (written, expected) => {
    const line = `# lan 2:0:0:0:0:1 ipv4 ${written} a000002 32 10.0.0.2/32`;
    expect(read(lines(line))).toEqual(whole(`10.0.0.2 020000000001 - ${expected}`));
  });

  test("a DHCPv6 lease that has run out has no addresses", () => {
    expect(read(lines("# lan 00030001020000000011 1 tv 0 10 128"))).toEqual(whole());
  });

  test("a hosts line with no lease after it shows that the file breaks off", () => {
    expect(read(SAMPLES.odhcpd + lines("10.0.0.13\ttv")).isWhole).toBe(false);
  });

  test("a last DHCPv6 line with no line break is read, but may have had more addresses", () => {
    const file = read("# lan 00030001020000000011 1 tv -1 10 128 fd00::10/128");
    expect([file.isWhole, file.leases.length]).toEqual([false, 1]);
  });
});

describe("Kea", () => {
  const header = `${KEA4},state,user_context,pool_id`;
  const row = ({ lifetime = 60, name = "tv", state = 0 } = {}) =>
    `10.0.0.2,${MAC},,${lifetime},1800000000,1,0,0,${name},${state},,0`;
  const lease = (name) => `10.0.0.2 020000000001 - ${name} 1800000000`;

  test.each([{ lifetime: 0 }, { state: 1 }, { state: 2 }, { state: 3 }])(
    "a row with %o ends the lease",
    (change) => expect(read(lines(header, row(), row(change)))).toEqual(whole()),
  );

  test("columns are found by name", () => {
    const reversed = [header, row()].map((line) => line.split(",").reverse().join());
    expect(read(lines(...reversed))).toEqual(whole(lease("tv")));
  });

  test("escapes are undone once", () => {
    expect(read(lines(header, row({ name: "a&#x26#x2c" })))).toEqual(whole(lease("a&#x2c")));
  });

  test("where the name is the last column, only a line break shows that it is complete", () => {
    const text = `${KEA4}\n10.0.0.2,${MAC},,60,1800000000,1,0,0,tv`;
    expect(read(`${text}\n`)).toEqual(whole(lease("tv")));
    expect(read(text)).toMatchObject({ leases: [], isWhole: false });
  });

  test("older files are read first", () => {
    expect(companionsOf("a.csv")).toEqual(["a.csv.2", "a.csv.1", "a.csv.completed"]);
    const [first, second] = ["first", "second"].map((name) => lines(header, row({ name })));
    expect(read(lines(header), [first, second])).toEqual(whole(lease("second")));
    expect(read(lines(header, row({ lifetime: 0 })), [first])).toEqual(whole());
  });

  test("no lease goes missing in a cleanup", () => {
    const cleaned = fixture("kea-leases4.csv.2");
    expect(read("", [SAMPLES.kea4])).toEqual(whole(...KEA_LEASES));
    expect(read(lines(header), [SAMPLES.kea4, cleaned])).toEqual(whole(...KEA_LEASES));
    expect(read(lines(header), [cleaned])).toEqual(whole(...KEA_LEASES));
  });

  test("a fault in an older file is placed there", () => {
    expect(read(lines(header), [lines(header, "x")]).problems).toEqual([
      "-: in line 2 of an older file beside it, the header has 12 columns, and this row has 1",
    ]);
  });

  test("older files mean nothing to other servers", () => {
    expect(read(SAMPLES.dnsmasq, [SAMPLES.kea4])).toEqual(read(SAMPLES.dnsmasq));
    expect(read("", [SAMPLES.dnsmasq])).toEqual(whole());
  });
});

describe("ISC dhcpd", () => {
  const block = (details) => `lease 10.0.0.2 { ends never; binding state active; ${details} }\n`;

  test.each([
    ["ends epoch 1800000000; # Fri Jan 15\n", "- - - 1800000000"],
    ["uid 01:0A:ff;", "- 010aff - Infinity"],
    ["hardware infiniband ;", "- - - Infinity"],
    ['client-hostname "a\\303\\251;}#\\"";', utf8('- - aé;}#" Infinity')],
    ['set ddns-fwd-name = "a.lan"; client-hostname "b";', "- - b Infinity"],
    ['on release { set ddns-fwd-name = "a"; }', "- - - Infinity"],
  ])("%j is read", (details, expected) => {
    expect(read(block(details))).toEqual(whole(`10.0.0.2 ${expected}`));
  });

  test.each(["free", "expired", "released", "abandoned", "reset", "backup"])(
    "the state %s ends the lease",
    (state) => {
      expect(read(`${block("")}lease 10.0.0.2 { binding state ${state}; }`)).toEqual(whole());
    },
  );

  test("host and failover blocks are passed over", () => {
    const others = lines(
      `host tv { dynamic; hardware ethernet ${MAC}; fixed-address 10.0.0.9; }`,
      'failover peer "a" state { my state normal at 1 2026/12/21 08:00:00; }',
    );
    expect(read(others + block(""))).toEqual(read(block("")));
  });
});

test.each([
  ["dnsmasq", "192.168.10.149", "192.168.10.349", '1: "192.168.10.349" is not an IP address'],
  ["dnsmasq", " nas ", " ", "2: a dnsmasq lease has 5 fields, and this line has 4"],
  ["dnsmasq", "\n0 ", "\n\x1b[2J ", '3: "\\027[2J" is not a time in seconds'],
  ["odhcpd", "020000000001 ", "0200zz ", '6: "0200zz" is not a hardware address in hex'],
  ["kea4", "printer,", "printer", "4: the header has 11 columns, and this row has 10"],
  ["dhcpd", "ends never", "ends soon", '43: "soon" is not a time such as 1 2026/12/21 09:51:18'],
  ["dhcpd", '"printer"', '"printer', "51: this line lacks its ; or a closing quote"],
  [
    "dhcpd",
    "}\nlease 192.168.10.103",
    "lease 192.168.10.103",
    "41: this has not ended when the next lease begins",
  ],
])("a fault in the %s sample costs one lease: %j as %j", (name, right, wrong, problem) => {
  const { leases, ...rest } = read(SAMPLES[name].replace(right, wrong));
  const all = read(SAMPLES[name]).leases;
  expect(rest).toEqual({ isWhole: false, problems: [problem] });
  expect(all).toEqual(expect.arrayContaining(leases));
  expect(leases).toHaveLength(all.length - 1);
});

test("no more than 20 problems are told", () => {
  const { leases, problems } = read("nonsense\n".repeat(50) + SAMPLES.dnsmasq);
  expect([leases.length, problems.length]).toEqual([6, 20]);
});

test.each(["", "\n \r\n", "\xef\xbb\xbf", "\xff\xfe"])("%j is whole and empty", (text) => {
  expect(read(text)).toEqual(whole());
});

test.each(["10.0.0.2 tv\n", "name,address\n", 'lease {\n  interface "eth0";\n}\n', "\0\0\0\0"])(
  "%j is in no known format",
  (text) => {
    const problems = ["-: this is not a lease file of dnsmasq, odhcpd, Kea or ISC dhcpd"];
    expect(read(text)).toEqual({ leases: [], isWhole: false, problems });
  },
);

const utf16 = (text) => Buffer.from(bytesOf(text).toString("utf8"), "utf16le");

test.each([
  ["with a byte-order mark", (text) => `\xef\xbb\xbf${text}`],
  ["with Windows line ends", (text) => text.replaceAll("\n", "\r\n")],
  ["with old Mac line ends", (text) => text.replaceAll("\n", "\r")],
  ["with no last line end", (text) => text.trimEnd()],
  ["with odd spacing", (text) => text.replaceAll("\n", " \t\n\n  ").replace(/(\d) /g, "$1 \t")],
  ["in upper-case hex", (text) => text.replace(/fd0|:[\da-f]+/g, (hex) => hex.toUpperCase())],
  ["in UTF-16", (text) => utf16(`\xef\xbb\xbf${text}`)],
  ["in big-endian UTF-16 with no mark", (text) => utf16(text).swap16()],
])("every sample is read %s", (_, save) => {
  for (const text of Object.values(SAMPLES)) expect(read(save(text))).toEqual(read(text));
});

describe.each(Object.entries(SAMPLES))("the %s sample, cut off anywhere", (name, text) => {
  const recordEnd = name.startsWith("dhcpd") ? /^(\}|\w.*;|#.*|)$/gm : /$/gm;
  const ends = [...text.matchAll(recordEnd)].map((match) => match.index + match[0].length);
  // A log's earlier words on an address were right in their time.
  const right = new Set(ends.flatMap((end) => read(`${text.slice(0, end)}\n`).leases));

  test.each([
    ["as written", bytesOf(text)],
    ["in UTF-16", utf16(text)],
  ])("yields only leases that are right, %s", (_, bytes) => {
    for (let length = 0; length < bytes.length; length++) {
      const wrong = read(bytes.subarray(0, length)).leases.filter((lease) => !right.has(lease));
      expect(wrong).toEqual([]);
    }
  });

  test("is whole only between records", () => {
    for (let length = 1; length < text.length; length++) {
      if (ends.includes(length) || ends.includes(length - 1)) continue;
      const cut = text.slice(0, length);
      expect(read(cut).isWhole, cut).toBe(false);
    }
  });
});

test("whatever is in a file, the answer is sound and safe to print", () => {
  const texts = Object.values(SAMPLES);
  const pieces = [...' \n\0\x1b",;{}#\\*/:-', "lease ", "&#x"];
  const contents = fc.oneof(
    garbled(texts, pieces),
    damaged(texts.map(bytesOf)),
    fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  );
  fc.assert(
    fc.property(contents, contents, (content, older) => {
      const { leases, isWhole, problems } = read(content, [older]);
      expect(isWhole).toBe(problems.length === 0);
      expect(problems.join()).not.toMatch(/\p{Cc}/u);
      for (const lease of leases) expect(lease).toMatch(/ (-?\d+|Infinity)$/);
    }),
  );
});

test.each([...' \r0a,{"\\#:/', "0 ", "0:", '\\"', "# "])(
  "a long run of %j is soon read",
  (piece) => {
    const run = piece.repeat(100_000);
    for (const text of ["", ...Object.values(SAMPLES)]) {
      expect(read(`${text}${run}x\n# ${run}x\n1 ${run}x`).isWhole).toBe(false);
    }
  },
);
