import { readFileSync } from "node:fs";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";
import { hearth, json, scratch, settings, up } from "./loopback.js";

const DS = `1 13 2 ${"ab".repeat(32)}`;

test("check shows the anchors as they were understood, less those that cannot be used", async () => {
  settings('resolver.trust-anchors = "anchors"');
  scratch.write(
    "anchors",
    `; ours\n. IN DS ${DS}\n. DS 2 3 1 ${"ab".repeat(20)}\n. DNSKEY 385 3 15 ${"A".repeat(43)}=`,
  );
  expect((await json("check")).trustAnchors).toEqual([`. 3600 IN DS ${DS}`]);
});

test("a digest that has been cut short is warned of", async () => {
  settings('resolver.trust-anchors = "anchors"');
  scratch.write("anchors", ". DS 1 13 2 abcd");
  expect((await json("check")).warnings).toMatchObject([
    { line: 1, message: expect.stringMatching(/the wrong length/) },
  ]);
});

test.each([
  ["trust-anchors", "", /there is no DS or DNSKEY record in it/],
  ["trust-anchors", `. DS ${DS}\nx. A 192.0.2.1`, /line 2: x is not a DS or DNSKEY record/],
  ["trust-anchors", `x. DS 2 3 1 ${"ab".repeat(20)}`, /line 1: x .* not supported/],
  ["root-hints", ". NS a.root.", /an address for the server/],
])("%s of %j stops check and up alike", async (key, text, message) => {
  settings(`[resolver]\nmode = "recursive"\n${key} = "file"`);
  scratch.write("file", text);
  for (const command of [["check"], ["up", "--link", "lo", "--port", "0"]]) {
    expect(await hearth(...command)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
  }
});

test("the trust anchors of format 3 open whole", async () => {
  const file = scratch.write("state/hearth.db", "");
  const rowsOf = (database) => database.prepare("SELECT * FROM anchors").all();
  const before = new Database(file).exec(
    readFileSync(`${ROOT}/test/fixtures/format-3.sql`, "utf8"),
  );
  const rows = rowsOf(before);
  before.close();
  const { daemon } = await up();
  expect((await json("status")).resolver).toEqual({ mode: "forward", validation: "on" });
  await daemon.stop();
  const after = new Database(file);
  expect([rows.length, rowsOf(after)]).toEqual([1, rows]);
  after.close();
});
