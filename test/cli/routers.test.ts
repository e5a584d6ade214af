import { readFileSync } from "node:fs";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";
import { hearth, json, scratch, settings, up } from "./loopback.js";

test("what format 4 has of another router opens whole", async () => {
  const file = scratch.write("state/hearth.db", "");
  new Database(file).exec(readFileSync(`${ROOT}/test/fixtures/format-4.sql`, "utf8")).close();
  const { daemon, addressesOf } = await up();
  const addresses = await Promise.all(
    ["nas", "pi", "lamp"].map((name) => addressesOf(`${name}.home.arpa`)),
  );
  expect(addresses).toEqual([["192.168.1.5"], ["192.168.1.100"], ["192.168.1.10"]]);
  expect((await hearth("trust")).stdout).toMatch(/attic +78efcf99927ccda1\w+ +trusted/);
  await daemon.stop();
  const after = new Database(file);
  expect(after.prepare("SELECT key FROM replica WHERE key LIKE 'departures%'").all()).toHaveLength(
    1,
  );
  after.close();
});

test("status tells of a router that is alone, and whether it looks for others", async () => {
  const { daemon } = await up();
  expect(await json("status")).toMatchObject({
    routers: [
      { name: "attic", self: true, role: "primary", links: ["lo"], zones: ["attic-lo.home.arpa"] },
    ],
    hncp: { trust: "consensus" },
  });
  settings("hncp = { enabled = false, stateless = true }");
  daemon.signal("SIGHUP");
  await expect
    .poll(() => json("status"))
    .toMatchObject({ routers: [{ role: "primary" }], hncp: null });
  await daemon.prints(/stateless changes only at a restart/);
});

test("a grant may name another router's link, and a misspelt one of its own is still caught", async () => {
  settings('[links.lo]\nsees = ["iot0@cellar/_ipp._tcp"]');
  expect((await hearth("check")).code).toBe(0);
  settings('[links.lo]\nsees = ["iot0/_ipp._tcp"]');
  expect((await hearth("check")).code).toBe(2);
});
