import { expect, test } from "vitest";
import { findService, listServices } from "../../src/index.js";
import { hearth, json, scratch, settings, up } from "./loopback.js";

const DOMAIN = ["--domain", "home.arpa"];

async function serving() {
  scratch.write("hosts", "192.0.2.5 nas\n");
  settings(`hosts-files = ["hosts"]
    records = ['Odd\\027[2J._ssh._tcp SRV 0 0 22 nas']
    service.names.website = ["https nas:443", "http nas:80"]`);
  return { server: `127.0.0.1:${(await up()).port}`, domains: ["home.arpa"] };
}

test("on the router, hearth service asks the daemon, and the library gives the same", async () => {
  const options = await serving();
  expect((await hearth("service", "website", ...DOMAIN)).stdout.split("\n")).toEqual([
    "TYPE         HOST           PORT  ADDRESSES",
    "_https._tcp  nas.home.arpa  443   192.0.2.5",
    "_http._tcp   nas.home.arpa  80    192.0.2.5",
    "",
  ]);
  expect(await findService("website", options)).toEqual(
    await json("service", "_website", ...DOMAIN),
  );
  expect(await listServices(options)).toEqual(await json("service", ...DOMAIN));
});

test("what a service calls itself is printed as text", async () => {
  await serving();
  for (const name of [[], ["ssh"]])
    expect((await hearth("service", ...name, ...DOMAIN)).stdout).toContain("Odd\\027[2J");
});

test("a name that nobody has is a failure, with an empty list for scripts", async () => {
  await serving();
  expect(await hearth("service", "gopher", "--json", ...DOMAIN)).toEqual({
    code: 1,
    stdout: "[]\n",
    stderr: "No service is named gopher.\n",
  });
});

test.each([
  ["service", "two words", "--server", "127.0.0.1:9"],
  ["discover", "--link", "lo", "--name", "a.example", "--address", "10.0.0.1"],
  ["discover", "--link", "lo", "home.arpa", "--name", "a.example"],
  ["discover", "--link", "lo", "--port", "0"],
  ["stub", "--link", "lo", "--service", "_ipp._tcp"],
])("hearth %s %s %s %s is wrong usage", async (...args) => {
  expect(await hearth(...args)).toMatchObject({ code: 2, stdout: "" });
});
