/** The built command, on loopback. */
import { existsSync, renameSync, statSync } from "node:fs";
import { beforeEach, describe, expect, test } from "vitest";
import { HEARTH, ROOT, run, Running } from "../support/process.js";
import { hearth, json, ON_LOOPBACK, scratch, settings, up } from "./loopback.js";

describe("hearth up", () => {
  test("is what npm start runs, and SIGTERM reaches it", async () => {
    // Without its pre-script, which might build again under the other tests.
    const { daemon } = await up({ command: ["npm", "start", "--ignore-scripts", "--"] });
    expect(statSync(scratch.path("state")).mode & 0o777).toBe(0o700);
    expect(statSync(scratch.path("state/hearth.sock")).mode & 0o777).toBe(0o600);
    expect(await daemon.stop()).toBe(0);
    expect(existsSync(scratch.path("state/hearth.sock"))).toBe(false);
  });

  test("follows a hosts file that comes, changes, breaks and is replaced", async () => {
    settings('hosts-files = ["hosts"]');
    const { daemon, addressesOf } = await up();
    await daemon.prints(/hosts: there is no such file/);
    scratch.write("hosts", "192.168.10.5 nas");
    await expect.poll(() => addressesOf("nas.home.arpa")).toEqual(["192.168.10.5"]);

    scratch.write("hosts", "192.168.10.6 nas\nnonsense");
    await daemon.prints(/hosts, line 2: .*nonsense.* is not an IP address/);
    expect(await addressesOf("nas.home.arpa")).toEqual(["192.168.10.5"]);

    renameSync(scratch.write("hosts.new", "192.168.10.7 nas"), scratch.path("hosts"));
    await expect.poll(() => addressesOf("nas.home.arpa")).toEqual(["192.168.10.7"]);
  });

  test("follows a file that a zone file includes", async () => {
    settings('zone-files = ["zones/home"]');
    scratch.write("zones/home", "$INCLUDE more");
    scratch.write("zones/more", "tv A 192.168.10.8");
    const { addressesOf } = await up();
    expect(await addressesOf("tv.home.arpa")).toEqual(["192.168.10.8"]);
    scratch.write("zones/more", "tv A 192.168.10.9");
    await expect.poll(() => addressesOf("tv.home.arpa")).toEqual(["192.168.10.9"]);
  });

  test("reloads on SIGHUP, and a bad file leaves the old settings running", async () => {
    const { daemon, addressesOf } = await up();
    settings('domain = "house.example"');
    daemon.signal("SIGHUP");
    await daemon.prints(/reloaded/);
    expect(await addressesOf("attic.house.example")).toEqual(["127.0.0.1"]);

    settings('domian = "other.example"');
    daemon.signal("SIGHUP");
    await daemon.prints(/line 3: unknown key[^]*goes on/);
    expect(await addressesOf("attic.house.example")).toEqual(["127.0.0.1"]);
    expect((await json("status")).domain).toBe("house.example");
  });

  test("keeps its port when a reload asks for a busy one", async () => {
    const other = await up({ args: ["--port", "0", "--state-dir", scratch.path("other")] });
    settings("dns.port = 0");
    const { daemon, addressesOf } = await up({ args: [] });
    settings(`dns.port = ${other.port}`);
    daemon.signal("SIGHUP");
    await daemon.prints(new RegExp(`pid ${other.daemon.pid}\\) has it[^]*goes on`));
    expect(await addressesOf("attic.home.arpa")).toEqual(["127.0.0.1"]);
  });

  test("refuses a state folder that is in use, but takes over from a daemon that was killed", async () => {
    const { daemon } = await up();
    expect(await hearth("up", ...ON_LOOPBACK, "--port", "0")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("already running"),
    });
    await daemon.stop("SIGKILL");
    expect(await hearth("status")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("is not running"),
    });
    await up();
    expect((await json("status")).name).toBe("attic");
  });

  test("works in a state folder too long for a socket's name", async () => {
    const flags = ["--state-dir", scratch.path("long".repeat(40))];
    await up({ args: ["--port", "0", ...flags] });
    expect((await json("status", ...flags)).name).toBe("attic");
  });

  test("says so when it cannot make the state folder", async () => {
    const { code, stderr } = await hearth(
      "up",
      ...ON_LOOPBACK,
      "--state-dir",
      scratch.path("hearth.toml/state"),
    );
    expect([code, stderr]).toEqual([1, expect.stringContaining("Cannot use the state folder")]);
  });
});

describe("reports", () => {
  const HOSTILE = "\\027]0\\;owned\\007\\194\\155\\226\\128\\174\\255<b>";

  beforeEach(() => {
    settings('zone-files = ["zone"]');
    scratch.write(
      "zone",
      `nas A 192.168.10.5\n_smb._tcp PTR Files._smb._tcp\nFiles._smb._tcp SRV 0 0 445 nas\n TXT path=/\n` +
        `_x._udp PTR ${HOSTILE}._x._udp\n${HOSTILE}._x._udp SRV 0 0 1 ${HOSTILE}\n${HOSTILE} A 192.168.10.6`,
    );
  });

  test("status has the keys that scripts rely on", async () => {
    const { port } = await up();
    expect(await json("status")).toMatchObject({
      domain: "home.arpa",
      port: Number(port),
      links: [{ name: "lo", zone: "attic-lo.home.arpa", role: "home", state: "up" }],
      routers: [{ name: "attic", self: true }],
      publicDomains: [],
      upstreams: [{ address: "127.0.0.1:9" }],
    });
    expect((await hearth("status")).stdout).toMatch(/^lo +attic-lo\.home\.arpa +home +up/m);
  });

  test("browse gives the same from the daemon, from a server and from the library", async () => {
    const { port } = await up();
    const files = [
      {
        name: "Files",
        type: "_smb._tcp",
        domain: "home.arpa",
        host: "nas.home.arpa",
        port: 445,
        addresses: ["192.168.10.5"],
        txt: ["path=/"],
      },
    ];
    expect(await json("browse", "smb")).toEqual(files);
    expect(await json("browse", "_smb._tcp", "--server", `127.0.0.1:${port}`)).toEqual(files);
    const program = `import { browse } from "hearthdns"; console.log(JSON.stringify(await browse({ server: "127.0.0.1:${port}", type: "smb" })))`;
    expect(
      JSON.parse(
        (await run([process.execPath, "--input-type=module", "-e", program], { cwd: ROOT })).stdout,
      ),
    ).toEqual(files);

    expect((await hearth("browse", "smb")).stdout).toBe(
      "NAME   TYPE       HOST           PORT  ADDRESSES\nFiles  _smb._tcp  nas.home.arpa  445   192.168.10.5\n",
    );
    expect(await hearth("browse", "none")).toMatchObject({
      code: 0,
      stdout: "No _none._tcp service was found.\n",
    });
  });

  test("browse --domain says where to browse on a server, and needs one", async () => {
    settings('domain = "house.example"\nzone-files = ["zone"]');
    const { port } = await up();
    settings("");
    const remote = ["browse", "smb", "--server", `127.0.0.1:${port}`];
    expect(await json(...remote)).toEqual([]);
    expect(await json(...remote, "--domain", "house.example")).toMatchObject([
      { host: "nas.house.example" },
    ]);
    expect((await hearth("browse", "--domain", "house.example")).code).toBe(2);
  });

  test("a name with terminal escapes stays text", async () => {
    await up();
    for (const args of [["browse"], ["hosts"], ["browse", "--json"], ["hosts", "--json"]]) {
      const { stdout } = await hearth(...args);
      expect(stdout).toContain("owned");
      expect(stdout).toMatch(/^[ -~\n]+$/);
    }
  });

  test("a watch ends with a failure when the daemon goes", async () => {
    const { daemon } = await up();
    const watch = new Running([
      ...HEARTH,
      "browse",
      "smb",
      "--watch",
      "--json",
      "--state-dir",
      scratch.path("state"),
    ]);
    await watch.prints(/"event":"added","name":"Files".*\n/);
    expect(await daemon.stop()).toBe(0);
    expect(await watch.result()).toMatchObject({ code: 1, stderr: "Hearth has stopped.\n" });
  });

  test("a server that is not there is a failure", async () => {
    expect(await hearth("browse", "--server", "127.0.0.1:9")).toMatchObject({
      code: 1,
      stdout: "",
      stderr: expect.stringContaining("127.0.0.1:9 does not answer"),
    });
  });
});

describe("hearth check", () => {
  test("shows what it understood", async () => {
    settings('hosts-files = ["hosts"]\n[links.absent0]');
    scratch.write("hosts", "192.168.10.5 nas");
    const { code, stdout, stderr } = await hearth("check");
    expect([code, stdout]).toEqual([
      0,
      expect.stringContaining("is valid: home.arpa, 1 link, 1 static record."),
    ]);
    expect(stderr).toContain("there is no interface absent0");
    expect(await json("check")).toMatchObject({
      ok: true,
      records: ["nas.home.arpa. 60 IN A 192.168.10.5"],
    });
  });

  test.each(["check", "up"])("and %s exit with 2, naming the line", async (command) => {
    const file = settings("[dns]\nprot = 53");
    expect(await hearth(command, ...ON_LOOPBACK)).toEqual({
      code: 2,
      stdout: "",
      stderr: `${file}, line 4: unknown key "prot". Did you mean "port"?\n`,
    });
  });

  test("reports faults as JSON too, and a missing file is one", async () => {
    settings('hosts-files = ["missing"]\nzone-files = ["zone"]');
    scratch.write("zone", "\ntv A 1.2.3");
    const { code, stdout } = await hearth("check", "--json");
    expect(code).toBe(2);
    expect(JSON.parse(stdout)).toMatchObject({
      ok: false,
      errors: [{ file: scratch.path("missing") }, { file: scratch.path("zone"), line: 2 }],
    });
  });
});

test.each([
  [["frobnicate"]],
  [["up", "--port", "http"]],
  [["up", "--upstream", "dns.example"]],
  [["browse", "not a type"]],
  [["status", "--frob"]],
])("%j is wrong usage", async (args) => {
  expect(await hearth(...args)).toMatchObject({
    code: 2,
    stdout: "",
    stderr: expect.stringContaining("error: "),
  });
});
