import { expect, test } from "vitest";
import { parseLeaseFile } from "../../src/config/leases/lease-file.js";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { hours, minutes, seconds } from "../sim/clock.js";

const BESIDE = 'lease-files = ["leases"]\n[links.lan]\n[links.iot]\n';

/** Lines are dnsmasq's, without the expiry, which is an hour after the file's date. */
async function besideDnsmasq() {
  const home = await dhcpHome(RANGE, { settings: BESIDE });
  const writtenAt = home.clock.date();
  const text = (...lines) =>
    lines
      .map((line) =>
        line.startsWith("duid") ? `${line}\n` : `${writtenAt / 1000 + 3600} ${line}\n`,
      )
      .join("");
  const write = (contents) =>
    home.hearth.addressing.foreign.update(
      "leases",
      parseLeaseFile("leases", Buffer.from(contents), writtenAt),
      writtenAt,
    );
  const addressOf = (name, type = "A") => home.lan.client.data(`${name}.home.arpa`, type);
  return Object.assign(home, { text, write, addressOf });
}

const TV = "02:00:00:00:10:01 192.168.10.50 Living_TV *";
const LAMP = "02:00:00:00:20:07 192.168.20.50 lamp 01:02:00:00:00:20:07";

test("a file's leases are named until they expire, with SLAAC on top", async () => {
  const home = await besideDnsmasq();
  home.lan.station({ ipv6: ["fd00::10:0:ff:fe00:1001"] });
  home.write(home.text(TV, LAMP, "02:00:00:00:00:09 10.9.9.9 far *"));
  await home.clock.advance(minutes(59));
  expect(await home.addressOf("living-tv", "AAAA")).toEqual(["fd00::10:0:ff:fe00:1001"]);
  expect(await home.pointer("192.168.20.50")).toEqual(["lamp.home.arpa."]);
  expect(await home.pointer("10.9.9.9")).toEqual(["far.home.arpa."]);
  await home.clock.advance(minutes(1));
  expect(await home.addressOf("living-tv")).toEqual([]);
});

test("a file that is cut at any byte removes no name", async () => {
  const home = await besideDnsmasq();
  const whole = home.text(TV, LAMP);
  for (let length = 0; length < whole.length; length++) {
    home.write(whole);
    home.write(whole.slice(0, length));
    await home.clock.advance(seconds(5));
    expect([await home.addressOf("living-tv"), await home.addressOf("lamp")]).toEqual([
      ["192.168.10.50"],
      ["192.168.20.50"],
    ]);
  }
});

test("a lease goes once it has stayed out of a whole file, and not while the file is visibly cut", async () => {
  const home = await besideDnsmasq();
  home.write(home.text(TV, LAMP));
  home.write(home.text(TV, LAMP).slice(0, -30));
  await home.clock.advance(minutes(10));
  expect(await home.addressOf("lamp")).toEqual(["192.168.20.50"]);
  home.write(home.text(TV));
  await home.clock.advance(seconds(8));
  expect([await home.addressOf("lamp"), await home.addressOf("living-tv")]).toEqual([
    [],
    ["192.168.10.50"],
  ]);
});

test("a changed address or name shows at once", async () => {
  const home = await besideDnsmasq();
  home.write(home.text(TV, LAMP));
  await home.clock.advance(seconds(1));
  home.write(home.text(TV.replace(".50", ".51"), LAMP.replace("lamp", "light")));
  expect(await home.addressOf("living-tv")).toEqual(["192.168.10.51"]);
  expect([await home.addressOf("light"), await home.addressOf("lamp")]).toEqual([
    ["192.168.20.50"],
    [],
  ]);
});

test("a host's DHCPv6 lease shares the name of its DHCPv4 lease", async () => {
  const home = await besideDnsmasq();
  home.write(
    home.text(
      LAMP,
      "duid 00:03:00:01:02:00:00:00:00:01",
      "7 fd00:0:0:20::50 lamp 00:04:01:02:03:04:05:06:07:08:09:0a:0b:0c:0d:0e:0f:10",
    ),
  );
  await home.reconfigure({ settings: BESIDE });
  expect([await home.addressOf("lamp"), await home.addressOf("lamp", "AAAA")]).toEqual([
    ["192.168.20.50"],
    ["fd00:0:0:20::50"],
  ]);
});

test("the second device with a name keeps its suffix over a restart, in whatever order the file has them", async () => {
  const home = await besideDnsmasq();
  const twin = "02:00:00:00:20:08 192.168.20.51 lamp *";
  home.write(home.text(LAMP, twin));
  await home.clock.advance(seconds(1));
  await home.restart();
  home.write(home.text(twin, LAMP));
  expect([await home.addressOf("lamp"), await home.addressOf("lamp-2008")]).toEqual([
    ["192.168.20.50"],
    ["192.168.20.51"],
  ]);
});

test.each([[[TV.replace("Living_TV", "*")]], [[]]])(
  "a host that comes back with another MAC has its name again, beside %j",
  async (old) => {
    const home = await besideDnsmasq();
    home.write(home.text(TV));
    await home.clock.advance(minutes(1));
    home.write(home.text("02:00:00:00:10:02 192.168.10.51 Living_TV *", ...old));
    expect(await home.addressOf("living-tv")).toEqual(["192.168.10.51"]);
  },
);

test("a host with leases on two links is where it last renewed", async () => {
  const home = await besideDnsmasq();
  const away = TV.replace("168.10", "168.20");
  for (const [text, address] of [
    [home.text(TV), "192.168.10.50"],
    [home.text(TV, away), "192.168.20.50"],
    [home.text(away) + home.text(TV).replace(/^\d+/, (end) => +end + 60), "192.168.10.50"],
  ]) {
    await home.clock.advance(minutes(1));
    home.write(text);
    expect(await home.addressOf("living-tv")).toEqual([address]);
  }
});

test("a DHCPv6 lease goes to the namesake whose MAC is in its DUID, and stays with a host that moves", async () => {
  const home = await besideDnsmasq();
  const ipv6 = [
    "duid 00:03:00:01:02:00:00:00:00:01",
    "7 fd00:0:0:20::51 lamp 00:03:00:01:02:00:00:00:20:08",
  ];
  const twin = "02:00:00:00:20:08 192.168.20.51 lamp *";
  home.write(home.text(LAMP, twin, ...ipv6));
  expect([await home.addressOf("lamp", "AAAA"), await home.addressOf("lamp-2008", "AAAA")]).toEqual(
    [[], ["fd00:0:0:20::51"]],
  );
  home.write(home.text(LAMP, twin.replace("168.20", "168.10"), ...ipv6));
  expect(await home.addressOf("lamp-2008")).toEqual(["192.168.10.51"]);
});

test("while a guest link's interface is missing, a lease on no link may be a guest's and has no name", async () => {
  const home = await besideDnsmasq();
  await home.reconfigure({ settings: `${BESIDE}[links.guest]\nrole = "guest"` });
  home.write(home.text("02:00:00:00:30:01 192.168.30.50 lamp *", LAMP));
  expect(await home.addressOf("lamp")).toEqual(["192.168.20.50"]);
});

test("a lease that was granted after Hearth's own had ended is taken over", async () => {
  const home = await dhcpHome('dhcp = "192.168.10.50-192.168.10.50"\ncheck-addresses = false');

  await home.lan.station({ mac: "02:00:00:00:00:09" }).join();
  await home.restart(hours(24));
  const date = home.clock.date();
  const file = parseLeaseFile(
    "leases",
    Buffer.from(`${Math.floor(date / 1000) + 3600} ${TV}\n`),
    date,
  );
  home.hearth.addressing.foreign.update("leases", file, date);
  expect(await home.lan.client.data("living-tv.home.arpa")).toEqual(["192.168.10.50"]);
  expect((await home.lan.station({ mac: "02:00:00:00:00:0a" }).join()).type).toBe("no reply");
});

test("a clock that says 1970 does not make leases last for decades", async () => {
  const home = await besideDnsmasq();
  home.clock.epoch = 0;
  home.write(home.text(TV));
  expect(await home.addressOf("living-tv")).toEqual(["192.168.10.50"]);
  await home.clock.advance(hours(1));
  expect(await home.addressOf("living-tv")).toEqual([]);
});

test("when Hearth takes DHCP over, no device changes address, even with the file gone", async () => {
  const home = await besideDnsmasq();
  home.write(home.text(TV));
  const settings = settingsWith('dhcp = "192.168.10.50-192.168.10.60"');
  await home.reconfigure({ settings });
  await home.clock.advance(seconds(1));
  await home.restart(0, { settings });
  expect(await home.addressOf("living-tv")).toEqual(["192.168.10.50"]);
  const tv = home.lan.station();
  expect((await home.lan.station().join()).address).toBe("192.168.10.51");
  expect((await tv.join()).address).toBe("192.168.10.50");

  await tv.release();
  home.write(home.text(TV));
  expect(await home.addressOf("living-tv")).toEqual([]);
});
