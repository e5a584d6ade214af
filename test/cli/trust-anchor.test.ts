import { generateKeyPairSync } from "node:crypto";
import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { dsOf } from "../../src/dnssec/ds.js";
import { pemOf } from "../../src/store/key-file.js";
import { ROOT } from "../support/process.js";
import { records } from "../support/records.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, up } from "./loopback.js";

const SECRET = Buffer.alloc(32, 7).toString("base64");

test("the anchor is a DS record of a key that only its owner can read, and outlives a restart", async () => {
  const { daemon } = await up();
  const { stdout } = await hearth("trust-anchor");
  const [key] = records((await hearth("trust-anchor", "home.arpa", "--format", "dnskey")).stdout);
  expect(records(stdout)[0].data).toEqual(dsOf(key));
  expect(stdout).toContain("\n168.192.in-addr.arpa. IN DS ");
  expect(stdout).not.toContain("attic-lo");
  expect(statSync(scratch.path("state/dnssec-key.pem")).mode & 0o777).toBe(0o600);

  await daemon.stop();
  expect(await hearth("trust-anchor")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("not running"),
  });
  await up();
  expect((await hearth("trust-anchor")).stdout).toBe(stdout);
});

test("any signed zone can be named, and another is an error", async () => {
  await up();
  expect(await json("trust-anchor", "Attic-lo.home.arpa.")).toEqual([
    {
      zone: "attic-lo.home.arpa",
      parent: "home.arpa",
      ds: expect.stringMatching(/^\d+ 13 2 [\da-f]{64}$/i),
      dnskey: expect.stringMatching(/^257 3 13 /),
    },
  ]);
  const { code, stderr } = await hearth("trust-anchor", "example.com");
  expect([code, stderr]).toEqual([1, expect.stringContaining("signs no zone example.com")]);
  expect((await hearth("trust-anchor", "--format", "pem")).code).toBe(2);
});

test.each([
  ["not a private key in PEM", "damaged"],
  ["not an ECDSA P-256 key", pemOf(generateKeyPairSync("ed25519").privateKey)],
])("a key that is %s stops the start, and is left alone", async (reason, content) => {
  const file = scratch.write("state/dnssec-key.pem", content);
  const { code, stderr } = await hearth("up", ...ON_LOOPBACK, "--port", "0");
  expect([code, stderr]).toEqual([1, expect.stringContaining(reason)]);
  expect(readFileSync(file, "utf8")).toBe(content);
});

test("the status has each secondary's serials", async () => {
  settings(
    `[[secondaries]]\naddress = "127.0.0.1:9"\nkey-name = "cellar"\nkey-secret = "${SECRET}"\nnotify = false`,
  );
  await up();
  await expect
    .poll(async () => (await json("status")).secondaries)
    .toEqual([
      {
        address: "127.0.0.1:9",
        keyName: "cellar",
        zones: [{ zone: "home.arpa", serial: expect.any(Number) }],
      },
    ]);
});

test.each([
  `key-name = "cellar"\nkey-secret = "${SECRET}!"`,
  `key-name = "cellar"\nkey-secret = ${SECRET}`,
  `key-name = "hmac-sha256:cellar:${SECRET}"`,
  `key-name = "cellar"\nkey-algorithm = "${SECRET}"\nkey-secret = "${SECRET}"`,
])("a complaint about a secondary never shows its secret (%#)", async (lines) => {
  settings(`[[secondaries]]\naddress = "192.0.2.7"\n${lines}`);
  const { code, stdout, stderr } = await hearth("check", ...ON_LOOPBACK);
  expect([code, stdout + stderr]).toEqual([2, expect.stringMatching(/line \d/)]);
  expect(stdout + stderr).not.toContain(SECRET.slice(0, 12));
});

test("the settings shown in docs/transfers.md are valid once they have a secret", () => {
  const [, example] = /```toml\n([^]*?)```/.exec(
    readFileSync(join(ROOT, "docs/transfers.md"), "utf8"),
  );
  const text = example.replace("SECRET", SECRET);
  expect(settingsFrom({ file: "example", text }, {}).settings.secondaries).toHaveLength(1);
});
