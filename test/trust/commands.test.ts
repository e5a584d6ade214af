/** The built command, with one router on loopback. */
import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { hearth, json, scratch, settings, up } from "../cli/loopback.js";

const OTHER = "ab".repeat(32);

test("the certificate is made without TLS too, and outlasts a new name, as verdicts do a crash", async () => {
  settings("dns.tls-port = false");
  const { daemon } = await up();
  const { fingerprint256 } = new X509Certificate(
    readFileSync(scratch.path("state/hncp-certificate.pem")),
  );
  const self = { name: "attic", fingerprint: fingerprint256.replaceAll(":", "").toLowerCase() };
  expect(statSync(scratch.path("state/hncp-key.pem")).mode & 0o777).toBe(0o600);
  expect((await hearth("trust", "revoke", OTHER)).stdout).toBe(`Revoked ${OTHER}.\n`);
  await daemon.stop("SIGKILL");

  scratch.write("hearth.toml", 'name = "loft"\nstate-dir = "state"\ndns.tls-port = false');
  await up();
  expect(await json("trust")).toMatchObject({
    method: "consensus",
    self,
    certificates: [{ fingerprint: OTHER, verdict: "configured-distrust", connected: false }],
  });
  expect(await json("trust", "allow", "abab")).toMatchObject({ verdict: "configured-trust" });
  expect(await hearth("pair", "--link", "eth9")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("serves no link eth9"),
  });
});

test("a reload changes the method, and a shared key needs no certificate and is never shown", async () => {
  const key = "q83vEjRWeJCrze8SNFZ4kAECAwQFBgcICQoLDA0ODxA=";
  settings(`dns.tls-port = false\n[hncp]\ntrust = "psk"\npsk = "${key}"`);
  const { daemon } = await up();
  expect(await json("trust")).toEqual({ method: "psk", self: null, certificates: [], waiting: [] });
  expect(existsSync(scratch.path("state/hncp-key.pem"))).toBe(false);

  settings("dns.tls-port = false");
  daemon.signal("SIGHUP");
  await daemon.prints(/reloaded/);
  expect((await hearth("trust")).stdout).toContain("This router is attic");
  expect(daemon.stdout + daemon.stderr).not.toContain(key);
});

test("faulty credentials and arguments are wrong usage", async () => {
  settings('[hncp]\ntrust = "psk"\npsk-file = "hncp.key"');
  scratch.write("hncp.key", "hunter2");
  expect(await json("check")).toMatchObject({
    ok: false,
    errors: [{ file: scratch.path("hncp.key") }],
  });
  const wrong = [["up"], ["pair", "abcd"], ["pair", "--timeout", "0"], ["trust", "revok", "shed"]];
  for (const args of wrong) expect((await hearth(...args)).code).toBe(2);
});
