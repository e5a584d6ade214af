import { expect, test } from "vitest";
import { parseEndpoint } from "../../src/core/endpoint.js";
import { Name } from "../../src/dns/name.js";
import { Requester } from "../../src/srp/requester.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { newSigner } from "../sim/registrant.js";

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const requesterOn = (host, more = {}) => {
    const wish = {
      ...{ name: "Files", type: ["_smb", "_tcp"], subtypes: ["_big"], port: 445, txt: ["a=1"] },
      ...{
        host: "nas",
        signer: newSigner(),
        leaseSeconds: () => 7200,
        domain: { name: Name.parse("home.arpa") },
      },
      resolvers: () => [
        parseEndpoint(String(host.ports.at(-1).addresses[0].address).replace(/\d+$/, "1"), 53),
      ],
      ...more,
    };
    const times = [];
    const requester = new Requester(host, wish, () => times.push(home.clock.now()));
    const start = async () => {
      const { instance, host } = await home.clock.until(requester.start());
      return `${instance.first} on ${host}`;
    };
    return {
      start,
      requester,
      times,

      stop: (isLast = true) => home.clock.until(requester.stop(() => isLast)),
    };
  };
  return Object.assign(home, {
    requesterOn,
    nas: home.on("iot").host("nas"),
    laptop: home.on("lan").client,
  });
}

test("it finds the domain and the registrar, registers with reverse names, and removes it all", async () => {
  const { requesterOn, nas, laptop, hearth, store } = await setUp({
    settings: 'domain = "house.example"',
  });
  const { start, stop } = requesterOn(nas);
  expect(await start()).toBe("Files on nas.house.example.");
  expect((await laptop.ask("_big._sub._smb._tcp.house.example", "PTR")).additionals).toEqual([
    "Files._smb._tcp.house.example. SRV 0 0 445 nas.house.example.",
    'Files._smb._tcp.house.example. TXT "a=1"',
    "nas.house.example. A 192.168.20.10",
    "nas.house.example. AAAA fd00:0:0:20::10",
  ]);
  expect(await laptop.data("10.20.168.192.in-addr.arpa", "PTR")).toEqual(["nas.house.example."]);
  expect(
    await laptop.data(`0.1.${"0.".repeat(14)}0.2.${"0.".repeat(12)}d.f.ip6.arpa`, "PTR"),
  ).toEqual(["nas.house.example."]);
  await stop();
  expect([hearth.registry.all(), store.rows.size, nas.logged]).toEqual([[], 0, []]);
});

test("it renews at 80 to 85 per cent of the lease that was granted", async () => {
  const { requesterOn, nas, clock, laptop } = await setUp({ settings: "srp.max-lease = 1000" });
  const { start, times } = requesterOn(nas);
  await start();
  await clock.advance(hours(3));
  const gaps = times.slice(2).map((time, index) => (time - times[index + 1]) / 1000);
  expect([
    gaps.length > 10,
    gaps.every((gap) => gap >= 800 && gap < 851),
    new Set(gaps).size > 1,
  ]).toEqual([true, true, true]);
  expect(await laptop.browse("_smb._tcp")).toEqual(["Files"]);
});

test("it renames only what is taken", async () => {
  const { requesterOn, on } = await setUp();
  const start = (more = {}) => requesterOn(on("iot").host("some"), more).start();
  expect(await start()).toBe("Files on nas.home.arpa.");
  expect(await start({ name: "Music" })).toBe("Music on nas-2.home.arpa.");
  expect(await start({ host: "pi" })).toBe("Files (2) on pi.home.arpa.");
  expect(await start()).toBe("Files (3) on nas-3.home.arpa.");
  expect(await start({ name: "Admin", host: "attic" })).toBe("Admin on attic-2.home.arpa.");
});

test("a long name makes room for its number without cutting a character", async () => {
  const { requesterOn, on } = await setUp();
  const name = "\xc3\xa9".repeat(31);
  await requesterOn(on("iot").host("one"), { name }).start();
  expect(await requesterOn(on("iot").host("two"), { name, host: "two" }).start()).toBe(
    `${"\xc3\xa9".repeat(29)} (2) on two.home.arpa.`,
  );
});

test("it follows the machine to another link, under the same names", async () => {
  const { requesterOn, nas, on, clock, laptop } = await setUp();
  await requesterOn(nas).start();
  nas.detach("eth0");
  await clock.advance(seconds(10));
  nas.attach("wlan0", on("lan").link, { addresses: ["192.168.10.50/24"] });
  await clock.advance(seconds(3));
  expect(await laptop.data("nas.home.arpa")).toEqual(["192.168.10.50"]);
  expect(await laptop.data("50.10.168.192.in-addr.arpa", "PTR")).toEqual(["nas.home.arpa."]);
  expect(await laptop.data("10.20.168.192.in-addr.arpa", "PTR")).toEqual([]);
});

test("it outlasts a registrar that is away for longer than the lease, and says so once", async () => {
  const home = await setUp();
  await home.requesterOn(home.nas, { leaseSeconds: () => 60 }).start();
  await home.restart(minutes(30));
  await home.clock.advance(minutes(2));
  expect(await home.laptop.browse("_smb._tcp")).toEqual(["Files"]);
  expect(home.nas.logged).toEqual([expect.stringMatching(/does not answer.* tried again/)]);
});

test("with no TLS on offer it uses TCP, and it leaves the host to whoever else has it", async () => {
  const { requesterOn, nas, hearth, laptop } = await setUp();
  await hearth.configure({ ...hearth.config, tls: undefined });
  const { start, stop } = requesterOn(nas);
  await start();
  await stop(false);
  expect([await laptop.browse("_smb._tcp"), await laptop.data("nas.home.arpa")]).toEqual([
    [],
    ["192.168.20.10"],
  ]);
});

test("a first attempt that fails says why, and leaves nothing running", async () => {
  const { requesterOn, nas, upstream, clock, hearth } = await setUp({
    settings: '[links.iot]\nrole = "guest"',
  });
  await expect(requesterOn(nas).start()).rejects.toThrow(
    "The registrar answered REFUSED (guests may not register).",
  );
  await expect(requesterOn(nas, { resolvers: () => [upstream.endpoint] }).start()).rejects.toThrow(
    /knows of no SRP registrar for home.arpa/,
  );
  await hearth.stop();
  await clock.advance(seconds(20));
  expect(clock.pendingTimers).toBe(0);
});

test("one that is stopped during a slow first attempt does not renew", async () => {
  const { requesterOn, nas, clock, store } = await setUp({ settings: "srp.min-lease = 1" });
  const { requester, stop } = requesterOn(nas, { leaseSeconds: () => 1 });
  void requester.start();
  await clock.advance(300);
  await stop();
  await clock.advance(minutes(1));
  expect(store.rows.size).toBe(0);
});
