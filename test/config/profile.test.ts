import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parsePsk } from "../../src/config/away-values.js";
import { parseProfile } from "../../src/config/profile-file.js";
import { parseGateway, parsePorts } from "../../src/config/profile-values.js";
import { decodeText } from "../../src/config/text-file.js";
import { Address } from "../../src/core/address.js";
import { InputError } from "../../src/core/errors.js";
import { Prefix } from "../../src/core/prefix.js";
import { Name } from "../../src/dns/name.js";
import { ROOT } from "../support/process.js";

const KEY = "correct horse battery staple";
const LEAST = `id = "laptop"\npsk = "${KEY}"\ngateway = "home.example.net"\ngateway-id = "home"\n`;
const read = (text: string) => parseProfile({ file: "p.toml", text });
const rule = (kind: string, more = "", to = "192.0.2.7") =>
  `[[traffic]]\nto = "${to}"\nclass = "${kind}"\n${more}\n`;

test("four keys are enough", () => {
  expect(read(LEAST)).toEqual({
    id: "laptop",
    psk: KEY,
    peerId: "home",
    gateways: [{ host: Name.parse("home.example.net"), port: 4500 }],
    interfaces: [],
    rules: [],
    handover: { t1Ms: 200, t2Ms: 2000 },
    options: { lifetimesMs: { child: 3_600_000, ike: 14_400_000 }, firstNotice: 41_000 },
  });
  expect(read(`${LEAST}mobike-x = false`).options.firstNotice).toBeUndefined();
});

test("traffic is sorted into three classes, in the order given", () => {
  const { rules } = read(
    LEAST +
      rule("direct", 'protocol = "TCP"\nport = 443', "::/0") +
      rule("gateway", 'protocol = 17\nport = "5060-5080"\ninterfaces = "wwan0"') +
      rule("end-to-end", `id = "me"\npsk = "${KEY}"\npeer-id = "nas"`),
  );
  expect(rules).toEqual([
    { kind: "direct", to: Prefix.of("::/0"), protocol: 6, ports: [443, 443] },
    {
      kind: "gateway",
      to: Prefix.of("192.0.2.7"),
      protocol: 17,
      ports: [5060, 5080],
      interfaces: ["wwan0"],
    },
    {
      kind: "end-to-end",
      to: Address.of("192.0.2.7"),
      credentials: { id: "me", psk: KEY, peerId: "nas" },
    },
  ]);
});

test.each([
  ["gatway = 1", 'line 5: unknown key "gatway". Did you mean "gateway"?'],
  ["t1-ms = 1", 'line 5: unknown key "t1-ms" here. It belongs under [handover]'],
  ["[handover]\nmobike-x = true", 'line 6: unknown key "mobike-x" here. It belongs at the top'],
  ["[traffic]", "line 5: traffic: write it as [[traffic]]"],
  ["rekey-seconds = 0", "line 5: rekey-seconds: this must be a whole number from 2"],
  [rule("tunnel"), 'line 7: traffic.class: this must be "direct" or "gateway" or "end-to-end"'],
  [rule("gateway", "port = 80"), "line 8: traffic.port: this needs protocol"],
  [rule("direct", 'interfaces = "eth0"'), "line 8: traffic.interfaces: direct traffic"],
  [rule("gateway", 'id = "me"'), "line 8: traffic.id: this is only for"],
  [rule("end-to-end", "", "10.0.0.0/8"), "line 6: traffic.to: end to end, this must be"],
  [rule("end-to-end", 'id = "me"'), "line 5: traffic.psk: give id, psk and peer-id"],
  [
    rule("end-to-end") + rule("end-to-end", `id = "a"\npsk = "${KEY}"\npeer-id = "b"`),
    "line 12: traffic.id: this must be the same",
  ],
])("%j is refused with its line", (more, message) => {
  expect(() => read(LEAST + more)).toThrow(`p.toml, ${message}`);
});

test.each([
  "192.0.2.300",
  "192.0.2",
  "home:0",
  "home:70000",
  "home:500",
  "0.0.0.0",
  "fe80::1%eth0",
  "https://home",
  "",
])("%j is no gateway", (text) => expect(() => parseGateway(text)).toThrow(/ is not /));

test.each(['"hunter2"', '"0xhunter2hunter2hunter2"', "hunter2", '"hunter2'])(
  "the error for the key %s does not repeat it",
  (key) =>
    expect(() => read(LEAST.replace(`"${KEY}"`, key))).toThrow(/^p.toml, line 2: (?![^]*hunter)/),
);

test("a profile reads the same however an editor has saved it", () => {
  const windows = `\uFEFF${LEAST.replaceAll("\n", "\r\n")}`;
  for (const bytes of [Buffer.from(windows), Buffer.from(windows, "utf16le")])
    expect(read(decodeText(bytes, "p.toml"))).toEqual(read(LEAST));
});

test("keys, gateways and ports come back as they were written", () => {
  const port = fc.integer({ min: 501, max: 0xffff });
  fc.assert(
    fc.property(fc.uint8Array({ minLength: 16 }), fc.domain(), port, port, (key, name, a, b) => {
      const bytes = Buffer.from(key);
      expect(parsePsk(`0x${bytes.toString("hex")}`)).toBe(bytes.toString("latin1"));
      expect(parseGateway(`${name}:${a}`)).toEqual({ host: Name.parse(name), port: a });
      expect(parseGateway(`[2001:db8::1]:${a}`)).toEqual({
        host: Address.of("2001:db8::1"),
        port: a,
      });
      const range = [a, b].sort((x, y) => x - y);
      expect(parsePorts(range.join("-"))).toEqual(range);
    }),
  );
});

test("any value in any place gives a profile or an error with a line", () => {
  const lines = (LEAST + rule("gateway", 'protocol = "udp"\nport = 53')).trim().split("\n");
  const value = fc.oneof(
    fc.string({ size: "medium" }),
    fc.double(),
    fc.array(fc.string()),
    fc.boolean(),
  );
  fc.assert(
    fc.property(fc.nat(lines.length - 1), value, (at, other) => {
      try {
        const changed = lines[at].replace(/=.*/, () => `= ${JSON.stringify(other)}`);
        expect(read(lines.with(at, changed).join("\n")).gateways).not.toEqual([]);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        expect(error.problems[0].line).toBeGreaterThan(0);
      }
    }),
  );
});

test("the examples in docs/connect.md make a profile", () => {
  const page = readFileSync(join(ROOT, "docs/connect.md"), "utf8");
  const examples = Array.from(page.matchAll(/```toml\n([^]*?)```/g), ([, text]) => text);
  expect(new Set(read(examples.join("")).rules.map(({ kind }) => kind)).size).toBe(3);
});
