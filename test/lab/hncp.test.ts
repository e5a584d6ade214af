import { readFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT, type Running } from "../support/process.js";
import { type Host, Lab, labLacks } from "./lab.js";

describeIfAvailable("HNCP on real sockets", labLacks("tcpdump"), () => {
  let lab: Lab, attic: Host, hall: Host, shed: Host;
  let running: Running[] = [];
  const keep = (each: Running) => (running.push(each), each);
  const start = (host: Host, sockets = "native") =>
    keep(host.start([process.execPath, `${ROOT}/test/lab/hncp-router.js`, host.name, sockets]));
  const lastSeen = (router: Running) =>
    expect.poll(() => router.stdout.match(/^sees .*/gm)?.at(-1));

  beforeAll(async () => {
    lab = await Lab.open();
    [attic, hall, shed] = await Promise.all(
      ["attic", "hall", "shed"].map((name) => lab.addHost(name)),
    );
    for (const [host, name] of [
      [attic, "up0"],
      [shed, "br-down.7"],
    ] as const) {
      await hall.sh(
        `ip link add ${name} type veth peer name eth0 netns ${host.name}; ip link set ${name} up`,
      );
      await host.sh("ip link set eth0 up");
    }
    // With a second link-local address, the kernel's choice of a source need not be ours.
    await hall.sh("ip address add fe80::1/64 dev up0; ip address add fe80::1/64 dev br-down.7");
    for (const host of [attic, shed]) {
      await host.sh(
        "until ip -6 address show dev eth0 -tentative | grep -q fe80; do sleep 0.05; done",
      );
    }
  });
  afterEach(async () => {
    await Promise.all(running.map((each) => each.stop("SIGKILL")));
    running = [];
  });
  afterAll(() => lab?.close());

  test.each(["native", "portable"])(
    "three routers share large data, and notice a kill (%s)",
    async (sockets) => {
      const [first, middle, last] = [attic, hall, shed].map((host) => start(host, sockets));
      await lastSeen(first).toBe("sees atti hall shed.");
      for (const router of [first, last]) await router.prints(/2097152 bytes from hall/);
      await middle.prints(/2097152 bytes from shed/);
      expect(middle.stdout).toContain(`${sockets} follows: true`);

      await last.stop("SIGKILL");
      await lastSeen(first).toBe("sees atti hall.");
      start(shed, sockets);
      await lastSeen(first).toBe("sees atti hall shed.");
      expect(first.stdout).not.toMatch(/closed/);
      expect(first.stderr + middle.stderr).toBe("");
    },
  );

  test("an interface whose name Node cannot use gets a warning that says so", async () => {
    const cellar = await lab.addHost("cellar");
    await cellar.sh(`ip link add br_lan type veth peer name eth0; ip link set eth0 up; ip link set br_lan up
      ip address add fe80::1/64 dev br_lan`);
    await start(cellar).prints(/on br_lan, .* rename the interface/);
  });

  test("tcpdump reads our TLVs, and the manual's client lists the routers", async () => {
    // The dissector sees only a datagram's first fragment.
    await Promise.all([hall.sh("ip link set up0 mtu 9000"), attic.sh("ip link set eth0 mtu 9000")]);
    const tcpdump = keep(
      attic.start(
        "tcpdump -Z root -s 9100 -B 16384 -i eth0 -n -l -vvv --immediate-mode udp".split(" "),
      ),
    );
    await tcpdump.prints(/listening/);
    const [first] = [attic, hall].map((host) => start(host));
    await lastSeen(first).toBe("sees atti hall.");
    for (const line of [
      /HNCP-Version .* M: 4 P: 0 H: 0 L: 3 User-agent: Hearth\/hall/,
      /Peer .* Peer-NID: 61:74:74:69/,
      /Node-Address .* EPID: 00000002 IP Address: fd00::1/,
      /DNS-Delegated-Zone .* IP-Address: fd00::1 -b- hall\.home\.arpa/,
      /Domain-Name .* Domain: home\.arpa/,
      /Node-Name .* IP-Address: fd00::1 Name: "hall"/,
    ]) {
      await tcpdump.prints(line);
    }
    expect(tcpdump.stdout).not.toMatch(/invalid|\[\|hncp\]/);

    const [, example] = /```js\n([^]*?)```/.exec(readFileSync(`${ROOT}/docs/dncp.md`, "utf8"));
    const node = [process.execPath, "--input-type=module", "-e", example, "eth0"];
    const client = keep(shed.start(["env", "-C", ROOT, ...node]));
    await client.prints(/\["Hearth\/attic","Hearth\/hall"\]/);
    expect(client.stderr).toBe("");
  });
});
