import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { DHCP_TOOLS, ipv6AddressesOf, startDhclient, startUdhcpc } from "./dhcp-peers.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";

const SETTINGS = `
[links.lan0]
dhcp = "192.168.10.100-192.168.10.199"
dhcp-options = { ntp-server = "192.168.10.1" }
ra = true
[links.iot0]
dhcp = "192.168.20.100-192.168.20.101"
gateway = "192.168.20.254"
[links.shed]
subnets = ["192.168.40.0/24", "fd00:0:0:40::/64"]
dhcp = "192.168.40.100-192.168.40.199"
lease-time = 10
[[devices]]
mac = "02:00:00:00:aa:05"
name = "nas"
address = "192.168.10.5"
`;

describeIfAvailable("DHCP with real clients", labLacks(...DHCP_TOOLS), () => {
  let house, hearth, desk;
  const data = async (...args) => (await desk.dig(...args)).data;

  beforeAll(async () => {
    house = await House.build();
    desk = await house.addDevice("desk", "lan0", 9);
    hearth = await house.startHearth({ settings: SETTINGS });
  });
  afterAll(() => house?.lab.close());

  test("a phone that sends only its name gets an address, both records and both pointers", async () => {
    const phone = await house.plugIn("pixel", "lan0", { mac: "02:00:00:00:aa:01" });
    const udhcpc = startUdhcpc(phone, "-x", "hostname:Pixel");
    const told = await udhcpc.told("bound");
    expect(told).toMatchObject({
      address: "192.168.10.100",
      mask: "255.255.255.0",
      router: "192.168.10.1",
      dns: "192.168.10.1",
      domain: "home.arpa",
      search: "home.arpa",
      ntp: "192.168.10.1",
      lease: "43200",
    });
    expect(await data("pixel.home.arpa")).toEqual([told.address]);
    await expect.poll(() => data("pixel.home.arpa", "AAAA")).toEqual(["fd00::10:0:ff:fe00:aa01"]);
    for (const address of [told.address, ...(await ipv6AddressesOf(phone))]) {
      expect(await data("-x", address)).toEqual(["pixel.home.arpa."]);
    }
    expect((await phone.dig("b._dns-sd._udp.home.arpa", "PTR")).data).toEqual(["home.arpa."]);
    expect(
      (await hearth.ask("hosts")).filter(({ mac }) => mac === "02:00:00:00:aa:01"),
    ).toMatchObject([
      {
        name: "pixel.home.arpa",
        addresses: [told.address, "fd00::10:0:ff:fe00:aa01"],
        sources: ["dhcp", "neighbour"],
      },
    ]);

    expect(await udhcpc.renew()).toMatchObject({ address: told.address });
    udhcpc.release();
    await expect
      .poll(async () => (await desk.dig("pixel.home.arpa", "AAAA")).status)
      .toBe("NXDOMAIN");
    await udhcpc.stop();
  });

  test("a reserved device gets its address and name, with replies by broadcast", async () => {
    const nas = await house.plugIn("nas", "lan0", { mac: "02:00:00:00:aa:05" });
    const udhcpc = startUdhcpc(nas, "-B", "-x", "hostname:DiskStation");
    expect(await udhcpc.told("bound")).toMatchObject({ address: "192.168.10.5" });
    expect(await data("nas.home.arpa")).toEqual(["192.168.10.5"]);
    await udhcpc.stop();
  });

  test("an address that a firewalled host has taken is passed over, and then the pool is empty", async () => {
    const squatter = await house.addDevice("squatter", "iot0", 100);
    await squatter.sh("echo 1 > /proc/sys/net/ipv4/icmp_echo_ignore_all");
    const plug = await house.plugIn("plug", "iot0");
    const dhclient = startDhclient(
      plug,
      'send fqdn.fqdn "Smart Plug_7"; send fqdn.encoded on; request routers, subnet-mask, fqdn.fqdn;',
    );
    expect(await dhclient.told("BOUND")).toMatchObject({
      address: "192.168.20.101",
      router: "192.168.20.254",
      fqdn: "smart-plug-7.home.arpa",
    });
    // It writes its lease down after its script has run, and only then says this.
    await dhclient.prints(/bound to /);
    await dhclient.stop();
    await plug.sh("ip -4 address flush dev eth0");
    const rebooted = startDhclient(plug, "");
    expect(await rebooted.told("REBOOT")).toMatchObject({ address: "192.168.20.101" });
    await rebooted.stop();

    const late = startUdhcpc(await house.plugIn("late", "iot0"));
    await hearth.daemon.prints(/no free address for .* on iot0/);
    await late.stop();
    expect(await data("smart-plug-7.home.arpa")).toEqual(["192.168.20.101"]);
  });

  test("behind a relay both clients get, renew and release leases, and are named in the link's prefix", async () => {
    const far = await house.addFarRouter();
    const relay = far.start([
      "dhcrelay",
      "-4",
      "-d",
      "--no-pid",
      "-a",
      "-id",
      "attic0",
      "-iu",
      "eth0",
      "192.168.10.1",
    ]);
    await relay.prints(/Socket\/fallback/);
    const mower = await house.plugIn("mower", "attic0", { mac: "02:00:00:00:aa:07", at: far });
    await mower.sh(
      "ip address add fd00:0:0:40:0:ff:fe00:aa07/64 dev eth0; ip route add default via fd00:0:0:40::1",
    );
    const dhclient = startDhclient(mower, 'send host-name "mower";');
    const expected = { router: "192.168.40.1", dns: "192.168.10.1", server: "192.168.10.1" };
    const { address } = await dhclient.told("BOUND");
    expect(await dhclient.told("BOUND")).toMatchObject({ ...expected, search: "home.arpa." });
    expect((await mower.dig("@192.168.10.1", "mower.home.arpa")).data).toEqual([address]);
    await expect.poll(() => data("mower.home.arpa", "AAAA")).toEqual(["fd00::40:0:ff:fe00:aa07"]);
    expect(await dhclient.told("RENEW")).toMatchObject({ ...expected, address });
    await dhclient.stop();
    await startDhclient(mower, "", "-r").told("RELEASE");
    await expect.poll(async () => (await desk.dig("mower.home.arpa")).status).toBe("NXDOMAIN");

    const udhcpc = startUdhcpc(await house.plugIn("pump", "attic0", { at: far }), "-F", "pump");
    const told = await udhcpc.told("bound");
    expect(told).toMatchObject(expected);
    expect(await data("pump.home.arpa")).toEqual([told.address]);
    expect(await udhcpc.renew()).toMatchObject({ ...expected, address: told.address });
    udhcpc.release();
    await expect.poll(async () => (await desk.dig("pump.home.arpa")).status).toBe("NXDOMAIN");
    await udhcpc.stop();
  });
});
