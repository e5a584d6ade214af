import { describe, expect, test } from "vitest";
import { quantileOf } from "../../src/core/histogram.js";
import { dhcpHome } from "../dhcp/dhcp-home.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { apiOf } from "./api.js";

const WITH_GUESTS = {
  links: ["lan", "iot", "guest"],
  settings:
    '[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\nsees = ["iot/_googlecast._tcp"]',
};

describe("services", () => {
  test("each has a plain name, its source, its expiry and those who see it", async () => {
    const home = await simulatedHome(WITH_GUESTS);
    home.on("iot").advertise("Inkjet._ipp._tcp", { port: 631, txt: "rp=ipp" });
    home.on("iot").advertise("Telly._googlecast._tcp");
    home.on("guest").advertise("Phone._frob._udp");
    await home.on("lan").registrant("lamp").offer("Lamp._matter._tcp");

    expect(await apiOf(home).get("/services")).toMatchObject([
      {
        id: "Inkjet._ipp._tcp.attic-iot.home.arpa",
        kind: "Printer",
        host: "inkjet.attic-iot.home.arpa",
        port: 631,
        addresses: expect.arrayContaining(["192.168.20.10"]),
        txt: ["rp=ipp"],
        link: "iot",
        source: "mdns",
        secondsLeft: expect.closeTo(118, -1),
        visibleTo: ["lan", "iot"],
      },
      { name: "Lamp", kind: "Matter device", source: "srp", secondsLeft: expect.closeTo(7198, -1) },
      { name: "Phone", kind: "frob", link: "guest", visibleTo: [] },
      { name: "Telly", visibleTo: ["lan", "iot", "guest"] },
    ]);
  });

  test("one that only its own link can reach is listed, and says so", async () => {
    const home = await simulatedHome();
    home.on("iot").advertise("Shy._http._tcp", { addresses: ["169.254.1.1/16", "fe80::5/64"] });
    expect(await apiOf(home).get("/services")).toMatchObject([{ name: "Shy", visibleTo: ["iot"] }]);
  });

  test("the id of one with any bytes in its name leads to its records", async () => {
    const home = await simulatedHome();
    home
      .on("iot")
      .device("odd")
      .offer(String.raw`a\.b\\c\255\027<i>._http._tcp`);
    const api = apiOf(home);
    const [{ id }] = await api.get("/services");
    const records = await api.get(`/records?name=${encodeURIComponent(id)}`);
    expect(records.map(({ type }) => type).sort()).toEqual(["SRV", "TXT"]);
  });
});

test("a device's records come from its lease and from a file", async () => {
  const home = await dhcpHome(undefined, { hosts: "192.168.20.5 nas" });
  await home.lan.station({ name: "laptop" }).join();
  const api = apiOf(home);
  expect(await api.get("/records?name=laptop.home.arpa&name=nas.home.arpa")).toMatchObject([
    {
      data: "192.168.10.100",
      source: "dhcp",
      link: "lan",
      secondsLeft: expect.closeTo(43_200, -2),
    },
    { data: "192.168.20.5", source: "static", link: "iot", secondsLeft: null },
  ]);
  expect(await api.get("/devices")).toContainEqual(
    expect.objectContaining({
      id: "02:00:00:00:10:01",
      name: "laptop.home.arpa",
      visibleTo: ["iot", "lan"],
      cannotReserve: null,
    }),
  );
});

describe("conflicts", () => {
  test("two links' devices with one name, and two leases with one name", async () => {
    const home = await dhcpHome();
    const api = apiOf(home);
    home.on("iot").device("printer").offer("Upstairs._ipp._tcp");
    await api.get("/services");
    home.on("lan").device("printer").offer("Downstairs._ipp._tcp").announce();
    await home.lan.station({ name: "phone" }).join();
    await home.lan.station({ name: "phone" }).join();
    await home.clock.advance(seconds(5));
    expect(await api.get("/conflicts")).toMatchObject([
      {
        name: "printer.home.arpa",
        owner: { link: "iot" },
        others: [{ link: "lan", foundAs: "printer.attic-lan.home.arpa" }],
      },
      {
        name: "phone.home.arpa",
        owner: { addresses: ["192.168.10.100"] },
        others: [{ addresses: ["192.168.10.101"], foundAs: "phone-1002.home.arpa" }],
      },
    ]);
  });

  test("one device that two sources know is none", async () => {
    const home = await simulatedHome({ hosts: "192.168.20.10 inkjet" });
    home.on("iot").advertise("Inkjet._ipp._tcp");
    expect(await apiOf(home).get("/conflicts")).toEqual([]);
  });
});

describe("activity", () => {
  async function busyHome() {
    const home = await simulatedHome({
      hosts: "192.168.10.5 nas",
      settings: 'blocking.block = "ads.example"\nresolver.validate = false',
    });
    home.upstream.add("www.example.com. 300 A 192.0.2.1");
    const api = apiOf(home);
    for (const name of ["nas.home.arpa", "www.example.com", "ads.example"])
      for (let count = 0; count < 3; count++) await home.on("lan").client.ask(name);
    return { home, api };
  }

  test("each query is counted once, whether or not its reply was on the shelf", async () => {
    const { home, api } = await busyHome();
    await home.clock.advance(seconds(25));
    const { queries, latencyMs, times } = await api.get("/statistics");
    expect(queries).toEqual({
      local: [3, 0, 0],
      resolved: [1, 0, 0],
      cached: [2, 0, 0],
      blocked: [3, 0, 0],
      failed: [0, 0, 0],
    });
    expect(latencyMs.median).toEqual([expect.any(Number), null, null]);
    expect(times[1] - times[0]).toBe(10);
  });

  test("what has left the hour is still in the day", async () => {
    const { home, api } = await busyHome();
    await home.clock.advance(hours(2));
    const [hour, day] = [await api.get("/statistics"), await api.get("/statistics?span=day")];
    expect([hour.times.length, Math.max(...hour.queries.local)]).toEqual([360, 0]);
    expect([day.times.length, day.queries.local[0]]).toEqual([25, 3]);
  });

  test("recent queries come newest first, and are forgotten for good when switched off", async () => {
    const { home, api } = await busyHome();
    const { queries } = await api.get("/queries");
    expect(queries.map(({ outcome }) => outcome).join(" ")).toBe(
      "blocked blocked blocked cached cached resolved local local local",
    );
    expect(queries[5]).toMatchObject({
      client: "192.168.10.200",
      link: "lan",
      name: "www.example.com",
      type: "A",
    });

    await api.put("/queries", { isKept: false });
    await home.restart();
    await home.on("lan").client.ask("nas.home.arpa");
    expect(await api.get("/queries")).toEqual({ isKept: false, isBarred: false, queries: [] });
    expect([...home.store.rows.values()].join()).not.toContain("example");
  });

  test("the API cannot switch on what the settings have switched off", async () => {
    const api = apiOf(await simulatedHome({ settings: "admin.recent-queries = false" }));
    expect(await api.put("/queries", { isKept: true })).toMatch(/^409 .*recent-queries = false/);
  });

  test.each([
    [0.5, [0, 4, 0], 15],
    [0.95, [10, 10, 0], 19],
    [0.5, [0, 0, 3], 20],
    [0.5, [0, 0, 0], undefined],
  ])("the quantile %d of %j, between 10 and 20, is %s", (share, counts, value) => {
    expect(quantileOf(share, [10, 20], counts)).toBe(value);
  });
});

test("an open page hears of a new service, and the links are left alone once it has closed", async () => {
  const home = await simulatedHome();
  const api = apiOf(home);
  const reader = (await api.request("/api/v1/events")).body.getReader();
  const next = async () => Buffer.from((await home.clock.until(reader.read())).value).toString();
  expect(await next()).toBe('data: {"changed":[]}\n\n');

  const start = home.clock.now();
  home.on("iot").advertise("Inkjet._ipp._tcp").announce();
  expect(await next()).toContain("names");
  expect(home.clock.now() - start).toBeLessThan(seconds(1));

  await reader.cancel();
  await home.clock.advance(seconds(10));
  const asked = home.on("iot").queries().length;
  await home.clock.advance(minutes(10));
  expect(home.on("iot").queries()).toHaveLength(asked);
});

test("a page is not kept waiting for a long browse, but a program gets the whole list", async () => {
  const timeToList = async (hasPage: boolean) => {
    const home = await simulatedHome();
    const api = apiOf(home);
    home.on("iot").advertise("Inkjet._ipp._tcp");
    const { router } = home.hearth;
    const lookUp = router.lookUp.bind(router);
    router.lookUp = (query) =>
      new Promise((resolve) => home.clock.after(seconds(3), () => resolve(lookUp(query))));
    if (hasPage) await api.request("/api/v1/events");
    const start = home.clock.now();
    expect(await api.get("/services")).toMatchObject([{ name: "Inkjet" }]);
    return home.clock.now() - start;
  };
  expect(await timeToList(true)).toBe(seconds(2));
  expect(await timeToList(false)).toBeGreaterThanOrEqual(seconds(6));
});
