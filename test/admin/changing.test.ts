import { describe, expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { homeWithProvider, NAS } from "../public/homes.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { simulatedRouters } from "../sim/routers.js";
import { apiOf } from "./api.js";

const FIRST = "02:00:00:00:10:01";

describe("grants", () => {
  const guests = (more = "") => ({
    links: ["lan", "iot", "guest"],
    settings: `[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\n${more}`,
  });
  async function homeWithTelly(description = guests()) {
    const home = await simulatedHome(description);
    home.on("iot").advertise("Telly._googlecast._tcp");
    const seenFrom = (link = "guest") => home.on(link).client.browse("_googlecast._tcp");
    return { home, api: apiOf(home), seenFrom };
  }

  test("one counts at once, lasts over a restart, and can be undone", async () => {
    const { home, api, seenFrom } = await homeWithTelly();
    expect(await seenFrom()).toEqual([]);
    await api.put("/visibility/guest", { sees: ["iot/_GoogleCast._tcp"] });
    expect(await seenFrom()).toEqual(["Telly"]);
    await home.restart();
    expect(await seenFrom()).toEqual(["Telly"]);
    expect((await api.get("/visibility")).viewers[2]).toMatchObject({
      isAdjusted: true,
      reach: { lan: [], iot: ["_googlecast._tcp"], guest: [] },
    });
    await api.delete("/visibility/guest");
    expect(await seenFrom()).toEqual([]);
  });

  test("links that were detected can be changed too, and detection goes on", async () => {
    const { api, seenFrom } = await homeWithTelly({ links: ["lan", "iot"], settings: "" });
    await api.put("/visibility/lan", { sees: [] });
    expect([await seenFrom("lan"), await seenFrom("iot")]).toEqual([[], ["Telly"]]);
  });

  test("a later edit of the same setting wins for good, and any other edit does not", async () => {
    const { home, api, seenFrom } = await homeWithTelly();
    await api.put("/visibility/guest", { sees: ["iot"] });
    await home.reconfigure(guests('display-name = "Visitors"'));
    expect(await seenFrom()).toEqual(["Telly"]);
    await home.reconfigure(guests('sees = ["lan"]'));
    expect(await seenFrom()).toEqual([]);
    await home.restart(seconds(1));
    expect([await seenFrom(), await api.get("/adjustments")]).toEqual([[], []]);
  });

  test("nothing changes if the grant is bad or the disk is full", async () => {
    const { home, api, seenFrom } = await homeWithTelly();
    expect(await api.put("/visibility/guest", { sees: ["iot/x"] })).toMatch(
      /^400 .* is not a grant/,
    );
    expect(await api.put("/visibility/guest", { sees: ["iot", "io"] })).toBe(
      '409 There is no link "io".',
    );
    expect(await api.put("/visibility/cellar", { sees: [] })).toMatch(/^404/);
    home.store.isFull = true;
    expect(await api.put("/visibility/guest", { sees: ["iot"] })).toMatch(
      /^409 Nothing was changed.*disk is full/,
    );
    expect(await seenFrom()).toEqual([]);
  });
});

describe("devices", () => {
  test("a name replaces the one that a lease asked for, and a reservation is given at the next request", async () => {
    const home = await dhcpHome();
    const [api, station] = [apiOf(home), home.lan.station({ name: "esp-1a2b" })];
    await station.join();
    await api.patch(`/devices/${FIRST}`, { name: "Kettle" });
    expect(await home.lan.client.data("kettle.home.arpa")).toEqual(["192.168.10.100"]);
    expect(await home.lan.client.data("esp-1a2b.home.arpa")).toEqual([]);

    await api.patch(`/devices/${FIRST}`, { address: "192.168.10.7" });
    await home.restart();
    await station.join();
    expect(await home.lan.client.data("kettle.home.arpa")).toEqual(["192.168.10.7"]);

    await api.patch(`/devices/${FIRST}`, { name: null, address: null });
    expect(await home.lan.client.data("esp-1a2b.home.arpa")).toEqual(["192.168.10.7"]);
    expect(await api.get("/adjustments")).toEqual([]);
  });

  test("one with no lease is named at the addresses that it has", async () => {
    const home = await simulatedHome();
    const api = apiOf(home);
    home.on("iot").advertise("BRN3C2AF4._ipp._tcp");
    const { id, cannotReserve } = (await api.get("/devices")).find(
      ({ sources }) => sources[0] === "mdns",
    );
    expect(cannotReserve).toMatch(/does not serve DHCP on iot/);
    await api.patch(`/devices/${id}`, { name: "printer" });
    const { client } = home.on("lan");
    expect(await client.data("printer.home.arpa")).toEqual(["192.168.20.10"]);
    expect(await client.data("printer.home.arpa", "AAAA")).toEqual(["fd00:0:0:20::10"]);
    expect(await api.get("/devices")).toContainEqual(
      expect.objectContaining({ id, givenName: "printer" }),
    );
  });

  test.each([
    [{ name: "<b>" }, /^400 .* is not a name of up to 63 letters/],
    [{ name: "wpad" }, /^409 The name wpad is reserved/],
    [{ name: "attic" }, /^409 The name attic is reserved/],
    [{ name: "nas" }, /^409 Something else has the name nas/],
    [{ name: "other" }, /^409 Something else has the name other/],
    [{ name: "absent" }, /^409 Something else has the name absent/],
    [{ address: "192.168.20.7" }, /^409 A device on lan cannot have .* in 192.168.10.0\/24/],
    [{ address: "192.168.10.1" }, /^409 A device on lan cannot have/],
    [{ address: "192.168.10.101" }, /^409 .* is in use by other.home.arpa/],
    [{ address: "192.168.10.9" }, /^409 .* is reserved for another device/],
    [{ address: "fd00::1" }, /^400/],
    [{ colour: "red" }, /^400 Unrecognized key/],
  ])("%j is refused", async (change, refusal) => {
    const absent =
      '[[devices]]\nmac = "02:00:00:00:99:99"\nname = "absent"\naddress = "192.168.10.9"';
    const home = await dhcpHome(`${RANGE}\n${absent}`, { hosts: "192.168.10.5 nas" });
    for (const name of ["first", "other"]) await home.lan.station({ name }).join();
    expect(await apiOf(home).patch(`/devices/${FIRST}`, change)).toMatch(refusal);
  });

  test("of two requests for one name at one moment, only one succeeds", async () => {
    const home = await dhcpHome();
    for (const name of ["a", "b"]) await home.lan.station({ name }).join();
    const api = apiOf(home);
    const outcomes = await Promise.all(
      [FIRST, "02:00:00:00:10:02"].map((id) => api.patch(`/devices/${id}`, { name: "same" })),
    );
    expect(outcomes).toEqual([undefined, expect.stringMatching(/^409/)]);
  });

  test("a change is given as TOML, which takes its place once it is in the settings", async () => {
    const home = await dhcpHome();
    await home.lan.station().join();
    const api = apiOf(home);
    await api.patch(`/devices/${FIRST}`, { name: "kettle", address: "192.168.10.100" });
    const [{ summary, settings }] = await api.get("/adjustments");
    expect(summary).toBe(`${FIRST} is named kettle and has 192.168.10.100 reserved.`);
    expect(settingsFrom({ file: "", text: settings }, {}).warnings).toEqual([]);
    await home.reconfigure({ settings: settingsWith(`${RANGE}\n${settings}`) });
    expect(await api.get("/adjustments")).toEqual([]);
    expect(await home.lan.client.data("kettle.home.arpa")).toEqual(["192.168.10.100"]);
  });
});

describe("publishing", () => {
  test("a host goes out and comes back, whatever the settings say", async () => {
    const home = await homeWithProvider();
    const api = apiOf(home);
    const outside = async (host: string) => {
      await home.clock.advance(seconds(2));
      return home.outsider.data(`${host}.${home.domain()}`, "AAAA");
    };
    await api.put("/published/tv");
    expect([await outside("tv"), await outside("nas")]).toEqual([["2001:db8:101:10::6"], [NAS]]);
    await api.delete("/published/nas");
    await home.clock.advance(seconds(120));
    expect([await outside("tv"), await outside("nas")]).toEqual([["2001:db8:101:10::6"], []]);
  });

  test("a device that is renamed takes its public name along", async () => {
    const home = await dhcpHome(`${RANGE}\n[public]\nwan = ["wan0"]`);
    await home.lan.station({ name: "old" }).join();
    const api = apiOf(home);
    await api.put("/published/old");
    await api.patch(`/devices/${FIRST}`, { name: "new" });
    expect(home.hearth.settings.public.hosts).toEqual(["new"]);
  });

  test("a published name does not pass to the next device that asks for it", async () => {
    const home = await dhcpHome(`${RANGE}\n[public]\nwan = ["wan0"]`);
    await home.lan.station({ name: "camera" }).join();
    await apiOf(home).put("/published/camera");
    await home.restart(seconds(30 * 86_400));
    await home.lan.station({ name: "camera" }).join();
    expect(await home.lan.client.data("camera.home.arpa")).toEqual([]);
  });

  test("undoing a device's name does not leave it published for another to take", async () => {
    const home = await dhcpHome(`${RANGE}\n[public]\nwan = ["wan0"]`);
    await home.lan.station({ name: "old" }).join();
    const api = apiOf(home);
    await api.patch(`/devices/${FIRST}`, { name: "camera" });
    await api.put("/published/camera");
    await api.delete(`/adjustments/device:${FIRST}`);
    expect([home.hearth.settings.public.hosts, await api.get("/adjustments")]).toEqual([[], []]);
  });

  test("a home with no public name says what to set", async () => {
    expect(await apiOf(await simulatedHome()).put("/published/nas")).toMatch(/^409 .*\[public\]/);
  });
});

test("a released SRP name is free for another key, on every router and after a restart", async () => {
  const home = await simulatedRouters({ attic: { links: ["lan"] }, cellar: { links: ["lan"] } });
  const { attic, cellar } = home;
  const [old, fresh] = [home.on("lan").registrant("lamp"), home.on("lan").registrant("lamp")];
  await old.offer("Lamp._matter._tcp");
  expect((await fresh.register()).rcode).toBe("YXDOMAIN");

  const api = apiOf(cellar, home.clock);
  expect((await api.get("/registrations")).map(({ name }) => name)).toEqual([
    "lamp.home.arpa",
    "Lamp._matter._tcp.home.arpa",
  ]);
  await api.delete("/registrations/lamp.home.arpa");
  await home.clock.advance(seconds(2));
  await attic.kill();
  await attic.start();
  await home.clock.advance(seconds(10));
  expect(await apiOf(attic, home.clock).get("/registrations")).toEqual([]);
  expect((await fresh.register()).rcode).toBe("NOERROR");
  expect(await api.delete("/registrations/nobody.home.arpa")).toMatch(/^404/);
});
