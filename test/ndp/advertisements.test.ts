import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { Name } from "../../src/dns/name.js";
import { statusOf } from "../../src/home/status.js";
import { ALL_NODES, encodeIcmpv6, Icmpv6 } from "../../src/ip/icmpv6.js";
import { readPacket } from "../../src/ndp/hearing.js";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { hours, minutes, seconds } from "../sim/clock.js";

/** Reads an advertisement into words. */
function describeAdvertisement({ message, at, source, destination, hopLimit }) {
  const options = [];
  for (let rest = message.subarray(16); rest.length > 0; rest = rest.subarray(8 * rest[1])) {
    const address = (start) => new Address(rest.toString("latin1", start, start + 16));
    const name = (start) =>
      new Name(rest.toString("latin1", start, rest.indexOf(0, start) + 1)).toPlainString();
    const words = {
      3: () =>
        `${address(16)}/${rest[2]} ${rest[3] & 0x40 ? "auto " : ""}${rest.readUInt32BE(8)}/${rest.readUInt32BE(4)}`,
      5: () => `mtu ${rest.readUInt32BE(4)}`,
      21: () => `pvd ${name(6)}${rest[2] & 0x40 ? " L" : ""}`,
      25: () => `dns ${address(8)} ${rest.readUInt32BE(4)}`,
      31: () => `search ${name(8)} ${rest.readUInt32BE(4)}`,
    }[rest[0]]?.();
    if (words) options.push(words);
  }
  return {
    at,
    from: String(source),
    to: String(destination),
    hopLimit,
    lifetime: message.readUInt16BE(6),
    options,
    bytes: message.length,
  };
}

async function advertisingHome(more = "") {
  const home = await dhcpHome(`${RANGE}\nra = true\n${more}`);
  const { icmpv6Sent } = home.router.linkLayer;
  /** Those sent in the time to come. */
  const during = async (ms) => {
    await home.clock.advance(ms);
    return icmpv6Sent
      .splice(0)
      .filter(({ message }) => message[0] === Icmpv6.routerAdvertisement)
      .map(describeAdvertisement);
  };
  const renumber = (...addresses) =>
    home.router.change("lan", { addresses: ["192.168.10.1/24", "fe80::10:1/64", ...addresses] });
  return Object.assign(home, { during, renumber });
}

const DNS = ["dns fd00:0:0:10::1 1800", "search home.arpa 1800"];

test("only a link with ra is advertised to, with its prefix, the ULA resolver and the home domain", async () => {
  const home = await advertisingHome();
  expect(await home.during(1)).toMatchObject([
    {
      from: "fe80::10:1",
      to: "ff02::1",
      hopLimit: 255,
      lifetime: 0,
      options: ["fd00:0:0:10::/64 auto 2700/5400", "pvd home.arpa", ...DNS],
    },
  ]);
  await home.clock.advance(hours(1));
  expect(home.router.linkLayer.icmpv6Sent.filter(({ link }) => link !== "lan")).toEqual([]);
});

test("the router lifetime follows forwarding, unless it is set", async () => {
  const home = await advertisingHome();
  home.router.change("lan", { routesIpv6: true, mtu: 1480 });
  const latest = (await home.during(seconds(4))).at(-1);
  expect([latest.lifetime, latest.options[1]]).toEqual([1800, "mtu 1480"]);
  await home.reconfigure({ settings: settingsWith("ra = true\nrouter-lifetime = 0") });
  expect((await home.during(seconds(4))).at(-1).lifetime).toBe(0);
});

test("RFC 4861 §6.2.4: three come quickly, and then one every 198 to 600 seconds", async () => {
  const times = (await (await advertisingHome()).during(hours(24))).map(({ at }) => at);
  const gaps = times.slice(1).map((time, index) => time - times[index]);
  expect(gaps.splice(0, 2)).toEqual([16_000, 16_000]);
  expect([
    Math.min(...gaps) >= seconds(198),
    Math.max(...gaps) <= seconds(600),
    new Set(gaps).size > 100,
  ]).toEqual([true, true, true]);
});

test("a new lease brings the quick ones back, and a renewal does not", async () => {
  const home = await advertisingHome();
  await home.during(minutes(1));
  const station = home.lan.station();
  await station.join();
  expect(await home.during(seconds(33))).toHaveLength(3);
  await station.renew();
  expect(await home.during(minutes(2))).toEqual([]);
});

describe("RFC 4861 §6.2.6: solicitations", () => {
  test("one is answered within half a second, to its sender alone if that has an address", async () => {
    const home = await advertisingHome();
    await home.during(minutes(1));
    home.lan.station().solicit("fe80::7");
    expect(await home.during(501)).toMatchObject([{ to: "fe80::7" }]);
    home.lan.station().solicit("::");
    expect(await home.during(501)).toMatchObject([{ to: "ff02::1" }]);
  });

  test("however many come, multicasts stay three seconds apart", async () => {
    const home = await advertisingHome();
    const station = home.lan.station();
    for (let count = 0; count < 300; count++)
      home.clock.after(100 * count, () => station.solicit("::"));
    const times = (await home.during(seconds(30))).map(({ at }) => at);
    expect(times.length).toBeGreaterThan(8);
    expect(times.slice(1).filter((time, index) => time - times[index] < 3000)).toEqual([]);
  });

  test("§6.1.1: an invalid one is dropped and counted", async () => {
    const home = await advertisingHome();
    await home.during(minutes(1));
    const station = home.lan.station();
    station.solicit("fe80::7", { hopLimit: 254 });
    station.solicit("fe80::7", { options: "\x01\0abcdef" });
    station.solicit("::", { options: "\x01\x01abcdef" });
    expect(await home.during(seconds(5))).toEqual([]);
    expect(statusOf(home.hearth).links[1].ra.malformed).toBe(3);
  });
});

describe("providers", () => {
  const provider = (name, more = "") =>
    `[[upstreams]]\npvd = "${name}"\nservers = ["203.0.113.53"]\n${more}\n`;
  const optionsWith = async (settings) => {
    const home = await advertisingHome(settings);
    await home.during(seconds(5));
    home.renumber("2001:db8:a:10::1/64", "2001:db8:b:10::1/64", "fd00:0:0:10::1/64");
    return (await home.during(1)).map(({ options }) => options);
  };
  const [A, B, ULA] = ["2001:db8:a:10", "2001:db8:b:10", "fd00:0:0:10"].map(
    (prefix) => `${prefix}::/64 auto 2700/5400`,
  );

  test("each has an advertisement of its own, and so has the ULA", async () => {
    expect(
      await optionsWith(
        provider("a.example", 'prefixes = "2001:db8:a::/48"') + provider("b.example"),
      ),
    ).toEqual([
      [A, "pvd a.example L", ...DNS],
      [B, "pvd b.example", ...DNS],
      [ULA, "pvd home.arpa", ...DNS],
    ]);
  });

  test("a prefix that could be either's is advertised as nobody's", async () => {
    expect((await optionsWith(provider("a.example") + provider("b.example")))[0]).toEqual([
      A,
      B,
      ...DNS,
    ]);
  });
});

test("a prefix that is deprecated or gone, and a resolver address with it, are withdrawn for as long as they could last", async () => {
  const home = await advertisingHome();
  await home.during(minutes(1));
  home.renumber("fd00:0:0:10::1/64 deprecated", "fd00:0:0:11::1/64");
  expect((await home.during(1))[0].options).toEqual(
    expect.arrayContaining([
      "fd00:0:0:10::/64 auto 0/5400",
      "dns fd00:0:0:11::1 1800",
      "dns fd00:0:0:10::1 0",
    ]),
  );
  home.renumber("fd00:0:0:11::1/64");
  expect((await home.during(minutes(85))).at(-1).options).toContain("fd00:0:0:10::/64 auto 0/0");
  expect((await home.during(minutes(20))).at(-1).options.join()).not.toContain(":10:");
});

test("a prefix is never promised for longer than the router has it, and is repeated in time", async () => {
  const home = await advertisingHome();
  const [, own] = home.router.ports.find(({ name }) => name === "lan").addresses;
  await home.during(minutes(10));
  own.lifetimes = {
    preferredUntil: home.clock.now() + seconds(90),
    validUntil: home.clock.now() + seconds(120),
  };
  home.lan.station().solicit("::");
  const [first, second] = await home.during(seconds(31));
  expect([first.options[0], second.options[0]]).toEqual([
    "fd00:0:0:10::/64 auto 89/119",
    expect.stringMatching(/auto (59\/89|60\/90)/),
  ]);
});

test("RFC 8801 §3.2: many prefixes are split to fit the least MTU, and only a /64 is autonomous", async () => {
  const home = await advertisingHome();
  await home.during(seconds(5));
  home.renumber(
    "fd00:0:0:10::1/64",
    "fd01::1/56",
    "fd02::1/128",
    ...Array.from({ length: 38 }, (_, n) => `fd00:1:0:${n}::1/64`),
  );
  const sent = await home.during(1);
  expect(
    sent.map(({ bytes, options }) => bytes <= 1240 && options.includes("pvd home.arpa")),
  ).toEqual([true, true, true]);
  const prefixes = sent.flatMap(({ options }) =>
    options.filter((option) => Prefix.parse(option.split(" ")[0])),
  );
  expect([prefixes.length, prefixes[1]]).toEqual([40, "fd01::/56 2700/5400"]);
});

test.each([
  ["exit", (home) => home.hearth.stop()],
  ["ra = false", (home) => home.reconfigure({ settings: settingsWith() })],
])("RFC 4861 §6.2.5: on %s a last one withdraws the router and the resolver", async (_, end) => {
  const home = await advertisingHome("router-lifetime = 1800");
  await home.during(minutes(1));
  await end(home);
  expect(await home.during(hours(1))).toMatchObject([
    {
      lifetime: 0,
      options: [
        "fd00:0:0:10::/64 auto 2700/5400",
        "pvd home.arpa",
        "dns fd00:0:0:10::1 0",
        "search home.arpa 0",
      ],
    },
  ]);
});

test("RFC 4861 §6.2.8: an old link-local address takes its leave", async () => {
  const home = await advertisingHome("router-lifetime = 1800");
  await home.during(minutes(1));
  home.router.change("lan", { addresses: ["fd00:0:0:10::1/64", "fe80::99/64"] });
  expect(await home.during(1)).toMatchObject([
    { from: "fe80::10:1", lifetime: 0 },
    { from: "fe80::99", lifetime: 1800 },
  ]);
});

test("RFC 4861 §6.2.7: a router that disagrees is reported once", async () => {
  const home = await advertisingHome();
  for (let count = 0; count < 3; count++) {
    home.lan.station().say(Address.of("fe80::2"), "\x86\0\0\0\x20\x80".padEnd(16, "\0"));
    await home.clock.advance(hours(1));
  }
  expect(home.router.logged.filter((line) => !line.includes("DNSSEC"))).toEqual([
    "The router fe80::2 on lan differs from Hearth: it advertises a hop limit of 32, and that addresses come by DHCPv6.",
  ]);
});

test("any ICMPv6 message is read or dropped, and one changed bit drops it", () => {
  const types = fc.constantFrom(129, 131, 133, 134, 135, 136, 143);
  const body = fc.array(fc.constantFrom(0, 0, 0, 1, 2, 5, 255), { maxLength: 80, size: "max" });
  fc.assert(
    fc.property(types, body, fc.constantFrom(1, 255), fc.nat(), (type, rest, hopLimit, place) => {
      const packet = encodeIcmpv6({
        source: Address.of("fe80::1"),
        destination: ALL_NODES,
        hopLimit,
        message: Buffer.of(type, 0, 0, 0, ...rest),
      });
      expect([undefined, "fe80::1"]).toContain(readPacket(packet)?.source.toString());
      expect(readPacket(packet.subarray(0, place % packet.length))).toBeUndefined();
      packet[8 + (place % (packet.length - 8))] ^= 4;
      expect(readPacket(packet)).toBeUndefined();
    }),
    { numRuns: 1000 },
  );
});

test("a prefix that changes while the link is down is withdrawn, and an MTU that goes back up is told", async () => {
  const home = await advertisingHome();
  home.router.change("lan", { mtu: 1400 });
  await home.during(minutes(1));
  home.router.change("lan", { up: false, mtu: 1500 });
  await home.during(seconds(5));
  home.renumber("fd00:0:0:11::1/64");
  home.router.change("lan", { up: true });
  expect((await home.during(seconds(1))).at(-1).options).toEqual(
    expect.arrayContaining(["fd00:0:0:10::/64 auto 0/0", "mtu 1500"]),
  );
});

test("beside the link's real router it is no router, and does not withdraw that router's prefix", async () => {
  const home = await advertisingHome();
  home.router.change("lan", { routesIpv6: true, hasDefaultRoute: true });
  const prefix = `\x03\x04\x40\xc0${"\xff".repeat(8)}\0\0\0\0${Address.of("fd00:0:0:10::").bytes}`;
  home.lan.station().say(Address.of("fe80::2"), "\x86\0\0\0\x40\x40".padEnd(16, "\0") + prefix);
  await home.during(minutes(1));
  home.renumber();
  expect((await home.during(seconds(1))).at(-1)).toMatchObject({
    lifetime: 0,
    options: expect.not.arrayContaining(["fd00:0:0:10::/64 auto 0/0"]),
  });
});
