import { expect, test } from "vitest";
import { statusOf } from "../../src/home/status.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

async function setUp(listen: string[]) {
  const home = await simulatedHome({ settings: `dns.listen = ${JSON.stringify(listen)}` });
  return { ...home, listening: () => statusOf(home.hearth).listening };
}

test("with dns.listen, only those addresses answer", async () => {
  const { on, listening } = await setUp(["192.168.10.1"]);
  expect(listening()).toEqual(["192.168.10.1"]);
  expect(await on("lan").client.rcode("attic.home.arpa")).toBe("NOERROR");
  expect(await on("iot").client.rcode("attic.home.arpa")).toBe("no reply");
});

test("the wildcard stands for each address of its family, the uplink's too", async () => {
  const { listening } = await setUp(["0.0.0.0"]);
  expect(listening()).toEqual(["127.0.0.1", "192.168.10.1", "192.168.20.1", "203.0.113.2"]);
});

test("an absent address is waited for, and the log tells of the wait and of the link's change", async () => {
  const { router, clock, listening } = await setUp(["10.7.0.1"]);
  await clock.advance(seconds(10));
  expect(listening()).toEqual([]);
  router.change("iot", { addresses: ["10.7.0.1/24"] });
  await clock.advance(1);
  expect(listening()).toEqual(["10.7.0.1"]);
  expect(router.logged).toEqual([
    "Cannot listen on 10.7.0.1:53 (EADDRNOTAVAIL). Hearth keeps trying.",
    "Cannot listen on 10.7.0.1:853 (EADDRNOTAVAIL). Hearth keeps trying.",
    "Cannot listen on 10.7.0.1:8853 (EADDRNOTAVAIL). Hearth keeps trying.",
    "Link iot is up, as attic-iot.home.arpa, with 10.7.0.0/24.",
  ]);
});
