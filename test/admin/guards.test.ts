import fc from "fast-check";
import { expect, test } from "vitest";
import { simulatedHome } from "../sim/home.js";
import { apiOf, TOKEN } from "./api.js";

const home = await simulatedHome({ settings: 'admin.host-names = "hearth.example.net"' });
const api = apiOf(home);
const statusWith = async (headers, path = "/api/v1/status") =>
  (await api.request(path, { headers })).status;

test.each(["", "Bearer", "Bearer wrong", `Basic ${TOKEN}`, `Bearer ${TOKEN}x`])(
  "with the authorization %j, nothing under /api/v1 is served",
  async (authorization) => {
    for (const { method, path } of [...api.operations, { method: "get", path: "/nothing" }]) {
      const { status } = await api.request(`/api/v1${path}`, {
        method,
        headers: { authorization },
      });
      expect(status, `${method} ${path}`).toBe(401);
    }
  },
);

test.each([
  ["localhost:8053", 200],
  ["[::1]:8053", 200],
  ["192.168.10.1", 200],
  ["Attic.home.arpa.:8053", 200],
  ["hearth.example.net", 200],
  ["evil.example:8053", 403],
  ["127.0.0.1.evil.example", 403],
  ["device.home.arpa", 403],
  ["", 403],
])("the Host %j gets %d", async (host, status) => {
  for (const path of ["/api/v1/status", "/metrics", "/health", "/api/openapi.json"])
    expect(await statusWith({ host }, path), path).toBe(status);
});

test.each([
  ["http://127.0.0.1:8053", 200],
  ["http://127.0.0.1:8080", 403],
  ["http://evil.example", 403],
  ["null", 403],
])("the Origin %j gets %d", async (origin, status) => {
  expect(await statusWith({ origin })).toBe(status);
});

test("every reply has the content security policy, refusals too", async () => {
  for (const [path, headers] of [
    ["/"],
    ["/nothing"],
    ["/api/v1/status", { authorization: "" }],
    ["/", { host: "x" }],
  ]) {
    const response = await api.request(path, { headers });
    expect(response.headers.get("content-security-policy")).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
  }
});

test.each(["..%2Fbin%2Fhearth.js", "%2E%2E%2Findex.js", "a.constructor", "a%00.js"])(
  "/assets/%s leads to no file",
  async (name) => expect(await statusWith({}, `/assets/${name}`)).toBe(404),
);

test("a body that is too large, or not JSON, is refused", async () => {
  const put = async (body: string) =>
    (await api.request("/api/v1/queries", { method: "put", body })).status;
  expect([await put("{"), await put(""), await put(" ".repeat(70_000))]).toEqual([400, 400, 413]);
});

test("no input makes a fault of ours", async () => {
  const text = fc.string({ unit: "grapheme", maxLength: 80 });
  const value = fc.oneof(text, fc.array(text, { maxLength: 3 }), fc.jsonValue({ maxDepth: 1 }));
  const keys = fc.constantFrom(
    "name",
    "address",
    "sees",
    "ruling",
    "isKept",
    "type",
    "from",
    "span",
  );
  const operations = api.operations.filter(({ isStream }) => !isStream);
  await fc.assert(
    fc.asyncProperty(
      fc.constantFrom(...operations),
      fc.oneof(text, fc.constantFrom("lan", "192.168.10.1", "__proto__")),
      fc.dictionary(keys, value, { maxKeys: 2 }),
      async ({ method, path }, parameter, input) => {
        const url = `/api/v1${path.replace(/\{\w+\}/, () => encodeURIComponent(parameter))}`;
        const { status } = await (method === "get"
          ? api.request(
              `${url}?${new URLSearchParams(Object.entries(input).map(([key, each]) => [key, typeof each === "string" ? each : JSON.stringify(each)]))}`,
            )
          : api.request(url, { method, body: JSON.stringify(input) }));
        expect(status).toBeLessThan(500);
      },
    ),
    { numRuns: 500 },
  );
});

test("the OpenAPI description has every route, with the schemas that check them", async () => {
  const { paths } = await (await api.request("/api/openapi.json")).json();
  const described = Object.values(paths).flatMap((methods) => Object.values(methods));
  expect(new Set(described.map(({ operationId }) => operationId)).size).toBe(api.operations.length);
  expect(paths["/api/v1/visibility/{link}"].put).toMatchObject({
    parameters: [{ name: "link", in: "path" }],
    requestBody: { content: { "application/json": { schema: { required: ["sees"] } } } },
    responses: { 204: {} },
  });
  expect(
    paths["/api/v1/explain"].get.parameters.map(({ name, required }) => [name, required]),
  ).toEqual([
    ["name", true],
    ["type", false],
    ["from", false],
  ]);
});
