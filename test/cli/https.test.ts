import { once } from "node:events";
import { connect as connectHttp2 } from "node:http2";
import { connect as connectTcp, createServer } from "node:net";
import { connect as connectTls } from "node:tls";
import { expect, onTestFinished, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { queryFor } from "../sim/client.js";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { run } from "../support/process.js";
import { lackingTools, PYTHON } from "../support/tools.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, up } from "./loopback.js";

const ANY_PORTS = { args: ["--port", "0", "--tls-port", "0", "--https-port", "0"] };
const NAS = 'records = ["nas 300 A 192.168.10.5"]\n';
const QUERY = encodeMessage(queryFor("nas.home.arpa"));
const POST = {
  ":method": "POST",
  ":path": "/dns-query",
  "content-type": "application/dns-message",
};

const DISCOVER = `
import sys, dns.message, dns.query
query = dns.message.make_query("_dns.resolver.arpa", "SVCB")
reply = dns.query.udp(query, "127.0.0.1", port=int(sys.argv[1]), timeout=20)
for record in sorted(reply.answer[0], key=lambda record: record.priority):
    print(record.target, record.params[1].ids[0].decode(), record.params[3].port, *record.params[4].addresses)
`;

function http2To(port: number) {
  const session = connectHttp2(`https://127.0.0.1:${port}`, { rejectUnauthorized: false });
  onTestFinished(() => session.destroy());
  const request = async (headers, body?: Uint8Array) => {
    const stream = session.request(headers);
    if (body) stream.end(body);
    const [response] = await once(stream, "response");
    const chunks = [];
    await once(
      stream.on("data", (chunk) => chunks.push(chunk)),
      "end",
    );
    return { status: response[":status"], body: Buffer.concat(chunks) };
  };
  return { session: session.on("error", () => {}), request };
}

describeIfAvailable("other people's clients", lackingTools("kdig", "curl", "python:dns"), () => {
  test("dnspython discovers the ports, and kdig and curl use them with the certificate checked", async () => {
    settings(NAS);
    const { port } = await up(ANY_PORTS);
    const { tlsPort, httpsPort } = await json("status");
    expect((await run([PYTHON, "-c", DISCOVER, port])).stdout).toBe(
      `attic.home.arpa. dot ${tlsPort} 127.0.0.1\nattic.home.arpa. h2 ${httpsPort} 127.0.0.1\n`,
    );

    const ca = scratch.path("state/tls-certificate.pem");
    const kdig = (name: string, ...args: string[]) =>
      run([
        "kdig",
        "@127.0.0.1",
        `+tls-ca=${ca}`,
        `+tls-hostname=${name}`,
        ...args,
        "nas.home.arpa",
      ]);
    for (const how of [
      ["-p", `${tlsPort}`],
      ["-p", `${httpsPort}`, "+https"],
      ["-p", `${httpsPort}`, "+https-get"],
    ]) {
      expect((await kdig("attic.home.arpa", "+padding", ...how)).stdout).toMatch(
        /192\.168\.10\.5[^]*Received 468 B/,
      );
      expect((await kdig("other.home.arpa", ...how)).code).toBe(1);
    }

    const url = `https://attic.home.arpa:${httpsPort}/dns-query`;
    const curl = [
      "curl",
      "-si",
      "--noproxy",
      "*",
      "--cacert",
      ca,
      "--resolve",
      `attic.home.arpa:${httpsPort}:127.0.0.1`,
    ];
    const post = [
      "-H",
      "Content-Type: application/dns-message",
      "--data-binary",
      `@${scratch.write("query", QUERY)}`,
      url,
    ];
    for (const version of ["1.1", "2"]) {
      const headOf = async (...args: string[]) =>
        (await run([...curl, `--http${version}`, ...args])).stdout;
      for (const args of [post, [`${url}?dns=${QUERY.toString("base64url")}`]])
        expect(await headOf(...args)).toMatch(
          new RegExp(`^HTTP/${version} 200[^]*cache-control: max-age=300`),
        );
      expect(await headOf("--head", url)).toMatch(/ 405[^]*allow: GET, POST/);
    }
  });
});

test("one connection carries many queries, outlives bad requests, and is told of a shutdown", async () => {
  settings(NAS);
  const { daemon } = await up(ANY_PORTS);
  const { httpsPort } = await json("status");
  const { session, request } = http2To(httpsPort);
  expect((await request(POST, Buffer.alloc(70_000))).status).toBe(413);
  session
    .request(POST)
    .on("error", () => {})
    .close(8);

  const plain = connectTcp(httpsPort, "127.0.0.1");
  const garbled = ["h2", "http/1.1"].map((protocol) =>
    connectTls({
      host: "127.0.0.1",
      port: httpsPort,
      ALPNProtocols: [protocol],
      rejectUnauthorized: false,
    }),
  );
  for (const socket of [plain, ...garbled]) {
    await new Promise((resolve) =>
      socket
        .on("error", () => {})
        .on("close", resolve)
        .resume()
        .write("this is not HTTP, of any version\r\n\r\n"),
    );
  }

  const responses = await Promise.all(Array.from({ length: 500 }, () => request(POST, QUERY)));
  expect(
    new Set(responses.map(({ body }) => `${decodeMessage(body).answers[0].data.address}`)),
  ).toEqual(new Set(["192.168.10.5"]));
  const goodbye = once(session, "goaway");
  expect(await daemon.stop()).toBe(0);
  expect((await goodbye)[0]).toBe(0);
  expect(daemon.stderr).not.toMatch(/Cannot/);
});

test("HTTPS alone serves the user's certificate, follows it, and is designated by its name", async () => {
  const certify = async (name: string) => {
    const { pem, key } = await issue({ names: [name] });
    scratch.write("both.pem", pem + key);
  };
  await certify("one.example");
  settings('[dns]\ntls-port = false\nhttps-port = 0\ntls-certificate = "both.pem"');
  await up();
  const { httpsPort } = await json("status");
  const names = async () => {
    const { session, request } = http2To(httpsPort);
    const { body } = await request(POST, encodeMessage(queryFor("_dns.resolver.arpa", "SVCB")));
    const { subjectaltname } = session.socket.getPeerCertificate();
    session.close();
    return [subjectaltname, ...decodeMessage(body).answers.map(({ data }) => `${data.target}`)];
  };
  expect(await names()).toEqual(["DNS:one.example", "one.example."]);
  await certify("two.example");
  await expect.poll(names).toEqual(["DNS:two.example", "two.example."]);
});

test("a busy port 8853 is only remarked on, and a busy port that was asked for stops the start", async () => {
  // If it cannot be had here, somebody else is keeping it busy.
  const holder = createServer()
    .on("error", () => {})
    .listen(8853, "127.0.0.88");
  onTestFinished(() => void holder.close());
  settings('dns.listen = ["127.0.0.1", "127.0.0.88"]');
  const { daemon } = await up();
  const { httpsPort } = await json("status");
  expect(daemon.stdout).toMatch(
    new RegExp(`HTTPS is on port ${httpsPort},[^]*Port 8853 cannot be had`),
  );

  const other = ["--port", "0", "--state-dir", scratch.path("other")];
  expect(
    await hearth("up", ...ON_LOOPBACK, ...other, "--https-port", `${httpsPort}`),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/has it.\nStop node, or pass --https-port/),
  });
  await up({ args: [...other, "--https-port", "false"] });
  expect((await json("status", ...other.slice(2))).httpsPort).toBeNull();
});
