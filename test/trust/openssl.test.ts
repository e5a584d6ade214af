/** Real TLS on loopback, with OpenSSL's own client and server as the other router. */
import { createHash, randomBytes, X509Certificate } from "node:crypto";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { Address } from "../../src/core/address.js";
import { WRONG_PROOF } from "../../src/core/network.js";
import type { Guard } from "../../src/hncp/guard.js";
import { systemPlatform } from "../../src/net/system.js";
import { Trust } from "../../src/trust/trust.js";
import { SimStore } from "../sim/store.js";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { Running, Scratch } from "../support/process.js";
import { lackingTools } from "../support/tools.js";

const TRUSTING = "\x02\0\0\0";
const address = Address.of("127.0.0.1");
const scratch = new Scratch();
afterAll(() => scratch.remove());

const leaf = (name: string, terms = {}) =>
  issue({ subject: `CN=${name}`, names: [name], ...terms });
const fingerprintOf = ({ pem }) =>
  createHash("sha256").update(new X509Certificate(pem).raw).digest("hex");
const identityOf = ({ pem, chain, key }) => ({ certificate: chain || pem, key });

/** OpenSSL's flags for showing a certificate, and others after it. */
function showing(own, ...more) {
  const file = (text: string) => scratch.write(randomBytes(8).toString("hex"), text);
  const rest = more.length > 0 ? ["-cert_chain", file(more.map(({ pem }) => pem).join(""))] : [];
  return ["-cert", file(own.pem), "-key", file(own.key), ...rest];
}

function routerWith(credentials, toml = "") {
  const platform = systemPlatform({ info() {}, warn() {}, error: expect.fail });
  const { hncp } = settingsFrom({ file: "hearth.toml", text: `[hncp]\n${toml}` }, {}).settings;
  const trust = new Trust(platform, new SimStore(platform.clock));
  trust.configure({ ...hncp, trust: credentials.method }, credentials);
  onTestFinished(() => trust.stop());
  const guard = trust.guard as Guard;
  const router = { trust, guard, heard: "", accepted: 0, serve };
  function serve(stream) {
    router.accepted++;
    const data = (bytes) => (router.heard += bytes.toString());
    stream.listen({ data, end: () => stream.destroy(), drain() {}, close() {} });
    stream.write(Buffer.from("from hearth\n"));
  }
  return router;
}

function openssl(...args: string[]) {
  const running = new Running(["openssl", ...args]);
  onTestFinished(async () => void (await running.stop("SIGKILL")));
  running.child.stdin.write(`${TRUSTING}from openssl\n`);
  return running;
}

async function callIn(router, ...flags: string[]) {
  for (;;) {
    const port = 20_000 + router.trust.platform.random.below(12_000);
    const stop = await router.guard.listen({ address, port }, router.serve).catch(() => undefined);
    if (!stop) continue;
    onTestFinished(stop);
    return openssl("s_client", "-connect", `127.0.0.1:${port}`, "-ign_eof", ...flags);
  }
}

/** Gives the trouble, if there is any. */
async function callOut(router, ...flags: string[]) {
  const server = openssl("s_server", "-accept", "127.0.0.1:0", ...flags);
  const [, port] = await server.prints(/ACCEPT .*:(\d+)/);
  const trouble = await new Promise((resolve) => {
    const ready = (stream) => resolve(router.serve(stream));
    router.guard.connect({ address, port: Number(port) }, { ready, failed: resolve });
  });
  return { server, trouble };
}

async function expectTalk(router, peer: Running) {
  await peer.prints(/from hearth/);
  await expect.poll(() => router.heard).toBe("from openssl\n");
}

async function expectShutOut(router, client: Running) {
  await client.exited;
  expect([router.accepted, client.stdout.includes("from hearth")]).toEqual([0, false]);
}

const [root, otherRoot] = [await issue(), await issue()];
const branch = await issue({ by: root });
const [attic, cellar] = [await leaf("attic"), await leaf("cellar")];

describeIfAvailable("against OpenSSL", lackingTools("openssl"), () => {
  describe("a shared key", () => {
    const key = randomBytes(32);
    const psk = (bytes: Buffer) => ["-psk", bytes.toString("hex"), "-psk_identity", "hncp"];
    const router = () => routerWith({ method: "psk", key });

    test("lets in a client that has it, with a key exchange even if it would do without", async () => {
      const hearth = router();
      const client = await callIn(hearth, ...psk(key), "-allow_no_dhe_kex");
      await expectTalk(hearth, client);
      expect(client.stdout).toMatch(
        /(Server Temp Key|Peer Temp Key|Negotiated TLS1.3 group): (X25519|ECDH)/,
      );
    });

    test("reaches a server that has it", async () => {
      const hearth = router();
      await expectTalk(hearth, (await callOut(hearth, "-nocert", ...psk(key))).server);
    });

    test.each([
      ["another key", psk(randomBytes(32))],
      ["a certificate", showing(cellar)],
    ])("shuts out a client with %s, and shows it as waiting", async (_, flags) => {
      const hearth = router();
      await expectShutOut(hearth, await callIn(hearth, ...flags));
      await expect
        .poll(() => hearth.trust.waiting)
        .toMatchObject([{ name: "127.0.0.1", fingerprint: null, trouble: WRONG_PROOF }]);
    });

    test("is not used with TLS 1.2, which might have no forward secrecy", async () => {
      const hearth = router();
      await expectShutOut(hearth, await callIn(hearth, ...psk(key), "-tls1_2"));
    });

    test.each([
      ["has another key", ["-nocert", ...psk(randomBytes(32))]],
      ["passes over the key and shows a certificate", showing(cellar)],
    ])("refuses a server that %s", async (_, flags) => {
      expect((await callOut(router(), ...flags)).trouble).toBe(WRONG_PROOF);
    });
  });

  describe("a PKI", async () => {
    const own = await leaf("attic", { by: root });
    const router = () =>
      routerWith({ method: "pki", identity: identityOf(own), authorities: [root.pem] });
    const verifying = ["-CAfile", scratch.write("root.pem", root.pem), "-verify_return_error"];
    const member = showing(await leaf("cellar", { by: branch }), branch);

    test("lets in a client by way of an intermediate, and is verified by it", async () => {
      const hearth = router();
      await expectTalk(hearth, await callIn(hearth, ...member, ...verifying));
    });

    test("reaches a server that demands our certificate", async () => {
      const hearth = router();
      const { server } = await callOut(hearth, ...member, ...verifying, "-Verify", "2");
      await expectTalk(hearth, server);
    });

    test.each([
      ["no certificate", []],
      ["another authority's", showing(await leaf("cellar", { by: otherRoot }), otherRoot)],
      ["an expired one", showing(await leaf("cellar", { by: root, years: [2020, 2021] }))],
    ])("shuts out a client with %s", async (_, flags) => {
      const hearth = router();
      await expectShutOut(hearth, await callIn(hearth, ...flags));
    });

    test("refuses a server of another authority", async () => {
      const { trouble } = await callOut(router(), ...showing(await leaf("x", { by: otherRoot })));
      expect(trouble).toBe("its certificate is not from a trusted authority");
    });
  });

  describe("consensus", () => {
    const trusting = (...trusted) =>
      routerWith(
        { method: "consensus", identity: identityOf(attic) },
        `trusted = ${JSON.stringify(trusted.map(fingerprintOf))}`,
      );

    test("lets in a trusted client, and reaches a trusted server", async () => {
      const [called, caller] = [trusting(cellar), trusting(cellar)];
      await expectTalk(called, await callIn(called, ...showing(cellar)));
      await expectTalk(caller, (await callOut(caller, ...showing(cellar), "-Verify", "1")).server);
    });

    test("shows a stranger as waiting, by the fingerprint that OpenSSL gives it", async () => {
      const hearth = trusting();
      await expectShutOut(hearth, await callIn(hearth, ...showing(cellar)));
      const fingerprint = new X509Certificate(cellar.pem).fingerprint256;
      expect(hearth.trust.waiting).toMatchObject([
        { name: "cellar", fingerprint: fingerprint.replaceAll(":", "").toLowerCase() },
      ]);
    });

    test("trusts what a trusted root has signed, from either end", async () => {
      const flags = showing(await leaf("cellar", { by: branch }), branch, root);
      const [called, caller] = [trusting(root), trusting(root)];
      await expectTalk(called, await callIn(called, ...flags));
      await expectTalk(caller, (await callOut(caller, ...flags)).server);
    });

    test("is not fooled by a trusted root after a certificate that only claims to be its", async () => {
      const impostor = await issue({ subject: root.subject });
      const hearth = trusting(root);
      const flags = showing(await leaf("cellar", { by: impostor }), root);
      await expectShutOut(hearth, await callIn(hearth, ...flags));
    });

    test("tells of a server that wants a shared key", async () => {
      const { trouble } = await callOut(trusting(), "-nocert", "-psk", "ab".repeat(32));
      expect(trouble).toBe(WRONG_PROOF);
    });
  });
});
