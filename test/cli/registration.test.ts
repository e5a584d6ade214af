/** Registering, watching and storing, with the built command and library on loopback. */

import { readFileSync, statSync } from "node:fs";
import { connect } from "node:net";
import Database from "better-sqlite3";
import { describe, expect, test } from "vitest";
import { decodeMessage } from "../../src/dns/decode.js";
import { Deframer, frame } from "../../src/dns/framing.js";
import { newSigner, service, signedUpdate } from "../sim/registrant.js";
import { HEARTH, ROOT, run, Running } from "../support/process.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, started, up } from "./loopback.js";

function start(...args: string[]) {
  const running = new Running([...HEARTH, ...args, "--config", scratch.path("hearth.toml")]);
  started.push(running);
  return running;
}

async function register(...args: string[]) {
  const requester = start("register", ...args, "--host", "nas");
  await requester.prints(/\n/);
  return requester;
}

const names = async () => (await json("browse")).map(({ name }) => name);

describe("hearth register", () => {
  test("publishes until stopped, and a watch by Push sees it come and go", async () => {
    const { port } = await up();
    const watch = start("browse", "--watch", "--json", "--server", `127.0.0.1:${port}`);
    const requester = await register(
      "Caf\u00e9 v1.2",
      "ipp",
      "631",
      "rp=a b",
      "flag",
      "--subtype",
      "_color",
      "--json",
    );
    const published = {
      name: "Caf\u00e9 v1.2",
      type: "_ipp._tcp",
      domain: "home.arpa",
      host: "nas.home.arpa",
      port: 631,
      txt: ["rp=a b", "flag"],
    };
    expect(JSON.parse(requester.stdout)).toMatchObject(published);
    expect(await json("browse", "_color._sub._ipp._tcp")).toMatchObject([published]);
    expect((await json("status")).registrations).toEqual({ hosts: 1, services: 1 });
    expect(statSync(scratch.path("state/srp-key.pem")).mode & 0o777).toBe(0o600);
    await watch.prints(/"added"/);

    expect([await requester.stop("SIGINT"), requester.stderr]).toEqual([0, ""]);
    await watch.prints(/"removed"/);
    expect((await json("hosts")).map(({ name }) => name)).not.toContain("nas.home.arpa");
    expect(watch.stderr).toBe("");
  });

  test("keeps its key, so its names are its own after a crash, and another key is renamed", async () => {
    const { port } = await up();
    await (await register("Files", "smb", "445")).stop("SIGKILL");
    const again = await register("Files", "smb", "446");
    expect(again.stdout).toMatch(
      /^Registered Files \(_smb._tcp\) at nas.home.arpa:446, with 127.0.0.1/,
    );
    const other = await register(
      "Files",
      "smb",
      "445",
      "--state-dir",
      scratch.path("other"),
      "--server",
      `127.0.0.1:${port}`,
    );
    expect(other.stdout).toMatch(/^Registered Files \(2\) \(_smb._tcp\) at nas-2.home.arpa:445/);
    await again.stop();
    expect((await json("hosts")).map(({ name }) => name)).not.toContain("nas.home.arpa");
  });

  test("two on one machine share its host, which goes with the last", async () => {
    const { addressesOf } = await up();
    const [files, shell] = await Promise.all([
      register("Files", "smb", "445"),
      register("Shell", "ssh", "22"),
    ]);
    await files.stop();
    expect([await names(), await addressesOf("nas.home.arpa")]).toEqual([["Shell"], ["127.0.0.1"]]);
    await shell.stop();
    expect(await addressesOf("nas.home.arpa")).toBe("ENOTFOUND");
  });

  test("two on one machine ask for the longer lease, and may not have one name", async () => {
    const { daemon, port } = await up();
    await register("Files", "smb", "445");
    await register("Shell", "ssh", "22", "--lease", "60");
    expect(
      await hearth("register", "files", "smb", "446", "--server", `127.0.0.1:${port}`),
    ).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/already registering a service with that name and type/),
    });
    await daemon.stop();
    const database = new Database(scratch.path("state/hearth.db"));
    const { receivedAt, tenancies } = JSON.parse(
      database.prepare("SELECT value FROM registrations").pluck().get(),
    );
    database.close();
    expect(Math.round((tenancies[0].endsAt - receivedAt) / 1000)).toBe(7200);
  });

  test("renews a short lease, across a restart of the daemon", async () => {
    settings("srp.min-lease = 1");
    const { daemon, port } = await up();
    await register("Files", "smb", "445", "--lease", "2", "--address", "192.168.10.5");
    await daemon.stop();
    const { addressesOf } = await up({ args: ["--port", port] });
    await expect.poll(async () => (await json("status")).counters.updates).toBeGreaterThan(6);
    expect(await addressesOf("nas.home.arpa")).toEqual(["192.168.10.5"]);
  });

  test.each([
    [["", "ipp", "631"], /is not a name of 1 to 63 bytes/],
    [["A", "not a type", "631"], /is not a service type/],
    [["A", "ipp", "65536"], /is not a port/],
    [["A", "ipp", "631", "=x"], /is not KEY=VALUE/],
    [["A", "ipp", "631", `k=${"x".repeat(254)}`], /has 256 bytes, and may have 255/],
    [["A", "ipp", "631", "--host", "a.b"], /with no dot/],
    [["A", "ipp", "631", "--address", "224.0.0.1"], /is not a host's IP address/],
    [["A", "ipp", "631", "--lease", "0"], /is not a number of seconds/],
    [["A", "ipp"], /missing required argument 'port'/],
  ])("%j is wrong usage", async (args, message) => {
    expect(await hearth("register", ...args, "--server", "127.0.0.1:9")).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(message),
    });
  });

  test("fails with a reason if there is no registrar, or its key is damaged", async () => {
    const attempt = () => hearth("register", "A", "ipp", "631", "--server", "127.0.0.1:9");
    expect(await attempt()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/127.0.0.1:9 does not answer/),
    });
    const file = scratch.write("state/srp-key.pem", "rubbish");
    expect(await attempt()).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/srp-key.pem: it is not a private key/),
    });
    expect(readFileSync(file, "utf8")).toBe("rubbish");
  });
});

test("the library registers and watches as the manual shows, and lets the program end", async () => {
  const { port } = await up();
  const examples = [
    ...readFileSync(`${ROOT}/docs/library.md`, "utf8").matchAll(/```js\n([^]*?)```/g),
  ].map(([, code]) => code.replaceAll('"192.168.10.1"', `"127.0.0.1:${port}"`));
  const [, watching, registering] = examples;
  const program = `
    import { register, watch } from "hearthdns";
    const seen = (async () => { ${watching.replace(/^import.*/, "").replace(/}\s*$/, 'if (event === "removed") break; }')} })();
    ${registering.replace(/^import.*/, "").replace("await registration.stop", "await added; $&")}
    await seen;`;
  const preamble = `
    const log = console.log;
    const added = new Promise((resolve) => (console.log = (line) => (log(line), /added/.test(line) && resolve())));`;
  const env = { ...process.env, XDG_STATE_HOME: scratch.dir };
  const { code, stdout, stderr } = await run(
    [
      process.execPath,
      "--input-type=module",
      "-e",
      preamble + program.replace("port: 631,", `$& stateDir: ${JSON.stringify(scratch.dir)},`),
    ],
    { cwd: ROOT, env },
  );
  expect([code, stderr]).toEqual([0, ""]);
  expect(stdout.split("\n").sort()).toEqual([
    "",
    "Registered as Study Printer",
    "Study Printer was added",
    "Study Printer was removed",
  ]);
});

describe("storage", () => {
  test("kill -9 in the middle of a stream of registrations loses none that was acknowledged", async () => {
    const signer = newSigner();
    const acknowledged = [];
    for (const round of [0, 1, 2]) {
      const { daemon, port } = await up();
      const socket = connect(port, "127.0.0.1").on("error", () => {});
      const deframer = new Deframer();
      let replies = 0;
      socket.on("data", (chunk) => {
        deframer.push(chunk);
        for (let bytes; (bytes = deframer.next());) {
          const { id, rcode } = decodeMessage(bytes);
          if (rcode === 0) acknowledged.push(`s${id}`);
          if (++replies === 70 + 25 * round) daemon.signal("SIGKILL");
        }
      });
      for (let id = 1000 * round; id < 1000 * round + 400; id++) {
        const text = `clear h${id}\nh${id} A 192.168.10.5\nkey h${id}\n${service(`s${id}._hap._udp`, `h${id}`)}`;
        socket.write(
          frame(
            signedUpdate(text, `h${id}`, signer.key, { signer, date: Date.now(), more: { id } }),
          ),
        );
      }
      await Promise.all([daemon.exited, new Promise((resolve) => socket.on("close", resolve))]);
      expect(replies).toBeLessThan(400);
    }
    await up();
    expect(acknowledged.length).toBeGreaterThanOrEqual(70 + 95 + 120);
    expect(await names()).toEqual(expect.arrayContaining(acknowledged));
  });

  test("a file of format 1 opens whole", async () => {
    scratch.write("state/hearth.db", "");
    new Database(scratch.path("state/hearth.db"))
      .exec(readFileSync(`${ROOT}/test/fixtures/format-1.sql`, "utf8"))
      .close();
    const { port } = await up();
    expect(await json("browse", "_color._sub._ipp._tcp", "--server", `127.0.0.1:${port}`)).toEqual([
      {
        name: "Caf\u00e9 v1.2",
        type: "_ipp._tcp",
        domain: "home.arpa",
        host: "nas.home.arpa",
        port: 631,
        addresses: ["192.168.10.5", "fd00::5"],
        txt: ["rp=a b", "flag"],
      },
    ]);
  });

  test("a damaged file stops the start, and is left as it is", async () => {
    const file = scratch.write(
      "state/hearth.db",
      "not a database, but long enough to be taken for one. ".repeat(9),
    );
    const before = readFileSync(file);
    const { code, stderr } = await hearth("up", ...ON_LOOPBACK, "--port", "0");
    expect([code, readFileSync(file).equals(before)]).toEqual([1, true]);
    expect(stderr).toMatch(/^\S+hearth.db is damaged: .*It has not been changed.\nRestore it/);
  });

  test("a second daemon is refused even if the first one's socket has been removed", async () => {
    await (await up()).daemon.stop();
    await up();
    await run(["rm", scratch.path("state/hearth.sock")]);
    const { code, stderr } = await hearth("up", ...ON_LOOPBACK, "--port", "0");
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^Another Hearth is already running/),
    ]);
  });
});
