/** Every kind of file that people hand to Hearth, in every way that they save it. */
import { X509Certificate } from "node:crypto";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { chunksOf } from "../../src/cli/trace-file.js";
import { loadSettings, settingsFrom } from "../../src/config/load.js";
import { parseProfile } from "../../src/config/profile-file.js";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import { loadStaticFiles } from "../../src/config/static-files.js";
import { readTextFile } from "../../src/config/text-file.js";
import { parseIdentity } from "../../src/config/tls-files.js";
import { readable } from "../../src/core/bytes.js";
import { InputError } from "../../src/core/errors.js";
import { decodeWhole, PieceDecoder } from "../../src/core/text-decoding.js";
import { readLeaseFile } from "../../src/daemon/lease-files.js";
import { checkBlocklists } from "../../src/daemon/lists/check-lists.js";
import { readListFile } from "../../src/daemon/lists/read-list.js";
import { formatRecord } from "../../src/dns/record-text.js";
import { importDnsmasq } from "../../src/dnsmasq/import.js";
import { thisMachine } from "../../src/dnsmasq/machine.js";
import { TraceReader } from "../../src/plan/trace-reader.js";
import { TraceBuilder } from "../../src/plan/trace.js";
import { readTopic } from "../../src/resolver/topic.js";
import { issue } from "../support/certificates.js";
import { Scratch } from "../support/process.js";

const scratch = new Scratch();
afterAll(() => scratch.remove());

const identity = await issue({ names: ["attic.home.arpa"] });
const DIGEST = "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D";

const settingsOf = (text: string) =>
  settingsFrom({ file: scratch.path("toml"), text }, {}).settings;
const shown = (records) =>
  records.map((each) => formatRecord(each).replace(/\s+/g, " ").toLowerCase());

function refuse(problems) {
  if (problems.length > 0) throw new InputError(problems);
}

function statics(key: string) {
  return (file: string) => {
    const { records, warnings } = loadStaticFiles(settingsOf(`${key} = ["${file}"]`), readTextFile);
    refuse(warnings);
    return shown(records.map(({ record }) => record));
  };
}

function resolverFiles(key: string, file: string) {
  const { resolver } = settingsOf(`[resolver]\nmode = "recursive"\n${key} = "${file}"`);
  return loadResolverFiles(resolver, readTextFile);
}

function leases(text: string) {
  const read = (file: string) => {
    const { leases, problems } = readLeaseFile(file).contents;
    refuse(problems);
    return leases.map((each) => `${each.address} ${each.hostName.toLowerCase()} ${each.expiresAt}`);
  };
  return { text, read, value: ["10.0.0.4 nas 1797846677000", "10.0.0.5 tv 1797846678000"] };
}

/** `read` throws whatever the user would be told. */
const KINDS = {
  settings: {
    text: '# Café\nname = "attic"\n[links.lan0]\ndisplay-name = "Den"\nra = true\n',
    read(config: string) {
      const { name, links } = loadSettings({ config }).settings;
      return [name, readable(links.get("lan0").displayName), "ra" in links.get("lan0")];
    },
    value: ["attic", "Den", true],
  },
  profile: {
    text: '# Café\nid = "laptop"\npsk = "correct-horse-battery-staple"\ngateway = "192.0.2.1"\ngateway-id = "home"\n',
    read(file: string) {
      const { id, psk, peerId } = parseProfile(readTextFile(file));
      return [id, psk, peerId];
    },
    value: ["laptop", "correct-horse-battery-staple", "home"],
  },
  hosts: {
    text: "# Café\n10.0.0.4 nas\nfd00::5 tv\n",
    read: statics("hosts-files"),
    value: ["nas.home.arpa. 60 in a 10.0.0.4", "tv.home.arpa. 60 in aaaa fd00::5"],
  },
  zone: {
    text: '; Café\nnas 1h A 10.0.0.4\nnas TXT "den"\n',
    read: statics("zone-files"),
    value: ["nas.home.arpa. 3600 in a 10.0.0.4", 'nas.home.arpa. 3600 in txt "den"'],
  },
  "trust anchors": {
    text: `; Café\n. IN DS 20326 8 2 ${DIGEST}\n`,
    read: (file: string) => shown(resolverFiles("trust-anchors", file).trustAnchors),
    value: [`. 3600 in ds 20326 8 2 ${DIGEST.toLowerCase()}`],
  },
  "root hints": {
    text: "; Café\n. NS a.example.\na.example. A 192.0.2.1\n",
    read: (file: string) => shown(resolverFiles("root-hints", file).rootHints),
    value: [". 3600 in ns a.example.", "a.example. 3600 in a 192.0.2.1"],
  },
  "dnsmasq leases": leases(
    "1797846677 02:00:00:00:00:0a 10.0.0.4 nas *\n1797846678 02:00:00:00:00:0b 10.0.0.5 tv *\n",
  ),
  "odhcpd leases": leases(
    "# lan 02000000000a ipv4 nas 1797846677 4 32 10.0.0.4/32\n# lan 02000000000b ipv4 tv 1797846678 5 32 10.0.0.5/32\n",
  ),
  "Kea leases": leases(
    "address,hwaddr,valid_lifetime,expire,hostname,state\n10.0.0.4,02:00:00:00:00:0a,60,1797846677,nas,0\n10.0.0.5,02:00:00:00:00:0b,60,1797846678,tv,0\n",
  ),
  "ISC leases": leases(
    '# Café\nlease 10.0.0.4 {\n  ends epoch 1797846677;\n  client-hostname "nas";\n}\nlease 10.0.0.5 {\n  ends 1 2026/12/21 09:51:18;\n  client-hostname "tv";\n}\n',
  ),
  blocklist: {
    text: "# Café\n0.0.0.0 ads.example\n||track.example^\n",
    async read(file: string) {
      const settings = settingsOf(`blocklists.ads.source = "${file}"`);
      refuse((await checkBlocklists(settings, undefined, "")).warnings);
      const { table } = await readListFile(file, settings.blocking.lists[0]);
      return ["ads.example", "track.example", "example"].filter((name) => table.marksOf(name));
    },
    value: ["ads.example", "track.example"],
  },
  dnsmasq: {
    text: '# Café\nno-hosts\ninterface=lan0\nhost-record=nas.home.arpa, 10.0.0.4\ntxt-record=nas.home.arpa,"den"\n',
    read(file: string) {
      const { settings, notes } = importDnsmasq(
        [file],
        thisMachine({ interfaces: [], detectedLinks: [] }),
      );
      const lost = notes.filter(({ fate }) => fate === "lost");
      refuse(lost.map((note) => ({ ...note, message: note.reason })));
      const { records } = loadStaticFiles(settingsOf(settings), readTextFile);
      return shown(records.map(({ record }) => record)).map((each) => each.replace(/ \d+ in/, ""));
    },
    value: ["nas.home.arpa. a 10.0.0.4", 'nas.home.arpa. txt "den"'],
  },
  "dnsperf trace": trace("; Café\nnas.example A\nnas.example A\ntv.example AAAA\n"),
  "query log": trace(
    ["A] nas", "A] nas", "AAAA] tv"]
      .map((query) => `Dec 21 09:51:18 dnsmasq[1]: query[${query}.example from 10.0.0.4\n`)
      .join(""),
  ),
  PEM: {
    text: `# Café\n${identity.pem}${identity.key}`,
    read(file: string) {
      const { certificate, key } = parseIdentity(readTextFile(file), readTextFile(file));
      return [new X509Certificate(certificate).subjectAltName, key];
    },
    value: ["DNS:attic.home.arpa", identity.key],
  },
};

function trace(text: string) {
  async function read(file: string) {
    const [builder, flaws] = [new TraceBuilder(), []];
    const reader = new TraceReader(builder, 53, ({ number: line, message }) =>
      flaws.push({ file, line, message }),
    );
    for await (const chunk of chunksOf(file, () => {})) reader.push(chunk);
    reader.end();
    refuse(flaws);
    const count = builder.length;
    const questions = builder
      .finish({ ttlSeconds: 300 })
      .topics.map((topic) => readTopic(topic).question);
    return [count, ...questions.map(({ name, type }) => `${name} ${type}`)];
  }
  return { text, read, value: [3, "nas.example. A", "tv.example. AAAA"] };
}

const utf16 = (text: string) => Buffer.from(text, "utf16le");
const crlf = (text: string) => text.replaceAll("\n", "\r\n");

const WAYS = {
  "as it is": (text) => text,
  "with a byte-order mark": (text) => `\uFEFF${text}`,
  "joined from files with marks": (text) => text.replace(/^(?=.)/gm, "\uFEFF"),
  "in UTF-16LE": (text) => utf16(`\uFEFF${crlf(text)}`),
  "in UTF-16BE": (text) => utf16(`\uFEFF${text}`).swap16(),
  "in UTF-16LE with no mark": utf16,
  "in UTF-16BE with no mark": (text) => utf16(text).swap16(),
  "in Latin-1": (text) => Buffer.from(text, "latin1"),
  "with Windows line ends": crlf,
  "with old Mac line ends": (text) => text.replaceAll("\n", "\r"),
  "with line ends converted twice": (text) => crlf(crlf(text)),
  "with no last newline": (text) => text.trimEnd(),
  "with blank lines": (text) => `\n${text.replaceAll("\n", "\n \n")}`,
  "with blanks at the ends of lines": (text) => text.replaceAll("\n", " \t\n"),
  "with tabs and several spaces": (text) => text.replaceAll(" ", " \t "),
  indented: (text) => text.replace(/^(?=.)/gm, "  "),
  "in capitals": (text) => text.toUpperCase(),
  "with no-break spaces": (text) => text.replace(/(?<!^[#;]) /gm, "\u00A0"),
  "with typographic quotes": (text) => text.replace(/"(.*?)"/g, "“$1”"),
  "with Latin-1 in a name": (text) =>
    Buffer.from(
      text.replace(/\b(nas|attic|laptop|ads|a(?=\.example)|IN|BEGIN)\b/, "büro"),
      "latin1",
    ),
};

const NO_OWNER = "line 2: the first record needs a name, at the line's start";

/** Where a way of saving does not give the same value, this is what is said. */
const REFUSALS = {
  indented: { zone: NO_OWNER, "trust anchors": NO_OWNER, "root hints": NO_OWNER },
  "in capitals": {
    settings: "line 5: this is not TOML: true and false are written in lower case",
    profile: 'line 2: unknown key "ID". Did you mean "id"?',
    PEM: "this is not a certificate, in PEM",
  },
  "with no-break spaces": {
    settings: /line 2: .*no-break/,
    profile: /line 2: .*no-break/,
    zone: /line 2: .*no-break/,
    "trust anchors": /line 2: .*no-break/,
    "root hints": /line 2: .*no-break/,
    "dnsmasq leases": /line 1: .*no-break/,
    "odhcpd leases": /line 1: .*no-break/,
  },
  "with typographic quotes": {
    settings: /line 2: .*typographic quote/,
    profile: /line 2: .*typographic quote/,
    zone: /line 3: .*typographic quote/,
    "ISC leases": /line 4: .*typographic quote/,
    dnsmasq: /line 5: .*typographic quote/,
  },
  "with Latin-1 in a name": {
    ...Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, /line 2: .*not UTF-8/])),
    dnsmasq: /line 4: .*not UTF-8/,
    "query log": /line 1: .*not UTF-8/,
  },
};

describe.each(Object.entries(KINDS))("%s", (kind, { text, read, value }) => {
  // A lease's name is the bytes that a device sent, which are in no encoding.
  const ways = Object.entries(WAYS).filter(
    ([way]) => !(kind.endsWith("leases") && way.endsWith("in a name")),
  );
  test.each(ways)("%s", async (way, save) => {
    const reading = (async () => read(scratch.write("file", save(text))))();
    const refusal = REFUSALS[way]?.[kind];
    if (refusal) await expect(reading).rejects.toThrow(refusal);
    else expect(await reading).toEqual(value);
  });
});

test.each([
  ["hosts", "{\\rtf1\\ansi 10.0.0.4 nas}", "this is rich text"],
  ["hosts", "PK\x03\x04\x14\0", "a spreadsheet"],
  ["hosts", "10.0.0.4 nas\u200B", "line 1: there is an invisible character"],
  ["zone", "nas\u200B A 10.0.0.4", "line 1: there is a control character or a no-break space"],
  ["PEM", new X509Certificate(identity.pem).raw, "this is DER"],
  ["PEM", identity.pem.replace("-----", "—–"), /line 1: .*typographic dash/],
  ["Kea leases", KINDS["Kea leases"].text.replaceAll(",", ";"), /line 1: .*spreadsheet/],
])("%s in another form is called what it is (%#)", (kind, bytes, message) => {
  expect(() => KINDS[kind].read(scratch.write("file", bytes))).toThrow(message);
});

test("UTF-16 with no mark is known though it starts in another script", () => {
  const text = "пример.example\n";
  expect([utf16(text), utf16(text).swap16()].map(decodeWhole)).toEqual([text, text]);
});

test("the text is the same wherever the pieces are cut", () => {
  const texts = fc.string({
    unit: fc.constantFrom(..."a\r\n\uFEFFé😀"),
    maxLength: 99,
    size: "max",
  });
  const property = fc.property(
    texts,
    fc.boolean(),
    fc.integer({ min: 1, max: 9 }),
    (text, isWide, size) => {
      const [bytes, decoder] = [
        Buffer.from(`#${text}`, isWide ? "utf16le" : "utf8"),
        new PieceDecoder(),
      ];
      let decoded = "";
      for (let at = 0; at < bytes.length; at += size)
        decoded += decoder.decode(bytes.subarray(at, at + size));
      const plain = `#${text}`.replace(/([\r\n])\uFEFF+/g, "$1").replace(/\r\n?/g, "\n");
      expect(decoded + decoder.end()).toBe(plain);
    },
  );
  fc.assert(property, { seed: 1 });
});
