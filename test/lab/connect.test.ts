/** `hearth connect`, with `hearth up` as the gateway. The laptop's rp_filter is strict throughout. */
import { chmodSync, lstatSync, readFileSync, renameSync, rmSync, symlinkSync } from "node:fs";
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH } from "../support/process.js";
import type { House } from "./house.js";
import { labLacks } from "./lab.js";
import {
  awaySettings,
  CAFE_RESOLVER,
  connected,
  GATEWAY,
  GATEWAY6,
  KEY,
  NAS,
  NAS6,
  OFFICE,
  profileWith,
  Trip,
  TRIP_TOOLS,
} from "./trip.js";

const QUICKLY = "[handover]\nt1-ms = 50\nt2-ms = 200\n";
const rule = (kind: string, to: string, more = "") =>
  `[[traffic]]\nclass = "${kind}"\nto = "${to}"\n${more}\n`;

describeIfAvailable("hearth connect", labLacks(...TRIP_TOOLS, "setpriv"), () => {
  let trip: Trip;
  let home: Awaited<ReturnType<House["startHearth"]>>;

  function connect(profile?: string, wrapper?: string[]) {
    const client = trip.dial(profile, wrapper);
    onTestFinished(async () => void (await client.stop()));
    return connected(client);
  }

  beforeAll(async () => {
    trip = await Trip.build();
    const office = await trip.addOffice();
    const settings = `state-dir = "office"\n${awaySettings("office.example", '"10.77.0.0/24"')}`;
    const flags = [
      "--config",
      trip.lab.scratch.write("office.toml", settings),
      "--upstream",
      "198.51.100.1",
    ];
    [home] = await Promise.all([
      trip.house.startHearth({ settings: awaySettings() }),
      office.hearth("up", ...flags).prints(/Try: /),
      trip.serveEchoes(trip.house.router),
    ]);
  });
  beforeEach(() => trip.reset());
  afterAll(() => trip?.lab.close());

  test("the profile of `hearth away add` gives the home's names and hosts, and a hang-up undoes it all", async () => {
    const before = await trip.routing();
    const output = ["--output", trip.lab.scratch.path("out"), "--address", GATEWAY];
    const { profile, addresses } = await home.ask("away", "add", "tablet", ...output);
    const client = await connect(readFileSync(profile, "utf8"));
    expect(client.stdout).toContain("soft and hard, by MOBIKE-X");
    expect(await trip.addressOf("nas")).toBe(NAS);
    expect([await trip.seenBy(NAS), await trip.seenBy(NAS6)]).toEqual(addresses);
    expect(await trip.laptop.sh("ip address show hearth0")).not.toMatch(/fe80|MULTICAST/);
    expect(await client.stop("SIGHUP")).toBe(0);
    expect([await trip.routing(), trip.resolverSettings]).toEqual([before, CAFE_RESOLVER]);
  });

  test("a transfer survives a soft handover, a hard one and a black hole, and the soft one loses nothing", async () => {
    await trip.leave("wlan0");
    const client = await connect(profileWith(QUICKLY));
    const { admitted } = (await home.ask("away")).counters;
    const [transfer, call] = await Promise.all([trip.flow("tcp", NAS), trip.flow("udp", NAS)]);
    await trip.join("wlan0");
    await client.prints(/softly to wlan0/);
    await call.goesOn(5);
    expect(await trip.carriersOf(transfer)).toEqual(["wlan0"]);
    expect((await call.finish()).lost).toBe(0);

    await trip.house.internet.sh("ip link set to-wlan0 down");
    await client.prints(/Moved to wwan0/);
    expect(await trip.carriersOf(transfer)).toEqual(["wwan0"]);

    await trip.house.internet.sh(
      "ip link set to-wlan0 up; ip address replace 2001:db8:1::1/64 dev to-wlan0",
    );
    await expect.poll(() => trip.carriersOf(transfer)).toEqual(["wlan0"]);
    await trip.drop("iifname to-wlan0", "oifname to-wlan0");
    await expect.poll(() => trip.carriersOf(transfer)).toEqual(["wwan0"]);
    await transfer.finish();
    expect((await home.ask("away")).counters.admitted).toBe(admitted);
  });

  test("selectors move one flow and leave another", async () => {
    await trip.leave("wlan0");
    const stays = rule("gateway", NAS, 'protocol = "udp"\nport = 9\ninterfaces = "wwan0"');
    const client = await connect(profileWith(QUICKLY + stays));
    await trip.join("wlan0");
    await client.prints(/softly to wlan0/);
    for (const [port, uplink] of [
      [7, "wlan0"],
      [9, "wwan0"],
    ] as const) {
      const flow = await trip.flow("udp", NAS, port);
      expect(await trip.carriersOf(flow)).toEqual([uplink]);
      expect((await flow.finish()).lost).toBe(0);
    }
  });

  test("traffic goes in its three classes, and transport mode survives a move", async () => {
    const office = `protocol = "tcp"\nid = "laptop"\npsk = "${KEY}"\npeer-id = "office.example"`;
    const client = await connect(
      profileWith(
        rule("direct", "203.0.113.53") +
          rule("end-to-end", OFFICE, office) +
          rule("end-to-end", GATEWAY, 'protocol = "tcp"\nport = "7-8"') +
          rule("gateway", "0.0.0.0/0"),
      ),
    );
    await Promise.all([
      client.prints(/Connected to office/),
      trip.serveEchoes(trip.house.internet),
    ]);
    const seen = await Promise.all(
      ["203.0.113.53", OFFICE, GATEWAY, NAS].map((host) => trip.seenBy(host)),
    );
    expect(seen).toEqual(["172.16.1.2", "10.77.0.2", "10.99.0.2", "10.99.0.2"]);

    const flows = await Promise.all([OFFICE, GATEWAY].map((host) => trip.flow("tcp", host)));
    await trip.leave("wlan0");
    for (const flow of flows) {
      expect(await trip.carriersOf(flow)).toEqual(["wwan0"]);
      await flow.finish();
    }
  });

  test("over IPv6, a full-size packet of each family goes whole, and a narrow link lowers the MTU", async () => {
    await connect(profileWith("", `[${GATEWAY6}]:4500`));
    expect((await home.ask("away")).devices.find(({ name }) => name === "laptop").from).toContain(
      "2001:db8:1::2",
    );
    const fragments = () => trip.laptop.sh("grep FragCreates /proc/net/snmp6");
    const before = await fragments();
    expect(await trip.reaches(NAS, "-Mdo", `-s${1400 - 28}`)).toBe(true);
    expect(await trip.reaches(NAS6, "-Mdo", `-s${1400 - 48}`)).toBe(true);
    expect(await fragments()).toBe(before);
    expect(await trip.reaches(NAS, "-s5000")).toBe(true);

    onTestFinished(async () => void (await trip.laptop.sh("ip link set wwan0 mtu 1500")));
    await trip.laptop.sh("ip link set wwan0 mtu 1400");
    await expect.poll(() => trip.laptop.sh("ip link show hearth0")).toContain("mtu 1315");

    // Narrower than the least that the tunnel can be, so ESP goes in fragments.
    const setMtu = async (mtu: number) => {
      await trip.house.internet.sh(`ip link set to-wlan0 mtu ${mtu}`);
      await trip.laptop.sh(`ip link set wlan0 mtu ${mtu}`);
    };
    onTestFinished(() => setMtu(1500));
    await setMtu(1280);
    await expect.poll(() => trip.laptop.sh("ip link show hearth0")).toContain("mtu 1280");
    expect(await trip.reaches(NAS, "-s20000")).toBe(true);
  });

  test("two clients run at once, and one that is killed leaves nothing that has an effect", async () => {
    const before = await trip.routing();
    const toOffice = profileWith(rule("gateway", "2001:db8::1"), OFFICE).replace(
      "home.",
      "office.",
    );
    const routeOut = () => trip.laptop.sh("ip route get 2001:db8::1 2>&1 || true");
    const first = await connect();
    const second = await connect(toOffice);
    expect([await trip.seenBy(NAS), await trip.seenBy("10.77.0.1")]).toEqual([
      "10.99.0.2",
      "10.77.0.2",
    ]);
    expect(await routeOut()).toContain("No route to host");

    await second.stop("SIGKILL");
    await expect.poll(() => trip.resolverSettings).not.toContain("hearth1");
    expect(await routeOut()).toContain("dev wlan0");
    expect(await trip.addressOf("nas")).toBe(NAS);

    // As after a power cut.
    const lent = trip.resolverSettings;
    await first.stop();
    trip.lab.scratch.write("etc/resolv.conf", lent.replaceAll("hearth0", "hearth7"));
    await (await connect()).stop();
    expect([await trip.routing(), trip.resolverSettings]).toEqual([before, CAFE_RESOLVER]);
  });

  test("rules that another program removes are put back, and without its interface it stops", async () => {
    const before = await trip.routing();
    const client = await connect();
    const rules = await trip.laptop.sh("ip rule");
    // The flush races with the mending, and fails if a rule goes before it gets there.
    await trip.laptop.sh("ip rule delete to 192.168.10.0/24; ip rule flush protocol 72 || true");
    await expect.poll(() => trip.laptop.sh("ip rule")).toBe(rules);
    expect(await trip.seenBy(NAS)).toBe("10.99.0.2");
    await trip.laptop.sh("ip link delete hearth0");
    expect(await client.exited).toBe(1);
    expect([await trip.routing(), trip.resolverSettings]).toEqual([before, CAFE_RESOLVER]);
  });

  test("a resolv.conf that is a link stays one, and what another program puts there is kept", async () => {
    const { scratch } = trip.lab;
    renameSync(trip.resolvConf, scratch.path("etc/by-dhcp"));
    symlinkSync("by-dhcp", trip.resolvConf);
    onTestFinished(() => rmSync(trip.resolvConf));
    const client = await connect();
    renameSync(scratch.write("etc/new", "nameserver 172.16.2.1\n"), scratch.path("etc/by-dhcp"));
    await expect.poll(() => trip.resolverSettings).toMatch(/^nameserver 10\.99\.0\.1/m);
    await client.stop();
    expect(trip.resolverSettings).toBe("nameserver 172.16.2.1\n");
    expect(lstatSync(trip.resolvConf).isSymbolicLink()).toBe(true);
  });

  test("where systemd-resolved runs, it is told of the home's domain and the file is left alone", async () => {
    const { scratch } = trip.lab;
    scratch.write("etc/resolv.conf", "nameserver 127.0.0.53\n");
    chmodSync(
      scratch.write("bin/resolvectl", `#!/bin/sh\necho "$@" >> ${scratch.path("told")}`),
      0o755,
    );
    const script = `mount -t tmpfs resolved /run; mkdir -p /run/systemd/resolve
      touch /run/systemd/resolve/io.systemd.Resolve; PATH=$0 exec "$@"`;
    const client = await connect(undefined, ["sh", "-ec", script, scratch.path("bin")]);
    expect(trip.resolverSettings).toBe("nameserver 127.0.0.53\n");
    await client.stop();
    expect(readFileSync(scratch.path("told"), "utf8")).toMatch(
      /^-- domain hearth0 home\.arpa( ~\S+\.arpa)+\n-- default-route hearth0 false\n-- dns hearth0 10\.99\.0\.1 fd00:0:0:99::1\n-- revert hearth0\n$/,
    );
  });

  test("it says what to do when it lacks rights, the addon or a way out, or the key can be read", async () => {
    const failureOf = async (client: ReturnType<Trip["run"]>) =>
      `${await client.exited} ${client.stderr}`;
    const powerless = ["setpriv", "--bounding-set=-net_admin"];
    expect(await failureOf(trip.dial(undefined, powerless))).toMatch(/^1 .*CAP_NET_ADMIN/);
    expect(await failureOf(trip.dial(undefined, ["env", "HEARTH_SOCKETS=portable"]))).toMatch(
      /^1 .*native addon/,
    );
    await Promise.all([trip.leave("wlan0"), trip.leave("wwan0")]);
    const file = trip.lab.scratch.write("open.toml", profileWith());
    chmodSync(file, 0o644);
    expect(await failureOf(trip.run(...HEARTH, "connect", file))).toMatch(
      /^1 Warning: .*chmod 600.*\n.*no interface has a route.*\nCheck that this machine is online/,
    );
  });
});
