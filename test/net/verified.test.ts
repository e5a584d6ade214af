import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { createSecureServer } from "node:http2";
import { createServer as createTcpServer } from "node:net";
import { createServer } from "node:tls";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseServer } from "../../src/config/values.js";
import { Address } from "../../src/core/address.js";
import { systemPlatform } from "../../src/net/system.js";
import { readFinePrint } from "../../src/x509/fine-print.js";
import { connectTls } from "../../src/net/tls/verified.js";
import { SecureChannels } from "../../src/resolver/secure/channels.js";
import { queryFor } from "../sim/client.js";
import { issue } from "../support/certificates.js";

const {
  ExtendedKeyUsage,
  ExtendedKeyUsageExtension,
  Extension,
  KeyUsageFlags,
  KeyUsagesExtension,
} = await import("@peculiar/x509");

const root = await issue();
const names = ["dns.example"];

/** To the machine's own clock these are not valid yet, as every certificate is in 1970. */
const years = [2300, 2301];

/** The query itself, marked as a reply. */
const echo = (bytes: Buffer, flagsAt: number) => ((bytes[flagsAt] |= 0x80), bytes);

async function listening(server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

function asker(url: string, { date = Date.UTC(2027, 0), source = undefined } = {}) {
  const system = systemPlatform(console, "portable");
  const channels = new SecureChannels({ ...system, clock: { ...system.clock, date: () => date } });
  channels.trust(root.pem);
  onTestFinished(() => channels.stop());
  return () =>
    new Promise((resolve) =>
      channels.exchange({ ...parseServer(url), source }, queryFor("a.example"), (_, trouble) =>
        resolve(trouble ?? "answered"),
      ),
    );
}

/** Also checks that a server which is refused has been sent nothing. */
async function verdictOn({ key, chain, pem }, { name = "#dns.example", date = undefined } = {}) {
  let wasAsked = false;
  const server = createServer(
    { key, cert: chain || pem, ciphers: "DEFAULT@SECLEVEL=0" },
    (socket) =>
      socket
        .on("error", () => {})
        .on("data", (bytes) => ((wasAsked = true), socket.write(echo(bytes, 4)))),
  );
  const closed = once(server, "close");
  const verdict = await asker(`tls://127.0.0.1:${await listening(server)}${name}`, { date })();
  if (verdict !== "answered") {
    server.close();
    await closed;
  }
  expect(wasAsked).toBe(verdict === "answered");
  return verdict;
}

describe("an upstream's certificate", () => {
  const UNKNOWN = "its certificate is not from a trusted authority";
  test.each([
    ["answered", { names }],
    ["answered", { names: ["*.example.com"] }, "#dns.example.com"],
    ["answered", { names: ["127.0.0.1"] }, ""],
    ["answered", { names: ["2001:db8::1"] }, "#2001:db8::1"],
    ["its certificate is not for 127.0.0.1", { names }, ""],
    ["its certificate is not for dns.example", { names: ["other.example"] }],
    ["its certificate is not for dns.example", { names: ["127.0.0.1"], subject: "CN=dns.example" }],
    ["its certificate has expired", { names, years: [2020, 2021] }],
    ["its certificate is not valid yet", { names, years }],
    [UNKNOWN, { names, by: undefined }],
  ])("%s: %j", async (verdict, terms, name?) => {
    expect(await verdictOn(await issue({ by: root, ...terms }), { name })).toBe(verdict);
  });

  test("is refused from another authority", async () => {
    expect(await verdictOn(await issue({ names, by: await issue() }))).toBe(UNKNOWN);
  });
});

describe("while the clock is unset", () => {
  const leaf = (by, more = {}) => issue({ names, years, by, ...more });
  const under = async (terms) => leaf(await issue({ by: root, ...terms }));
  const usedFor = (flags) => ({ extensions: [new KeyUsagesExtension(flags, true)] });
  const onlyExample = new Extension(
    "2.5.29.30",
    false,
    Buffer.from("300da00b300982076578616d706c65", "hex"),
  );

  test("a sound chain is taken whatever its first day, but only for its own name", async () => {
    expect(await verdictOn(await leaf(root), { date: 0 })).toBe("answered");
    expect(await verdictOn(await under({ pathLength: 0 }), { date: 0 })).toBe("answered");
    const forSigning = await leaf(root, usedFor(KeyUsageFlags.digitalSignature));
    expect(await verdictOn(forSigning, { date: 0 })).toBe("answered");
    expect(await verdictOn(await leaf(root), { date: 0, name: "#other.example" })).toBe(
      "its certificate is not for other.example",
    );
  });

  test.each([
    ["it signs itself", () => leaf(undefined)],
    ["its authority is unknown", async () => leaf(await issue())],
    [
      "its authority only has the name of ours",
      async () => leaf(await issue({ subject: root.subject })),
    ],
    ["its issuer is no authority", () => under({ names: ["other.example"] })],
    ["its issuer had expired by this release", () => under({ years: [2020, 2021] })],
    ["its issuer has name constraints", () => under({ extensions: [onlyExample] })],
    ["the path is too long", async () => under({ by: await issue({ by: root, pathLength: 0 }) })],
    ["it is signed with SHA-1", () => leaf(root, { hash: "SHA-1" })],
    [
      "it is for clients",
      () =>
        leaf(root, { extensions: [new ExtendedKeyUsageExtension([ExtendedKeyUsage.clientAuth])] }),
    ],
    ["its key is only for revocation lists", () => leaf(root, usedFor(KeyUsageFlags.cRLSign))],
    ["its issuer's key is not for certificates", () => under(usedFor(KeyUsageFlags.cRLSign))],
    [
      "a critical extension is unknown",
      () => leaf(root, { extensions: [new Extension("1.2.3.4", true, Buffer.of(5, 0))] }),
    ],
  ])("a certificate is refused if %s", async (_, make) => {
    expect(await verdictOn(await make(), { date: 0 })).toBe(
      "its certificate is not trusted, and the clock is unset",
    );
  });

  test.each([
    [2400, "ready"],
    [2200, "its certificate is not trusted, and the clock is unset"],
  ])("one that the slow clock likes, ending in %i, is held to 2300: %s", async (end, verdict) => {
    const { key, chain } = await leaf(root, { years: [2020, end] });
    const server = createServer({ key, cert: chain }, (socket) => socket.on("error", () => {}));
    const remote = parseServer(`127.0.0.1:${await listening(server)}`);
    const terms = { name: names[0], authorities: root.pem, earliestDate: Date.UTC(2300, 0) };
    const outcome = new Promise((resolve) => {
      const handshake = { ready: () => resolve("ready"), failed: resolve };
      onTestFinished(connectTls(remote, terms, handshake));
    });
    expect(await outcome).toBe(verdict);
  });

  test("reading a damaged certificate never throws", async () => {
    const { raw } = new X509Certificate((await issue({ pathLength: 3 })).pem);
    expect(readFinePrint(raw).pathLength).toBe(3);
    fc.assert(
      fc.property(fc.nat(raw.length - 1), fc.nat(255), (at, byte) => {
        expect(() => readFinePrint(raw.with(at, byte))).not.toThrow();
        expect(readFinePrint(raw.subarray(0, at + 1).subarray(0, -1))?.extensions ?? []).toEqual(
          [],
        );
      }),
    );
  });
});

describe("an upstream's connection", () => {
  const identity = issue({ names, by: root }).then(({ key, chain }) => ({ key, cert: chain }));

  async function httpsServer(serve) {
    const server = createSecureServer(await identity).on("stream", (stream) =>
      stream
        .on("error", () => {})
        .on("data", (bytes) => {
          const respond = (body = echo(bytes, 2)) => {
            stream.respond({ "content-type": "application/dns-message" });
            stream.end(body);
          };
          serve(stream, respond);
        }),
    );
    return `https://127.0.0.1:${await listening(server)}#dns.example`;
  }

  test("comes from the source address, and names the server", async () => {
    const seen = [];
    const url = await httpsServer(({ session: { socket } }, respond) => {
      seen.push(socket.remoteAddress, socket.servername);
      respond();
    });
    expect(await asker(url, { source: Address.of("127.0.0.7") })()).toBe("answered");
    expect(seen).toEqual(["127.0.0.7", "dns.example"]);
  });

  test.each([
    ["says GOAWAY after each answer", 3, ({ session }, respond) => (respond(), session.close())],
    [
      "drops it at the second query",
      3,
      ({ id, session }, respond) => (id > 1 ? session.destroy() : respond()),
    ],
    ["refuses a stream", 1, (stream, respond) => (stream.id === 3 ? stream.close(7) : respond())],
  ])("serves on when the server %s", async (_, count, serve) => {
    const sessions = new Set();
    const ask = asker(
      await httpsServer(
        (stream, respond) => (sessions.add(stream.session), serve(stream, respond)),
      ),
    );
    expect([await ask(), await ask(), await ask(), sessions.size]).toEqual([
      "answered",
      "answered",
      "answered",
      count,
    ]);
  });

  test("takes no response that is too long for DNS", async () => {
    const url = await httpsServer((_, respond) => respond(Buffer.alloc(1 << 20)));
    expect(await asker(url)()).toBe("it sent no whole response");
  });

  test("says what is wrong with a port that serves something else, or nothing", async () => {
    const plain = createTcpServer((socket) =>
      socket
        .on("error", () => {})
        .resume()
        .write("220 ready\r\n"),
    );
    const port = await listening(plain);
    expect(await asker(`tls://127.0.0.1:${port}`)()).toBe("it does not speak TLS");
    expect(await asker(`tls://127.0.0.2:${port}`)()).toBe("it refuses the connection");
    const tls = createServer(await identity, (socket) => socket.on("error", () => {}));
    expect(await asker(`https://127.0.0.1:${await listening(tls)}#dns.example`)()).toBe(
      "it does not speak HTTP/2",
    );
  });
});
