import { createHash, generateKeyPairSync, X509Certificate } from "node:crypto";
import { beforeEach, describe, expect, test } from "vitest";
import { loadCredentials } from "../../src/config/credentials.js";
import { settingsFrom } from "../../src/config/load.js";
import { WRONG_PROOF } from "../../src/core/network.js";
import { Trust } from "../../src/trust/trust.js";
import { hours, seconds } from "../sim/clock.js";
import { simCredentials } from "../sim/credentials.js";
import { SimStore } from "../sim/store.js";
import { issue } from "../support/certificates.js";
import { Site } from "./routers.js";

const { ExtendedKeyUsage, ExtendedKeyUsageExtension } = await import("@peculiar/x509");

let site: Site;
beforeEach(() => void (site = new Site()));

const keyOf = (word: string) => createHash("sha256").update(word).digest("base64");
const sharing = (word: string) => ({ settings: `trust = "psk"\npsk = "${keyOf(word)}"` });
const fingerprintOf = ({ pem }) => new X509Certificate(pem).fingerprint256;
const hncpOf = (lines: string) =>
  settingsFrom({ file: "/hearth.toml", text: `[hncp]\n${lines}` }, {}).settings.hncp;

const root = await issue({ subject: "CN=root" });
const branch = await issue({ subject: "CN=branch", by: root });
const PKI = 'trust = "pki"\nca = "ca"';

/** A router whose file has its key, its chain and the root. */
async function certified(name: string, settings: string, terms = {}) {
  const own = await issue({ subject: `CN=${name}`, names: [name], by: root, ...terms });
  const files = { ca: root.pem, own: own.key + own.chain + root.pem };
  return site.add(name, ["lan"], { settings: `certificate = "own"\n${settings}`, files });
}

test.each([
  ["a shared key", (name: string) => site.add(name, ["lan"], sharing("ours"))],
  ["an authority", (name: string) => certified(name, PKI)],
])("RFC 7787 §8.3.4.4: no first use after being joined by %s", async (_, add) => {
  const eager = { settings: "first-use = true" };
  const [attic, cellar] = [await add("attic"), await add("cellar")];
  await site.settle();
  expect(attic.sees).toEqual(["cellar"]);
  await cellar.stop();
  attic.configure(eager);
  await attic.restart();
  await site.add("shed", ["lan"], eager);
  await site.settle();
  expect([attic.sees, attic.waiting]).toEqual([[], ["shed untrusted"]]);
});

describe("a shared key (RFC 7787 §8.1)", () => {
  test("joins those that have it, and the rest wait", async () => {
    const attic = await site.add("attic", ["lan"], sharing("ours"));
    const files = { psk: `${keyOf("ours")}\n` };
    await site.add("cellar", ["lan"], { settings: 'trust = "psk"\npsk-file = "psk"', files });
    await site.add("shed", ["lan"], sharing("theirs"));
    await site.add("porch");
    await site.settle();
    expect([attic.sees, attic.guard.tlvs]).toEqual([["cellar"], []]);
    expect(attic.trust.waiting.map(({ trouble }) => trouble)).toEqual([WRONG_PROOF, WRONG_PROOF]);
    await expect(attic.press().outcome).rejects.toThrow('set trust = "consensus"');
  });

  test("a new key brings a new guard and cuts the old one's streams, and the same key does not", async () => {
    const attic = await site.add("attic", ["lan"], sharing("ours"));
    const cellar = await site.add("cellar", ["lan"], sharing("ours"));
    await site.settle();
    const { guard } = attic;
    attic.configure(sharing("ours"));
    expect(attic.guard).toBe(guard);
    attic.configure(sharing("new"));
    await site.clock.advance(seconds(5));
    expect([attic.guard === guard, cellar.sees]).toEqual([false, []]);
  });
});

describe("a PKI (§8.2)", () => {
  test.each([
    ["set", Date.UTC(2027, 0)],
    ["in 1970", 0],
  ])("joins those that it vouches for, with the clock %s", async (_, epoch) => {
    site.clock.epoch = epoch;
    const attic = await certified("attic", PKI);
    await certified("cellar", PKI, { by: branch });
    await certified("expired", PKI, { years: [2020, 2021] });
    await certified("forged", PKI, { by: await issue({ subject: "CN=root" }) });
    await site.settle();
    expect(attic.sees).toEqual(["cellar"]);
    expect(
      Object.fromEntries(attic.trust.waiting.map((each) => [each.name, each.trouble])),
    ).toEqual({
      expired: "its certificate has expired",
      forged: "its certificate is not from a trusted authority",
    });
  });

  test("a stream is cut when the certificate expires, or the settings revoke it", async () => {
    const attic = await certified("attic", PKI);
    const cellar = await certified("cellar", PKI);
    await certified("shed", PKI, { years: [2020, 2030] });
    await site.settle();
    site.clock.epoch = Date.UTC(2031, 0);
    await site.clock.advance(hours(1));
    expect(attic.sees).toEqual(["cellar"]);
    attic.configure({ settings: `certificate = "own"\n${PKI}\nrevoked = "${cellar.fingerprint}"` });
    await site.clock.advance(seconds(1));
    expect(attic.sees).toEqual([]);
  });
});

describe("hierarchies under consensus (§8.3.1)", () => {
  const trustingRoot = `trusted = ["${fingerprintOf(root)}"]`;

  test("trust in any certificate of one is enough, and distrust in any prevails", async () => {
    const attic = await certified("attic", trustingRoot);
    await certified("cellar", trustingRoot, { by: branch });
    await certified("shed", trustingRoot);
    await site.settle();
    expect(attic.sees).toEqual(["cellar", "shed"]);
    await attic.rule("allow", "cellar");
    await attic.rule("revoke", "branch");
    await site.settle();
    expect(attic.sees).toEqual(["shed"]);
  });

  test("a chain counts only as far as it is signed, and by authorities", async () => {
    const attic = await certified("attic", trustingRoot);
    await certified("forged", trustingRoot, { by: await issue({ subject: "CN=root" }) });
    await certified("minted", trustingRoot, { by: await issue({ names: ["leaf"], by: root }) });
    const narrow = await issue({ by: root, pathLength: 0 });
    await certified("deep", trustingRoot, { by: await issue({ subject: "CN=below", by: narrow }) });
    await site.settle();
    expect(attic.sees).toEqual([]);
    expect(attic.announces.filter((each) => each.endsWith("neutral"))).toEqual(
      ["below", "deep", "forged", "minted"].map((name) => `${name} neutral`),
    );
  });
});

describe("settings", () => {
  test.each([
    ["", undefined, undefined],
    ['trust = "open"', undefined, "open"],
    ['trust = "open"\nenabled = false', undefined, undefined],
    ["enabled = false", simCredentials("attic"), undefined],
    [sharing("ours").settings, simCredentials("attic"), undefined],
  ])("%j with no credentials of its method has no guard", (lines, credentials, guard) => {
    const trust = new Trust(site.world.addHost("attic"), new SimStore(site.clock));
    trust.configure(hncpOf(lines), credentials);
    expect(trust.guard).toBe(guard);
  });

  test.each([
    ['trust = "psk"', 'line 2: hncp.trust: "psk" needs either psk or psk-file'],
    ['trust = "pki"\nca = "ca"', 'line 2: hncp.trust: "pki" needs ca and certificate'],
    [`psk = "${keyOf("ours")}"`, 'line 2: hncp.psk: this needs trust = "psk"'],
    ['trust = "open"\nfirst-use = true', 'line 3: hncp.first-use: this needs trust = "consensus"'],
    ['key = "key"', "line 2: hncp.key: this needs certificate too"],
    ['trusted = ["abcd"]', "line 2: hncp.trusted: a fingerprint is 64 hex digits"],
    ["revokd = []", 'line 2: unknown key "revokd". Did you mean "revoked"?'],
  ])("%j is refused", (lines, message) => expect(() => hncpOf(lines)).toThrow(message));

  test.each(["hunter2", "correct horse battery staple", "A".repeat(44), "pass".repeat(8)])(
    "the weak key %j is refused, and not repeated",
    (key) => {
      const inFile = hncpOf('trust = "psk"\npsk-file = "psk"');
      for (const load of [
        () => hncpOf(`trust = "psk"\npsk = "${key}"`),
        () => loadCredentials(inFile, (file) => ({ file, text: key })),
      ]) {
        expect(load).toThrow("openssl rand -base64 32");
        expect(load).not.toThrow(key);
      }
    },
  );

  test("a certificate that other routers would refuse is a fault", async () => {
    const load = (text: string) => () =>
      loadCredentials(hncpOf('certificate = "own"'), (file) => ({ file, text }));
    const extensions = [new ExtendedKeyUsageExtension([ExtendedKeyUsage.clientAuth])];
    const client = await issue({ names: ["attic"], extensions });
    const other = generateKeyPairSync("ed25519").privateKey.export({
      type: "pkcs8",
      format: "pem",
    });
    expect(load(client.pem + client.key)).toThrow("/own: its extended key usage must include");
    expect(load(client.pem + other)).toThrow("/own: this is not the key of the first certificate");
  });
});
