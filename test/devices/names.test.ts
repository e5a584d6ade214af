import { describe, expect, test } from "vitest";
import { Option } from "../../src/dhcp/message.js";
import { hostsOf } from "../../src/home/hosts.js";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { queryFor } from "../sim/client.js";
import { hours, seconds } from "../sim/clock.js";

const GUESTS = `${RANGE}\n[links.guest]\nrole = "guest"\ndhcp = "192.168.30.100-192.168.30.199"`;

test("a lease gives A and PTR on every home link, and the name exists for other types", async () => {
  const home = await dhcpHome();
  await home.on("iot").station({ name: "Smart Plug_7" }).join();
  expect(await home.lan.client.ask("smart-plug-7.home.arpa")).toMatchObject({
    data: ["192.168.20.100"],
    ttls: [60],
  });
  expect(await home.pointer("192.168.20.100")).toEqual(["smart-plug-7.home.arpa."]);
  expect(await home.lan.client.ask("smart-plug-7.home.arpa", "AAAA")).toMatchObject({
    rcode: "NOERROR",
    data: [],
  });
});

test("a query that is waiting for a name is answered as soon as a lease brings it", async () => {
  const home = await dhcpHome(`${RANGE}\ncheck-addresses = false`);
  const asking = home.lan.client.start(queryFor("phone.home.arpa", "A"));
  await home.clock.advance(100);
  await home.lan.station({ name: "phone" }).join();
  const { data, tookMs } = await home.clock.until(asking);
  expect(data).toEqual(["192.168.10.100"]);
  expect(tookMs).toBeLessThan(150);
});

test("RFC 4702 §5: a TTL is at most a third of the lease", async () => {
  const { lan } = await dhcpHome(`${RANGE}\nlease-time = 30`);
  await lan.station({ name: "brief" }).join();
  expect((await lan.client.ask("brief.home.arpa")).ttls).toEqual([10]);
});

test("a name that came only with the DHCPDISCOVER counts, and a renewal can change it", async () => {
  const { lan } = await dhcpHome();
  const station = lan.station();
  const { address, server } = await station.send("discover", {
    options: { [Option.hostName]: "old" },
  });
  await station.send("request", { requested: address, server });
  expect(await lan.client.data("old.home.arpa")).toEqual([address]);
  await station.send("request", { from: address, options: { [Option.hostName]: "new" } });
  expect([await lan.client.data("old.home.arpa"), await lan.client.data("new.home.arpa")]).toEqual([
    [],
    [address],
  ]);
});

test.each([undefined, "", "\xff\xfe", "wpad", "ISATAP", "localhost", "attic", "attic-iot"])(
  "a device that asks for the name %j gets its lease, and a name made of its MAC",
  async (name) => {
    const home = await dhcpHome();
    expect((await home.lan.station({ name }).join()).type).toBe("ack");
    expect(await home.pointer("192.168.10.100")).toEqual(["device-001001.home.arpa."]);
    if (/^\w/.test(name ?? ""))
      expect(await home.lan.client.data(`${name}.home.arpa`)).not.toContain("192.168.10.100");
  },
);

test("a made-up name yields the address to the name that the device has by mDNS", async () => {
  const home = await dhcpHome();
  await home.lan.station().join();
  home.lan.device("camera", { addresses: ["192.168.10.100/24"], answersReverse: true });
  expect(await home.pointer("192.168.10.100")).toEqual(["camera.attic-lan.home.arpa."]);
});

test("RFC 4702 §4.1: a client that sets the N flag gets no name", async () => {
  const home = await dhcpHome();
  const ack = await home.lan
    .station({ options: { [Option.clientFqdn]: "\x0c\0\0\x03shy" } })
    .join();
  expect(ack.options.get(Option.clientFqdn)).toBe("\x0c\xff\xff\x03shy");
  expect([await home.pointer(ack.address), await home.lan.client.data("shy.home.arpa")]).toEqual([
    [],
    [],
  ]);
});

describe("two devices with one name", () => {
  test("the first keeps it, and the next has a suffix that outlasts restarts and the first", async () => {
    const home = await dhcpHome();
    const [first, second] = [
      home.on("iot").station({ name: "iphone" }),
      home.lan.station({ name: "iPhone" }),
    ];
    await first.join();
    const ack = await second.join({ options: { [Option.clientFqdn]: "\x01\0\0iphone" } });
    expect(ack.options.get(Option.clientFqdn)).toBe("\x01\xff\xffiphone-1001.home.arpa");
    const both = async () => [
      await home.lan.client.data("iphone.home.arpa"),
      await home.lan.client.data("iphone-1001.home.arpa"),
    ];

    await home.clock.advance(hours(1));
    await first.join();
    await home.restart();
    expect(await both()).toEqual([["192.168.20.100"], ["192.168.10.100"]]);
    await first.release();
    await home.restart();
    await second.renew();
    expect(await both()).toEqual([[], ["192.168.10.100"]]);
    await first.join();
    expect(await both()).toEqual([["192.168.20.100"], ["192.168.10.100"]]);
  });

  test("suffixes differ even where MACs end alike, and fit a label", async () => {
    const home = await dhcpHome();
    const name = "x".repeat(63);
    for (const mac of ["02:00:00:01:aa:bb", "02:00:00:02:aa:bb", "02:00:00:03:aa:bb"])
      await home.lan.station({ mac, name }).join();
    expect(await home.pointer("192.168.10.101")).toEqual([`${"x".repeat(58)}-aabb.home.arpa.`]);
    expect(await home.pointer("192.168.10.102")).toEqual([
      `${"x".repeat(50)}-02000003aabb.home.arpa.`,
    ]);
  });

  test("a laptop that moves to another link takes its name along", async () => {
    const home = await dhcpHome();
    const laptop = home.lan.station({ name: "laptop" });
    await laptop.join();
    laptop.link = "iot";
    await laptop.join();
    await home.restart();
    expect(await home.lan.client.data("laptop.home.arpa")).toEqual(["192.168.20.100"]);
  });

  test("a hosts file wins, also if it comes later, and shares the name with the device that it means", async () => {
    const home = await dhcpHome();
    await home.lan.station({ name: "nas" }).join();
    for (const [hosts, name] of [
      ["192.168.10.5 nas", "nas-1001"],
      ["", "nas"],
      ["192.168.10.100 nas", "nas"],
    ]) {
      await home.reconfigure({ settings: settingsWith(), hosts });
      expect(await home.pointer("192.168.10.100")).toEqual([`${name}.home.arpa.`]);
    }
  });

  test("a registration outranks a lease, and a lease outranks mDNS", async () => {
    const home = await dhcpHome();
    home.on("iot").device("tv");
    await home.lan.station({ name: "tv" }).join();
    expect(await home.lan.client.data("tv.home.arpa")).toEqual(["192.168.10.100"]);
    expect(await home.lan.client.data("tv.attic-iot.home.arpa")).toEqual(["192.168.20.10"]);

    await home.lan.station({ name: "lamp" }).join();
    await home.lan.registrant("lamp").register();
    expect(await home.lan.client.data("lamp.home.arpa")).toEqual(["192.168.10.10"]);
    expect(await home.pointer("192.168.10.101")).toEqual(["lamp-1002.home.arpa."]);
  });

  test("a name comes back when the registration that took it ends", async () => {
    const home = await dhcpHome(`${RANGE}\nslaac-names = false`);
    await home.lan.station({ name: "lamp" }).join();
    await home.lan.registrant("lamp").register("", { lease: { seconds: 60, keySeconds: 60 } });
    await home.clock.advance(seconds(70));
    expect(await home.lan.client.data("lamp.home.arpa")).toEqual(["192.168.10.100"]);
  });

  test("a file that gives one family of a device's addresses leaves it the other", async () => {
    const home = await dhcpHome(RANGE, { hosts: "fd00::10:0:ff:fe00:1001 nas" });
    await home.lan.station({ name: "nas", ipv6: ["fd00::10:0:ff:fe00:1001"] }).join();
    await home.clock.advance(seconds(1));
    expect(await home.lan.client.data("nas.home.arpa")).toEqual(["192.168.10.100"]);
  });

  test("a name under [addresses] is another's", async () => {
    const home = await dhcpHome(`${RANGE}\n[addresses]\n"nas.home.arpa" = "192.168.10.5"`);
    await home.lan.station({ name: "nas" }).join();
    expect(await home.pointer("192.168.10.100")).toEqual(["nas-1001.home.arpa."]);
  });

  test("a name in the settings is taken from whoever had it, and kept while its device is away", async () => {
    const home = await dhcpHome();
    const [owner, rival] = [
      home.lan.station({ name: "DiskStation" }),
      home.lan.station({ name: "nas" }),
    ];
    await owner.join();
    await rival.join();
    await home.reconfigure({
      settings: settingsWith(`${RANGE}\n[[devices]]\nmac = "02:00:00:00:10:01"\nname = "nas"`),
    });
    expect(await home.lan.client.data("nas.home.arpa")).toEqual([owner.address]);
    expect((await owner.renew()).options.get(Option.hostName)).toBe("nas");
    await owner.release();
    await rival.release();
    await rival.join();
    expect(await home.pointer(rival.address)).toEqual(["nas-1002.home.arpa."]);
  });
});

test("a guest gets a lease and no name, and sees no device's", async () => {
  const home = await dhcpHome(GUESTS, { links: ["lan", "iot", "guest"] });
  const guest = home.on("guest");
  await guest.station({ name: "nas", mac: "02:00:00:00:10:01" }).join();
  await home.lan.station({ name: "nas" }).join();
  expect(await home.lan.client.data("nas.home.arpa")).toEqual(["192.168.10.100"]);
  expect(await home.pointer("192.168.30.100")).toEqual([]);
  expect(await guest.client.rcode("nas.home.arpa")).toBe("NXDOMAIN");
  expect(await guest.client.rcode("100.10.168.192.in-addr.arpa", "PTR")).toBe("NXDOMAIN");
});

test("a grant of a service's type shows its host's leased name, and no other", async () => {
  const home = await dhcpHome(`${GUESTS}\nsees = ["iot/_googlecast._tcp"]`, {
    links: ["lan", "iot", "guest"],
  });
  const [iot, { client }] = [home.on("iot"), home.on("guest")];
  for (const name of ["telly", "camera"]) await iot.station({ name }).join();
  iot.advertise("Telly._googlecast._tcp", { addresses: ["192.168.20.100/24"] });
  expect([await client.data("telly.home.arpa"), await client.data("camera.home.arpa")]).toEqual([
    ["192.168.20.100"],
    [],
  ]);
});

test("names follow a change of domain, and a renewal disturbs no watcher", async () => {
  const home = await dhcpHome();
  const station = home.lan.station({ name: "tv" });
  await station.join();
  await home.reconfigure({ settings: `domain = "house.example"\n${settingsWith()}` });
  expect(await home.pointer(station.address)).toEqual(["tv.house.example."]);
  await home.clock.advance(hours(6));
  let changes = 0;
  home.hearth.directory.onChange("any", () => changes++);
  await station.renew();
  expect(changes).toBe(0);
});

test("hearth hosts has one row for a device, over DHCP, neighbours, mDNS and SRP", async () => {
  const home = await dhcpHome(GUESTS, { links: ["lan", "iot", "guest"] });
  const station = home.lan.station({ name: "NPI4F", ipv6: ["fe80::1:2", "fd00:0:0:10::77"] });
  await station.join();
  station.use("fd00:0:0:10::77");
  home.lan.advertise("Inkjet._ipp._tcp", { port: 631, addresses: ["192.168.10.100/24"] });
  await home.lan.registrant("scanner", ["fd00:0:0:10::77/64"]).register();
  home.lan.station().use("192.168.10.7");
  await home.on("guest").station({ name: "visitor" }).join();
  await home.clock.advance(seconds(5));

  const rows = (await home.clock.until(hostsOf(home.hearth))).filter(
    ({ source }) => source !== "router",
  );
  expect(rows).toMatchObject([
    {
      name: "scanner.home.arpa",
      names: ["scanner.home.arpa", "npi4f.home.arpa", "inkjet.home.arpa"],
      addresses: ["192.168.10.100", "fd00:0:0:10::77"],
      sources: ["srp", "dhcp", "mdns", "neighbour"],
      link: "lan",
      mac: "02:00:00:00:10:01",
      lease: { hostName: "npi4f" },
      stability: { "fd00:0:0:10::77": "certain" },
    },
    { name: "192.168.10.7", names: [], source: "neighbour", lease: null },
    { name: "192.168.30.100", names: [], link: "guest", lease: { hostName: "visitor" } },
  ]);
});

test("hearth hosts keeps two leases apart whatever they share, and shows a laptop only where it now is", async () => {
  const home = await dhcpHome(RANGE, { hosts: "192.168.10.100 ntp\n192.168.10.101 ntp" });
  for (const [name, requested] of [
    ["one", "192.168.10.100"],
    ["two", "192.168.10.101"],
  ]) {
    await home.lan.station({ name }).join({ requested });
    home.lan
      .advertise(`${name}._http._tcp`, { addresses: [`${requested}/24`] })
      .add(`${name} A 172.17.0.1`);
  }
  const laptop = home.lan.station({ name: "laptop" });
  laptop.use((await laptop.join()).address);
  laptop.link = "iot";
  await laptop.join();

  const rows = (await home.clock.until(hostsOf(home.hearth))).filter(
    ({ source }) => source !== "router",
  );
  expect(rows.map(({ lease, addresses }) => `${lease.hostName} ${addresses.sort()}`)).toEqual([
    "laptop 192.168.20.100",
    "one 172.17.0.1,192.168.10.100",
    "two 172.17.0.1,192.168.10.101",
  ]);
});

test("a record under a blocked domain exists for other types, and so does the way to it", async () => {
  const settings = `records = ["db.internal. A 192.168.10.70"]\n${settingsWith()}\n[addresses]\ninternal = []`;
  const { client } = (await dhcpHome(RANGE, { settings })).lan;
  expect([
    await client.rcode("db.internal", "MX"),
    await client.rcode("internal"),
    await client.rcode("no.internal"),
  ]).toEqual(["NOERROR", "NOERROR", "NXDOMAIN"]);
});
