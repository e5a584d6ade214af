/** Clients that speak only mDNS, with services on other links and services registered by SRP. */
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";
import { browseWithZeroconf, startAvahi, startZeroconf } from "./peers.js";

const SETTINGS = `
[links.lan0]
[links.iot0]
[links.guest0]
role = "guest"
sees = ["iot0/_googlecast._tcp"]`;

const INKJET = { name: "Inkjet", type: "_ipp._tcp", port: 631, txt: ["rp=print"] };
const TELLY = { name: "Telly", type: "_googlecast._tcp", port: 8009 };

describeIfAvailable("sharing between links", labLacks("avahi-browse", "dbus-daemon"), () => {
  let house: House, phone, tablet, inkjet, telly, sensor, visitor;
  let running = [];
  const keep = (each) => (running.push(each.daemon ?? each), each);
  const register = async (host, ...args: string[]) => {
    const requester = keep(house.register(host, ...args));
    await requester.prints(/Registered/);
    return requester;
  };

  beforeAll(async () => {
    house = await House.build();
    phone = await house.addDevice("phone", "lan0", 10);
    tablet = await house.addDevice("tablet", "lan0", 11);
    inkjet = await house.addDevice("inkjet", "iot0", 10);
    telly = await house.addDevice("telly", "iot0", 11, { ipv6: false });
    sensor = await house.addDevice("sensor", "iot0", 12);
    visitor = await house.addDevice("visitor", "guest0", 10);
  });
  afterEach(async () => {
    for (const each of running.reverse()) await each.stop();
    running = [];
  });
  afterAll(() => house?.lab.close());

  describe.each(["native", "portable"])("with %s sockets", (sockets) => {
    test("python-zeroconf and Avahi find and resolve a far service and a registered one, and see them go", async () => {
      const printer = keep(await startAvahi(inkjet, [INKJET]));
      keep(await house.startHearth({ settings: SETTINGS, sockets }));
      const zeroconf = keep(browseWithZeroconf(phone, "192.168.10.10", "_ipp._tcp"));
      const avahi = keep(await startAvahi(tablet, [], { browses: true }));
      const listing = keep(avahi.browse("_ipp._tcp"));
      await expect.poll(() => Object.keys(zeroconf.services())).toEqual(["Inkjet"]);
      await listing.prints(
        /=;eth0;IPv4;Inkjet;_ipp._tcp;local;inkjet.local;(192.168.20.10|fd00:0:0:20::10);631;"rp=print"/,
      );
      await listing.prints(/=;eth0;IPv6;Inkjet;/);

      const label = await register(sensor, "Label", "_ipp._tcp", "632", "rp=label");
      await expect
        .poll(() => zeroconf.services())
        .toEqual({
          Inkjet: {
            host: "inkjet.local.",
            port: 631,
            addresses: ["192.168.20.10", "fd00:0:0:20::10"],
            txt: { rp: "print" },
          },
          Label: {
            host: "sensor.local.",
            port: 632,
            addresses: ["192.168.20.12", "fd00:0:0:20::12"],
            txt: { rp: "label" },
          },
        });
      await listing.prints(
        /=;eth0;IPv4;Label;_ipp._tcp;local;sensor.local;(192.168.20.12|fd00:0:0:20::12);632;"rp=label"/,
      );
      expect(await avahi.resolve("sensor.local")).toBe("sensor.local\t192.168.20.12");

      // An ordinary resolver, with no mDNS of its own.
      const oneShot = await phone.sh(`/usr/bin/python3 -c "
import dns.message, dns.query
for name in 'inkjet', 'sensor':
    reply = dns.query.udp(dns.message.make_query(name + '.local', 'A'), '224.0.0.251', port=5353, timeout=10)
    print(reply.answer[0])"`);
      expect(oneShot).toBe(
        "inkjet.local. 10 IN A 192.168.20.10\nsensor.local. 10 IN A 192.168.20.12\n",
      );

      await Promise.all([printer.stop(), label.stop()]);
      await expect.poll(() => zeroconf.services()).toEqual({});
      for (const name of ["Inkjet", "Label"])
        await listing.prints(new RegExp(`-;eth0;IPv4;${name};`));
      expect(printer.stderr + avahi.stderr).not.toMatch(/conflict/i);
    });
  });

  test("a guest finds only what it is granted, and cannot register", async () => {
    keep(await house.startHearth({ settings: SETTINGS }));
    keep(await startAvahi(inkjet, [INKJET]));
    await register(sensor, "Label", "_ipp._tcp", "632");
    const zeroconf = keep(
      browseWithZeroconf(visitor, "192.168.30.10", "_ipp._tcp", "_googlecast._tcp"),
    );
    const atHome = keep(browseWithZeroconf(phone, "192.168.10.10", "_ipp._tcp"));
    await expect.poll(() => Object.keys(atHome.services()).sort()).toEqual(["Inkjet", "Label"]);
    keep(await startZeroconf(telly, "192.168.20.11", [TELLY]));
    await expect
      .poll(() => zeroconf.services())
      .toEqual({
        Telly: { host: "telly.local.", port: 8009, addresses: ["192.168.20.11"], txt: {} },
      });

    const avahi = keep(await startAvahi(visitor, [], { browses: true }));
    expect([await avahi.resolve("telly.local"), await avahi.resolve("inkjet.local")]).toEqual([
      "telly.local\t192.168.20.11",
      "",
    ]);
    const state = ["--state-dir", house.lab.scratch.path("visitor-state")];
    expect(
      await visitor
        .hearth("register", "Fake", "_ipp._tcp", "1", "--server", visitor.resolver, ...state)
        .result(),
    ).toMatchObject({
      code: 1,
      stderr: "The registrar answered REFUSED (guests may not register).\n",
    });
  });

  test("a name that Avahi has is not registered, and Avahi cannot take one that is", async () => {
    keep(await house.startHearth({ settings: SETTINGS }));
    keep(await startAvahi(tablet, [INKJET]));
    const requester = await register(sensor, "Inkjet", "_ipp._tcp", "632");
    expect(requester.stdout).toMatch(
      /^Registered Inkjet \(2\) \(_ipp._tcp\) at sensor.home.arpa:632/,
    );
    const late = keep(await startAvahi(phone, [{ ...INKJET, name: "Inkjet (2)" }]));
    expect(late.stderr).toMatch(/name conflict for "Inkjet \(2\)"/i);
  });

  test("Avahi runs beside Hearth on the router, and each sees what the other has", async () => {
    const { ask } = keep(await house.startHearth({ settings: SETTINGS }));
    const local = keep(
      await startAvahi(house.router, [{ name: "Admin", type: "_http._tcp", port: 80 }], {
        browses: true,
      }),
    );
    await register(sensor, "Panel", "_http._tcp", "81");
    const zeroconf = keep(browseWithZeroconf(phone, "192.168.10.10", "_http._tcp"));
    await expect
      .poll(() => zeroconf.services())
      .toMatchObject({
        Admin: { host: "router.local.", addresses: ["192.168.10.1", "fd00:0:0:10::1"] },
        Panel: { host: "sensor.local." },
      });
    await keep(local.browse("_http._tcp")).prints(
      /=;lan0;IPv4;Panel;_http._tcp;local;sensor.local;/,
    );
    expect(local.stderr).not.toMatch(/conflict/i);
    expect((await ask("browse", "_http._tcp")).filter(({ name }) => name === "Panel")).toHaveLength(
      1,
    );
  });

  test("a host that changes link keeps its name, by mDNS and by SRP", async () => {
    keep(await house.startHearth({ settings: SETTINGS }));
    const [laptop, robot] = [
      await house.addDevice("laptop", "iot0", 20),
      await house.addDevice("robot", "iot0", 21),
    ];
    const avahi = keep(await startAvahi(laptop, [{ name: "Shell", type: "_ssh._tcp", port: 22 }]));
    const requester = await register(robot, "Robot", "_ssh._tcp", "22");
    const zeroconf = keep(browseWithZeroconf(phone, "192.168.10.10", "_ssh._tcp"));
    await expect.poll(() => Object.keys(zeroconf.services()).sort()).toEqual(["Robot", "Shell"]);

    await house.move(laptop, "lan0", 20);
    await house.move(robot, "lan0", 21);
    await requester.prints(/Registered Robot .* robot.home.arpa:22, with 192.168.10.21/);
    for (const [name, address] of [
      ["laptop", "192.168.10.20"],
      ["robot", "192.168.10.21"],
    ]) {
      await expect
        .poll(async () => (await inkjet.dig(`${name}.home.arpa`)).data)
        .toEqual([address]);
    }
    const behind = keep(browseWithZeroconf(inkjet, "192.168.20.10", "_ssh._tcp"));
    await expect
      .poll(() => behind.services())
      .toMatchObject({
        Shell: { host: "laptop.local.", addresses: ["192.168.10.20"] },
        Robot: { host: "robot.local.", addresses: ["192.168.10.21"] },
      });
    expect(avahi.stderr).not.toMatch(/conflict/i);
  });
});
