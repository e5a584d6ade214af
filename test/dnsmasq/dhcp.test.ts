import { describe, expect, test } from "vitest";
import { imported } from "./machine.js";

const LAN = "dhcp-range=set:home,192.168.10.100,192.168.10.199";
const IOT = "dhcp-range=192.168.20.100,192.168.20.199";
const POOL = "192.168.10.100-192.168.10.199";
const MAC = "02:00:5e:10:00:01";

describe("ranges", () => {
  test.each([
    ["192.168.10.100,192.168.10.199", POOL, "1h"],
    ["192.168.10.199, 192.168.10.100, 255.255.255.0, 90m", POOL, "90m"],
    ["tag:lan0,set:x,192.168.10.100,192.168.10.199,30", POOL, "2m"],
    ["lan0,192.168.10.100,192.168.10.199,infinite", POOL, "infinite"],
    ["192.168.10.0,static,255.255.255.0,2W", [], "2w"],
  ])("%s", (value, dhcp, time) => {
    const { toml, fates } = imported(`dhcp-range=${value}`);
    expect(toml.links).toEqual({ lan0: { dhcp, "lease-time": time }, iot0: {} });
    expect(fates).toEqual([]);
  });

  test("leases carry over by their file, which may go after the first start", () => {
    expect(imported(LAN).text).toContain(
      'first start.\nlease-files = ["/var/lib/misc/dnsmasq.leases"]',
    );
    expect(imported(`${LAN}\ndhcp-leasefile=/tmp/l`).settings.leaseFiles).toEqual(["/tmp/l"]);
    expect(imported("dhcp-leasefile=/tmp/l").settings.leaseFiles).toEqual([]);
  });

  test("those that overlap are joined, and a link has one lease time", () => {
    const other = "dhcp-range=192.168.10.10,192.168.10.20,5h";
    const { toml, fates } = imported(
      `${LAN}\ndhcp-range=192.168.10.150,192.168.10.220\n${other}\nno-ping`,
    );
    expect(toml.links.lan0).toEqual({
      dhcp: ["192.168.10.100-192.168.10.220", "192.168.10.10-192.168.10.20"],
      "lease-time": "1h",
      "check-addresses": false,
    });
    expect(fates).toEqual([`partial: ${other}`]);
  });

  test.each(["no-dhcp-interface=lan0", "except-interface=lan*", "interface=iot0"])(
    "none is served where dnsmasq served none: %s",
    (line) => {
      const { toml, fates } = imported(`${line}\n${LAN}`);
      expect(toml.links?.lan0?.dhcp).toBeUndefined();
      expect(fates).toEqual([`lost: ${LAN}`]);
    },
  );

  test.each([
    ["interface=eth1", "10.0.0.9,10.0.0.99,255.255.255.0", "eth1", false],
    ["interface=eth1,eth2", "eth2,10.0.0.9,10.0.0.99", "eth2", false],
    ["interface=eth1,eth2", "10.0.0.9,10.0.0.99", "eth1", true],
    ["", "tag:eth2,10.0.0.9,10.0.0.99,255.255.255.0", "eth2", true],
    ["", "10.0.0.9,10.0.0.99", "lan0", true],
  ])("away from its machine, %j with %s is on %s", (line, range, name, isGuess) => {
    const { toml, text, fates } = imported(`${line}\ndhcp-range=${range}`, { interfaces: {} });
    expect(toml.links[name]).toEqual({ dhcp: "10.0.0.9-10.0.0.99", "lease-time": "1h" });
    expect(fates).toEqual(isGuess ? [`guessed: dhcp-range=${range}`] : []);
    expect(text.includes("# Check this")).toBe(isGuess);
  });

  test("another machine's subnets count for nothing", () => {
    expect(Object.keys(imported(`interface=br0\n${LAN}`).toml.links)).toEqual(["br0"]);
  });

  test("one with a netmask, on no interface, is relayed", () => {
    const { toml } = imported(
      "interface=lan0\ndhcp-range=set:shed,10.0.2.9,10.0.3.9,255.255.254.0",
    );
    expect(toml.links).toMatchObject({ shed: { subnets: ["10.0.2.0/23"] }, lan0: {} });
  });

  test("the gateway stays this machine, though its own router is on the link", () => {
    expect(imported(LAN, { uplink: "lan0" }).toml.links.lan0.gateway).toBe("192.168.10.1");
  });

  test("ignoring the unknown leaves only reserved addresses", () => {
    const { links } = imported(`${LAN}\n${IOT}\ndhcp-ignore=tag:home,tag:!known`).toml;
    expect([links.lan0.dhcp, links.iot0.dhcp]).toEqual([[], "192.168.20.100-192.168.20.199"]);
  });
});

describe("advertisements", () => {
  test.each([
    ["dhcp-range=::,constructor:lan0,ra-only", { ra: true }, []],
    ["dhcp-range=fd00:0:0:10::,ra-stateless,ra-names", { ra: true }, []],
    ["dhcp-range=::1,::ff,constructor:l*,slaac,64,12h", { ra: true }, ["partial"]],
    ["dhcp-range=::1,::ff,constructor:lan0\nenable-ra", { ra: true }, ["partial"]],
    ["dhcp-range=::1,::ff,constructor:lan0", undefined, ["lost"]],
    [
      "dhcp-range=::,constructor:lan0,slaac\nra-param=lan0,high,60,300",
      { ra: true, "router-lifetime": 600 },
      ["partial"],
    ],
  ])("%j", (conf, link, fates) => {
    const { toml, leftOut } = imported(conf);
    expect(toml.links?.lan0).toEqual(link);
    expect(leftOut.map(({ fate }) => fate)).toEqual(fates);
  });
});

describe("hosts", () => {
  test.each([
    [
      `${MAC},NAS,192.168.10.5,45m`,
      { mac: MAC, name: "nas", address: "192.168.10.5", "lease-time": "45m" },
    ],
    [
      `01-${MAC},2:0:5e:10:0:2,id:*,nas.home.arpa`,
      { mac: [MAC, "02:00:5e:10:00:02"], name: "nas" },
    ],
    ["nas,192.168.10.5", { name: "nas", address: "192.168.10.5" }],
    ["id:01:02:03,infinite", { "client-id": "01:02:03", "lease-time": "infinite" }],
    ["id:abc,ignore", { "client-id": "61:62:63", dhcp: false }],
    [`${MAC},tv`, { mac: MAC, name: "tv", address: "192.168.10.7" }],
  ])("%s", (value, device) => {
    const { toml, fates } = imported(`dhcp-host=${value}`, {
      files: { "/etc/hosts": "192.168.10.7 tv" },
    });
    expect(toml.devices).toEqual([device]);
    expect(fates).toEqual([]);
  });

  test.each([
    ["lost", "02:00:5e:*:*:*,nas"],
    ["lost", `06-${MAC},nas`],
    ["lost", "192.168.10.6"],
    ["lost", "tv,192.168.10.5"],
    ["lost", `${MAC},tag:iot0,ignore`],
    ["partial", `${MAC},[::5],tv`],
    ["partial", `${MAC},my_tv`],
  ])("%s: %s", (fate, value) => {
    const { fates } = imported(`dhcp-host=nas,192.168.10.5\ndhcp-host=${value}`);
    expect(fates).toEqual([`${fate}: dhcp-host=${value}`]);
  });
});

describe("options", () => {
  test.each([
    ["42,0.0.0.0,192.168.10.5", { "ntp-server": ["192.168.10.1", "192.168.10.5"] }],
    ["option:MTU, 1400", { mtu: 1400 }],
    ["2,-3600", { "time-offset": -3600 }],
    ["66,192.168.10.5", { "tftp-server": "192.168.10.5" }],
    [
      "121,10.8.0.0/16,192.168.10.2",
      { "classless-static-route": ["10.8.0.0/16 via 192.168.10.2"] },
    ],
    ["249,10.8.0.0/16,192.168.10.2", { 249: "hex:10:0a:08:c0:a8:0a:02" }],
    ['252,"\\n"', { 252: "\n" }],
    ['160,"1.2.3.4"', { 160: "hex:31:2e:32:2e:33:2e:34" }],
    ["43,01:04:c0:a8:0a:05", { "vendor-specific": "hex:01:04:c0:a8:0a:05" }],
    ["211,30i", { 211: "hex:00:00:00:1e" }],
    ["224,300", { 224: "hex:01:2c" }],
    ["224,a,b", { 224: "a,b" }],
    ["option:sip-server,192.168.10.5", { 120: "hex:01:c0:a8:0a:05" }],
    ["6,0.0.0.0", undefined],
    ["option:dns-server,192.168.10.1", undefined],
    ["option:domain-search,home.arpa", undefined],
    ["1,255.255.255.0", undefined],
  ])("%s", (value, options) => {
    const { toml, fates } = imported(`${LAN}\ndhcp-option=${value}`);
    expect(toml.links.lan0["dhcp-options"]).toEqual(options);
    expect(fates).toEqual([]);
  });

  test.each([
    "6,203.0.113.53",
    "15,corp.example",
    "1,255.255.0.0",
    "51,600",
    "tag:ipxe,67,boot.ipxe",
    "vendor:MSFT,2,1i",
    "option6:ntp-server,[::]",
  ])("lost: %s", (value) => {
    expect(imported(`${LAN}\ndhcp-option=${value}`).fates).toEqual([`lost: dhcp-option=${value}`]);
  });

  test("tags choose links and devices, and a tagged line beats a plain one", () => {
    const { toml, fates } = imported(`${LAN}\n${IOT}
      dhcp-host=${MAC},set:phone
      dhcp-option=tag:home,26,1400
      dhcp-option=26,1300
      dhcp-option=tag:!home,3
      dhcp-option=lan0,3,192.168.10.254
      dhcp-option=tag:phone,150,192.168.10.5
      dhcp-boot=tag:iot0,boot.img,,192.168.10.5`);
    expect(toml.links).toMatchObject({
      lan0: { gateway: "192.168.10.254", "dhcp-options": { mtu: 1400 } },
      iot0: {
        gateway: false,
        "dhcp-options": { mtu: 1300 },
        "boot-file": "boot.img",
        "boot-server": "192.168.10.5",
      },
    });
    expect(toml.devices[0]["dhcp-options"]).toEqual({ "tftp-server-address": "192.168.10.5" });
    expect(fates).toEqual([]);
  });

  test("a tag on one of a link's ranges is not spread to the others", () => {
    const line = "dhcp-option=tag:home,3,192.168.10.2";
    const { toml, fates } = imported(`${LAN}\ndhcp-range=192.168.10.10,192.168.10.20\n${line}`);
    expect(toml.links.lan0.gateway).toBeUndefined();
    expect(fates).toEqual([`lost: ${line}`]);
  });
});
