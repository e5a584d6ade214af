import { expect, test } from "vitest";
import { hours, seconds } from "./clock.js";
import { simulatedHome } from "./home.js";

async function lossyRun(seed: number) {
  const home = await simulatedHome({ seed });
  Object.assign(home.on("iot").link, { loss: 0.3, jitterMs: 20 });
  for (const name of ["A", "B", "C", "D", "E", "F"]) home.on("iot").advertise(`${name}._ipp._tcp`);
  const lists = [];
  for (let round = 0; round < 20; round++) {
    lists.push(await home.on("lan").client.browse("_ipp._tcp"));
    await home.clock.advance(seconds(2));
  }
  return {
    lists,
    trace: home.on("iot").link.packets.map(({ at, bytes }) => `${at} ${bytes.toString("hex")}`),
  };
}

test("a run replays exactly from its seed, and another seed gives another run", async () => {
  expect(await lossyRun(1)).toEqual(await lossyRun(1));
  expect((await lossyRun(2)).trace).not.toEqual((await lossyRun(1)).trace);
});

test.each([1, 2, 3, 4, 5, 6, 7, 8])(
  "with a third of multicast lost, a browse list fills up (seed %i)",
  async (seed) => {
    expect((await lossyRun(seed)).lists.at(-1)).toEqual(["A", "B", "C", "D", "E", "F"]);
  },
);

test("a partitioned device is not found until the link heals", async () => {
  const home = await simulatedHome();
  const iot = home.on("iot");
  iot.link.partition(iot.advertise("Inkjet._ipp._tcp").host);
  expect(await home.on("lan").client.rcode("inkjet.home.arpa")).toBe("NXDOMAIN");

  iot.link.heal();
  await home.clock.advance(seconds(1));
  expect(await home.on("lan").client.data("inkjet.home.arpa")).toEqual(["192.168.20.10"]);
});

test("after a week of use and a stop, no timer or socket is left", async () => {
  const home = await simulatedHome();
  home.on("iot").advertise("Inkjet._ipp._tcp");
  for (let hour = 0; hour < 7 * 24; hour++) {
    await home.clock.advance(hours(1));
    expect(await home.on("lan").client.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    expect(await home.on("lan").client.rcode("www.example.com")).toBe("NOERROR");
  }
  await home.hearth.stop();
  expect(home.router.openSockets).toBe(0);
  expect(home.clock.pendingTimers).toBe(0);
  expect(home.hearth.directory.all().filter(({ source }) => source === "mdns")).toEqual([]);
});
