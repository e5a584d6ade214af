import { expect, test, vi } from "vitest";
import { Name } from "../../src/dns/name.js";
import { watchServices } from "../../src/dnssd/watch-services.js";
import { PushedLookups } from "../../src/push/pushed-lookups.js";
import { hours, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

async function setUp({ hasTls = true } = {}) {
  const home = await simulatedHome();
  if (!hasTls) await home.hearth.configure({ ...home.hearth.config, tls: undefined });
  const { host, server } = home.on("lan").client;
  const domain = Name.parse("home.arpa");
  const events = [];
  const inkjet = home.on("iot").advertise("Inkjet._ipp._tcp");
  const stop = watchServices(
    home.clock,

    new PushedLookups(host, [server], domain),
    { domain },
    ({ event, name }) => events.push(`${event} ${name}`),
  );
  const news = async (waitMs: number) => (await home.clock.advance(waitMs), events.splice(0));
  const queries = () => home.hearth.service.counters.queries;
  expect(await news(seconds(3))).toEqual(["added Inkjet"]);
  return Object.assign(home, { host, inkjet, stop, news, queries });
}

test("a watch hears of changes as they happen, for hours, without asking", async () => {
  const { on, inkjet, news, queries } = await setUp();
  const before = queries();
  expect([await news(hours(3)), queries()]).toEqual([[], before]);
  await on("iot").registrant("lamp").offer("Lamp._hap._udp");
  expect(await news(300)).toEqual(["added Lamp"]);
  inkjet.leave();
  expect(await news(1010)).toEqual(["removed Inkjet"]);
});

test("over a restart of the router it tells only what has really changed, and goes back to Push", async () => {
  const home = await setUp();
  const { on, news, queries } = home;
  const laser = on("iot").advertise("Laser._ipp._tcp").announce();
  expect(await news(seconds(1))).toEqual(["added Laser"]);
  laser.isOn = false;
  await home.restart(seconds(20));
  expect(await news(seconds(60))).toEqual(["removed Laser"]);
  const before = queries();
  expect([await news(seconds(60)), queries()]).toEqual([[], before]);
});

test("a session that dies in silence is noticed", async () => {
  const { on, host, inkjet, news } = await setUp();
  on("lan").link.partition(host);
  inkjet.leave();
  expect(await news(seconds(70))).toEqual([]);
  on("lan").link.heal();
  expect(await news(seconds(30))).toEqual(["removed Inkjet"]);
});

test("with no Push it polls", async () => {
  const { inkjet, news } = await setUp({ hasTls: false });
  inkjet.leave();
  expect(await news(seconds(4))).toEqual(["removed Inkjet"]);
});

test("once it is stopped, no timer is left and no link is asked", async () => {
  const { stop, clock, on, hearth } = await setUp();
  stop();
  await clock.advance(seconds(1));
  on("iot").link.packets.length = 0;
  await clock.advance(hours(2));
  await hearth.stop();
  expect([on("iot").sent(), clock.pendingTimers]).toEqual([[], 0]);
});

test("a service that cannot be resolved at first is tried again", async () => {
  const { on, clock } = await simulatedHome();
  const { host, server } = on("lan").client;
  const domain = Name.parse("home.arpa");
  const lookups = new PushedLookups(host, [server], domain);
  vi.spyOn(lookups, "lookUp").mockRejectedValueOnce(new Error("no answer"));
  const names = [];
  watchServices(clock, lookups, { domain, type: ["_ipp", "_tcp"] }, ({ name }) => names.push(name));
  on("iot").advertise("Inkjet._ipp._tcp");
  await clock.advance(seconds(3));
  expect(names).toEqual(["Inkjet"]);
});
