import { expect, test } from "vitest";
import { statusOf } from "../../src/home/status.js";
import { SimClient } from "../sim/client.js";
import { minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

const BOTH = ["10.53.53.53", "fd53::53"];
const settings = `[anycast]\naddresses = ${JSON.stringify(BOTH)}`;

async function holding(description = { settings }) {
  const home = await simulatedHome(description);
  await home.clock.advance(seconds(1));
  return { ...home, lent: () => home.router.addresses.lent };
}

test("the addresses are held for as long as DNS works, and are answered on", async () => {
  const { on, clock, lent, router, hearth } = await holding();
  await clock.advance(minutes(1));
  expect(lent()).toEqual(BOTH);
  for (const address of BOTH) {
    const client = new SimClient(on("lan").client.host, address);
    expect(await client.data("_service", "TXT")).toEqual(['"home.arpa"']);
  }
  expect(router.logged.filter((line) => line.includes("anycast"))).toHaveLength(2);
  expect(statusOf(hearth).anycast).toEqual(
    BOTH.map((address) => ({ address, held: true, trouble: null })),
  );
});

test("§4.2: they go when the query gets no reply, and return when it does", async () => {
  const { clock, lent, hearth } = await holding();
  const { gate } = hearth.service;
  Object.defineProperty(hearth.service, "gate", { get: () => () => undefined, set() {} });
  hearth.service.forgetReplies();
  await clock.advance(1500);
  expect(lent()).toEqual([]);
  expect(statusOf(hearth).anycast[0].trouble).toBe(
    "a query for _service at 10.53.53.53:53 gets no reply",
  );
  await clock.advance(minutes(1));
  expect(lent()).toEqual([]);

  Object.defineProperty(hearth.service, "gate", { value: gate, writable: true });
  await clock.advance(seconds(2));
  expect(lent()).toEqual(BOTH);
});

test("they go at once when Hearth stops, or the settings drop them", async () => {
  const { lent, reconfigure, hearth } = await holding();
  await reconfigure({ settings: '[anycast]\naddresses = "fd53::53"' });
  expect(lent()).toEqual(["fd53::53"]);
  await hearth.stop();
  expect(lent()).toEqual([]);
});

test.each([
  ['addresses = "192.168.10.53"', "it is in a subnet of lan. Choose one that is on no link"],
  ['addresses = "192.168.10.1"', "lan has it for good. Remove it there, or choose another"],
  [
    'addresses = "10.53.53.53"\ninterface = "lan"',
    "lan is one of the home's links. Leave anycast.interface out",
  ],
  ['addresses = "10.53.53.53"\ninterface = "dummy0"', "there is no interface dummy0"],
])("%s is not held, and says why once", async (lines, trouble) => {
  const { clock, lent, hearth, router } = await holding({ settings: `[anycast]\n${lines}` });
  await clock.advance(minutes(1));
  expect(lent()).toEqual([]);
  expect(statusOf(hearth).anycast).toMatchObject([{ held: false, trouble }]);
  expect(router.logged.filter((line) => line.includes(trouble))).toHaveLength(1);
});

test("a user who may not change addresses is told what it takes", async () => {
  const home = await simulatedHome();
  home.router.addresses.refusal = "EPERM";
  await home.reconfigure({ settings });
  await home.clock.advance(seconds(1));
  expect(statusOf(home.hearth).anycast[0].trouble).toContain("CAP_NET_ADMIN");
});

test("the anycast address is no name's address, and makes no link", async () => {
  const { on, hearth } = await holding();
  expect(await on("lan").client.data("attic.home.arpa")).not.toContain(BOTH[0]);
  expect(statusOf(hearth).links.map(({ name }) => name)).toEqual(["lan", "iot"]);
});
