import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Option } from "../../src/dhcp/message.js";
import { Icmpv6 } from "../../src/ip/icmpv6.js";
import { dhcpHome, RANGE, settingsWith } from "../dhcp/dhcp-home.js";
import { hours, minutes, seconds } from "../sim/clock.js";

/** Of the first station on lan. */
const ID = "0:ff:fe00:1001";
const [EUI_64, GLOBAL] = [`fd00::10:${ID}`, `2001:db8:a:10:${ID}`];
const LINK_LOCAL = "fe80::9c1d:22f0:8a41:77b3";
const [STABLE, TEMPORARY, NEXT] = [
  "51ab:3c02:e9f4:1d68",
  "b7e0:6a95:4c3:f2d1",
  "2f8c:d417:70be:9a5e",
].map((id) => `fd00:0:0:10:${id}`);

const canonical = (...addresses) => addresses.map((each) => String(Address.of(each))).sort();

async function homeWith(traits, settings = RANGE) {
  const home = await dhcpHome(settings);
  const phone = home.lan.station({ name: "pixel", ...traits });
  const after = async (ms) => {
    await home.clock.advance(ms);
    return home.lan.client.data("pixel.home.arpa", "AAAA");
  };
  const echoesTo = (address) =>
    home.router.linkLayer.icmpv6Sent.filter(
      ({ message, destination }) =>
        message[0] === Icmpv6.echoRequest && destination.equals(Address.of(address)),
    );
  const renumber = (...more) =>
    home.router.change("lan", {
      addresses: ["192.168.10.1/24", "fe80::10:1/64", "fd00:0:0:10::1/64", ...more],
    });
  return Object.assign(home, { phone, after, echoesTo, renumber });
}

describe("draft-taht-kelley-hunt-dhcpv4-to-slaac-naming", () => {
  test("§3: the address that follows from the MAC is published once it answers, and is asked no more", async () => {
    const home = await homeWith({ ipv6: [EUI_64], tellsGroups: false });
    await home.phone.join();
    expect(await home.after(10)).toEqual([EUI_64]);
    expect(await home.pointer(EUI_64)).toEqual(["pixel.home.arpa."]);
    expect(await home.after(hours(11))).toEqual([EUI_64]);
    expect(home.echoesTo(EUI_64)).toHaveLength(1);
  });

  test("§3: so is the one that follows from a FireWire client identifier", async () => {
    const options = { [Option.clientId]: "\x1b\0\x11\x22\x33\x44\x55\x66\x77" };
    const home = await homeWith({ mac: "", options, ipv6: ["fd00::10:211:2233:4455:6677"] });
    await home.phone.join({ hardwareType: 24 });
    expect(await home.after(10)).toEqual(["fd00::10:211:2233:4455:6677"]);
  });

  test("§3 and §4: one that does not answer is never published, and is asked ever less often", async () => {
    const home = await homeWith({ ipv6: [`fe80::${ID}`, EUI_64], answersEchoes: false });
    await home.phone.join();
    home.phone.use(EUI_64);
    expect(await home.after(hours(10))).toEqual([]);
    expect(await home.pointer(EUI_64)).toEqual([]);
    const times = home.echoesTo(EUI_64).map(({ at }) => at);
    expect(times.length).toBeLessThan(25);
    expect(times.at(-1) - times.at(-2)).toBe(hours(1));

    home.phone.answersEchoes = true;
    home.phone.use(EUI_64);
    expect(await home.after(minutes(1))).toEqual([EUI_64]);
  });

  test("§3: a prefix that is not a /64 has no candidates", async () => {
    const home = await homeWith({ ipv6: [GLOBAL] });
    home.renumber("2001:db8:a:10::1/60");
    await home.phone.join();
    expect(await home.after(minutes(1))).toEqual([]);
    expect(home.echoesTo(GLOBAL)).toEqual([]);
  });

  test("§3: a relayed link's prefixes come from the settings", async () => {
    const shed =
      '[links.shed]\nsubnets = ["192.168.50.0/24", "fd00:0:0:50::/64"]\ndhcp = "192.168.50.100-192.168.50.199"';
    const home = await homeWith(
      { relay: "192.168.50.1", ipv6: [`fd00::50:${ID}`] },
      `${RANGE}\n${shed}`,
    );
    await home.phone.join();
    expect(await home.after(10)).toEqual([`fd00::50:${ID}`]);
  });

  test("§4: the records end with the lease", async () => {
    const home = await homeWith({ ipv6: [EUI_64] });
    await home.phone.join();
    expect(await home.after(hours(12))).toEqual([]);
    expect(await home.pointer(EUI_64)).toEqual([]);
  });

  test("§5: after a restart nothing is published until it answers again", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL, STABLE] });
    await home.phone.join();
    expect(await home.after(seconds(2))).toEqual(canonical(STABLE));
    home.phone.answersEchoes = false;
    await home.restart();
    expect(await home.after(seconds(30))).toEqual([]);
    home.phone.answersEchoes = true;
    expect(await home.after(minutes(1))).toEqual(canonical(STABLE));
  });

  test("§6: a new prefix is tried at once, and one that is deprecated or removed loses its records", async () => {
    const home = await homeWith({ ipv6: [EUI_64, GLOBAL] });
    await home.phone.join();
    await home.clock.advance(hours(3));
    for (const gone of [["2001:db8:a:10::1/64 deprecated"], []]) {
      home.renumber("2001:db8:a:10::1/64");
      expect(await home.after(seconds(1))).toEqual([GLOBAL, EUI_64]);
      home.renumber(...gone);
      expect(await home.after(1)).toEqual([EUI_64]);
    }
    expect(home.echoesTo(GLOBAL)).toHaveLength(2);
  });

  test("§9: it can be switched off for a link or a host, and on for one host", async () => {
    const home = await homeWith({ ipv6: [EUI_64] });
    await home.phone.join();
    for (const [link, host, expected] of [
      [false, undefined, []],
      [true, false, []],
      [false, true, [EUI_64]],
      [true, false, []],
    ]) {
      const device = host === undefined ? "" : `[[devices]]\nname = "pixel"\nslaac-names = ${host}`;
      await home.reconfigure({
        settings: settingsWith(`${RANGE}\nslaac-names = ${link}\n${device}`),
      });
      expect(await home.after(seconds(1))).toEqual(expected);
    }
  });
});

describe("addresses that follow from nothing", () => {
  test("a host's only address in a prefix is stable", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL, STABLE] });
    await home.phone.join();
    expect(await home.after(seconds(1))).toEqual(canonical(STABLE));
  });

  test("of two, the one that it does not send from is stable, through rotations and restarts", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL] });
    for (const address of [STABLE, TEMPORARY]) home.phone.claim(address);
    await home.phone.join();
    expect(await home.after(seconds(5))).toEqual(canonical(STABLE));
    expect(await home.pointer(TEMPORARY)).toEqual(["pixel.home.arpa."]);

    home.phone.claim(NEXT);
    await home.restart(seconds(5));
    expect(await home.after(minutes(1))).toEqual(canonical(STABLE));
    home.phone.ipv6 = [LINK_LOCAL, STABLE, NEXT];
    expect(await home.after(hours(1))).toEqual(canonical(STABLE));
    expect([await home.pointer(TEMPORARY), await home.pointer(NEXT)]).toEqual([
      [],
      ["pixel.home.arpa."],
    ]);
  });

  test("a temporary address whose stable one is hidden gets only a PTR, until the neighbour table shows both", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL, STABLE, TEMPORARY] });
    await home.phone.join();
    expect(await home.after(hours(5))).toEqual([]);
    expect(await home.pointer(TEMPORARY)).toEqual(["pixel.home.arpa."]);
    home.phone.use(STABLE);
    expect(await home.after(seconds(5))).toEqual(canonical(STABLE));
  });

  test("one that ends like the link-local address is found and is stable, and its temporary one is not", async () => {
    const sibling = LINK_LOCAL.replace("fe80:", "fd00:0:0:10");
    const home = await homeWith({ ipv6: [LINK_LOCAL, sibling, TEMPORARY] });
    await home.phone.join();
    for (let step = 0; step < 100; step++)
      expect(await home.after(20)).not.toContain(canonical(TEMPORARY)[0]);
    expect(await home.after(hours(1))).toEqual(canonical(sibling));
  });

  test("a host that does not tell its groups has to keep an address for over a week", async () => {
    const home = await homeWith(
      { ipv6: [LINK_LOCAL, STABLE], tellsGroups: false },
      `${RANGE}\nlease-time = "30d"`,
    );
    await home.phone.join();
    expect(await home.after(hours(4 * 24))).toEqual([]);
    await home.restart();
    expect(await home.after(hours(3 * 24))).toEqual([]);
    expect(await home.after(hours(26))).toEqual(canonical(STABLE));
    home.phone.ipv6 = [LINK_LOCAL];
    expect(await home.after(hours(26))).toEqual([]);
  });

  test("a stable address that ends as one in another prefix does is found, and its temporary one stays unnamed", async () => {
    const [far, farTemporary] = [STABLE, TEMPORARY].map((each) =>
      each.replace("fd00:0:0", "2001:db8:a"),
    );
    const home = await homeWith({ ipv6: [LINK_LOCAL, STABLE, NEXT, far, farTemporary] });
    home.renumber("2001:db8:a:10::1/64");
    await home.phone.join();
    home.phone.use(STABLE);
    for (let step = 0; step < 100; step++)
      expect(await home.after(50)).not.toContain(canonical(farTemporary)[0]);
    expect(await home.after(minutes(1))).toEqual(canonical(far, STABLE));
  });

  test("one lost echo does not make a temporary address seem the only one", async () => {
    const home = await homeWith({ ipv6: [`fe80::${ID}`, EUI_64, TEMPORARY] });
    const hear = home.phone.hearIcmpv6.bind(home.phone);
    let toLose = 1;
    home.phone.hearIcmpv6 = (packet) =>
      (String(packet.destination) === EUI_64 && toLose-- > 0) || hear(packet);
    await home.phone.join();
    for (let step = 0; step < 100; step++)
      expect(await home.after(20)).not.toContain(canonical(TEMPORARY)[0]);
    expect(await home.after(1)).toEqual([EUI_64]);
  });

  test("groups that come in two reports are one list, and the host is left in peace", async () => {
    const home = await homeWith({});
    const hear = home.phone.hearIcmpv6.bind(home.phone);
    home.phone.hearIcmpv6 = (packet) => {
      for (home.phone.ipv6 of [
        [LINK_LOCAL, STABLE],
        ["fe80::1:2:3:4", TEMPORARY],
      ])
        hear(packet);
    };
    await home.phone.join();
    await home.clock.advance(minutes(10));
    expect(home.echoesTo("ff02::1").length).toBeLessThan(20);
  });

  test("a phone's hidden stable address outlasts a moment in which the link has no addresses", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL] });
    for (const address of [STABLE, TEMPORARY]) home.phone.claim(address);
    await home.phone.join();
    await home.clock.advance(seconds(10));
    home.router.change("lan", { addresses: [] });
    await home.clock.advance(seconds(1));
    // An interface has its other addresses before its link-local one.
    home.router.change("lan", { addresses: ["192.168.10.1/24", "fd00:0:0:10::1/64"] });
    await home.clock.advance(seconds(1));
    home.renumber();
    expect(await home.after(seconds(1))).toEqual(canonical(STABLE));
  });

  test("an address that the host has dropped goes, though another has the same ending", async () => {
    const home = await homeWith(
      { ipv6: [LINK_LOCAL, "fd00:0:0:10::53", "2001:db8:a:10::53"] },
      `${RANGE}\nlease-time = "30d"`,
    );
    home.renumber("2001:db8:a:10::1/64");
    await home.phone.join();
    expect(await home.after(seconds(2))).toHaveLength(2);
    home.phone.ipv6.pop();
    expect(await home.after(hours(26))).toEqual(["fd00:0:0:10::53"]);
  });

  test("the address that follows from the MAC is doubted again when the host rejoins", async () => {
    const home = await homeWith({ ipv6: [EUI_64] }, `${RANGE}\nlease-time = "30d"`);
    await home.phone.join();
    await home.clock.advance(seconds(1));
    home.phone.ipv6 = [];
    expect(await home.after(hours(48))).toEqual([EUI_64]);
    await home.phone.join();
    expect(await home.after(seconds(1))).toEqual([]);
  });

  test("a reply that a host has passed on from its neighbour confirms nothing", async () => {
    const home = await homeWith({});
    const neighbour = home.lan.station({ ipv6: [EUI_64] });
    home.phone.hearIcmpv6 = (packet) => neighbour.hearIcmpv6(packet);
    await home.phone.join();
    expect(await home.after(seconds(5))).toEqual([]);
  });

  test("a host that makes up addresses without pause causes few writes", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL] });
    await home.phone.join();
    for (let count = 1; count <= 200; count++) {
      home.phone.claim(`fd00:0:0:10:1:1:1:${count}`);
      await home.clock.advance(250);
    }
    expect(home.store.writes).toBeLessThan(5);
  });

  test("a neighbour that does not answer, or has another MAC, is not named", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL] });
    await home.phone.join();
    home.phone.use("fd00:0:0:10::66");
    home.lan.station({ ipv6: ["fd00:0:0:10::77"] }).use("fd00:0:0:10::77");
    expect(await home.after(minutes(5))).toEqual([]);
    expect([await home.pointer("fd00:0:0:10::66"), await home.pointer("fd00:0:0:10::77")]).toEqual([
      [],
      [],
    ]);
  });

  test("an echo reply that was not asked for confirms nothing", async () => {
    const home = await homeWith({ answersEchoes: false });
    await home.phone.join();
    home.phone.say(Address.of(EUI_64), "\x81\0\0\0\x48\x54\0\0\0\0\0\0");
    expect(await home.after(seconds(1))).toEqual([]);
  });

  test("a flood of claims neither pushes the stable address out nor floods the link", async () => {
    const home = await homeWith({ ipv6: [LINK_LOCAL, STABLE] });
    await home.phone.join();
    await home.clock.advance(seconds(2));
    for (let count = 1; count <= 1000; count++) home.phone.use(`fd00:0:0:10:1:1:1:${count}`);
    expect(await home.after(seconds(10))).toEqual(canonical(STABLE));
    expect(home.router.linkLayer.icmpv6Sent.length).toBeLessThan(100);
  });
});

test("after a restart a hundred hosts are asked each second, and a newcomer need not wait for their repeats", async () => {
  const home = await homeWith({ ipv6: [EUI_64] }, 'dhcp = "192.168.10.2-192.168.10.254"');
  await home.clock.until(
    Promise.all(Array.from({ length: 240 }, () => home.lan.station().startJoining())),
  );
  await home.restart();
  const { icmpv6Sent } = home.router.linkLayer;
  icmpv6Sent.length = 0;
  await home.clock.advance(999);
  expect(new Set(icmpv6Sent.map(({ to }) => to)).size).toBe(100);
  await home.clock.advance(seconds(2));
  await home.phone.join();
  expect(await home.after(110)).toEqual([EUI_64]);
});
