import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { DHCP_TOOLS, ipv6AddressesOf, startDhclient, startUdhcpc } from "./dhcp-peers.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";
import { startDnsmasq } from "./peers.js";

const SETTINGS = `
lease-files = ["dnsmasq.leases"]
[links.lan0]
dhcp = "192.168.10.100-192.168.10.199"
ra = true
[links.iot0]
ra = true
[[upstreams]]
pvd = "isp-a.example"
servers = ["203.0.113.53"]
prefixes = ["2001:db8:a::/48"]
`;

/** Linux then makes its stable addresses by RFC 7217, from a random secret. */
const STABLE_PRIVACY = { addr_gen_mode: 3 };

/** Debian's tshark does not know the PvD option, and shows its body in hex. */
function pvd(flags, id, optionBytes) {
  const name = Buffer.from(
    id.replace(/\.?([^.]+)/g, (_, label) => String.fromCharCode(label.length) + label),
  );
  return `${flags}000000${name.toString("hex")}`.padEnd(2 * (optionBytes - 2), "0");
}

describeIfAvailable("IPv6 with real hosts", labLacks(...DHCP_TOOLS), () => {
  let house, hearth, desk;
  const data = async (...args) => (await desk.dig(...args)).data;
  const start = () => house.startHearth({ settings: SETTINGS, stateDir: "state" });
  const join = async (name, link, options) => {
    const host = await house.plugIn(name, link, options);
    await expect.poll(() => ipv6AddressesOf(host)).not.toEqual([]);
    const udhcpc = startUdhcpc(host, "-x", `hostname:${name}`);
    return Object.assign(host, { udhcpc, address: (await udhcpc.told("bound")).address });
  };

  beforeAll(async () => {
    house = await House.build();
    desk = await house.addDevice("desk", "lan0", 9);
    await house.router.sh("ip address add 2001:db8:a:10::1/64 dev lan0");
    hearth = await start();
  });
  afterAll(() => house?.lab.close());

  test("the kernel configures itself, and rdisc6 and dhclient are told the same resolver", async () => {
    const host = await house.plugIn("tablet", "lan0", { mac: "02:00:00:00:bb:01" });
    await expect
      .poll(() => ipv6AddressesOf(host))
      .toEqual(["2001:db8:a:10:0:ff:fe00:bb01", "fd00::10:0:ff:fe00:bb01"]);
    expect(await host.sh("ip -6 route show default")).toMatch(/via fe80::ff:fe00:1001 .* proto ra/);

    const heard = (await host.sh("rdisc6 -m -r 1 -w 1500 eth0")).replace(/\s+/g, " ");
    expect(heard).toContain("Stateful other conf. : Yes");
    expect(heard).toContain("Router lifetime : 1800");
    expect(heard).toMatch(
      /Prefix : fd00:0:0:10::\/64 On-link : Yes Autonomous address conf.: Yes Valid time : 5400/,
    );
    expect(heard).toContain("Recursive DNS server : fd00:0:0:10::1 DNS server lifetime : 1800");
    expect(heard).toContain("DNS search list : home.arpa");

    const dhclient = startDhclient(host, "", "-6", "-S");
    expect(await dhclient.told("RENEW6")).toMatchObject({
      dns: "fd00:0:0:10::1",
      search: "home.arpa.",
    });
    await dhclient.stop();
    expect((await host.dig("@fd00:0:0:10::1", "attic.home.arpa")).status).toBe("NOERROR");
  });

  test("tshark reads one advertisement for the provider and one for the ULA", async () => {
    const fields = ["checksum.status", "opt.prefix", "opt.type", "data", "opt.rdnss", "opt.dnssl"];
    const tshark = desk.start([
      ...["tshark", "-n", "-l", "-i", "eth0", "-f", "icmp6 and ip6[40] == 134", "-T", "fields"],
      ...[...fields.map((field) => `icmpv6.${field}`), "_ws.malformed"].flatMap((field) => [
        "-e",
        field,
      ]),
    ]);
    await expect
      .poll(async () => {
        await desk.sh("rdisc6 -1 eth0");
        return [...new Set(tshark.stdout.split("\n").filter(Boolean))]
          .map((line) => line.split("\t"))
          .sort();
      })
      .toEqual([
        [
          "1",
          "2001:db8:a:10::",
          "3,1,21,25,31",
          pvd("40", "isp-a.example", 24),
          "fd00:0:0:10::1",
          "home.arpa",
          "",
        ],
        [
          "1",
          "fd00:0:0:10::",
          "3,1,21,25,31",
          pvd("00", "home.arpa", 24),
          "fd00:0:0:10::1",
          "home.arpa",
          "",
        ],
      ]);
    await tshark.stop();
  });

  test("a stable-privacy host is named, again after a restart, and loses a deprecated prefix", async () => {
    const laptop = await join("laptop", "lan0", { ipv6: STABLE_PRIVACY });
    await expect.poll(async () => (await ipv6AddressesOf(laptop)).length).toBe(2);
    const addresses = await ipv6AddressesOf(laptop);
    await expect.poll(() => data("laptop.home.arpa", "AAAA")).toEqual(addresses);

    await hearth.daemon.stop();
    await expect.poll(() => laptop.sh("ip -6 route show default")).toBe("");
    hearth = await start();
    await expect.poll(() => data("laptop.home.arpa", "AAAA")).toEqual(addresses);

    await house.router.sh("ip address change 2001:db8:a:10::1/64 dev lan0 preferred_lft 0");
    await expect.poll(() => data("laptop.home.arpa", "AAAA")).toEqual([addresses[1]]);
    await expect.poll(() => ipv6AddressesOf(laptop, "deprecated")).toEqual([addresses[0]]);
    await house.router.sh("ip address delete 2001:db8:a:10::1/64 dev lan0");
  });

  test("so is one that tells its groups by MLDv1", async () => {
    const old = await join("old", "lan0", { ipv6: { ...STABLE_PRIVACY, force_mld_version: 1 } });
    await expect.poll(() => data("old.home.arpa", "AAAA")).toEqual(await ipv6AddressesOf(old));
  });

  test("a phone's stable address gets AAAA, and its temporary one only a PTR", async () => {
    const phone = await join("phone", "lan0", {
      ipv6: { ...STABLE_PRIVACY, use_tempaddr: 2, accept_dad: 1 },
    });
    await expect.poll(async () => (await ipv6AddressesOf(phone)).length).toBe(2);
    const [temporary] = await ipv6AddressesOf(phone, "temporary");
    await expect
      .poll(() => data("phone.home.arpa", "AAAA"))
      .toEqual(await ipv6AddressesOf(phone, "mngtmpaddr"));
    expect(await data("-x", temporary)).toEqual(["phone.home.arpa."]);
  });

  test("an address is learnt from the neighbour table, once the host uses it", async () => {
    const server = await join("server", "lan0");
    const slaac = await ipv6AddressesOf(server);
    // Deprecated, it is never what the host answers from, and without duplicate detection it is not announced.
    await server.sh(
      "ip address add fd00:0:0:10::77/64 dev eth0 preferred_lft 0; ping -c 1 -I fd00:0:0:10::77 fd00:0:0:10::1",
    );
    await expect
      .poll(() => data("server.home.arpa", "AAAA"))
      .toEqual(["fd00:0:0:10::77", ...slaac].sort());
  });

  test("a running dnsmasq's lease file yields names, with SLAAC on top", async () => {
    const dnsmasq = await startDnsmasq(
      house.router,
      ...[
        "--port=0",
        "--interface=iot0",
        "--except-interface=lo",
        "--no-ping",
        "--dhcp-range=192.168.20.100,192.168.20.199",
      ],
      `--dhcp-leasefile=${house.lab.scratch.path("dnsmasq.leases")}`,
    );
    const lamp = await join("lamp", "iot0", { ipv6: STABLE_PRIVACY });
    await expect.poll(() => data("lamp.home.arpa")).toEqual([lamp.address]);
    await expect.poll(() => data("lamp.home.arpa", "AAAA")).toEqual(await ipv6AddressesOf(lamp));
    lamp.udhcpc.release();
    await expect.poll(async () => (await desk.dig("lamp.home.arpa")).status).toBe("NXDOMAIN");
    await dnsmasq.stop();
  });

  test("a box that stops routing advertises a router lifetime of 0", async () => {
    await house.router.sh("echo 0 > /proc/sys/net/ipv6/conf/all/forwarding");
    await expect.poll(() => desk.sh("rdisc6 -1 eth0")).toMatch(/Router lifetime +: +0 /);
  });
});
