import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { minutes, seconds } from "../sim/clock.js";
import { GATEWAY, gatewayConfig, journey, NAS, OPTIONS, whole } from "./journey.js";

const PLAIN = { ...OPTIONS, firstNotice: undefined };
const onMobileData = ({ laptop }) => laptop.change("wlan0", { up: false });

describe.each([
  ["mobike-x", {}],
  ["mobike", { gateway: { options: PLAIN } }],
])("with %s", (mobility, description) => {
  test("a better interface takes over, and at 1,000 packets a second none is lost", async () => {
    const it = await journey(description, onMobileData);
    expect([it.session.mobility, it.visit.mobility]).toEqual([mobility, mobility]);
    it.clock.after(100, () => it.laptop.change("wlan0", { up: true }));
    expect(await it.exchange({ forMs: seconds(3), gapMs: 1 })).toEqual(whole("wwan0", "wlan0"));
    expect(await it.exchange()).toEqual(whole("wlan0"));
    expect([it.session.lanes.length, it.visit.lanes.length]).toEqual([1, 1]);
    expect(`${it.visit.path.remote.address}`).toBe("198.51.100.1");
  });

  test("when an interface goes, only what was on its way is lost, and with MOBIKE what waits for the check", async () => {
    const it = await journey(description);
    it.clock.after(105, () => onMobileData(it));
    const { lostUp, lostDown } = await it.exchange({ forMs: seconds(1) });
    expect([lostUp, lostDown]).toEqual([0, mobility === "mobike" ? 10 : 4]);
    expect(await it.exchange()).toEqual(whole("wwan0"));
  });

  test("a path that dies in silence is left within four seconds, and taken again when it works", async () => {
    const it = await journey(description);
    it.links.wlan0.loss = 1;
    await it.exchange({ forMs: seconds(4), gapMs: 100 });
    expect(await it.exchange({ forMs: minutes(1), gapMs: 100 })).toEqual(whole("wwan0"));
    it.links.wlan0.loss = 0;
    expect(await it.exchange({ forMs: seconds(70), gapMs: 100 })).toEqual(whole("wwan0", "wlan0"));
  });

  test("a better interface that leads nowhere costs no packet", async () => {
    const it = await journey(description, onMobileData);
    it.links.wlan0.loss = 1;
    it.laptop.change("wlan0", { up: true });
    expect(await it.exchange({ forMs: seconds(20), gapMs: 20 })).toEqual(whole("wwan0"));
  });

  test("RFC 4555 §3.8: a NAT that forgets its mappings is noticed", async () => {
    const it = await journey(description);
    it.laptop.tunnels.forgetMappings();
    await it.exchange({ forMs: seconds(2), gapMs: 100 });
    expect(await it.exchange()).toEqual(whole("wlan0"));
    expect(it.gateway.counters.admitted).toBe(1);
  });

  test("a gap with no interface, and a new address after it, cost no session", async () => {
    const it = await journey(description, onMobileData);
    it.laptop.change("wwan0", { up: false });
    await it.exchange({ forMs: seconds(40), gapMs: 1000 });
    it.laptop.change("wwan0", { up: true, addresses: ["10.64.7.7/30"] });
    await it.clock.advance(seconds(1));
    expect([await it.exchange(), it.gateway.counters.admitted]).toEqual([whole("wwan0"), 1]);
  });

  test("§3.6: the client follows a gateway that loses an address", async () => {
    const it = await journey(description);
    const listenOn = (...addresses: string[]) => {
      it.router.change("wan0", { addresses: addresses.map((each) => `${each}/24`) });
      const listen = addresses.map(Address.of);
      it.gateway.configure(gatewayConfig({ ...description.gateway, listen, announced: listen }));
    };
    listenOn(GATEWAY, "203.0.113.3");
    await it.clock.advance(seconds(2));
    listenOn("203.0.113.3");
    await it.exchange({ forMs: seconds(10), gapMs: 100 });
    expect(await it.exchange({ forMs: seconds(20), gapMs: 100 })).toEqual(whole("wlan0"));
    expect([`${it.visit.path.local.address}`, it.gateway.counters.admitted]).toEqual([
      "203.0.113.3",
      1,
    ]);
  });

  test("whatever the interfaces and NATs have done, one session ends up whole on the best", async () => {
    const change = fc.record({
      what: fc.constantFrom("up", "down", "lossy", "dead", "clear", "renumber", "forget"),
      name: fc.constantFrom("wlan0", "wwan0"),
      waitMs: fc.constantFrom(0, 7, 40, 100, 300, 1000, 2500),
    });
    const lifetimesMs = { child: seconds(9), ike: seconds(14) };
    await fc.assert(
      fc.asyncProperty(
        fc.array(change, { minLength: 4, maxLength: 12 }),
        fc.nat(),
        async (changes, seed) => {
          const options = { ...(description.gateway?.options ?? OPTIONS), lifetimesMs };
          const it = await journey({
            seed,
            gateway: { options },
            profile: { options: { ...OPTIONS, lifetimesMs } },
          });
          for (const [index, { what, name, waitMs }] of changes.entries()) {
            if (what === "up" || what === "down") it.laptop.change(name, { up: what === "up" });
            else if (what === "renumber")
              it.laptop.change(name, { addresses: [`10.1.${index}.1/24`] });
            else if (what === "forget") it.laptop.tunnels.forgetMappings();
            else it.links[name].loss = { lossy: 0.3, dead: 1, clear: 0 }[what];
            await it.clock.advance(waitMs);
          }
          for (const name of ["wlan0", "wwan0"]) {
            it.laptop.change(name, { up: true });
            it.links[name].loss = 0;
          }
          await it.exchange({ forMs: seconds(45), gapMs: 900 });
          expect(await it.exchange({ forMs: seconds(2), gapMs: 200 })).toEqual(whole("wlan0"));
          expect([
            it.gateway.counters.admitted,
            it.session.lanes.length,
            it.visit.lanes.length,
          ]).toEqual([1, 1, 1]);
        },
      ),
      { numRuns: Number(process.env.FUZZ_RUNS ?? 25) },
    );
  });
});

describe("a flow with interfaces of its own", () => {
  const call = {
    kind: "gateway",
    to: Prefix.of(`${NAS}/32`),
    protocol: 17,
    ports: [5060, 5060],
    interfaces: ["wwan0"],
  };
  const CALL = { far: `${NAS}:5060` };

  test("moves by selectors, and leaves the rest where it is", async () => {
    const it = await journey({ profile: { rules: [call] } }, ({ laptop }) =>
      laptop.change("wwan0", { up: false }),
    );
    const [main] = it.session.lanes[0].sas;
    it.clock.after(100, () => it.laptop.change("wwan0", { up: true }));
    expect(await it.exchange({ ...CALL, forMs: seconds(3), gapMs: 2 })).toEqual(
      whole("wlan0", "wwan0"),
    );
    expect([await it.exchange(CALL), await it.exchange()]).toEqual([
      whole("wwan0"),
      whole("wlan0"),
    ]);
    expect(it.session.lanes[0].sas).toEqual([main]);

    it.laptop.change("wwan0", { up: false });
    await it.clock.advance(100);
    expect(await it.exchange(CALL)).toEqual(whole("wlan0"));
  });

  test("stays with the rest where the gateway has only MOBIKE", async () => {
    const it = await journey({ profile: { rules: [call] }, gateway: { options: PLAIN } });
    expect(await it.exchange(CALL)).toEqual(whole("wlan0"));
  });
});

test("transport mode is handed over softly too", async () => {
  const rules = [{ kind: "end-to-end", to: Address.of(GATEWAY) }];
  const it = await journey({ profile: { rules } }, onMobileData);
  it.clock.after(100, () => it.laptop.change("wlan0", { up: true }));
  expect(await it.exchange({ far: GATEWAY, forMs: seconds(3), gapMs: 2 })).toEqual(
    whole("wwan0", "wlan0"),
  );
  expect(it.visit.lanes.map(({ terms, traffic }) => [terms.mode, traffic.packetsIn > 0])).toEqual([
    ["tunnel", false],
    ["transport", true],
  ]);
});

test("ends whose code points differ fall back to MOBIKE", async () => {
  const it = await journey({ gateway: { options: { ...OPTIONS, firstNotice: 42_000 } } });
  expect([it.session.mobility, it.visit.mobility]).toEqual(["mobike", "mobike"]);
});
