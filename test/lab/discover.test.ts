import { readFileSync } from "node:fs";
import { join as joinPath } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { PYTHON } from "../support/tools.js";
import { type Host, Lab, labLacks } from "./lab.js";
import { startAvahi } from "./peers.js";
import { Row } from "./routers.js";
import { join } from "./street.js";

const lacking = labLacks("python:dns");

async function discover(host: Host, to: string, count: number, ...questions: string[]) {
  const script = joinPath(import.meta.dirname, "discover.py");
  const { stdout, stderr } = await host
    .start([PYTHON, script, to, `${count}`, ...questions])
    .result();
  expect(stderr).toBe("");
  const replies = stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  return replies.sort((a, b) => a.from.localeCompare(b.from));
}

const json = async (host: Host, ...args: string[]) =>
  JSON.parse((await host.hearth(...args, "--json").result()).stdout);

describeIfAvailable("two routers and a stub server on one link", lacking, () => {
  let row: Row, laptop: Host;

  beforeAll(async () => {
    row = await Row.build();
    laptop = await row.addDevice("laptop", "spine", "attic", 10);
    const pi = await row.addDevice("pi", "spine", "attic", 11);
    const inkjet = { name: "Inkjet", type: "_ipp._tcp", port: 631 };
    await startAvahi(await row.addDevice("inkjet", "lan", "attic", 12), [inkjet]);
    const attic = `[service]
      organisation = "The Old Mill"
      contact = "help@example.net"
      names.website = ["https attic:443", "http attic:80"]`;
    await row.configure("open", { attic });
    const stub = pi.hearth("stub", "pi", "--service", "_ipp._tcp:631");
    await Promise.all([row.attic.up(), row.cellar.up("portable"), stub.prints(/Answering for pi/)]);
    await Promise.all([row.attic.untilWith("cellar"), row.cellar.untilWith("attic")]);
  });
  afterAll(() => row.lab.close());

  const FOUR = ["192.168.2.1 53", "192.168.2.11 53", "192.168.2.2 53"];
  const SIX = ["fe80::1 53", "fe80::11 53", "fe80::2 53"];
  test.each([
    ["239.255.255.251", FOUR],
    ["255.255.255.255", FOUR],
    ["192.168.2.255", FOUR],
    ["ff02::fb%eth0", SIX],
    ["ff02::1%eth0", SIX],
  ])("all three answer dnspython's one DISCOVER to %s, within the link", async (to, sources) => {
    const replies = await discover(laptop, to, 3, "home.arpa", "SOA", "pi.home.arpa", "SOA");
    const zones = ["home.arpa.", "pi.home.arpa.", "home.arpa."];
    expect(replies).toEqual(
      sources.map((from, at) => ({
        from,
        hops: 1,
        isResponse: true,
        flags: "QR AA RA",
        answers: [`${zones[at]} SOA`],
      })),
    );
  });

  test("with no question only the routers answer, and for another zone nobody does", async () => {
    const replies = await discover(laptop, "255.255.255.255", 2);
    expect(replies.map(({ from }) => from)).toEqual([FOUR[0], FOUR[2]]);
    expect(await discover(laptop, "255.255.255.255", 0, "example.net", "SOA")).toEqual([]);
  });

  test("hearth discover finds the servers, a name, an address and a service", async () => {
    const { stdout } = await laptop.hearth("discover").result();
    expect(stdout.split("\n")).toEqual([
      "SERVER            LINK  ADDRESSES",
      "attic.home.arpa   eth0  192.168.2.1, fe80::1%eth0",
      "cellar.home.arpa  eth0  192.168.2.2, fe80::2%eth0",
      "",
    ]);
    const [addresses, names, closest, service] = await Promise.all([
      json(laptop, "discover", "--wait", "2", "--name", "pi.home.arpa"),
      json(laptop, "discover", "--wait", "2", "--address", "192.168.2.11"),
      json(laptop, "discover", "--wait", "2", "--closest", "x.attic-lan.home.arpa"),
      json(laptop, "discover", "--wait", "2", "--service", "ipp"),
    ]);
    expect(addresses).toContain("192.168.2.11");
    expect(names).toEqual(["pi.home.arpa"]);
    expect(closest.zone).toBe("attic-lan.home.arpa");
    expect({ ...service, hosts: service.hosts.sort() }).toEqual({
      name: "ipp",
      protocol: "tcp",
      domain: "home.arpa",
      port: 631,
      hosts: ["inkjet.attic-lan.home.arpa", "pi.home.arpa"],
    });
  });

  test("dig follows the DNAME to Avahi's printer, and transfers the zone", async () => {
    const pointer = "_ipp._service.home.arpa. PTR Inkjet._ipp._tcp.attic-lan.home.arpa.";
    await expect
      .poll(async () => (await laptop.dig("_ipp._service", "PTR")).answers)
      .toEqual([
        "_service. DNAME _service.home.arpa.",
        "_ipp._service. CNAME _ipp._service.home.arpa.",
        pointer,
      ]);
    const { text } = await laptop.dig("_service.home.arpa", "AXFR");
    expect(text.replace(/\s+\d+\s+IN\s+(\w+)\s+/g, " $1 ").split("\n")).toEqual(
      expect.arrayContaining([
        pointer,
        '_service.home.arpa. TXT "The Old Mill"',
        "_service.home.arpa. RP help.example.net. .",
        expect.stringMatching(/^;; XFR size/),
      ]),
    );
  });

  test("hearth service goes from a name to endpoints, and lists the zone", async () => {
    const server = ["--server", laptop.resolver];
    expect(await json(laptop, "service", "website", ...server)).toMatchObject([
      { type: "_https._tcp", host: "attic.home.arpa", port: 443 },
      { type: "_http._tcp", host: "attic.home.arpa", port: 80 },
    ]);
    const { stdout } = await laptop.hearth("service", ...server, "--domain", "home.arpa").result();
    expect(stdout).toContain("_service.home.arpa, of The Old Mill <help@example.net>");
    expect(stdout).toMatch(/^ipp +Inkjet\._ipp\._tcp\.attic-lan\.home\.arpa$/m);
  });
});

describeIfAvailable("two hosts and no router", lacking, () => {
  let lab: Lab, left: Host, right: Host;

  beforeAll(async () => {
    lab = await Lab.open();
    [left, right] = await Promise.all(["left", "right"].map((name) => lab.addHost(name)));
    await join([left, "eth0", "169.254.0.1/16"], [right, "eth0", "169.254.0.2/16"]);
    await Promise.all([left, right].map((host) => host.hearth("stub", host.name).prints(/eth0/)));
  });
  afterAll(() => lab.close());

  test("each resolves the other, by the command and by the library", async () => {
    const addresses = await json(left, "discover", "--name", "right.home.arpa");
    expect(addresses).toEqual(["169.254.0.2", expect.stringMatching(/^fe80::.*%eth0$/)]);
    expect(await json(left, "discover", "--address", addresses[1])).toEqual(["right.home.arpa"]);

    const program = `
      import { createDiscoverer } from "${ROOT}/dist/index.js";
      console.log((await createDiscoverer().addressesOf("left.home.arpa"))[0]);`;
    const node = right.start([process.execPath, "--input-type=module", "-e", program]);
    expect(await node.result()).toEqual({ code: 0, stdout: "169.254.0.1\n", stderr: "" });
  });

  test("the manual's stub server runs on a port of its own, and lets the program end", async () => {
    const manual = readFileSync(`${ROOT}/docs/library.md`, "utf8");
    const [, example] = /```js\n(import { serveStub }[^]*?)```/.exec(manual);
    const program = example
      .replace('"hearthdns"', `"${ROOT}/dist/index.js"`)
      .replace('name: "printer",', "$& port: 5300,");
    const node = left.start([process.execPath, "--input-type=module", "-e", program]);
    expect(await node.result()).toEqual({
      code: 0,
      stdout: "Answering for printer.home.arpa\n",
      stderr: "",
    });
  });

  test("dig reads the stub's zone, by UDP and by TCP", async () => {
    for (const transport of ["+notcp", "+tcp"]) {
      const { data } = await left.dig("@169.254.0.2", transport, "right.home.arpa", "SOA");
      expect(data).toEqual([expect.stringMatching(/^right\.home\.arpa\. \. \d{9} 60 30 120 10$/)]);
    }
  });

  test("a stub is refused its neighbour's name", async () => {
    const { code, stderr } = await left.hearth("stub", right.name).result();
    expect(stderr).toContain(`answers for ${right.name}.home.arpa already. Choose another name.`);
    expect(code).toBe(1);
  });

  test("no recursive server answers, and a second stub is told that the port is taken", async () => {
    expect(await left.hearth("discover").result()).toEqual({
      code: 1,
      stdout: "",
      stderr: "No recursive server has answered.\n",
    });
    const { code, stderr } = await left.hearth("stub", "again").result();
    expect([code, stderr]).toEqual([1, expect.stringContaining("Another program has that port")]);
  });
});
