/** Hearth forwards to Unbound and dnsdist, through a relay that counts the connections. */
import { Resolver } from "node:dns/promises";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, Running, Scratch } from "../support/process.js";
import { lackingTools } from "../support/tools.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, started } from "./loopback.js";

/** A loopback address that is this process's alone, so that the peers' ports are free. */
const PEERS = `127.${64 + (process.pid >> 16)}.${(process.pid >> 8) & 255}.${process.pid & 255}`;

const root = await issue();

async function relayTo(port: number) {
  const relay = { connections: 0, address: "" };
  const server = createServer((near) => {
    relay.connections++;
    const far = connect(port, PEERS).on("error", () => near.destroy());
    near
      .on("error", () => far.destroy())
      .pipe(far)
      .pipe(near);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  relay.address = `127.0.0.1:${server.address().port}`;
  return relay;
}

async function forwardingTo(url: string, { toml = 'tls-ca = "ca.pem"', env = {} } = {}) {
  settings(`dns.tls-port = false\n[resolver]\nvalidate = false\n${toml}`);
  const flags = [
    "--link",
    "lo",
    "--port",
    "0",
    "--upstream",
    url,
    "--config",
    scratch.path("hearth.toml"),
  ];
  const daemon = new Running([...HEARTH, "up", ...flags], { env: { ...process.env, ...env } });
  started.push(daemon);
  const [, port] = await daemon.prints(/Try: dig @127\.0\.0\.1 -p (\d+)/);
  const resolver = new Resolver();
  resolver.setServers([`127.0.0.1:${port}`]);
  let asked = 0;
  const ask = () =>
    resolver.resolve4(`host${asked++}.example.com`).then(String, ({ code }) => code);
  return { daemon, ask };
}

describeIfAvailable("upstreams over TLS and HTTPS", lackingTools("unbound", "dnsdist"), () => {
  const files = new Scratch();
  const peers: Running[] = [];
  beforeAll(async () => {
    const { chain, key } = await issue({ names: ["dns.example"], by: await issue({ by: root }) });
    const [certificateFile, keyFile] = [
      files.write("chain.pem", chain),
      files.write("key.pem", key),
    ];
    const unbound = `server:
      interface: ${PEERS}@15353
      interface: ${PEERS}@15853
      interface: ${PEERS}@15443
      tls-port: 15853
      https-port: 15443
      tls-service-pem: "${certificateFile}"
      tls-service-key: "${keyFile}"
      username: ""
      chroot: ""
      pidfile: ""
      use-syslog: no
      module-config: "iterator"
      local-zone: "." static
      local-zone: "example.com." redirect
      local-data: "example.com. A 198.51.100.80"`;
    const dnsdist = `setSecurityPollSuffix("")
      setLocal("${PEERS}:16353")
      addTLSLocal("${PEERS}:16853", "${certificateFile}", "${keyFile}")
      addDOHLocal("${PEERS}:16443", "${certificateFile}", "${keyFile}", "/dns-query")
      newServer({address="${PEERS}:15353", checkName="example.com"})`;
    peers.push(new Running(["unbound", "-d", "-c", files.write("unbound.conf", unbound)]));
    await peers[0].prints(/start of service/);
    peers.push(
      new Running([
        "dnsdist",
        "--supervised",
        "--disable-syslog",
        "-C",
        files.write("dnsdist.conf", dnsdist),
      ]),
    );
    await peers[1].prints(/as 'up'/);
  });
  afterAll(async () => {
    await Promise.all(peers.map((peer) => peer.stop("SIGKILL")));
    files.remove();
  });

  test.each([
    ["Unbound", "tls", 15853, ""],
    ["Unbound", "https", 15443, "/dns-query"],
    ["dnsdist", "tls", 16853, ""],
    ["dnsdist", "https", 16443, "/dns-query"],
  ])("%s answers many queries on one connection, by %s", async (_, scheme, port, path) => {
    const relay = await relayTo(port);
    const url = `${scheme}://${relay.address}${path}#dns.example`;
    scratch.write("ca.pem", root.pem);
    const { daemon, ask } = await forwardingTo(url);
    const answers = [await ask(), ...(await Promise.all(Array.from({ length: 120 }, ask)))];
    expect([new Set(answers), relay.connections]).toEqual([new Set(["198.51.100.80"]), 1]);
    expect((await json("status")).upstreams).toMatchObject([{ address: url, state: "answering" }]);
    expect(await daemon.stop()).toBe(0);
  });

  test("a wrong name is refused", async () => {
    scratch.write("ca.pem", root.pem);
    const { ask } = await forwardingTo(`https://${PEERS}:15443#other.example`);
    expect(await ask()).toBe("ESERVFAIL");
  });

  test("an unknown authority is refused, until tls-ca is changed to have it", async () => {
    scratch.write("ca.pem", (await issue()).pem);
    const env = { SSL_CERT_FILE: scratch.write("system.pem", root.pem) };
    const { ask } = await forwardingTo(`tls://${PEERS}:15853#dns.example`, { env });
    expect(await ask()).toBe("ESERVFAIL");
    scratch.write("ca.pem", root.pem);
    await expect.poll(ask).toBe("198.51.100.80");
  });

  test("without tls-ca, the system's bundle is trusted", async () => {
    const env = { SSL_CERT_FILE: scratch.write("system.pem", root.pem) };
    const { ask } = await forwardingTo(`tls://${PEERS}:15853#dns.example`, { toml: "", env });
    expect(await ask()).toBe("198.51.100.80");
  });
});

test("a tls-ca that holds no certificate is an error", async () => {
  settings('resolver.tls-ca = "ca.pem"');
  scratch.write("ca.pem", "");
  for (const command of ["check", "up"]) {
    expect(await hearth(command, ...ON_LOOPBACK, "--port", "0")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/ca.pem: this is not a certificate, in PEM/),
    });
  }
});
