import { describe, expect, test } from "vitest";
import { seconds } from "../sim/clock.js";
import { threeInARow, twoOnOneLink } from "./homes.js";

const GUEST = (sees: string) => `[links.lan]\nrole = "guest"\nsees = ${sees}\n[links.spine]`;

describe("the asking client's policy", () => {
  test("a guest sees of a far link only the type that is granted, and no other is asked for", async () => {
    const { attic, on } = await threeInARow({
      attic: { settings: GUEST('["bench@shed/_ipp._tcp"]') },
    });
    on("bench").advertise("Lathe._ipp._tcp");
    on("bench").advertise("Safe._smb._tcp");
    on("iot").advertise("Inkjet._ipp._tcp");
    const guest = attic.client();
    expect([await guest.browse("_ipp._tcp"), await guest.browse("_smb._tcp")]).toEqual([
      ["Lathe"],
      [],
    ]);
    expect([
      await guest.data("lathe.shed-bench.home.arpa"),
      await guest.data("safe.home.arpa"),
    ]).toEqual([["192.168.5.10"], []]);
    expect(await on("lan").browser().browse("_smb._tcp")).toEqual([]);
    const asked = on("bench").link.packets.filter(({ sender }) => sender.name === "shed");
    expect(asked.some(({ bytes }) => Buffer.from(bytes).includes("_smb"))).toBe(false);
  });

  test("a guest who asks another router gets no more there", async () => {
    const { attic, cellar, on } = await threeInARow({
      attic: { settings: GUEST('["spine/_ipp._tcp"]') },
    });
    on("spine").advertise("Inkjet._ipp._tcp");
    on("iot").advertise("Secret._ipp._tcp");
    const guest = attic.client();
    guest.server = cellar.client("spine").server;
    expect(await guest.browse("_ipp._tcp")).toEqual(["Inkjet"]);
  });

  test("another router's guests are not seen, and see no HNCP", async () => {
    const { cellar, on } = await threeInARow({ attic: { settings: GUEST("[]") } });
    on("lan").advertise("Phone._ipp._tcp");
    expect(await cellar.client().browse("_ipp._tcp")).toEqual([]);
    expect(on("lan").link.packets.filter(({ to }) => to.port === 8231)).toEqual([]);
  });

  test("a guest link that two routers are on has one proxy too", async () => {
    const settings = (other: string) =>
      `[links.${other}]\n[links.lan]\n[links.guests]\nrole = "guest"`;
    const { attic, cellar } = await twoOnOneLink({
      attic: { links: ["lan", "iot", "guests"], settings: settings("iot") },
      cellar: { links: ["lan", "den", "guests"], settings: settings("den") },
    });
    const proxyAt = ({ status }) => status.links.find(({ name }) => name === "guests").proxy;
    expect([attic, cellar].map(proxyAt)).toEqual(["attic", "attic"]);
  });
});

test("a restricted link sees no more of a router's hosts file once that router has died", async () => {
  const { attic, shed, clock } = await threeInARow({
    attic: { settings: "[links.lan]\nsees = []\n[links.spine]" },
    shed: { hosts: "192.168.5.50 safe" },
  });
  const seen = async () => [
    await attic.client().data("safe.home.arpa"),
    await attic.client().data("50.5.168.192.in-addr.arpa", "PTR"),
  ];
  expect(await seen()).toEqual([[], []]);
  await shed.kill();
  await clock.advance(seconds(5));
  expect(await seen()).toEqual([[], []]);
});

test("a link that one router restricts stays restricted when another is on it too", async () => {
  const { attic, cellar, on } = await twoOnOneLink({
    cellar: { settings: "[links.lan]\nsees = []\n[links.den]" },
  });
  on("den").advertise("Safe._smb._tcp");
  expect(await cellar.client("lan").browse("_smb._tcp")).toEqual([]);
  expect({
    mdns: await on("lan").browser().browse("_smb._tcp"),
    dns: await attic.client("lan").browse("_smb._tcp"),
  }).toEqual({ mdns: [], dns: [] });
});

test("one router's guest link is not home to another that has only detected it", async () => {
  const { on } = await twoOnOneLink({
    attic: {
      links: ["lan", "guests"],
      settings: '[links.lan]\n[links.guests]\nrole = "guest"',
    },
    cellar: { links: ["lan", "guests"] },
  });
  on("lan").advertise("Safe._smb._tcp");
  expect(await on("guests").browser().browse("_smb._tcp")).toEqual([]);
});

test("a grant of a far link's registrations outlives that link's router", async () => {
  const { attic, shed, clock } = await threeInARow({
    attic: {
      settings: '[links.lan]\nrole = "guest"\nsees = ["bench@shed/_hap._udp"]\n[links.spine]',
    },
  });
  await shed.registrant("lamp").offer("Lamp._hap._udp");
  expect(await attic.client().browse("_hap._udp")).toEqual(["Lamp"]);
  await shed.kill();
  await clock.advance(seconds(5));
  expect(await attic.client().browse("_hap._udp")).toEqual(["Lamp"]);
});

test("what registered on a link that is now for guests stays hidden when its router dies", async () => {
  const { attic, shed, clock } = await threeInARow();
  await shed.registrant("lamp").offer("Lamp._hap._udp");
  await shed.reconfigure({ settings: '[links.wire]\n[links.bench]\nrole = "guest"' });
  await clock.advance(seconds(5));
  expect(await attic.client().browse("_hap._udp")).toEqual([]);
  await shed.kill();
  await clock.advance(seconds(5));
  expect(await attic.client().browse("_hap._udp")).toEqual([]);
});
