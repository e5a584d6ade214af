import { Resolver } from "node:dns/promises";
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { HEARTH, run, Running } from "../support/process.js";
import { hearth, json, scratch, settings, started, up } from "./loopback.js";

describe("hearth farm plan", () => {
  const TRACE = "a.example A\nnonsense\nb.example A\na.example A\n";

  test("reports a bad line by its number, and goes on to the table and the page", async () => {
    const file = scratch.write("trace", TRACE);
    const { code, stdout, stderr } = await hearth(
      "farm",
      "plan",
      file,
      "--html",
      scratch.path("plan.html"),
    );
    expect([code, stderr]).toEqual([
      0,
      `${file}, line 2: this is not a name and a type, such as "example.com A".\n`,
    ]);
    expect(stdout).toMatch(/^3 queries for 2 questions[^]*^prefetch +\d/m);
    expect(readFileSync(scratch.path("plan.html"), "utf8")).toContain("<h1>A farm for trace</h1>");
  });

  test("reads the same gzipped, and from standard input", async () => {
    const plain = await json("farm", "plan", scratch.write("trace", TRACE));
    expect(plain.reading).toMatchObject({ flawed: 1, flaws: [{ unit: "line", number: 2 }] });
    const piped = new Running([...HEARTH, "farm", "plan", "-", "--json"]);
    piped.child.stdin.end(gzipSync(TRACE));
    expect(JSON.parse((await piped.result()).stdout)).toEqual(plain);
  });

  test("draws its progress on a terminal", async () => {
    const command = [
      ...HEARTH,
      "farm",
      "plan",
      "--zipf",
      "--queries",
      "30000",
      "--names",
      "5000",
    ].join(" ");
    const { stdout } = await run(["script", "-qec", command, "/dev/null"]);
    expect(stdout).toMatch(/\[#+-+\] +33% Making traffic[^]*30,000 queries/);
  });

  test.each([
    [[], "give one of a trace, --zipf and --thesis"],
    [["nowhere.pcap"], "nowhere.pcap: there is no such file"],
    [["/dev/null"], "it has no query"],
    [["--zipf", "--nodes", "0"], "from 1 to 512"],
  ])("%j is wrong usage", async (args, message) => {
    expect(await hearth("farm", "plan", ...args)).toEqual({
      code: 2,
      stdout: "",
      stderr: expect.stringContaining(message),
    });
  });
});

describe("hearth farm node", () => {
  /** The home role stands in for an upstream, and its port, on another address, is one that is free. */
  async function alone(more = "") {
    settings(`records = ["www.example.org. A 198.51.101.1"]\n[dns]\nlisten = ["127.0.0.1"]`);
    const { port } = await up();
    const config = (lines: string) =>
      scratch.write(
        "node.toml",
        `state-dir = "node"\nadmin.listen = false\nresolver.validate = false\ndns.listen = ["127.0.0.9"]\n${lines}`,
      );
    const flags = ["--config", config(more)];
    const node = new Running([
      ...HEARTH,
      "farm",
      "node",
      "--port",
      port,
      "--upstream",
      `127.0.0.1:${port}`,
      ...flags,
    ]);
    started.push(node);
    const resolver = new Resolver();
    resolver.setServers([`127.0.0.9:${port}`]);
    return {
      node,
      config,
      resolver,
      ask: (...args: string[]) => run([...HEARTH, ...args, ...flags]),
    };
  }

  test("with no etcd it runs alone, reloads, and stops cleanly", async () => {
    const { node, config, resolver, ask } = await alone();
    await node.prints(/It runs alone/);
    for (let n = 0; n < 4; n++)
      expect(await resolver.resolve4("www.example.org")).toEqual(["198.51.101.1"]);
    expect(JSON.parse((await ask("farm", "status", "--json")).stdout)).toMatchObject({
      etcd: null,
      totals: { queries: 4, resolutions: 1, hitRate: 0.75 },
    });
    expect((await ask("status")).stderr).toContain('Try "hearth farm status"');

    config("farm.head = 0");
    node.signal("SIGHUP");
    await node.prints(/farm\.head: this must be[^]*goes on with the settings that it had/);
    config("farm.head = 5");
    node.signal("SIGHUP");
    await node.prints(/only at a restart/);
    expect(await resolver.resolve4("www.example.org")).toEqual(["198.51.101.1"]);
    expect(await node.stop()).toBe(0);
  });

  test("no query waits for an etcd that is not there", async () => {
    const { node, resolver, ask } = await alone(
      '[farm]\netcd = "http://127.0.0.1:9"\naddress = "127.0.0.9"\nsecret = "a secret of the whole farm"',
    );
    await node.prints(/Cannot use etcd at http:\/\/127\.0\.0\.1:9: it refuses the connection/);
    expect(await resolver.resolve4("www.example.org")).toEqual(["198.51.101.1"]);
    expect((await ask("farm", "status")).stdout).toContain("NOT connected");
    expect(await node.stop()).toBe(0);
  });
});
