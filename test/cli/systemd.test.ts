import { randomUUID } from "node:crypto";
import { closeSync, fstatSync, openSync, readFileSync } from "node:fs";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { listenForNotices } from "../support/notify-socket.js";
import { HEARTH, run, Running } from "../support/process.js";
import { lackingTools, PYTHON } from "../support/tools.js";
import { UNITS, unitPath } from "../support/units.js";
import { ON_LOOPBACK, scratch, settings, started, up } from "./loopback.js";

const upWith = (...variables: string[]) => up({ command: ["env", ...variables, ...HEARTH, "up"] });

async function listen(name = scratch.path("notify")) {
  const systemd = await listenForNotices(name);
  started.push(systemd);
  return { systemd, variable: `NOTIFY_SOCKET=${name}` };
}

describeIfAvailable("the units", lackingTools("systemd-analyze"), () => {
  test.each(UNITS)("%s passes verification without a remark, and is hardened", async (unit) => {
    const verified = await run(["systemd-analyze", "verify", "--man=no", unitPath(unit)]);
    expect(verified).toEqual({ code: 0, stdout: "", stderr: "" });
    const flags = ["--offline=true", "--threshold=22"];
    expect((await run(["systemd-analyze", "security", ...flags, unitPath(unit)])).code).toBe(0);
  });
});

describeIfAvailable("notifications", lackingTools(PYTHON, "systemd-notify"), () => {
  test.each([
    ["native", "a path"],
    ["native", "an abstract name"],
    ["portable", "a path"],
  ])(
    "with %s sockets, %s hears of start, reload and stop, and a heartbeat",
    async (sockets, at) => {
      const { systemd, variable } = await listen(at === "a path" ? undefined : `@${randomUUID()}`);
      const { daemon, port } = await upWith(
        variable,
        "WATCHDOG_USEC=150000",
        `HEARTH_SOCKETS=${sockets}`,
      );
      await systemd.untilStates(1);
      await expect.poll(systemd.beats).toBeGreaterThan(2);

      const before = process.hrtime.bigint() / 1000n;
      daemon.signal("SIGHUP");
      await systemd.untilStates(3);
      expect(BigInt(systemd.states()[1].MONOTONIC_USEC)).toBeGreaterThan(before);
      expect(await daemon.stop()).toBe(0);
      await systemd.untilStates(4);
      const ready = {
        READY: "1",
        STATUS: expect.stringContaining(`attic.home.arpa, on port ${port}`),
      };
      expect(systemd.states()).toMatchObject([ready, { RELOADING: "1" }, ready, { STOPPING: "1" }]);
      expect(daemon.stderr).not.toContain("systemd");
    },
  );

  test("after a reload it is ready once the new settings answer, and says if they were refused", async () => {
    const { systemd, variable } = await listen();
    const { daemon, addressesOf } = await upWith(variable);
    settings('domain = "corner.example"');
    daemon.signal("SIGHUP");
    await systemd.untilStates(3);
    expect(systemd.states()[2].STATUS).toContain("attic.corner.example");
    settings("nonsense = 1");
    daemon.signal("SIGHUP");
    await systemd.untilStates(5);
    expect(systemd.states()[4]).toEqual({ READY: "1", STATUS: expect.stringContaining("refused") });
    expect(await addressesOf("localhost")).toEqual(["127.0.0.1"]);
  });

  test("a daemon that cannot start is never ready", async () => {
    const { systemd, variable } = await listen();
    settings("nonsense = 1");
    const command = [...HEARTH, "up", ...ON_LOOPBACK, "--config", scratch.path("hearth.toml")];
    expect((await run(["env", variable, ...command])).code).toBe(2);
    await run(["env", variable, "systemd-notify", "--status=the end"]);
    await systemd.prints(/the end.*\n/);
    expect(systemd.states()).toEqual([{ STATUS: "the end" }]);
  });

  test.each([
    ["nobody listens", [], /Cannot notify systemd at .*: ENOENT/],
    [
      "nothing can send",
      ["HEARTH_SOCKETS=portable", "PATH=/nowhere"],
      /needs the addon, or systemd-notify/,
    ],
  ])("where %s, it says so once and goes on", async (_, variables, warning) => {
    const { daemon, addressesOf } = await upWith(
      `NOTIFY_SOCKET=${scratch.path("none")}`,
      ...variables,
    );
    await daemon.prints(warning);
    expect(await addressesOf("localhost")).toEqual(["127.0.0.1"]);
    expect(await daemon.stop()).toBe(0);
    expect(daemon.stderr.match(/Cannot notify/g)).toHaveLength(1);
  });
});

describeIfAvailable("the log", lackingTools("script"), () => {
  const command = () => [
    ...HEARTH,
    "up",
    ...ON_LOOPBACK,
    "--port",
    "0",
    "--config",
    scratch.path("hearth.toml"),
  ];
  const spoil = () => settings('"\\u001b[2J" = 1');

  test("is JSON lines in a pipe, even with the journal's variable inherited", async () => {
    const { daemon } = await upWith("JOURNAL_STREAM=8:1");
    spoil();
    daemon.signal("SIGHUP");
    await daemon.prints(/goes on/);
    await daemon.stop();
    expect(
      daemon.stderr
        .match(/.+/g)
        .slice(-3)
        .map((line) => JSON.parse(line)),
    ).toEqual([
      { level: "error", time: expect.any(Number), msg: expect.stringContaining("line 3") },
      { level: "warn", time: expect.any(Number), msg: expect.stringContaining("goes on") },
      { level: "info", time: expect.any(Number), msg: "Hearth has stopped." },
    ]);
  });

  test("is plain lines on a terminal, with no escapes", async () => {
    const terminal = new Running([
      "script",
      "-qec",
      `echo pid $$; exec ${command().join(" ")}`,
      "/dev/null",
    ]);
    started.push(terminal);
    const pid = Number((await terminal.prints(/pid (\d+)\s/))[1]);
    await terminal.prints(/Try: /);
    spoil();
    process.kill(pid, "SIGHUP");
    await terminal.prints(/goes on/);
    process.kill(pid, "SIGTERM");
    const { stdout } = await terminal.result();
    expect(stdout).toMatch(
      /^Error: .*line 3.*\r\nWarning: Hearth goes on.*\r\nHearth has stopped/m,
    );
    expect(stdout).not.toContain("\u001b");
  });

  test("has each line's priority in front for the journal, a fatal error's too", async () => {
    const stream = openSync(scratch.path("journal"), "a");
    onTestFinished(() => closeSync(stream));
    const { dev, ino } = fstatSync(stream, { bigint: true });
    const start = () =>
      spawn("env", [`JOURNAL_STREAM=${dev}:${ino}`, ...command()], {
        stdio: ["ignore", "pipe", stream],
      });
    const journal = () => readFileSync(scratch.path("journal"), "utf8");

    const daemon = start();
    onTestFinished(() => void daemon.kill("SIGKILL"));
    await once(daemon.stdout, "data");
    spoil();
    daemon.kill("SIGHUP");
    await expect.poll(journal).toContain("goes on");
    daemon.kill();
    await once(daemon, "exit");
    await once(start(), "exit");
    expect(journal()).toMatch(
      /^<3>\{"level":"error".*\n<4>\{"level":"warn".*\n<6>\{"level":"info".*\n<3>.*line 3/m,
    );
  });
});
