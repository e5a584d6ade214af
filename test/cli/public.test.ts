/** A home and its provider, both on loopback and set up by hand. */
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import Database from "better-sqlite3";
import { expect, test } from "vitest";
import { DIG, parseDig } from "../support/dig.js";
import { HEARTH, ROOT, run, Running } from "../support/process.js";
import { hearth, json, scratch, settings, started, up } from "./loopback.js";

const provider = (...args: string[]) =>
  run([...HEARTH, ...args, "--config", scratch.path("provider.toml")]);

/** Each test has an address of its own, on which any port that is free elsewhere will do. */
async function startProvider(address: string, more = "") {
  const port = await new Promise<number>((resolve) => {
    const server = createServer().listen(0, address, () =>
      resolve([server.address().port, server.close()][0]),
    );
  });
  scratch.write(
    "provider.toml",
    `state-dir = "provider"\n[dns]\nlisten = ["${address}"]\nport = 5399\ntls-port = ${port}\n[provider]\ndomain = "homes.example"\n${more}`,
  );
  const daemon = new Running([...HEARTH, "provider", "--config", scratch.path("provider.toml")]);
  started.push(daemon);
  await daemon.prints(/need these records/);
  const dig = async (...question: string[]) =>
    parseDig((await run([...DIG, `@${address}`, "-p5399", ...question])).stdout);
  return { daemon, port, dig };
}

test("a subscriber is added with the router's key, publishes with the settings that are printed, and is removed", async () => {
  const { daemon: server, dig } = await startProvider("127.7.0.1");
  const { daemon } = await up();
  expect((await hearth("public")).stdout).toContain("It has no public name");
  const { key } = await json("public");
  const added = await provider("provider", "add", "anna", "--key", key);
  const printed = added.stdout
    .slice(added.stdout.indexOf("[public]"))
    .replace("ns.homes.example", "127.7.0.1");
  settings(
    `records = ["nas A 192.0.2.5", "nas A 192.168.1.5"]\n${printed}source = "127.7.0.2"\npublish = ["nas"]`,
  );
  daemon.signal("SIGHUP");

  await daemon.prints(/anna\.homes\.example is public/);
  expect((await dig("nas.anna.homes.example")).data).toEqual(["192.0.2.5"]);
  expect((await hearth("public")).stdout).toMatch(
    /anna.homes.example .* transfer, tls +public[^]*192\.168\.1\.5 +withheld: private/,
  );
  expect((await provider("provider", "list")).stdout).toMatch(
    /anna.homes.example +by hand +1 +served/,
  );
  expect(JSON.parse((await provider("provider", "status", "--json")).stdout)).toMatchObject({
    subscribers: 1,
    homeZones: 1,
    counters: { transfers: 1 },
  });
  expect((await provider("trust-anchor")).stdout).toMatch(/^homes\.example\. IN DS \d+ 13 2 /);

  expect((await provider("provider", "remove", "anna")).code).toBe(0);
  expect((await dig("nas.anna.homes.example")).status).toBe("NXDOMAIN");
  expect([await daemon.stop(), await server.stop()]).toEqual([0, 0]);
});

test("mistakes get a message and an exit code", async () => {
  expect(await hearth("provider")).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("a provider needs a domain"),
  });
  const { daemon, dig } = await startProvider("127.7.0.3");
  const key = `257 3 15 ${Buffer.alloc(32).toString("base64")}`;
  for (const [args, code, message] of [
    [["provider", "add", "anna", "--key", "abc"], 2, "ECDSA or EdDSA"],
    [["provider", "add", "an na", "--key", key], 2, "is not a domain"],
    [["provider", "add", "ns", "--key", key], 1, "cannot be a home's"],
    [["provider", "remove", "anna"], 1, "There is no subscriber anna.homes.example"],
    [["provider", "lsit"], 2, "lsit"],
    [["status"], 1, "is a provider"],
    [["provider"], 1, "Another Hearth"],
  ])
    expect(await provider(...args), args.join(" ")).toMatchObject({
      code,
      stderr: expect.stringContaining(message),
    });

  scratch.write("provider.toml", "[provider]\ndomian = 1");
  daemon.signal("SIGHUP");
  await daemon.prints(/goes on with the settings that it had/);
  expect((await dig("ns.homes.example")).data).toEqual(["127.7.0.3"]);
});

const restore = (folder: string, fixture: string) =>
  new Database(scratch.write(`${folder}/hearth.db`, ""))
    .exec(readFileSync(`${ROOT}/test/fixtures/${fixture}`, "utf8"))
    .close();

test("what format 5 has of a provider opens whole", async () => {
  restore("provider", "format-5-provider.sql");
  const { dig } = await startProvider(
    "127.7.0.4",
    'prefixes = ["2001:db8:100::/40"]\nprefix-length = 56',
  );
  const [{ domain, ...rest }] = JSON.parse((await provider("provider", "list", "--json")).stdout);
  expect(rest).toMatchObject({
    prefixes: ["2001:db8:101::/56"],
    leaseSecondsLeft: expect.any(Number),
    zones: [{ hasDs: true }, { hasDs: true }],
  });
  expect((await dig(`nas.${domain}`, "AAAA", "+dnssec")).data).toEqual([
    "2001:db8:101:1::5",
    expect.stringMatching(/^AAAA 13 /),
  ]);
  expect((await dig("-x", "2001:db8:101:1::5")).data).toEqual([`nas.${domain}.`]);
});

test("what format 5 has of a home with a public name opens whole", async () => {
  restore("state", "format-5-home.sql");
  settings('[public]\nwan = ["absent0"]\npublish = ["nas"]');
  await up();
  const { lease, wans, zones } = await json("public");
  expect(await json("status")).toMatchObject({
    domain: lease.domain,
    publicDomains: [lease.domain],
  });
  expect(wans).toMatchObject([{ provider: "homes.example", offered: [lease.domain] }]);
  expect(zones.map(({ zone }) => zone)).toContain(lease.domain);
});
