/** Changes to a device that the settings speak of too. */
import { expect, test } from "vitest";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { apiOf } from "./api.js";

const MAC = "02:00:00:00:10:01";
const PUBLIC = `${RANGE}\n[public]\nwan = ["wan0"]`;
const entry = (lines: string, mac = MAC) => `\n[[devices]]\nmac = "${mac}"\n${lines}`;

test("a device with a name and an address in the settings is renamed, and keeps the address", async () => {
  const home = await dhcpHome(RANGE + entry('name = "old"\naddress = "192.168.10.7"'));
  const station = home.lan.station();
  await station.join();
  await apiOf(home).patch(`/devices/${MAC}`, { name: "new" });
  expect(await home.lan.client.data("new.home.arpa")).toEqual(["192.168.10.7"]);
  await station.join();
  expect(await home.lan.client.data("new.home.arpa")).toEqual(["192.168.10.7"]);
});

test.each([
  ["give the device that name", entry('name = "camera"'), ["camera"]],
  ["give the device another name", entry('name = "porch"'), []],
  ["give the name to another device", entry('name = "camera"', "02:00:00:00:99:99"), []],
])("a name is published, and the settings then %s", async (_, devices, published) => {
  const home = await dhcpHome(PUBLIC);
  await home.lan.station({ name: "camera" }).join();
  await apiOf(home).put("/published/camera");
  await home.reconfigure({ settings: settingsWith(PUBLIC + devices) });
  expect(home.hearth.settings.public.hosts).toEqual(published);
});
