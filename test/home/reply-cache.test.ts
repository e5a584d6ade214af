import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { makeEdns } from "../../src/dns/message.js";
import { ReplyCache } from "../../src/routing/reply-cache.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";

const SETTINGS =
  '[links.lan]\n[links.iot]\n[links.guest]\nrole = "guest"\nsees = ["iot/_cast._tcp"]';
const setUp = () => simulatedHome({ links: ["lan", "iot", "guest"], settings: SETTINGS });

test("a repeated question is not worked out again, unless something that it rests on has changed", async () => {
  const { on, hearth, clock } = await setUp();
  on("iot").advertise("Inkjet._ipp._tcp").announce();
  await clock.advance(5);
  const lookUps = vi.spyOn(hearth.router, "lookUp");
  const resolve = (id) => on("lan").client.ask("Inkjet._ipp._tcp.home.arpa", "SRV", { id });

  const first = await resolve(1);
  on("iot").advertise("Unrelated._raop._tcp").announce();
  await clock.advance(seconds(60));
  expect((await resolve(2)).message).toEqual({ ...first.message, id: 2 });
  expect(lookUps).toHaveBeenCalledTimes(1);

  on("iot").device("other").add("inkjet A 192.168.20.99").announce();
  await clock.advance(5);
  expect((await resolve(3)).additionals).toContain("inkjet.attic-iot.home.arpa. A 192.168.20.99");
});

test.each([
  ["an answer", "www.example.com", "answers"],
  ["a denial", "absent.example.com", "authorities"],
])(
  "%s from the resolver's cache is shelved, and its TTL goes on falling",
  async (_, name, section) => {
    const { on, hearth, clock, reconfigure } = await setUp();
    const ttl = async () => (await on("lan").client.ask(name)).message[section][0].ttl;
    const lookUps = vi.spyOn(hearth.router, "lookUp");
    const first = await ttl();
    for (const age of [10, 20, 30]) {
      await clock.advance(seconds(10));
      expect(await ttl()).toBe(first - age);
    }
    expect(lookUps).toHaveBeenCalledTimes(2);

    await reconfigure({ settings: SETTINGS });
    await ttl();
    expect(lookUps).toHaveBeenCalledTimes(3);
    await clock.advance(seconds(first));
    expect(await ttl()).toBe(first);
  },
);

const QUESTIONS = [
  ["_cast._tcp.home.arpa", "PTR"],
  ["_ipp._tcp.attic-iot.home.arpa", "PTR"],
  ["_services._dns-sd._udp.home.arpa", "PTR"],
  ["Telly._cast._tcp.home.arpa", "SRV"],
  ["telly.home.arpa", "A"],
  ["TELLY.attic-iot.home.arpa", "A"],
  ["10.20.168.192.in-addr.arpa", "PTR"],
];

const step = fc.oneof(
  {
    weight: 8,
    arbitrary: fc.record({
      link: fc.constantFrom("lan", "iot", "guest"),
      question: fc.constantFrom(...QUESTIONS),
      more: fc.constantFrom({}, {}, { edns: undefined }, { edns: makeEdns({ dnssecOk: true }) }),
    }),
  },
  {
    weight: 2,
    arbitrary: fc.record({
      waitMs: fc.constantFrom(300, 1100, seconds(20), seconds(55), seconds(100)),
    }),
  },
  {
    weight: 1,
    arbitrary: fc.record({ device: fc.nat(2), act: fc.constantFrom("announce", "leave", "fail") }),
  },
);

test("with and without it, clients get the same replies and links the same queries", async () => {
  const play = async (steps) => {
    const { on, clock } = await setUp();
    const devices = [
      on("iot").advertise("Telly._cast._tcp"),
      on("iot").advertise("Inkjet._ipp._tcp"),
      on("lan").advertise("Telly._cast._tcp"),
    ];
    const replies = [];
    for (const { link, question, more, waitMs, device, act } of steps) {
      // Each question is asked thrice, so that there is something to hit.
      for (let again = 0; question && again < 3; again++)
        replies.push((await on(link).client.ask(...question, more)).bytes.toString("hex"));
      if (waitMs) await clock.advance(waitMs);
      if (act) devices[device].isOn = act === "announce";
      if (act && act !== "fail") devices[device][act]();
    }
    return {
      replies,
      queries: ["lan", "iot"].map((link) =>
        on(link)
          .queries()
          .map(({ at, questions }) => `${at} ${questions}`),
      ),
    };
  };
  await fc.assert(
    fc.asyncProperty(fc.array(step, { minLength: 40, maxLength: 60 }), async (steps) => {
      const cached = await play(steps);
      const disabled = vi.spyOn(ReplyCache.prototype, "get").mockReturnValue(undefined);
      const uncached = await play(steps).finally(() => disabled.mockRestore());
      expect(cached).toEqual(uncached);
    }),
    { numRuns: fc.readConfigureGlobal().numRuns / 10 },
  );
});
