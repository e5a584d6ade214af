/** The units under systemd itself, installed by the manual's commands. */
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { examplesIn } from "../install/newcomer.js";
import { describeIfAvailable } from "../support/needs.js";
import { BootedHost, bootLacks } from "./booted.js";
import { startUdhcpc } from "./dhcp-peers.js";
import { UPSTREAM } from "./house.js";
import type { Host } from "./lab.js";
import { startAvahi } from "./peers.js";
import { awaySettings, connected, NAS, Trip, TRIP_TOOLS } from "./trip.js";

const PACKAGING = "/opt/hearthdns/packaging";
const DROP_INS = "/etc/systemd/system/hearth.service.d";
const FORWARDING = `[[upstreams]]\nservers = ["${UPSTREAM}"]`;
const homeWith = (settings = "") => `name = "attic"\n${settings}\n${FORWARDING}`;

describeIfAvailable("under systemd", bootLacks(...TRIP_TOOLS, "udhcpc", "rdisc6"), () => {
  let trip: Trip, router: BootedHost, nas: Host;

  const write = (file: string, text: string) =>
    router.sh(`install -D -m 644 /dev/stdin ${file} <<'END'\n${text}\nEND`);
  const configure = (settings: string) => write("/etc/hearth/hearth.toml", settings);
  const show = async (property: string) =>
    (await router.sh(`systemctl show --value -p ${property} hearth`)).trim();
  const addressOf = async (name: string) => (await nas.dig(`${name}.home.arpa`)).data.join();

  /** Returns once the daemon has said that it is ready. */
  async function start(unit: string, settings: string) {
    await configure(settings);
    await router.sh(`systemctl daemon-reload
      systemctl start ${unit} || { journalctl --no-pager -n 20 >&2; false; }`);
  }

  async function restartedAfter(signal: string) {
    const pid = await show("MainPID");
    await router.sh(`kill -${signal} ${pid}`);
    await expect.poll(() => show("MainPID")).not.toBe(pid);
    await expect.poll(() => show("SubState")).toBe("running");
  }

  beforeAll(async () => {
    trip = await Trip.build();
    nas = trip.nas;
    router = new BootedHost(trip.lab, "router");
    await router.booted();
    const [manual] = examplesIn("docs/running.md", "sh");
    await router.sh(manual.replaceAll("sudo ", "").replace("$(npm root -g)", "/opt"));
    await router.sh(`install -m 644 ${PACKAGING}/hearth-*.service /etc/systemd/system`);
  });
  afterEach(() =>
    router.sh(`systemctl stop hearth hearth-farm hearth-provider; systemctl reset-failed
      rm -rf ${DROP_INS} /var/lib/hearth`),
  );
  afterAll(async () => {
    await trip?.lab.close();
    router?.removeCgroup();
  });

  test("a home serves DNS, mDNS, DHCP and advertisements, and is back whole after a kill", async () => {
    const phone = await trip.house.plugIn("phone", "lan0");
    const printer = await trip.house.addDevice("inkjet", "iot0", 10);
    const links = '[links.lan0]\ndhcp = "192.168.10.100-192.168.10.199"\nra = true\n[links.iot0]';
    await Promise.all([
      start("hearth", homeWith(links)),
      startAvahi(printer, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]),
    ]);
    const { address } = await startUdhcpc(phone, "-x", "hostname:phone").told("bound");
    expect(await phone.sh("rdisc6 -1 -r 10 eth0")).toContain("fd00:0:0:10::/64");
    await expect.poll(() => addressOf("inkjet")).toBe("192.168.20.10");
    expect(await router.sh(`ps -o user= ${await show("MainPID")}`)).toBe("hearth\n");
    expect(await router.sh("hearth status")).toContain("native sockets");

    await restartedAfter("KILL");
    expect(await addressOf("phone")).toBe(address);
  });

  test.each(["native", "portable"])(
    "with %s sockets it starts, reloads and stops",
    async (sockets) => {
      await write(`${DROP_INS}/sockets.conf`, `[Service]\nEnvironment=HEARTH_SOCKETS=${sockets}`);
      await start("hearth", homeWith());
      expect(await router.sh("hearth status")).toContain(`${sockets} sockets`);
      await configure(homeWith('records = ["tv A 192.168.10.7"]'));
      await router.sh("systemctl reload hearth");
      await expect.poll(() => addressOf("tv")).toBe("192.168.10.7");

      await configure("nonsense = true");
      await expect(router.sh("systemctl reload hearth")).rejects.toThrow("Job for hearth.service");
      expect(await addressOf("tv")).toBe("192.168.10.7");
      await router.sh("systemctl stop hearth");
      expect(await show("Result")).toBe("success");
    },
  );

  test("faulty settings are in the journal as an error, and it is not started again", async () => {
    await expect(start("hearth", "nonsense = true")).rejects.toThrow("Job for hearth.service");
    expect([await show("SubState"), await show("ExecMainStatus")]).toEqual(["failed", "2"]);
    await expect.poll(() => router.sh("journalctl -t hearth -p err")).toContain("nonsense");
  });

  test("the watchdog hears from it, and replaces it when it is stuck", async () => {
    await write(`${DROP_INS}/watchdog.conf`, "[Service]\nWatchdogSec=6");
    await start("hearth", homeWith(`records = ["nas A ${NAS}"]`));
    const heardAt = await show("WatchdogTimestampMonotonic");
    await expect.poll(() => show("WatchdogTimestampMonotonic")).not.toBe(heardAt);
    await restartedAfter("STOP");
    await expect.poll(() => router.sh("journalctl -u hearth")).toContain("Watchdog timeout");
    expect(await addressOf("nas")).toBe(NAS);
  });

  test("with the drop-in it is a gateway for devices that are away", async () => {
    await router.sh(`install -D -m 644 -t ${DROP_INS} ${PACKAGING}/hearth-away.conf`);
    await start("hearth", homeWith(awaySettings()));
    const client = await connected(trip.dial());
    expect([await trip.addressOf("nas"), await trip.seenBy(NAS)]).toEqual([NAS, "10.99.0.2"]);
    await client.stop();
  });

  test("a provider serves its zone", async () => {
    await start(
      "hearth-provider",
      '[provider]\ndomain = "homes.example"\nsubscriber-interfaces = ["lan0"]',
    );
    expect((await nas.dig("@203.0.113.2", "homes.example", "SOA")).flags).toContain("aa");
  });

  test("a node of a farm answers", async () => {
    await start("hearth-farm", FORWARDING);
    expect((await router.dig("localhost")).data).toEqual(["127.0.0.1"]);
  });
});
