import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { addCrowd, DHCP_TOOLS, startUdhcpc } from "./dhcp-peers.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";
import { startDnsmasq } from "./peers.js";

describeIfAvailable("leases over a change of server", labLacks(...DHCP_TOOLS), () => {
  let house;
  beforeAll(async () => (house = await House.build()));
  afterAll(() => house?.lab.close());

  test("after kill -9 under load, no address is given twice and no lease is lost", async () => {
    const crowd = await addCrowd(house);
    const settings = '[links.iot0]\ndhcp = "10.0.1.0-10.0.255.254"\ncheck-addresses = false';
    const start = () => house.startHearth({ settings, stateDir: "crash" });
    const acknowledged = [];
    for (let round = 1; round <= 4; round++) {
      const { daemon } = await start();
      const load = crowd(100_000 * round, 50_000, 64);
      await load.prints(new RegExp(`^(.+\n){${150 * round}}`));
      await daemon.stop("SIGKILL");
      await load.stop();
      acknowledged.push(...load.leases());
    }
    expect(new Set(acknowledged.map(({ address }) => address)).size).toBe(acknowledged.length);

    const { daemon, ask } = await start();
    const held = new Map((await ask("hosts")).map(({ name, addresses }) => [name, addresses[0]]));
    expect(
      acknowledged.filter(({ name, address }) => held.get(`${name}.home.arpa`) !== address),
    ).toEqual([]);
    await daemon.stop();
  });

  test("while dnsmasq has the link Hearth says so, and then takes over", async () => {
    const dnsmasq = await startDnsmasq(
      house.router,
      ...[
        "--port=0",
        "--interface=guest0",
        "--except-interface=lo",
        "--dhcp-range=192.168.30.50,192.168.30.60",
      ],
      `--dhcp-leasefile=${house.lab.scratch.path("rival.leases")}`,
    );
    const { daemon } = await house.startHearth({
      settings: '[links.guest0]\ndhcp = "192.168.30.100-192.168.30.199"',
    });
    await daemon.prints(/Cannot serve DHCP on guest0, port 67: dnsmasq \(pid \d+\) has it/);
    await dnsmasq.stop();
    const client = startUdhcpc(await house.plugIn("visitor", "guest0"));
    expect((await client.told("bound")).address).toBe("192.168.30.100");
    await Promise.all([client.stop(), daemon.stop()]);
  });

  test("after an import, dnsmasq's clients keep their addresses, names and options", async () => {
    const { scratch } = house.lab;
    const conf = scratch.write(
      "dnsmasq.conf",
      `interface=lan0\nexcept-interface=lo\nno-ping\nno-hosts\nserver=203.0.113.53\ndomain=lan\ndhcp-range=192.168.10.100,192.168.10.199,2h
       dhcp-option=option:ntp-server,192.168.10.1\ndhcp-host=02:00:00:00:cc:05,192.168.10.5,nas\ndhcp-leasefile=${scratch.path("old.leases")}\n`,
    );
    const dnsmasq = await startDnsmasq(house.router, `--conf-file=${conf}`);
    const [tv, nas] = [
      await house.plugIn("tv", "lan0"),
      await house.plugIn("nas", "lan0", { mac: "02:00:00:00:cc:05" }),
    ];
    const clients = [startUdhcpc(tv, "-x", "hostname:tv"), startUdhcpc(nas)];
    const before = await Promise.all(clients.map((client) => client.told("bound")));
    const { settings } = JSON.parse(
      (await house.router.hearth("import", "dnsmasq", conf, "--json").result()).stdout,
    );

    await dnsmasq.stop();

    const { daemon } = await house.startHearth({ settings, args: [] });
    expect([(await tv.dig("tv.lan")).data, (await tv.dig("nas.lan")).data]).toEqual([
      [before[0].address],
      ["192.168.10.5"],
    ]);
    const newcomer = startUdhcpc(await house.plugIn("new", "lan0"), "-r", before[0].address);
    expect((await newcomer.told("bound")).address).not.toBe(before[0].address);
    for (const [index, client] of clients.entries()) {
      expect(await client.renew()).toEqual({
        ...before[index],
        event: "renew",
        search: "lan",
      });
    }
    await daemon.stop();
  });
});
