import { readFileSync, rmSync } from "node:fs";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { ROOT } from "../support/process.js";
import { json, scratch, settings, up } from "./loopback.js";

const line = (name, number, end = 0) =>
  `${end} 02:00:00:00:00:0${number} 192.168.10.${number} ${name} *\n`;

test("a lease file is read when it appears, and removes no name when it is cut short or gone", async () => {
  settings('lease-files = ["leases"]');
  const { daemon, addressesOf } = await up();
  await daemon.prints(/leases: there is no such file/);
  scratch.write("leases", line("tv", 5) + line("lamp", 6));
  await expect.poll(() => addressesOf("lamp.home.arpa")).toEqual(["192.168.10.6"]);
  expect((await json("check")).leases).toContainEqual({
    address: "192.168.10.5",
    mac: "02:00:00:00:00:05",
    name: "tv",
  });

  scratch.write("leases", line("tv", 5) + line("lamp", 6).slice(0, -5));
  await daemon.prints(/leases, line 2: /);
  rmSync(scratch.path("leases"));
  await daemon.prints(/leases, line 2: [^]*no such file/);
  expect(await addressesOf("lamp.home.arpa")).toEqual(["192.168.10.6"]);
});

test("a lease file that never stops changing is read all the same", async () => {
  settings('lease-files = ["leases"]');
  const { addressesOf } = await up();
  let end = 4_000_000_000;
  const writing = setInterval(() => scratch.write("leases", line("tv", 5, end++)), 50);
  try {
    await expect.poll(() => addressesOf("tv.home.arpa")).toEqual(["192.168.10.5"]);
  } finally {
    clearInterval(writing);
  }
});

test("the leases and suffixes of format 2 open whole", async () => {
  new Database(scratch.write("state/hearth.db", ""))
    .exec(readFileSync(`${ROOT}/test/fixtures/format-2.sql`, "utf8"))
    .close();
  settings('[links.lo]\nsubnets = "192.168.10.0/24"');
  await up();
  expect((await json("hosts")).filter(({ lease }) => lease)).toMatchObject([
    {
      name: "pi-0002.home.arpa",
      addresses: ["192.168.10.101"],
      mac: "02:00:00:00:00:02",
      lease: { hostName: "pi", secondsLeft: null },
    },
    {
      name: "pi.home.arpa",
      addresses: ["192.168.10.100"],
      lease: { clientId: "00:70:69", secondsLeft: expect.closeTo(43_200, -2) },
    },
  ]);
});
