import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
} from "node:fs";
import { expect, test } from "vitest";
import { HEARTH, run, Running } from "../support/process.js";
import { hearth, json, ON_LOOPBACK, scratch, started, up } from "./loopback.js";

const saved = () => scratch.path("saved.tar.gz");
const failure = (text: string) => ({ code: 1, stderr: expect.stringContaining(text) });

/** Killed, it leaves its name registered. */
async function register(host: string, port: string) {
  const client = new Running([
    ...[
      ...HEARTH,
      "register",
      host,
      "_ipp._tcp",
      "631",
      "--host",
      host,
      "--address",
      "192.168.1.5",
    ],
    ...["--server", `127.0.0.1:${port}`, "--state-dir", scratch.path(host)],
  ]);
  started.push(client);
  await client.prints(/_ipp/);
  await client.stop("SIGKILL");
}

test("a running daemon's state comes back with its keys, and what it replaces is kept", async () => {
  const first = await up();
  await register("early", first.port);
  scratch.write("state/lists/one", "a list");
  const anchors = await json("trust-anchor");
  const { files } = await json("backup", saved());
  expect(files).toEqual(
    expect.arrayContaining(["hearth.db", "dnssec-key.pem", "tls-certificate.pem", "lists/one"]),
  );
  expect(statSync(saved()).mode & 0o777).toBe(0o600);
  expect(await run(["tar", "-tzf", saved()])).toEqual({
    code: 0,
    stdout: ["hearth-backup.json", ...files, ""].join("\n"),
    stderr: "",
  });
  await register("late", first.port);

  expect(await hearth("restore", saved())).toMatchObject(failure("Hearth is running"));
  rmSync(scratch.path("state/hearth.sock"));
  expect(await hearth("restore", saved())).toMatchObject(failure("Hearth is running"));
  await first.daemon.stop("SIGKILL");
  scratch.write("state/dnssec-key.pem", "spoiled");

  const { replaced } = await json("restore", saved());
  expect(readFileSync(`${replaced}/dnssec-key.pem`, "utf8")).toBe("spoiled");
  expect(readdirSync(replaced)).toContain("hearth.db-wal");
  const { addressesOf } = await up();
  expect(await addressesOf("early.home.arpa")).toEqual(["192.168.1.5"]);
  expect((await json("status")).registrations.hosts).toBe(1);
  expect(await json("trust-anchor")).toEqual(anchors);
  expect((await json("backup", saved())).files).toEqual(files);
  expect((await json("backup", saved(), "--state-dir", replaced)).files).toEqual(files);
});

test("with no daemon, a backup has what a crash left in the log, and restores to a new folder", async () => {
  const { daemon, port } = await up();
  await register("early", port);
  await daemon.stop("SIGKILL");
  expect((await hearth("backup", saved())).stdout).toContain("private keys");
  rmSync(scratch.path("state"), { recursive: true });
  expect(await json("restore", saved())).toMatchObject({ replaced: null });
  expect(statSync(scratch.path("state")).mode & 0o777).toBe(0o700);
  expect(await (await up()).addressesOf("early.home.arpa")).toEqual(["192.168.1.5"]);
});

test("a backup writes over nothing but a backup, stays out of the folder, and follows no link in it", async () => {
  expect(await hearth("backup", saved())).toMatchObject(failure("nothing to back up"));
  scratch.write("state/admin-token", "token");
  symlinkSync(scratch.path("hearth.toml"), scratch.path("state/link"));
  const [other, inside, nowhere, good] = await Promise.all(
    ["hearth.toml", "state/saved", "absent/saved", "saved"].map((name) =>
      hearth("backup", scratch.path(name), "--json"),
    ),
  );
  expect(other).toMatchObject(failure("is not a backup"));
  expect(inside).toMatchObject(failure("is in the state folder"));
  expect(nowhere).toMatchObject(failure("no such file or directory"));
  expect(good.stderr).toContain("link is left out");
  expect(JSON.parse(good.stdout).files).toEqual(["admin-token"]);
});

test("a faulty backup is refused before the folder is even made", async () => {
  scratch.write("state/admin-token", "token");
  await hearth("backup", saved());
  rmSync(scratch.path("state"), { recursive: true });
  symlinkSync("hearth.toml", scratch.path("link"));
  await run(["tar", "-czf", scratch.path("linked"), "-C", scratch.dir, "link"]);
  const cut = scratch.write("cut", readFileSync(saved()).subarray(0, -9));
  expect(await hearth("restore", cut)).toMatchObject(failure("cut short"));
  expect(await hearth("restore", scratch.path("linked"))).toMatchObject(
    failure("not a plain file"),
  );
  expect(existsSync(scratch.path("state"))).toBe(false);
});

test("after a restore that was cut short, no daemon starts until it is run again", async () => {
  scratch.write("state/admin-token", "token");
  await hearth("backup", saved());
  mkdirSync(scratch.path("state/restoring"));
  expect(await hearth("up", ...ON_LOOPBACK, "--port", "0")).toMatchObject(failure("cut short"));
  expect((await hearth("restore", saved())).code).toBe(0);
  expect(existsSync(scratch.path("state/restoring"))).toBe(false);
});
