/** The commands, against a daemon that has no addon and so opens no tunnel on this machine. */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import Database from "better-sqlite3";
import { beforeEach, expect, test, vi } from "vitest";
import { parseProfile } from "../../src/config/profile-file.js";
import { ROOT } from "../support/process.js";
import { hearth, json, scratch, settings, up } from "./loopback.js";

const AWAY = '[away]\nid = "home.example"\nlisten = "127.0.0.1"\n';
const add = (name: string, ...flags: string[]) =>
  hearth("away", "add", name, "--output", scratch.path("out"), ...flags);

beforeEach(() => {
  vi.stubEnv("HEARTH_SOCKETS", "portable");
  return () => void vi.unstubAllEnvs();
});

test("a device that has been added outlasts a crash, and its files are never overwritten", async () => {
  settings(`${AWAY}[code-points]\nmobike-x-notify = 50000\n`);
  const { daemon } = await up();
  expect((await add("Laptop", "--address", "192.0.2.1")).stdout).toContain(
    "will dial 192.0.2.1 and have 10.99.0.2",
  );
  await daemon.stop("SIGKILL");
  const file = scratch.path("out/laptop.toml");
  const text = readFileSync(file, "utf8");
  expect(text).toMatch(
    /gateway = "192.0.2.1"\ngateway-id = "home.example"[^]*mobike-x-notify = 50000/,
  );
  const withExamples = text.replace(/^# (?=\[\[|\w+ = )/gm, "");
  expect(parseProfile({ file, text: withExamples })).toMatchObject({
    id: "laptop",
    interfaces: ["eth0", "wlan0", "wwan0"],
    rules: [{ kind: "gateway", ports: [443, 443] }],
    options: { firstNotice: 50000 },
  });

  await up();
  expect((await hearth("away")).stdout).toMatch(/laptop +10\.99\.0\.2 +not connected/);
  expect((await hearth("status")).stdout).toMatch(/1 device, 0 connected\.\n.*native addon/);
  expect(await json("away", "revoke", "laptop")).toEqual({ name: "laptop", tunnelsEnded: 0 });
  expect(await add("laptop")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("No device was added"),
  });
  expect(readFileSync(file, "utf8")).toBe(text);
  expect((await json("away", "list")).devices).toEqual([]);
});

test("a refusal says what to do, and leaves no file", async () => {
  await up();
  expect(await add("../laptop")).toMatchObject({ code: 2 });
  expect(existsSync(scratch.path("out"))).toBe(false);
  expect(await add("laptop")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Add [away]"),
  });
  expect(readdirSync(scratch.path("out"))).toEqual([]);
});

test("what format 7 has of away devices opens whole", async () => {
  new Database(scratch.write("state/hearth.db", ""))
    .exec(readFileSync(`${ROOT}/test/fixtures/format-7.sql`, "utf8"))
    .close();
  settings(`${AWAY}[away.devices.phone]\npsk = "the key of a phone that was lost"\n`);
  await up();
  expect((await json("away")).devices).toMatchObject([
    { name: "laptop", source: "added", revoked: false, addresses: ["10.99.0.3"] },
    { name: "phone", source: "settings", revoked: true, addresses: ["10.99.0.2"] },
  ]);
  expect((await json("check")).away).toEqual({
    id: "home.example",
    pools: ["10.99.0.0/24"],
    devices: ["phone"],
  });
});
