/** Beside something else that carries mDNS between the same two links. */
import { describe, expect, test } from "vitest";
import { Home } from "../../src/home/home.js";
import { MDNS_GROUPS } from "../../src/mdns/packet.js";
import { minutes, seconds } from "../sim/clock.js";
import { SimKeepsakes } from "../sim/keepsakes.js";
import { SimStore } from "../sim/store.js";
import { CAST, setUp, TELLY } from "./three-links.js";

const neighbours = {
  async repeater({ world, lan, iot }) {
    const box = world.addHost("repeater");
    box
      .attach("a", lan.link, { addresses: ["192.168.10.2/24"] })
      .attach("b", iot.link, { addresses: ["192.168.20.2/24"] });
    const group = { address: MDNS_GROUPS[4], port: 5353 };
    for (const [port, other] of [
      [box.ports[1], "b"],
      [box.ports[2], "a"],
    ]) {
      await box.joinGroup(
        group,
        port,
        ({ bytes, from }) => port.has(from.address) || box.multicast(other, group, bytes),
      );
    }
  },
  async "second Hearth"({ world, lan, iot, hearth, clock }) {
    const box = world.addHost("cellar");
    box
      .attach("lan", lan.link, { addresses: ["192.168.10.2/24"] })
      .attach("iot", iot.link, { addresses: ["192.168.20.2/24"] });
    await new Home(box, new SimStore(clock), hearth.config, new SimKeepsakes()).configure();
  },
};

describe.each(Object.keys(neighbours))("beside a %s", (kind) => {
  async function beside(seed = 1) {
    const home = await setUp("", seed);
    await neighbours[kind](home);
    return home;
  }

  test("nothing loops and nothing outlives its goodbye", async () => {
    const { phone, iot, lan, clock, quiet } = await beside();
    const [telly, local] = [iot.advertise(TELLY), iot.browser()];
    for (const browser of [phone, local, phone])
      expect(await browser.browse(CAST)).toEqual(["Telly"]);
    await clock.advance(seconds(20));
    expect([phone.listed(CAST), local.listed(CAST)]).toEqual([["Telly"], ["Telly"]]);
    expect(lan.link.packets.length + iot.link.packets.length).toBeLessThan(80);

    telly.leave();
    await clock.advance(seconds(10));
    quiet();
    await clock.advance(minutes(10));
    expect([phone.listed(CAST), local.listed(CAST), lan.link.packets, iot.link.packets]).toEqual([
      [],
      [],
      [],
      [],
    ]);
    expect(await phone.browse(CAST)).toEqual([]);
  });

  test.each([1, 2, 3, 4])(
    "the other's copy does not hide a service from later browsers (seed %i)",
    async (seed) => {
      const { phone, iot, lan, clock } = await beside(seed);
      await phone.browse(CAST);
      const telly = iot.advertise(TELLY).announce();
      for (const wait of [0.2, 5, 30, 30, 20]) {
        await clock.advance(minutes(wait));
        expect(await lan.browser().browse(CAST)).toEqual(["Telly"]);
      }
      await phone.browse(CAST);
      telly.leave();
      await clock.advance(seconds(10));
      expect(phone.listed(CAST)).toEqual([]);
    },
  );

  test.each([
    ["its link's", "192.168.20.10"],
    ["a mesh's", "fd11::10"],
  ])("a registration with %s address is gone everywhere once it is removed", async (_, address) => {
    const { phone, iot, lan, guest, clock } = await beside();
    const lamp = iot.registrant("lamp");
    lamp.addresses = [address];
    await lamp.offer("Lamp._hap._udp");
    await clock.advance(seconds(10));
    expect(await phone.browse("_hap._udp")).toEqual(["Lamp"]);
    await lamp.register("", { lease: { seconds: 0, keySeconds: 0 } });
    await clock.advance(seconds(10));
    expect([
      phone.listed("_hap._udp"),
      await guest.browser().browse("_hap._udp"),
      (await lan.client.ask("lamp.home.arpa", "A")).rcode,
    ]).toEqual([[], [], "NXDOMAIN"]);
  });

  test("a third link's service is found, and does not come back to it after its goodbye", async () => {
    const { phone, lan, guest, clock } = await beside();
    const telly = guest.advertise(TELLY);
    await phone.browse(CAST);
    await clock.advance(seconds(10));
    expect(await lan.browser().browse(CAST)).toEqual(["Telly"]);
    telly.leave();
    await clock.advance(seconds(10));
    expect([phone.listed(CAST), await guest.browser().browse(CAST)]).toEqual([[], []]);
  });
});
