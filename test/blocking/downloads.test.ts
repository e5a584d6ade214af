/** Real downloads, from servers on loopback that misbehave. */
import { readdirSync } from "node:fs";
import type { RequestListener } from "node:http";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { objectionTo } from "../../src/daemon/lists/download.js";
import { ListCopy } from "../../src/daemon/lists/list-copy.js";
import { UrlSource } from "../../src/daemon/lists/url-source.js";
import { issue } from "../support/certificates.js";
import { Scratch } from "../support/process.js";
import { hours, VirtualClock } from "../sim/clock.js";
import { serving, webServer } from "./web.js";

const THREE = "a.example\nb.example\nc.example\n";
const { signal } = new AbortController();

function sourceAt(url: string, means = {}) {
  const scratch = new Scratch();
  onTestFinished(() => scratch.remove());
  const list = { name: "ads", source: url, isUrl: true, coversSubdomains: false };
  const [clock, warnings] = [new VirtualClock(), []];
  const platform = { clock, log: { warn: (line: string) => warnings.push(line) } };
  const addressesOf = async (host: string) =>
    host.endsWith(".test") ? [Address.of("127.0.0.1")] : [];
  const open = () =>
    new UrlSource(list, new ListCopy(scratch.dir, list), platform, {
      addressesOf,
      authorities: () => undefined,
      ...means,
    });
  return { source: open(), open, scratch, clock, warnings };
}

const unframed =
  (body: string): RequestListener =>
  ({ socket }) =>
    socket.end(`HTTP/1.0 200 OK\r\n\r\n${body}`);
const cutShort =
  (headers: object): RequestListener =>
  ({ socket }, response) =>
    response.writeHead(200, headers).write("x.example\n", () => socket.destroy());

test.each<[string, RequestListener, RegExp]>([
  ["an error", serving("x.example", {}, 503), /status 503/],
  ["a part", serving("x.example", {}, 206), /status 206/],
  ["an unasked 304", serving("", {}, 304), /status 304/],
  ["nothing", serving(""), /no entries/],
  ["an apology", serving("Too many requests\n"), /no entries/],
  ["a page", serving("<html>\nportal.example\n</html>"), /web page/],
  ["less than its length", cutShort({ "content-length": 999 }), /cut short/],
  ["too few chunks", cutShort({}), /cut short/],
  ["half an archive", serving(gzipSync(THREE).subarray(0, 25)), /cut short/],
  ["less, with no length", unframed("x.example\ny.exa"), /may have been cut short/],
  ["a circle", serving("", { location: "/again" }, 302), /more than 5 times/],
  ["a way to a file", serving("", { location: "file:///list" }, 302), /not https/],
  [
    "a way to nowhere",
    serving("", { location: "//gone.invalid/" }, 302),
    /no address .* gone.invalid/,
  ],
])("a server that gives %s leaves the copy as it was", async (_, answer, reason) => {
  const web = await webServer(serving(THREE));
  const { source, open, scratch } = sourceAt(`http://lists.test:${web.port}/ads`);
  const held = await source.fetch(undefined, signal);
  web.answer = answer;
  await expect(source.fetch(held, signal)).rejects.toThrow(reason);
  expect((await open().recall(signal)).contents.table.size).toBe(3);
  expect(readdirSync(scratch.path("blocklists"))).toHaveLength(2);
});

test.each<[RequestListener, object, RegExp]>([
  [() => {}, { silenceMs: 50 }, /silent/],
  [(_, response) => response.write("a.example\n"), { silenceMs: 50 }, /silent/],
  [
    (_, response) => response.write(gzipSync(THREE).subarray(0, 20)),
    { wholeMs: 50 },
    /took longer/,
  ],
])("a server that stalls is given up (%#)", async (answer, limit, reason) => {
  const web = await webServer(answer);
  const limits = { silenceMs: 60_000, wholeMs: 60_000, ...limit };
  const { source } = sourceAt(`http://127.0.0.1:${web.port}/`, { limits });
  await expect(source.fetch(undefined, signal)).rejects.toThrow(reason);
});

test("a list with no length may shrink, once it has stayed so for an hour", async () => {
  const web = await webServer(unframed(THREE));
  const { source, clock } = sourceAt(`http://lists.test:${web.port}/`);
  const held = await source.fetch(undefined, signal);
  web.answer = unframed("a.example");
  for (const gap of [1000, hours(1)]) {
    await expect(source.fetch(held, signal)).rejects.toThrow("shrunk");
    await clock.advance(gap);
  }
  expect((await source.fetch(held, signal)).table.size).toBe(1);
});

test("a list is asked for only if it has changed, after a restart too", async () => {
  const validators = { etag: '"one"', "last-modified": "Tue, 01 Dec 2026 00:00:00 GMT" };
  const web = await webServer(
    serving(gzipSync(THREE), { ...validators, "content-encoding": "gzip" }),
  );
  const { source, open, clock } = sourceAt(`http://lists.test:${web.port}/`);
  await source.fetch(undefined, signal);
  await clock.advance(hours(30));
  web.answer = serving("", {}, 304);
  const restarted = open();
  const { contents } = await restarted.recall(signal);
  expect(await restarted.fetch(contents, signal)).toBe(contents);
  expect(web.requests[1].headers).toMatchObject({
    "if-none-match": validators.etag,
    "if-modified-since": validators["last-modified"],
  });
  expect((await open().recall(signal)).date).toBe(clock.date());
});

test("a list is used though no copy can be kept", async () => {
  const web = await webServer(serving(THREE));
  const { source, scratch, warnings } = sourceAt(`http://lists.test:${web.port}/`);
  scratch.write("blocklists", "a file where the folder should be");
  expect((await source.fetch(undefined, signal)).table.size).toBe(3);
  expect(warnings).toEqual([expect.stringContaining("cannot keep a copy")]);
});

test("a password goes to its own server, and not to one that it redirects to", async () => {
  const mirror = await webServer(serving(THREE));
  const web = await webServer(serving("", { location: `http://mirror.test:${mirror.port}/` }, 301));
  const { source } = sourceAt(`http://me:secret@lists.test:${web.port}/`);
  expect((await source.fetch(undefined, signal)).table.size).toBe(3);
  expect(web.requests[0].headers.authorization).toBe(`Basic ${btoa("me:secret")}`);
  expect(mirror.requests[0].headers.authorization).toBeUndefined();
});

test("a certificate must be vouched for, and be for the URL's host", async () => {
  const root = await issue();
  const { key, chain } = await issue({ names: ["lists.test"], by: root });
  const web = await webServer(serving(THREE), { key, cert: chain });
  const fetchFrom = (host: string, pem: string) =>
    sourceAt(`https://${host}:${web.port}/`, { authorities: () => pem }).source.fetch(
      undefined,
      signal,
    );
  expect((await fetchFrom("lists.test", root.pem)).table.size).toBe(3);
  await expect(fetchFrom("other.test", root.pem)).rejects.toThrow(/altnames/);
  await expect(fetchFrom("127.0.0.1", root.pem)).rejects.toThrow(/altnames/);
  await expect(fetchFrom("lists.test", (await issue()).pem)).rejects.toThrow(/certificate/);
  const plain = await webServer(serving(THREE));
  web.answer = serving("", { location: `http://lists.test:${plain.port}/` }, 302);
  await expect(fetchFrom("lists.test", root.pem)).rejects.toThrow(/not https/);
  expect(plain.requests).toEqual([]);
});

test("a server outside the home may not redirect into it", () => {
  const [outside, inside] = ["198.51.100.1", "192.168.10.5"].map((address) => ({
    url: new URL("https://lists.test/"),
    address: Address.of(address),
  }));
  expect(objectionTo(outside, inside)).toMatch(/private address/);
  expect([objectionTo(inside, outside), objectionTo(inside, inside)]).toEqual([
    undefined,
    undefined,
  ]);
});
