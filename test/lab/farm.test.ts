/** Four nodes on a real etcd. Each test goes on from where the last left the farm. */
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { ETCD, FARM_TOOLS, LabFarm, SERVICE } from "./farm.js";
import { labLacks } from "./lab.js";

const FOUR = [0, 1, 2, 3];
const namesUnder = (label: string, count: number) =>
  Array.from({ length: count }, (_, n) => `${label}${n}.shop.example`);

/** A busy machine must not make a node seem dead where a test counts queries. */
const PATIENT = { more: "patience-ms = 1500" };

describeIfAvailable("a farm", labLacks(...FARM_TOOLS, "etcdctl", "tcpdump", "curl"), () => {
  let farm: LabFarm;
  const statusAt = (n: number) => farm.nodes[n].ask("farm", "status");
  const fileOf = (names: string[]) =>
    farm.lab.scratch.write(names[0], names.map((name) => `${name} A\n`).join(""));

  beforeAll(async () => {
    // Unbound would make up the answers of a wildcard from the first that it saw.
    const names = [...namesUnder("apart", 40), ...namesUnder("together", 40), "*.shop.example"];
    const text = names.map((name) => `${name}. A 198.51.101.1`).join("\n");
    farm = await LabFarm.build(5, { "shop.example.": { text } });
    await farm.startEtcd();
  });
  afterAll(() => farm.lab.close());

  /** Asks each of four nodes for the same names. Gives how often each went upstream, and which nodes replied. */
  async function askEverywhere(label: string) {
    const names = namesUnder(label, 40);
    // Its buffer has to hold the whole test. With the usual sizes, a moment without the CPU overflows it.
    const tap = farm.client.start(
      "tcpdump -Z root -i rack -enl --immediate-mode -s 1500 -B 8192 udp port 53".split(" "),
    );
    await tap.prints(/listening on/);
    for (const n of FOUR) {
      const { text } = await farm.dig(n, "+dnssec", "+noall", "+comments", "-f", fileOf(names));
      expect(text.match(/flags: qr rd ra ad;.* ANSWER: 2,/g)).toHaveLength(names.length);
    }
    await farm.dig(0, "the-end.example");
    await tap.prints(/the-end/);
    await tap.stop();
    expect(tap.stderr).toMatch(/^0 packets dropped by kernel/m);
    const upstream = tap.stdout
      .split("\n")
      .filter((line) => / > 198\.51\.100\.\d+\.53:/.test(line));
    const replies = tap.stdout.matchAll(
      new RegExp(`^\\S+ (\\S+) .* ${SERVICE}\\.53 > ${farm.sourceFor(0)}\\.`, "gm"),
    );
    return {
      times: new Set(
        names.map(
          (name) => upstream.filter((line) => line.toLowerCase().includes(` a? ${name}.`)).length,
        ),
      ),
      repliersToFirst: new Set(Array.from(replies, ([, mac]) => mac)).size,
    };
  }

  test("four separate Unbounds ask upstream for each name four times", async () => {
    const unbounds = await Promise.all(FOUR.map((n) => farm.startUnbound(n)));
    onTestFinished(async () => void (await Promise.all(unbounds.map((each) => each.stop()))));
    expect(await askEverywhere("apart")).toEqual({ times: new Set([4]), repliersToFirst: 1 });
  });

  test("four nodes ask once, and each home replies from the service address", async () => {
    await Promise.all(
      FOUR.map((n) => farm.startNode(n, { ...PATIENT, sockets: n === 3 ? "portable" : "native" })),
    );
    await farm.untilTogether(...FOUR);
    expect(await askEverywhere("together")).toEqual({ times: new Set([1]), repliersToFirst: 4 });
  });

  test("names that only the hot path sees stay in the head, and status and metrics show it", async () => {
    const file = fileOf(namesUnder("popular", 10));
    const forwardedIn = async () => {
      const before = (await statusAt(0)).members[0].figures.forwarded;
      await farm.load(0, file, "-n 30 -q 5").figures;
      return (await statusAt(0)).members[0].figures.forwarded - before;
    };
    await expect.poll(forwardedIn).toBe(0);
    await expect.poll(async () => (await statusAt(1)).totals.resolutions).toBe(51);

    const { stdout } = await farm.nodes[1].run("farm", "status").result();
    expect(stdout).toMatch(/^node1 \(this\) +10\.0\.0\.11:5380 +prefetch +active +\d+/m);
    expect(stdout).toMatch(/^Spread +[\d.]+% of queries, [\d.]+% of resolutions$/m);
    const metrics = await farm.nodes[1].host.sh(
      "curl -sf --noproxy '*' http://127.0.0.1:8053/metrics",
    );
    expect(metrics.split("\n")).toEqual(
      expect.arrayContaining([
        'hearth_farm_members{state="active"} 4',
        "hearth_farm_etcd_connected 1",
        "hearth_farm_queries_total 40",
      ]),
    );
  });

  test("a node's own machine is answered at the service address, whichever is the home", async () => {
    for (const name of namesUnder("own", 8))
      expect((await farm.nodes[0].host.dig(`@${SERVICE}`, name)).data).toEqual(["198.51.101.1"]);
  });

  test("a node with the wrong secret is refused and named", async () => {
    const stranger = await farm.startNode(4, { secret: "not the secret of this farm" });
    await farm.nodes[0].daemon.prints(
      /Node node4 at 10\.0\.0\.14:5380 is refused: it has another secret/,
    );
    expect((await statusAt(0)).members).toHaveLength(4);
    expect((await farm.dig(4, "alone.shop.example")).data).toEqual(["198.51.101.1"]);
    expect(await stranger.stop()).toBe(0);
    await expect.poll(async () => (await statusAt(0)).refused).toEqual([]);
  });

  test("under load, no query to a living node is lost when one is killed, one joins, etcd is killed and one drains", async () => {
    const living = [0, 1];
    const loads = living.map((n) => farm.load(n, undefined, "-q 1000 -t 8"));
    let sent = 0;
    const feeding = setInterval(() => {
      sent++;
      for (const n of living)
        loads[n].running.child.stdin.write(`load${sent}-${n}.shop.example A\n`);
    }, 5);
    onTestFinished(() => clearInterval(feeding));
    const takenAt = (n: number) =>
      expect.poll(async () => (await statusAt(n)).members[0].figures.taken);
    const untilWorking = async (n: number) =>
      takenAt(n).toBeGreaterThan(20 + (await statusAt(n)).members[0].figures.taken);

    await untilWorking(2);
    await farm.nodes[2].daemon.stop("SIGKILL");
    for (const n of living) await farm.nodes[n].daemon.prints(/Node node2 .* does not answer/);

    await farm.startNode(4);
    await farm.untilTogether(0, 1, 3, 4);
    await untilWorking(4);

    await farm.etcd.stop("SIGKILL");
    await farm.nodes[0].daemon.prints(/Cannot use etcd .* The farm goes on/);
    await untilWorking(4);

    expect(await farm.nodes[3].daemon.stop()).toBe(0);
    await untilWorking(4);

    // At the end of its input dnsperf waits for every reply that is due.
    clearInterval(feeding);
    for (const { running } of loads) running.child.stdin.end();
    for (const { figures } of loads)
      expect(await figures).toMatchObject({ completed: sent, lost: 0, failed: 0 });
    expect((await statusAt(0)).members[0].figures.fallbacks).toBeGreaterThan(0);
  });

  test("when etcd is back, a node that has started without it joins", async () => {
    await farm.startNode(2);
    expect((await farm.dig(2, "early.shop.example")).data).toEqual(["198.51.101.1"]);
    await farm.startEtcd();
    await farm.untilTogether(0, 1, 2, 4);
  });

  test("etcd may want TLS, a client's certificate and a password, and a wrong one is told", async () => {
    await farm.stopEverything();
    const { scratch } = farm.lab;
    const authority = await issue();
    const ca = scratch.write("ca.pem", authority.pem);
    const [server, client] = await Promise.all(
      [ETCD, "node"].map((name) => issue({ names: [name], by: authority })),
    );
    const [own, theirs] = [
      scratch.write("server.pem", server.pem + server.key),
      scratch.write("client.pem", client.pem + client.key),
    ];
    await farm.startEtcd(
      "https",
      "--cert-file",
      own,
      "--key-file",
      own,
      "--trusted-ca-file",
      ca,
      "--client-cert-auth",
    );
    const etcdctl = `etcdctl --endpoints https://${ETCD}:2379 --cacert ${ca} --cert ${theirs} --key ${theirs}`;
    const commands = [
      "user add root:top",
      "user add hearth:word",
      "role add farm",
      "role grant-permission farm --prefix=true readwrite /hearth/farm/",
      "user grant-role hearth farm",
      "auth enable",
    ];
    await farm.keeper.sh(commands.map((command) => `${etcdctl} ${command}`).join("\n"));

    const etcd = (password: string, trusted = ca) =>
      `etcd = "https://${ETCD}"\netcd-ca = "${trusted}"\netcd-certificate = "${theirs}"\netcd-user = "hearth"\netcd-password = "${password}"`;
    const [, , wrong, wary] = await Promise.all([
      farm.startNode(0, { etcd: etcd("word") }),
      farm.startNode(1, { etcd: etcd("word") }),
      farm.startNode(2, { etcd: etcd("guess") }),
      farm.startNode(3, { etcd: etcd("word", scratch.write("other.pem", (await issue()).pem)) }),
    ]);
    await farm.untilTogether(0, 1);
    await wrong.prints(/Cannot use etcd at https:.*invalid user ID or password/);
    await wary.prints(/Cannot use etcd at https:.*certificate/);
    expect((await statusAt(0)).members).toHaveLength(2);
  });
});
