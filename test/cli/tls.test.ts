import { createHash } from "node:crypto";
import { once } from "node:events";
import { readFileSync, renameSync, statSync } from "node:fs";
import { connect as connectTcp } from "node:net";
import { connect } from "node:tls";
import { expect, test } from "vitest";
import { frame } from "../../src/dns/framing.js";
import { dsoRequest, keepaliveTlv } from "../../src/push/dso.js";
import { run } from "../support/process.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, up } from "./loopback.js";

const ANY_PORTS = { args: ["--port", "0", "--tls-port", "0"] };

async function handshake() {
  const socket = connect({
    host: "127.0.0.1",
    port: (await json("status")).tlsPort,
    rejectUnauthorized: false,
  });
  await once(socket, "secureConnect");
  return socket;
}

async function presented() {
  const socket = await handshake();
  const { subjectaltname, pubkey } = socket.getPeerCertificate();
  socket.destroy();
  return { name: subjectaltname, key: createHash("sha256").update(pubkey).digest("hex") };
}

/** Another Hearth's own certificate and key. */
async function identityOf(name: string) {
  settings(`domain = "${name}"`);
  const { daemon } = await up({ args: [...ANY_PORTS.args, "--state-dir", scratch.path(name)] });
  await daemon.stop();
  return ["certificate", "key"].map((part) =>
    readFileSync(scratch.path(`${name}/tls-${part}.pem`), "utf8"),
  );
}

test("the certificate is made on first start, keeps its key, and follows the router's name", async () => {
  const { daemon } = await up(ANY_PORTS);
  const first = await presented();
  expect([first.name, statSync(scratch.path("state/tls-key.pem")).mode & 0o777]).toEqual([
    "DNS:attic.home.arpa",
    0o600,
  ]);
  await daemon.stop();
  settings('domain = "house.example"');
  await up(ANY_PORTS);
  expect(await presented()).toEqual({ name: "DNS:attic.house.example", key: first.key });
});

test("a supplied certificate is served and followed, and a faulty one leaves the last in use", async () => {
  const [one, two] = [await identityOf("one.example"), await identityOf("two.example")];
  settings('dns.tls-certificate = "both.pem"');
  scratch.write("both.pem", one.join(""));
  const { daemon } = await up(ANY_PORTS);
  expect((await presented()).name).toBe("DNS:attic.one.example");
  scratch.write("both.pem", two.join(""));
  await expect.poll(async () => (await presented()).name).toBe("DNS:attic.two.example");

  scratch.write("both.pem", one[0] + two[1]);
  await daemon.prints(/both.pem: this is not the key of the first certificate/);
  expect((await presented()).name).toBe("DNS:attic.two.example");
  scratch.write("both.pem", "rubbish");
  expect(await hearth("check", ...ON_LOOPBACK)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/both.pem: this is not a certificate, in PEM/),
  });
});

test("a TLS port that was asked for and is taken stops the start, and false turns TLS off", async () => {
  await up(ANY_PORTS);
  const { tlsPort } = await json("status");
  const other = ["--port", "0", "--state-dir", scratch.path("other")];
  expect(await hearth("up", ...ON_LOOPBACK, ...other, "--tls-port", String(tlsPort))).toMatchObject(
    {
      code: 1,
      stderr: expect.stringMatching(
        new RegExp(
          `^Cannot listen on 127.0.0.1:${tlsPort}: node \\(pid \\d+\\) has it.\\nStop node, or pass --tls-port.`,
        ),
      ),
    },
  );
  settings("dns.tls-port = false");
  await up({ args: other });
  expect((await json("status", ...other.slice(2))).tlsPort).toBeNull();
});

test("two daemons on one machine both start, though only one can have port 853", async () => {
  await up();
  await up({ args: ["--port", "0", "--state-dir", scratch.path("other")] });
  const ports = [
    await json("status"),
    await json("status", "--state-dir", scratch.path("other")),
  ].map(({ tlsPort }) => tlsPort);
  expect(new Set(ports).size).toBe(2);
});

test("rubbish in place of a handshake is dropped, a fatal error gets a reset, and shutdown a Retry Delay", async () => {
  const { daemon } = await up(ANY_PORTS);
  const plain = connectTcp((await json("status")).tlsPort, "127.0.0.1").on("error", () => {});
  await new Promise((resolve) =>
    plain.resume().on("close", resolve).write("GET / HTTP/1.1\r\n\r\n"),
  );

  const keepalive = [keepaliveTlv({ inactivityMs: 60_000, keepaliveMs: 60_000 })];
  const faulty = await handshake();
  faulty.resume().write(frame(dsoRequest(0, keepalive)));
  expect((await once(faulty, "error"))[0].code).toBe("ECONNRESET");

  const sound = (await handshake()).on("error", () => {});
  sound.write(frame(dsoRequest(1, keepalive)));
  await once(sound, "data");
  const parting = once(sound, "data");
  expect(await daemon.stop()).toBe(0);
  expect((await parting)[0].toString("hex")).toBe(
    "0014" + "000030000000000000000000" + "00020004000007d0",
  );
});

test("a damaged tail of its own certificate's file does no harm", async () => {
  const [certificate] = await identityOf("home.arpa");
  scratch.write("home.arpa/tls-certificate.pem", `${certificate}-----BEGIN CERTIFICATE-----\nxx`);
  renameSync(scratch.path("home.arpa"), scratch.path("state"));
  await up(ANY_PORTS);
  expect((await presented()).name).toBe("DNS:attic.home.arpa");
});

test("a certificate that TLS cannot use is refused at the start", async () => {
  const [key, certificate] = [scratch.path("key.pem"), scratch.path("weak.pem")];
  await run([
    "openssl",
    "req",
    "-x509",
    "-newkey",
    "rsa:512",
    "-nodes",
    "-subj",
    "/CN=a",
    "-keyout",
    key,
    "-out",
    certificate,
  ]);
  settings('[dns]\ntls-certificate = "weak.pem"\ntls-key = "key.pem"');
  expect(await hearth("check", ...ON_LOOPBACK)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/weak.pem: TLS cannot use this: .*key too small/),
  });
});
