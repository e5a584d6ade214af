/** The built command, with dig as its client and a web server on loopback. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readdirSync, rmSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { answerFromZone } from "../../src/dns/authority.js";
import { decodeMessage } from "../../src/dns/decode.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { Zone } from "../../src/dns/zone.js";
import { serving, webServer } from "../blocking/web.js";
import { issue } from "../support/certificates.js";
import { DIG, parseDig } from "../support/dig.js";
import { describeIfAvailable } from "../support/needs.js";
import { run } from "../support/process.js";
import { records } from "../support/records.js";
import { lackingTools } from "../support/tools.js";
import { hearth, json, scratch, settings, up } from "./loopback.js";

const [REAL, ZERO] = [["198.51.100.1"], ["0.0.0.0"]];
const PATIENTLY = { timeout: 20_000 };

const [SOA, ...INTERNET] = records(`
  example. 300 SOA ns.example. nobody.invalid. 1 1 1 1 300
  *.example. 300 A 198.51.100.1
  lists.example. 300 A 127.0.0.1`);

/** Writes the settings, with a server for `example` among them. */
async function withUpstream(toml: string) {
  const socket = createSocket("udp4", (bytes, { port, address }) => {
    const query = decodeMessage(bytes);
    const answer = answerFromZone(new Zone(SOA, INTERNET), query.questions[0]);
    const flags = { response: true, recursionAvailable: true };
    socket.send(encodeMessage({ ...query, ...answer, flags, edns: undefined }), port, address);
  });
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  const upstream = `{ servers = ["127.0.0.1:${socket.address().port}"], domains = "example" }`;
  settings(
    `dns.tls-port = false\nadmin.listen = false\nresolver.validate = false\nupstreams = [${upstream}]\n${toml}`,
  );
}

const dig = async (port: string, name: string) =>
  parseDig((await run([...DIG, "@127.0.0.1", "-p", port, name])).stdout);

describeIfAvailable("blocklists in the running daemon", lackingTools("dig"), () => {
  test("a file is in force at the start, is followed, and outlasts its removal", async () => {
    const file = scratch.write("ads.txt", "0.0.0.0 a.example\n");
    await withUpstream('blocklists.ads.source = "ads.txt"');
    const { daemon, port, addressesOf } = await up();
    const blocked = await dig(port, "a.example");
    expect(blocked.data).toEqual(ZERO);
    expect(blocked.text).toContain("EDE: 15 (Blocked): (blocked by ads)");
    for (let round = 0; round < 3; round++)
      expect([await addressesOf("a.example"), await addressesOf("b.example")]).toEqual([
        ZERO,
        REAL,
      ]);

    scratch.write("ads.txt", Buffer.from("\uFEFFc.example\r\n||B.example^", "utf16le"));
    await daemon.prints(/entries: 2/);
    expect([await addressesOf("a.example"), await addressesOf("b.example")]).toEqual([REAL, ZERO]);

    rmSync(file);
    await daemon.prints(/no such file. The old list stays in force/);
    expect(await addressesOf("b.example")).toEqual(ZERO);
    const { stdout } = await hearth("status");
    expect(stdout).toMatch(/^ads +2 +0 +all +\d{4}-.* UTC +\S+ads.txt$/m);
    expect(stdout).toContain("Blocklist ads could not be updated: there is no such file.");

    await withUpstream("");
    daemon.signal("SIGHUP");
    await daemon.prints(/reloaded/);
    expect(await addressesOf("b.example")).toEqual(REAL);
  });

  test("a URL is fetched though its host is blocked, and outlasts a bad download and a restart", async () => {
    const root = await issue();
    const { key, chain } = await issue({ names: ["lists.example"], by: root });
    const web = await webServer(serving("||a.example^"), { key, cert: chain });
    scratch.write("ca.pem", root.pem);
    const origin = `https://lists.example:${web.port}`;
    await withUpstream(`blocking = { tls-ca = "ca.pem", block = "lists.example" }
      blocklists.ads.source = "${origin}/ads?key=secret"`);
    const first = await up();
    await first.daemon.prints(/ads is in force/);
    for (const name of ["x.a.example", "lists.example"])
      expect((await dig(first.port, name)).data).toEqual(ZERO);

    web.answer = serving("<!doctype html><title>Sign in</title>");
    first.daemon.signal("SIGHUP");
    await first.daemon.prints(/web page/);
    expect(await first.addressesOf("y.a.example")).toEqual(ZERO);
    expect((await json("status")).blocklists).toMatchObject([
      { source: `${origin}/ads?...`, entries: 1, error: expect.stringContaining("web page") },
    ]);
    expect(await first.daemon.stop()).toBe(0);
    expect(first.daemon.stderr).not.toContain("secret");
    expect((await json("check")).blocklists).toMatchObject([{ entries: 1 }]);

    const second = await up();
    expect((await dig(second.port, "a.example")).data).toEqual(ZERO);
    web.answer = serving("b.example");
    second.daemon.signal("SIGHUP");
    await expect.poll(() => second.addressesOf("b.example"), PATIENTLY).toEqual(ZERO);
    expect(await second.addressesOf("a.example")).toEqual(REAL);

    await withUpstream("");
    second.daemon.signal("SIGHUP");
    await expect.poll(() => readdirSync(scratch.path("state/blocklists")), PATIENTLY).toEqual([]);
  });

  test("a download that hangs holds up neither the start nor the stop", async () => {
    const web = await webServer((_, response) => response.write("a.example\n"));
    await withUpstream(`blocklists.ads.source = "http://lists.example:${web.port}/"`);
    const { daemon, addressesOf } = await up();
    await expect.poll(() => web.requests.length, PATIENTLY).toBe(1);
    expect(await addressesOf("a.example")).toEqual(REAL);
    expect(await daemon.stop()).toBe(0);
    expect(daemon.stderr).not.toContain("Blocklist");
  });
});

test("check counts a list's rules, points at what it skips, and refuses what is no list", async () => {
  settings('blocklists.ads = { source = "ads.txt", links = "lo" }\nlinks.lo = {}');
  expect(await hearth("check")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/ads.txt: there is no such file/),
  });
  scratch.write("ads.txt", "a.example\n/banner/\n||b.example^\n||c.example^$script\n");
  const { code, stdout, stderr } = await hearth("check");
  expect(code).toBe(0);
  expect(stdout).toMatch(/^ads +2 +2 +lo /m);
  expect(stderr).toMatch(/ads.txt, line 2: .*skipped \(2 such lines in all\)/);
  scratch.write("ads.txt", "<html>");
  expect(await json("check")).toMatchObject({
    ok: false,
    errors: [{ message: expect.stringContaining("web page") }],
  });
});
