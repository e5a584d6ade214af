import { expect, test } from "vitest";
import { Option } from "../../src/dhcp/message.js";
import { hostsOf } from "../../src/home/hosts.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { threeInARow, twoOnOneLink } from "./homes.js";

const range = (link: string, n: number, ...others: string[]) => ({
  settings: `${others.map((other) => `[links.${other}]\n`).join("")}[links.${link}]\ndhcp = "192.168.${n}.100-192.168.${n}.199"\nlease-time = "1h"`,
});
const atBothEnds = () =>
  threeInARow({ attic: range("lan", 1, "spine"), shed: range("bench", 5, "wire") });
const onSharedLink = () =>
  twoOnOneLink({ attic: range("lan", 1, "iot"), cellar: range("lan", 1, "den") });

async function everywhere(routers, name: string) {
  await routers[0].host.clock.advance(100);
  const answers = [];
  for (const router of routers)
    answers.push((await router.client().data(`${name}.home.arpa`)).join());
  return [...new Set(answers)];
}

test("a leased name is known to all routers, with its IPv6 address, until it is released", async () => {
  const { all, attic, on, clock } = await atBothEnds();
  const pi = on("bench").station({ name: "pi", ipv6: ["fd00:0:0:5:0:ff:fe00:501"] });
  await pi.join();
  await clock.advance(seconds(3));
  expect(await everywhere(all, "pi")).toEqual([pi.address]);
  expect(await attic.client().data("pi.home.arpa", "AAAA")).toEqual(["fd00::5:0:ff:fe00:501"]);
  expect(await clock.until(hostsOf(attic.hearth))).toContainEqual(
    expect.objectContaining({ name: "pi.home.arpa", link: "bench@shed", mac: "02:00:00:00:05:01" }),
  );
  await pi.release();
  expect(await everywhere(all, "pi")).toEqual([""]);
});

test("it outlives its router and the others' restart, and ends with its lease", async () => {
  const { attic, shed, on, clock } = await atBothEnds();
  const pi = on("bench").station({ name: "pi" });
  await pi.join();
  await clock.advance(seconds(1));
  await shed.kill();
  await attic.kill();
  await attic.start();
  expect(await everywhere([attic], "pi")).toEqual([pi.address]);
  await clock.advance(hours(1));
  expect(await everywhere([attic], "pi")).toEqual([""]);
});

test("leases from before the routers met are shared too", async () => {
  const { all, attic, on, clock } = await threeInARow({
    attic: { ...range("lan", 1, "spine"), hncp: "enabled = false" },
  });
  const pi = on("lan").station({ name: "pi" });
  await pi.join();
  expect([...attic.store.rows.keys()].filter((key) => key.startsWith("replica/"))).toEqual([]);
  await attic.reconfigure({ hncp: "" });
  await clock.advance(seconds(5));
  expect(await everywhere(all, "pi")).toEqual([pi.address]);
});

test("a laptop that moves to another router's link takes its name along", async () => {
  const { all, on, clock } = await atBothEnds();
  const traits = { name: "laptop", mac: "02:00:00:00:00:07" };
  for (const link of ["lan", "bench", "lan"]) {
    const laptop = on(link).station(traits);
    await laptop.join();
    expect(await everywhere(all, "laptop")).toEqual([laptop.address]);
    await clock.advance(minutes(1));
  }
});

test.each([
  ["lan", "bench", "0501", false],
  ["lan", "bench", "0501", true],
  ["bench", "lan", "0101", true],
])(
  "a namesake on %s, then one on %s, which gets -%s (apart: %s)",
  async (early, late, suffix, isApart) => {
    const { all, shed, on, clock } = await atBothEnds();
    if (isApart) on("wire").link.partition(shed.host);
    const [first, second] = [on(early).station({ name: "pi" }), on(late).station({ name: "pi" })];
    for (const pi of [first, second]) {
      await clock.advance(seconds(15));
      await pi.join();
    }
    on("wire").link.heal();
    const names = async () => {
      await clock.advance(minutes(1));
      return [await everywhere(all, "pi"), await everywhere(all, `pi-${suffix}`)];
    };
    expect(await names()).toEqual([[first.address], [second.address]]);
    for (const router of all) await router.kill();
    for (const router of all) await router.start();
    expect(await names()).toEqual([[first.address], [second.address]]);
  },
);

test("on a shared link one router serves, and names both as resolvers", async () => {
  const { cellar, on, clock } = await onSharedLink();
  const ack = await on("lan").station({ name: "pi" }).join();
  await clock.advance(100);
  expect([ack.server, [...Buffer.from(ack.options.get(Option.dnsServer), "latin1")]]).toEqual([
    "192.168.1.1",
    [192, 168, 1, 1, 192, 168, 1, 2],
  ]);
  expect(cellar.host.linkLayer.dhcpSent).toEqual([]);
  expect(cellar.status.links.find(({ name }) => name === "lan").dhcp).toMatchObject({
    standingBy: true,
    leases: 1,
  });
});

test("the other stays silent through renewals and restarts of a client that is being served", async () => {
  const { cellar, on, clock } = await onSharedLink();
  const pi = on("lan").station({ name: "pi" });
  for (const wait of [seconds(1), seconds(4), minutes(1), minutes(10)]) {
    await pi.join();
    await clock.advance(wait);
    await pi.renew();
    await clock.advance(wait);
  }
  expect(cellar.host.linkLayer.dhcpSent).toEqual([]);
});

test("the other takes over with the leases, and hands them back", async () => {
  const { all, attic, cellar, on, clock } = await onSharedLink();
  const [pi, phone, watch] = ["pi", "phone", "watch"].map((name) =>
    on("lan").station({ name, answersEchoes: false }),
  );
  await pi.join();
  await clock.advance(100);
  await attic.kill();
  await clock.advance(minutes(50));
  expect(await pi.renew()).toMatchObject({
    type: "ack",
    server: "192.168.1.2",
    address: pi.address,
  });
  await phone.join({ requested: pi.address });
  expect(phone.address).not.toBe(pi.address);

  await attic.start();
  await clock.advance(minutes(30));
  expect(await watch.join({ requested: phone.address })).toMatchObject({ server: "192.168.1.1" });
  expect(new Set([pi, phone, watch].map(({ address }) => address)).size).toBe(3);
  expect([await everywhere(all, "pi"), await everywhere(all, "phone")]).toEqual([
    [pi.address],
    [phone.address],
  ]);
  expect(cellar.hearth.addressing.dhcp.book.all()).toHaveLength(3);
});

test("a router with no range does not keep the other from serving", async () => {
  const { on } = await twoOnOneLink({ cellar: range("lan", 1, "den") });
  expect(await on("lan").station().join()).toMatchObject({ type: "ack", server: "192.168.1.2" });
});

test("an HNCP router that looks for its uplink gets no lease (RFC 7788 §5.2)", async () => {
  const { on } = await onSharedLink();
  const router = on("lan").station({ options: { [Option.userClass]: "\x07HOMENET" } });
  expect((await router.join()).type).toBe("no reply");
});

test.each([
  ["open", true],
  ["paired", true],
  ["open", false],
  ["paired", false],
] as const)(
  "a server that comes back leases no address that the other gave out meanwhile (%s, checks: %s)",
  async (trust, checks) => {
    const serving = (other: string) => ({
      settings: `${range("lan", 1, other).settings}\ncheck-addresses = ${checks}`,
    });
    const { attic, on, clock } = await twoOnOneLink(
      { attic: serving("iot"), cellar: serving("den") },
      trust,
    );
    await attic.kill();
    await clock.advance(seconds(15));
    const [phone, watch] = ["phone", "watch"].map((name) =>
      on("lan").station({ name, answersEchoes: false }),
    );
    await phone.join();
    // It is asleep.
    phone.hearArp = () => undefined;
    await attic.start();

    expect(await watch.join({ requested: phone.address })).toMatchObject({
      type: "ack",
      address: "192.168.1.101",
    });
    expect(phone.address).toBe("192.168.1.100");
  },
);

test("an authoritative server that comes back refuses no lease that the other gave out meanwhile", async () => {
  const serving = (other: string) => ({
    settings: `${range("lan", 1, other).settings}\nauthoritative = true`,
  });
  const { attic, on, clock } = await twoOnOneLink({
    attic: serving("iot"),
    cellar: serving("den"),
  });
  await attic.kill();
  await clock.advance(seconds(15));
  const phone = on("lan").station({ name: "phone" });
  await phone.join();
  await attic.start();
  expect((await phone.send("request", { requested: phone.address })).type).toBe("ack");
});

test("a router that serves only reservations does not keep the other from serving", async () => {
  const { on } = await twoOnOneLink({
    attic: { settings: "[links.iot]\n[links.lan]\ndhcp = []" },
    cellar: range("lan", 1, "den"),
  });
  expect((await on("lan").station().join()).type).toBe("ack");
});

test("a lease is released at the router that granted it, though that now stands by", async () => {
  const { attic, cellar, on, clock } = await twoOnOneLink({
    attic: range("lan", 1, "iot"),
    cellar: range("lan", 1, "den"),
  });
  await attic.kill();
  await clock.advance(seconds(15));
  const phone = on("lan").station({ name: "phone" });
  await phone.join();
  await attic.start();
  await clock.advance(seconds(15));
  await phone.release();
  await clock.advance(seconds(1));
  expect(await cellar.client().data("phone.home.arpa")).toEqual([]);
});

test("two guest networks that only have their subnet in common are both served, one at the second asking", async () => {
  const guests = (link: string) =>
    `[links.lan]\n[links.${link}]\nrole = "guest"\ndhcp = "192.168.2.100-192.168.2.199"`;
  const { cellar, on, clock } = await twoOnOneLink({ attic: { settings: guests("iot") } });
  cellar.host.change("den", { addresses: ["192.168.2.254/24", "fe80::3:1/64"] });
  await cellar.reconfigure({ settings: guests("den") });
  await clock.advance(seconds(5));
  const phone = on("den").station();
  expect((await phone.join()).type).toBe("no reply");
  await clock.advance(seconds(2));
  expect((await phone.join()).type).toBe("ack");
});

test("stopped routers leave no timer and no socket", async () => {
  const { all, attic, shed, on, clock } = await threeInARow(
    { attic: range("lan", 1, "spine") },
    "paired",
  );
  await on("lan").station({ name: "pi" }).join();
  await attic.client().browse("_ipp._tcp");
  const lamp = shed.registrant("lamp");
  await lamp.register();
  for (const router of all) await router.kill();
  await clock.advance(seconds(30));
  expect([clock.pendingTimers, ...all.map(({ host }) => host.openSockets)]).toEqual([0, 0, 0, 0]);
});
