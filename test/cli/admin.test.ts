/** The built command's HTTP port, beside promtool and the OpenAPI Initiative's own schema. */
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, statSync } from "node:fs";
import { connect, createServer } from "node:net";
import Database from "better-sqlite3";
import { expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH, ROOT, Running } from "../support/process.js";
import { lackingTools, PYTHON } from "../support/tools.js";
import { hearth, json, scratch, settings, started, up } from "./loopback.js";

const ANY_PORT = 'admin.listen = "127.0.0.1:0"\n';
const OPENAPI_SCHEMA = "/usr/share/openapi-specification/schemas/v3.0/schema.json";

/** JSON Schema has no `nullable`. */
const withNulls = (schema) =>
  JSON.parse(JSON.stringify(schema), (_, each) =>
    each?.nullable ? { anyOf: [each, { type: "null" }] } : each,
  );

async function takenPort() {
  const holder = createServer().listen(0, "127.0.0.1");
  onTestFinished(() => void holder.close());
  await once(holder, "listening");
  return `admin.listen = "127.0.0.1:${holder.address().port}"\n`;
}

async function signIn() {
  const { url, token } = await json("dashboard");
  const request = (path: string, init = {}) =>
    fetch(`${url}api/v1${path}`, { ...init, headers: { authorization: `Bearer ${token}` } });
  return { url, token, request, get: async (path: string) => (await request(path)).json() };
}

test("the link has a token, which is the owner's alone, is never logged, and lasts until it is renewed", async () => {
  settings(ANY_PORT);
  const { daemon } = await up();
  const first = await signIn();
  expect((await hearth("dashboard")).stdout).toBe(`${first.url}#token=${first.token}\n`);
  expect(statSync(scratch.path("state/admin-token")).mode & 0o777).toBe(0o600);
  expect(JSON.stringify(await daemon.stop())).not.toContain(first.token);

  await up();
  const second = await signIn();
  expect(second.token).toBe(first.token);
  const events = await second.request("/events");
  await hearth("dashboard", "--new-token");
  await expect(events.text()).rejects.toThrow();
  expect((await second.request("/status")).status).toBe(401);
  expect(await (await signIn()).get("/status")).toMatchObject({ name: "attic" });
});

test("replies that never reach JavaScript are counted and listed too", async () => {
  settings(`${ANY_PORT}records = ["nas A 192.168.10.5"]\nblocking.block = "ads.example"`);
  const { addressesOf } = await up();
  const names = ["nas.home.arpa", "ads.example"].flatMap((name) => Array(5).fill(name));
  for (const name of names) await addressesOf(name);
  const api = await signIn();
  const { queries } = await api.get("/queries");
  expect(
    queries.reverse().map(({ client, name, type, outcome }) => [client, name, type, outcome]),
  ).toEqual(
    names.map((name) => ["127.0.0.1", name, "A", name === "ads.example" ? "blocked" : "local"]),
  );
  const metrics = await (await fetch(`${api.url}metrics`)).text();
  expect(metrics).toContain('hearth_queries_total{outcome="local"} 5\n');
  expect(metrics).toContain('hearth_queries_total{outcome="blocked"} 5\n');

  for (const isKept of [false, true])
    await api.request("/queries", { method: "PUT", body: JSON.stringify({ isKept }) });
  expect((await api.get("/queries")).queries).toEqual([]);
});

test("a port that the settings name has to be free, and a reload that cannot move keeps the old one", async () => {
  const taken = await takenPort();
  settings(taken);
  expect(
    await hearth("up", "--link", "lo", "--upstream", "127.0.0.1:9", "--port", "0"),
  ).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/EADDRINUSE.*Set another admin.listen/),
  });

  settings(ANY_PORT);
  const { daemon } = await up();
  const api = await signIn();
  settings(taken);
  daemon.signal("SIGHUP");
  await daemon.prints(/goes on with the settings/);
  expect(await api.get("/status")).toMatchObject({ name: "attic" });

  settings("admin.listen = false");
  daemon.signal("SIGHUP");
  await daemon.prints(/have been reloaded/);
  expect(await hearth("dashboard")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("not being served"),
  });
});

test("a change gives way for good to settings that are accepted, and not to those that are refused", async () => {
  const changes = async () => (await (await signIn()).get("/adjustments")).map(({ id }) => id);
  const restart = async (daemon) => {
    await daemon.stop();
    settings(ANY_PORT);
    return (await up()).daemon;
  };
  const edit = "links.lo.sees = []";
  settings(ANY_PORT);
  let { daemon } = await up();
  await (await signIn()).request("/visibility/lo", { method: "PUT", body: '{"sees": ["*"]}' });

  settings((await takenPort()) + edit);
  daemon.signal("SIGHUP");
  await daemon.prints(/goes on with the settings/);
  expect(await changes()).toEqual(["sees:lo"]);
  daemon = await restart(daemon);
  expect(await changes()).toEqual(["sees:lo"]);

  settings(ANY_PORT + edit);
  daemon.signal("SIGHUP");
  await daemon.prints(/replace the dashboard's change to lo/);
  await restart(daemon);
  expect(await changes()).toEqual([]);
});

test("a request that never ends is refused, and others are served meanwhile", async () => {
  settings(ANY_PORT);
  await up();
  const api = await signIn();
  const { host, port } = new URL(api.url);
  const head = `PUT /api/v1/queries HTTP/1.1\r\nHost: ${host}\r\nAuthorization: Bearer ${api.token}\r\n`;
  const replies = [head, `${head}Content-Length: 20\r\n\r\n{`].map((text) => {
    const socket = connect(Number(port), "127.0.0.1");
    socket.write(text);
    return once(socket, "data").then(String);
  });
  expect(await api.get("/status")).toMatchObject({ name: "attic" });
  for (const reply of replies) expect(await reply).toMatch(/^HTTP\/1.1 408 /);
});

test("a body may come in chunks, and a DELETE may come with no length", async () => {
  settings(ANY_PORT);
  await up();
  const api = await signIn();
  const put = async (text: string) =>
    (
      await api.request("/visibility/lo", {
        method: "PUT",
        body: new Blob([text]).stream(),
        duplex: "half",
      })
    ).status;
  expect([await put('{"sees": []}'), await put(" ".repeat(70_000))]).toEqual([204, 413]);
  expect((await api.request("/visibility/lo", { method: "DELETE" })).status).toBe(204);
  expect(await api.get("/adjustments")).toEqual([]);
});

test("garbage gets HTTP's own refusal, and a page that leaves frees its stream", async () => {
  settings(ANY_PORT);
  await up();
  const api = await signIn();
  for (const text of [
    "\x16\x03\x01\r\n\r\n",
    "GET / HTTP/1.1\r\nHost: a b\r\n\r\n",
    "GET / HTTP/1.0\r\n\r\n",
  ]) {
    const socket = connect(Number(new URL(api.url).port), "127.0.0.1");
    socket.write(text);
    expect(String(await once(socket, "data"))).toMatch(/^HTTP\/1.1 40[03] /);
    socket.destroy();
  }
  const streams = await Promise.all(Array.from({ length: 17 }, () => api.request("/events")));
  expect(streams.filter(({ ok }) => !ok).map(({ status }) => status)).toEqual([409]);
  await Promise.all(streams.map(({ body }) => body.cancel()));
  await expect.poll(async () => (await api.request("/events")).status).toBe(200);
});

test("what format 6 has of changes made in the dashboard opens whole", async () => {
  new Database(scratch.write("state/hearth.db", ""))
    .exec(readFileSync(`${ROOT}/test/fixtures/format-6.sql`, "utf8"))
    .close();
  settings(ANY_PORT);
  const { addressesOf } = await up();
  expect((await (await signIn()).get("/adjustments")).map(({ summary }) => summary).sort()).toEqual(
    [
      "02:00:5e:10:00:01 is named kettle and has 192.168.10.7 reserved.",
      "192.168.20.10 is named printer.",
      "No list of recent queries is kept.",
      "lo sees */_ipp._tcp.",
      "nas is published.",
    ],
  );
  expect(await addressesOf("printer.home.arpa")).toEqual(["192.168.20.10"]);
});

describeIfAvailable(
  "promtool accepts the metrics, and the health route answers,",
  lackingTools("promtool"),
  () => {
    async function metricsAt(url: string) {
      expect(await (await fetch(new URL("/health", url))).json()).toMatchObject({
        status: expect.stringMatching(/ok|degraded/),
      });
      const input = await (await fetch(new URL("/metrics", url))).text();
      expect(
        spawnSync("promtool", ["check", "metrics"], { input, encoding: "utf8" }),
      ).toMatchObject({ status: 0, stdout: "", stderr: "" });
      expect(input.split("\n").filter((line) => !/^(# \w+ )?hearth_|^$/.test(line))).toEqual([]);
      return input;
    }

    async function start(text: string, ...command: string[]) {
      settings(ANY_PORT + text);
      const daemon = new Running([...HEARTH, ...command, "--config", scratch.path("hearth.toml")]);
      started.push(daemon);
      await daemon.prints(/is up|need these records/);
      return (await json(command[0], "status")).metrics;
    }

    test("for a home, which is degraded without an upstream", async () => {
      scratch.write("ads.txt", "ads.example\n");
      settings(`${ANY_PORT}[blocklists.ads]\nsource = "ads.txt"`);
      const { addressesOf } = await up();
      await addressesOf("www.example.com");
      const { url } = await json("dashboard");
      const metrics = await metricsAt(url);
      expect(metrics).toContain('hearth_blocklist_entries{list="ads"} 1\n');
      expect(metrics).toMatch(/^hearth_query_wait_seconds_bucket\{le="\+Inf"\} [1-9]/m);
      expect(await (await fetch(`${url}health`)).json()).toEqual({
        status: "degraded",
        troubles: ["No upstream is answering."],
      });
    });

    test("for a provider", async () => {
      const url = await start(
        '[dns]\nlisten = ["127.7.1.1"]\nport = 5399\ntls-port = false\n[provider]\ndomain = "homes.example"',
        "provider",
      );
      expect(await metricsAt(url)).toContain("hearth_provider_subscribers 0\n");
      expect((await fetch(new URL("/api/v1/status", url))).status).toBe(404);
    });

    test("for a node of a farm", async () => {
      const url = await start(
        '[dns]\nlisten = ["127.7.1.2"]\nport = 5399',
        "farm",
        "node",
        "--upstream",
        "127.0.0.1:9",
      );
      expect(await metricsAt(url)).toContain('hearth_farm_members{state="active"} 1\n');
    });
  },
);

describeIfAvailable(
  "the API's description",
  lackingTools("python:jsonschema") ??
    (existsSync(OPENAPI_SCHEMA) ? undefined : "openapi-specification is not installed"),
  () => {
    test("is valid OpenAPI 3.0, and what is served fits it", async () => {
      settings(`${ANY_PORT}records = ["A._ipp._tcp SRV 0 0 631 nas", "nas A 192.168.10.5"]`);
      await (await up()).addressesOf("nas.home.arpa");
      const api = await signIn();
      const description = await (await fetch(`${api.url}api/openapi.json`)).json();
      const pairs = [[description, JSON.parse(readFileSync(OPENAPI_SCHEMA, "utf8"))]];
      for (const [path, { get }] of Object.entries(description.paths)) {
        const schema = get?.responses[200].content["application/json"]?.schema;
        const query = get?.parameters.some(({ required }) => required) ? "?name=nas.home.arpa" : "";
        if (schema)
          pairs.push([await api.get(path.replace("/api/v1", "") + query), withNulls(schema)]);
      }
      const check =
        "import json, sys, jsonschema\nfor value, schema in json.load(sys.stdin): jsonschema.Draft4Validator(schema).validate(value)";
      expect(pairs.length).toBeGreaterThan(10);
      expect(
        spawnSync(PYTHON, ["-c", check], { input: JSON.stringify(pairs), encoding: "utf8" }),
      ).toMatchObject({ status: 0, stderr: "" });
    });
  },
);
