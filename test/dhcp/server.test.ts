import { describe, expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { Prefix } from "../../src/core/prefix.js";
import { Option } from "../../src/dhcp/message.js";
import { statusOf } from "../../src/home/status.js";
import { arpRequest } from "../../src/ip/arp.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { dhcpHome, RANGE, settingsWith } from "./dhcp-home.js";

const TWO = 'dhcp = "192.168.10.100-192.168.10.101"';
const SHED = '[links.shed]\nsubnets = "192.168.50.0/24"\ndhcp = "192.168.50.100-192.168.50.199"';

test("there is no DHCP until a link has a range, and then only there", async () => {
  const home = await simulatedHome();
  expect(home.router.linkLayer.openSockets).toBe(0);
  await home.reconfigure({ settings: `[links.iot]\n[links.lan]\n${RANGE}` });
  expect((await home.on("iot").station().join()).type).toBe("no reply");
  expect((await home.on("lan").station().join()).type).toBe("ack");
  await home.reconfigure({});
  expect((await home.on("lan").station().join()).type).toBe("no reply");
});

describe("RFC 2131 §4.3.1: DHCPDISCOVER", () => {
  test("each link's client gets its range, this router, and the home domain alone", async () => {
    const home = await dhcpHome();
    const ack = await home.on("iot").station().join();
    expect(ack).toMatchObject({
      type: "ack",
      address: "192.168.20.100",
      mask: "255.255.255.0",
      server: "192.168.20.1",
      router: "192.168.20.1",
      resolver: "192.168.20.1",
      times: [43_200, 21_600, 37_800],
    });
    expect(ack.options.get(Option.domainName)).toBe("home.arpa");
    expect(ack.options.get(Option.domainSearch)).toBe("\x04home\x04arpa\0");
  });

  test("a client gets its running lease, then its old address, then the one it asks for", async () => {
    const { lan, clock } = await dhcpHome();
    const station = lan.station();
    expect((await station.join({ requested: "192.168.10.150" })).address).toBe("192.168.10.150");
    expect((await station.send("discover", { requested: "192.168.10.160" })).address).toBe(
      "192.168.10.150",
    );
    await clock.advance(hours(48));
    expect((await station.send("discover", { requested: "192.168.10.160" })).address).toBe(
      "192.168.10.150",
    );
    expect((await lan.station().join({ requested: "192.168.10.150" })).address).toBe(
      "192.168.10.100",
    );
    expect((await lan.station().join({ requested: "192.168.10.7" })).address).toBe(
      "192.168.10.101",
    );
  });

  test("an offer is kept for its client, until that takes another server's or stays silent", async () => {
    const { lan, clock } = await dhcpHome(TWO);
    const [fickle, silent] = [lan.station(), lan.station()];
    await fickle.send("discover");
    await silent.send("discover");
    expect((await lan.station().join()).type).toBe("no reply");
    expect(
      (await fickle.send("request", { requested: "192.168.10.9", server: "192.168.10.2" })).type,
    ).toBe("no reply");
    expect((await lan.station().join()).address).toBe("192.168.10.100");
    await clock.advance(seconds(20));
    expect((await lan.station().join()).address).toBe("192.168.10.101");
  });

  test("a shorter lease is granted on request, and a longer one is not", async () => {
    const { lan } = await dhcpHome();
    const timeFor = async (wish) =>
      (await lan.station({ options: { [Option.leaseTime]: wish } }).join()).times[0];
    expect(await timeFor("\0\0\x0e\x10")).toBe(3600);
    expect(await timeFor("\0\0\0\0")).toBe(120);
    expect(await timeFor("\xff\xff\xff\xff")).toBe(43_200);
  });

  test("an infinite lease outlasts a restart", async () => {
    const home = await dhcpHome(`${RANGE}\nlease-time = "infinite"`);
    expect((await home.lan.station({ name: "safe" }).join()).times).toEqual([
      0xffffffff,
      undefined,
      undefined,
    ]);
    await home.restart(hours(24 * 400));
    expect(await home.lan.client.data("safe.home.arpa")).toEqual(["192.168.10.100"]);
  });

  test("routers, the subnet's ends and addresses in a hosts file are never handed out", async () => {
    const settings =
      'dhcp = ["192.168.10.0-192.168.10.4", "192.168.10.255-192.168.10.255"]\ngateway = "192.168.10.2"';
    const { lan } = await dhcpHome(settings, { hosts: "192.168.10.3 nas" });
    expect(await lan.station().join()).toMatchObject({
      address: "192.168.10.4",
      router: "192.168.10.2",
    });
    expect((await lan.station().join()).type).toBe("no reply");
  });

  test("the gateway is this machine's own if that is on the link, and can be left out", async () => {
    const home = await dhcpHome();
    home.router.change("lan", {
      routes: [{ to: Prefix.of("0.0.0.0/0"), via: Address.of("192.168.10.254") }],
    });
    await home.clock.advance(1);
    expect(await home.lan.station().join()).toMatchObject({
      router: "192.168.10.254",
      resolver: "192.168.10.1",
    });
    await home.reconfigure({ settings: settingsWith(`${RANGE}\ngateway = false`) });
    expect((await home.lan.station().join()).router).toBeUndefined();
  });

  test("a range outside the link's subnet is reported, and served once the link has it", async () => {
    const home = await dhcpHome('dhcp = "10.0.0.100-10.0.0.199"');
    expect(home.log()).toContain(
      "The range 10.0.0.100-10.0.0.199 is not used: it is not within a subnet of lan (192.168.10.0/24).",
    );
    home.router.change("lan", { addresses: ["192.168.10.1/24", "10.0.0.1/16"] });
    await home.clock.advance(1);
    expect(await home.lan.station().join()).toMatchObject({
      address: "10.0.0.100",
      mask: "255.255.0.0",
      server: "10.0.0.1",
    });
  });
});

describe("RFC 2131 §3.1: an address is checked before it is offered", () => {
  test("one in use is passed over and reported, and tried again later", async () => {
    const home = await dhcpHome(TWO);
    const squatter = home.lan.station({ address: "192.168.10.100", answersEchoes: false });
    expect((await home.lan.station().join()).address).toBe("192.168.10.101");
    expect(home.log()).toContain("192.168.10.100 is in use on lan without a lease");
    squatter.address = undefined;
    await home.clock.advance(minutes(10));
    expect((await home.lan.station().join()).address).toBe("192.168.10.100");
  });

  test("a client that still uses the address that it asks for is not its own rival", async () => {
    const station = (await dhcpHome()).lan.station({ address: "192.168.10.150" });
    expect((await station.join({ requested: "192.168.10.150" })).address).toBe("192.168.10.150");
  });

  test("the host that was found there may renew it, as an earlier server's client", async () => {
    const { lan } = await dhcpHome(TWO);
    const old = lan.station({ address: "192.168.10.100" });
    await lan.station().join();
    expect((await lan.station({ address: old.address }).renew()).type).toBe("nak");
    expect((await old.renew()).type).toBe("ack");
  });

  test("ARP on another link says nothing about it", async () => {
    const home = await dhcpHome();
    const joining = home.lan.station().startJoining();
    await home.clock.advance(100);
    const [address, mac] = [Address.of("192.168.10.100"), "\x02other"];
    home.router.linkLayer.deliver("arp", "iot", arpRequest({ mac, address }, address), mac);
    expect((await home.clock.until(joining)).address).toBe("192.168.10.100");
  });

  test("checks run side by side, and can be switched off", async () => {
    const home = await dhcpHome();
    const start = home.clock.now();
    const acks = await home.clock.until(
      Promise.all(Array.from({ length: 50 }, () => home.lan.station().startJoining())),
    );
    expect(new Set(acks.map(({ address }) => address)).size).toBe(50);
    expect(home.clock.now() - start).toBeLessThan(600);

    await home.reconfigure({ settings: settingsWith(`${RANGE}\ncheck-addresses = false`) });
    const before = home.clock.now();
    expect((await home.lan.station().join()).at - before).toBeLessThan(20);
  });
});

describe("RFC 2131 §4.3.2: DHCPREQUEST", () => {
  test("a rebooted client is confirmed, or refused by broadcast if it is wrong", async () => {
    const station = (await dhcpHome()).lan.station();
    await station.join();
    expect((await station.send("request", { requested: "192.168.10.100" })).type).toBe("ack");
    for (const requested of ["192.168.20.100", "192.168.10.7", "192.168.10.150"]) {
      const nak = await station.send("request", { requested });
      expect(nak).toMatchObject({ type: "nak", to: "255.255.255.255:68", address: undefined });
      expect([...nak.options.keys()]).toEqual([
        Option.messageType,
        Option.serverId,
        Option.message,
      ]);
    }
  });

  test("a rebooted stranger is met with silence, unless the server is authoritative", async () => {
    const home = await dhcpHome();
    const reboot = async (requested) =>
      (await home.lan.station().send("request", { requested })).type;
    expect([await reboot("192.168.10.150"), await reboot("192.168.10.7")]).toEqual([
      "no reply",
      "no reply",
    ]);
    await home.reconfigure({ settings: settingsWith(`${RANGE}\nauthoritative = true`) });
    expect([await reboot("192.168.10.150"), await reboot("192.168.10.7")]).toEqual(["ack", "nak"]);
  });

  test("another's address is refused in every state", async () => {
    const { lan } = await dhcpHome();
    const { address } = await lan.station().join();
    for (const details of [
      { requested: address },
      { requested: address, server: "192.168.10.1" },
      { from: address },
    ]) {
      expect((await lan.station().send("request", details)).type).toBe("nak");
    }
  });

  test("renewals keep a lease and its name for weeks, and without them both end", async () => {
    const { lan, clock } = await dhcpHome();
    const station = lan.station({ name: "pixel" });
    await station.join();
    station.options = {};
    for (let count = 0; count < 60; count++) {
      await clock.advance(hours(6));
      expect(await station.renew()).toMatchObject({
        type: "ack",
        to: "192.168.10.100:68",
        times: [43_200, 21_600, 37_800],
      });
    }
    await clock.advance(hours(12) - seconds(1));
    expect(await lan.client.data("pixel.home.arpa")).toEqual(["192.168.10.100"]);
    await clock.advance(seconds(1));
    expect(await lan.client.rcode("pixel.home.arpa")).toBe("NXDOMAIN");
  });

  test("an earlier server's client keeps a free address in the range, and is left alone outside it", async () => {
    const { lan } = await dhcpHome();
    expect((await lan.station({ address: "192.168.10.150" }).renew()).type).toBe("ack");
    expect((await lan.station({ address: "192.168.10.7" }).renew()).type).toBe("no reply");
  });

  test("a client outside a changed range is moved when it renews, and keeps its address until then", async () => {
    const home = await dhcpHome();
    const station = home.lan.station({ name: "tv" });
    await station.join();
    await home.reconfigure({ settings: settingsWith('dhcp = "192.168.10.50-192.168.10.60"') });
    expect(await home.lan.client.data("tv.home.arpa")).toEqual(["192.168.10.100"]);
    expect((await station.renew()).type).toBe("nak");
    await station.join();
    expect(await home.lan.client.data("tv.home.arpa")).toEqual(["192.168.10.50"]);
    expect(await home.pointer("192.168.10.100")).toEqual([]);
  });
});

test("RFC 2131 §4.3.3: a declined address is set aside, but only on its own client's word", async () => {
  const home = await dhcpHome();
  const station = home.lan.station({ name: "tv" });
  await station.join();
  await home.lan.station().send("decline", { requested: "192.168.10.100" });
  expect(await home.lan.client.data("tv.home.arpa")).toEqual(["192.168.10.100"]);

  await station.send("decline", { requested: "192.168.10.100", server: "192.168.10.1" });
  expect(await home.lan.client.rcode("tv.home.arpa")).toBe("NXDOMAIN");
  expect(home.log()).toContain("02:00:00:00:10:01 has declined 192.168.10.100");
  expect((await station.join()).address).toBe("192.168.10.101");
});

test("RFC 2131 §4.3.4: a released address is reused last, and only its client can release it", async () => {
  const { lan } = await dhcpHome(TWO);
  const station = lan.station({ name: "tv" });
  await station.join();
  await lan.station({ address: station.address }).release();
  expect(await lan.client.data("tv.home.arpa")).toEqual(["192.168.10.100"]);
  await station.release();
  expect((await lan.station().join()).address).toBe("192.168.10.101");
  expect((await lan.station().join()).address).toBe("192.168.10.100");
});

test("RFC 2131 §4.3.5: DHCPINFORM gets the settings, and no lease", async () => {
  const home = await dhcpHome();
  expect(await home.lan.station().send("inform", { from: "192.168.10.7" })).toMatchObject({
    type: "ack",
    to: "192.168.10.7:68",
    address: undefined,
    resolver: "192.168.10.1",
    times: [undefined, undefined, undefined],
  });
  expect((await home.lan.station().send("inform", { from: "203.0.113.9" })).type).toBe("no reply");
  expect(home.store.writes).toBe(0);
});

test("RFC 2131 §4.1: a client with no address is answered at its MAC, unless it asks for broadcast", async () => {
  const { lan } = await dhcpHome();
  expect((await lan.station().join()).to).toBe("its MAC");
  expect((await lan.station().join({ wantsBroadcast: true })).to).toBe("255.255.255.255:68");
  const fireWire = lan.station({ mac: "", options: { [Option.clientId]: "\x1b12345678" } });
  expect(await fireWire.join({ hardwareType: 24 })).toMatchObject({
    type: "ack",
    to: "255.255.255.255:68",
  });
});

test("RFC 2131 §4.2: the client identifier tells clients apart, and the MAC only without one", async () => {
  const { lan } = await dhcpHome();
  const addressFor = async (mac, id?) =>
    (await lan.station({ mac, options: { [Option.clientId]: id } }).join()).address;
  expect(await addressFor("02:00:00:00:00:0a", "\0one")).toBe("192.168.10.100");
  expect(await addressFor("02:00:00:00:00:0b", "\0one")).toBe("192.168.10.100");
  expect(await addressFor("02:00:00:00:00:0b", "\0two")).toBe("192.168.10.101");
  expect(await addressFor("02:00:00:00:00:0c")).toBe("192.168.10.102");
  expect(await addressFor("02:00:00:00:00:0c", "\x01\x02\0\0\0\0\x0c")).toBe("192.168.10.102");
});

describe("relay agents", () => {
  test("a relayed client has the relay as its gateway, and renews directly, over a restart too", async () => {
    const home = await dhcpHome(`${RANGE}\n${SHED}`);
    const station = home.lan.station({
      relay: "192.168.50.1",
      name: "mower",
      options: { [Option.relayInformation]: "\x01\x02ab" },
    });
    const told = {
      type: "ack",
      address: "192.168.50.100",
      router: "192.168.50.1",
      resolver: "192.168.10.1",
      server: "192.168.10.1",
    };
    const ack = await station.join();
    expect(ack).toMatchObject({ ...told, to: "192.168.50.1:67" });
    expect([...ack.options].at(-1)).toEqual([Option.relayInformation, "\x01\x02ab"]);
    await home.restart(hours(6));
    expect(await station.renew()).toMatchObject({ ...told, to: "192.168.50.100:68" });
    expect(await home.lan.client.data("mower.home.arpa")).toEqual(["192.168.50.100"]);
    expect(await station.send("request", { requested: "192.168.10.150" })).toMatchObject({
      type: "nak",
      to: "192.168.50.1:67",
      wantsBroadcast: true,
    });
  });

  test("a direct renewal is refused directly, and is never acknowledged without a gateway", async () => {
    const home = await dhcpHome(`${RANGE}\n${SHED}`);
    const stranger = home.lan.station({ address: "192.168.50.120" });
    expect((await stranger.renew()).type).toBe("no reply");
    await home.lan.station({ relay: "192.168.50.1" }).join();
    expect(await stranger.renew()).toMatchObject({ type: "ack", router: "192.168.50.1" });
    await home.reconfigure({
      settings: settingsWith(`${RANGE}\n${SHED.replace("50.100", "50.150")}`),
    });
    expect(await stranger.renew()).toMatchObject({ type: "nak", to: "192.168.50.120:68" });
  });

  test("a guest behind a relay gets no home lease, and a client that has come from there gets this link's", async () => {
    const { lan } = await dhcpHome(`${RANGE}\n${SHED}\nrole = "guest"`);
    expect(
      (await lan.station().send("request", { from: "192.168.10.150", source: "192.168.50.100" }))
        .type,
    ).toBe("nak");
    expect(
      (await lan.station().send("discover", { from: "192.168.50.100", source: "0.0.0.0" })).address,
    ).toBe("192.168.10.100");
  });

  test("a relay is listened for only on a link that leads to its subnet", async () => {
    const home = await dhcpHome(RANGE, { settings: `[links.lan]\n[links.iot]\n${SHED}` });
    for (const link of ["lan", "iot"]) home.router.change(link, { routes: [] });
    await home.clock.advance(1);
    expect(home.log()).toContain("No relay can be answered for shed");
    home.router.change("lan", {
      routes: [{ to: Prefix.of("192.168.50.0/24"), via: Address.of("192.168.10.2") }],
    });
    await home.clock.advance(1);
    const typeBy = async (link) =>
      (await home.on(link).station({ relay: "192.168.50.1" }).join()).type;
    expect([await typeBy("lan"), await typeBy("iot")]).toEqual(["ack", "no reply"]);
  });

  test("a link that is renamed keeps its leases and their names", async () => {
    const home = await dhcpHome(`${RANGE}\n${SHED}`);
    const station = home.lan.station({ relay: "192.168.50.1", name: "mower" });
    await station.join();
    await home.reconfigure({ settings: settingsWith(`${RANGE}\n${SHED.replace("shed", "barn")}`) });
    expect(await home.lan.client.data("mower.home.arpa")).toEqual([station.address]);
    expect((await station.send("request", { requested: station.address })).type).toBe("ack");
  });

  test("a relay's own address is passed over, but not for good", async () => {
    const { lan, clock } = await dhcpHome(TWO);
    expect((await lan.station({ relay: "192.168.10.100" }).join()).address).toBe("192.168.10.101");
    await clock.advance(minutes(10));
    expect((await lan.station().join()).address).toBe("192.168.10.100");
  });

  test("a client that still has its reserved address is not taken for its own rival", async () => {
    const { lan } = await dhcpHome(
      `${RANGE}\n${SHED}\n[[devices]]\nmac = "02:00:00:00:10:01"\naddress = "192.168.50.5"`,
    );
    const station = lan.station({ relay: "192.168.50.1", address: "192.168.50.5" });
    expect((await station.join({ requested: station.address })).address).toBe("192.168.50.5");
  });

  test("an address behind a relay is checked by echo, also on a link that a reload has added", async () => {
    const { lan, reconfigure } = await dhcpHome();
    await reconfigure({ settings: settingsWith(`${RANGE}\n${SHED}`) });
    lan.station({ relay: "192.168.50.1", address: "192.168.50.100" });
    expect((await lan.station({ relay: "192.168.50.1" }).join()).address).toBe("192.168.50.101");
  });

  test("a relay is ignored for an unknown subnet or another attached link, and from a guest", async () => {
    const home = await dhcpHome(
      `${RANGE}\n${SHED}\n[links.guest]\nrole = "guest"\ndhcp = "192.168.30.100-192.168.30.199"`,
      { links: ["lan", "iot", "guest"] },
    );
    for (const [link, relay] of [
      ["lan", "10.9.9.1"],
      ["lan", "192.168.20.7"],
      ["lan", "192.168.10.1"],
      ["guest", "192.168.50.1"],
    ]) {
      expect((await home.on(link).station({ relay }).join()).type).toBe("no reply");
    }
    expect(home.log()).toContain("A DHCP relay at 10.9.9.1 is ignored on lan");
    expect(statusOf(home.hearth).dhcp.unserved).toBe(4);
  });

  test("a relayed link's hosts may ask the resolver through a home link, and a guest cannot pass for one", async () => {
    const home = await dhcpHome(`${RANGE}\n${SHED}\n[links.guest]\nrole = "guest"`, {
      links: ["lan", "iot", "guest"],
    });
    const viewerOf = (link) =>
      home.hearth.service.gate({ address: Address.of("192.168.50.9"), port: 1 }, link)?.viewer;
    expect(viewerOf("lan")).toEqual({ kind: "link", link: "shed" });
    expect([viewerOf("guest"), viewerOf("wan0")]).toEqual([undefined, undefined]);
  });
});

describe("known devices", () => {
  const reserve = (key, address = "192.168.10.5") =>
    `${RANGE}\n[[devices]]\n${key}\naddress = "${address}"`;

  test.each([
    ['mac = "02-00-00-00-10-01"', {}],
    ['client-id = "00:6e:61:73"', { options: { [Option.clientId]: "\0nas" } }],
    ['name = "nas"', { name: "NAS" }],
  ])("an address is reserved by %s", async (key, traits) => {
    const { lan } = await dhcpHome(reserve(key));
    expect((await lan.station(traits).join()).address).toBe("192.168.10.5");
  });

  test("a reserved address in the range goes to nobody else, and means nothing on another link", async () => {
    const home = await dhcpHome(reserve('mac = "02:00:00:00:00:05"', "192.168.10.100"));
    expect((await home.lan.station().join({ requested: "192.168.10.100" })).address).toBe(
      "192.168.10.101",
    );
    expect((await home.on("iot").station({ mac: "02:00:00:00:00:05" }).join()).address).toBe(
      "192.168.20.100",
    );
  });

  test("a new reservation waits for the running lease on its address", async () => {
    const home = await dhcpHome();
    const [holder, heir] = [home.lan.station(), home.lan.station()];
    await holder.join();
    await home.reconfigure({
      settings: settingsWith(reserve('mac = "02:00:00:00:10:02"', holder.address)),
    });
    expect((await heir.join()).address).toBe("192.168.10.101");
    expect((await holder.renew()).type).toBe("nak");
    expect((await holder.join()).address).toBe("192.168.10.102");
    expect((await heir.renew()).type).toBe("nak");
    expect((await heir.join()).address).toBe("192.168.10.100");
  });

  test("a machine keeps its reservation under each identifier that it boots with", async () => {
    const station = (await dhcpHome(reserve('mac = "02:00:00:00:10:01"'))).lan.station();
    await station.join();
    expect((await station.join({ options: { [Option.clientId]: "\xffduid" } })).address).toBe(
      "192.168.10.5",
    );
  });

  test("an identifier that has lost a reservation to another is refused, and one by client-id is not shared", async () => {
    const devices = `${reserve('mac = "02:00:00:00:00:0a"')}\n[[devices]]\nclient-id = "00:64"\naddress = "192.168.10.100"`;
    const home = await dhcpHome();
    const as = (mac, id) =>
      home.lan.station({ mac: `02:00:00:00:00:${mac}`, options: { [Option.clientId]: `\0${id}` } });
    await as("0b", "c").join();
    await home.reconfigure({ settings: settingsWith(devices) });
    expect((await as("0b", "d").join()).address).toBe("192.168.10.101");
    const [first, second] = [as("0a", "a"), as("0a", "b")];
    for (const each of [first, second]) await each.join();
    expect([(await first.renew()).type, (await second.renew()).type]).toEqual(["nak", "ack"]);
  });

  test("an offer stands though the request brings a name with a reservation, which holds from the next", async () => {
    const station = (await dhcpHome(reserve('name = "plug"'))).lan.station();
    const { address, server } = await station.send("discover");
    const options = { [Option.clientFqdn]: "\x01\0\0plug" };
    expect((await station.send("request", { requested: address, server, options })).type).toBe(
      "ack",
    );
    expect((await station.send("request", { from: address, options })).type).toBe("nak");
    expect((await station.join()).address).toBe("192.168.10.5");
    expect((await station.renew({ options: { [Option.clientFqdn]: "\x08\0\0plug" } })).type).toBe(
      "ack",
    );
  });

  test("with no range only reserved devices are served, and a device can be ignored", async () => {
    const devices =
      '[[devices]]\nmac = "02:00:00:00:10:01"\naddress = "192.168.10.5"\n[[devices]]\nmac = "02:00:00:00:20:01"\ndhcp = false';
    const home = await dhcpHome(`dhcp = []\n${devices}`);
    expect((await home.lan.station().join()).address).toBe("192.168.10.5");
    expect((await home.lan.station().join()).type).toBe("no reply");
    expect((await home.on("iot").station().join()).type).toBe("no reply");
  });

  test("its options and lease time take the place of the link's", async () => {
    const { lan } = await dhcpHome(`${RANGE}
      boot-file = "pxelinux.0"
      dhcp-options = { ntp-server = ["192.168.10.1", "192.168.10.2"], mtu = 1492 }
      [[devices]]
      mac = "02:00:00:00:10:01"
      lease-time = "10m"
      dhcp-options = { mtu = 9000 }`);
    const ack = await lan.station().join();
    expect(ack).toMatchObject({
      times: [600, 300, 525],
      bootFile: "pxelinux.0",
      bootServer: Address.of("192.168.10.1"),
    });
    expect([ack.options.get(42), ack.options.get(26)]).toEqual([
      "\xc0\xa8\x0a\x01\xc0\xa8\x0a\x02",
      "\x23\x28",
    ]);
  });
});

test("RFC 2132 §9.8 and §9.10: what a client asks for comes first, within the size that it takes", async () => {
  const { lan } = await dhcpHome(
    `${RANGE}\ndhcp-options = { 224 = "${"a".repeat(200)}", 225 = "${"b".repeat(200)}", 226 = "${"c".repeat(100)}" }`,
  );
  const extras = ({ options }) => [...options.keys()].filter((code) => code >= 224);
  const small = await lan.station({ options: { [Option.requestList]: "\xe1" } }).join();
  expect([extras(small), small.bytes.length <= 548]).toEqual([[225, 226], true]);
  expect(extras(await lan.station({ options: { [Option.maxSize]: "\x05\xdc" } }).join())).toEqual([
    224, 225, 226,
  ]);
});

test("only a client that asks is told to do without IPv4, and no extra crowds out its identifier", async () => {
  const extras = `224 = "${"a".repeat(215)}", 225 = "${"b".repeat(115)}", 226 = "${"c".repeat(50)}"`;
  const { lan } = await dhcpHome(`${RANGE}\ndhcp-options = { ipv6-only = 1800, ${extras} }`);
  const id = "\xff".padEnd(19, "d");
  const { options } = await lan.station({ options: { [Option.clientId]: id } }).join();
  expect([options.get(Option.clientId), options.has(108)]).toEqual([id, false]);
  expect(
    (await lan.station({ options: { [Option.requestList]: "\x6c" } }).join()).options.has(108),
  ).toBe(true);
});

describe("leases on disk", () => {
  test("the ACK waits for the disk, and meanwhile the address goes to nobody else", async () => {
    const home = await dhcpHome('dhcp = "192.168.10.100-192.168.10.100"\ncheck-addresses = false');
    home.store.latencyMs = 1500;
    const acked = home.lan.station().startJoining();
    await home.clock.advance(1000);
    expect(
      (
        await home.lan
          .station()
          .send("request", { requested: "192.168.10.100", server: "192.168.10.1" })
      ).type,
    ).toBe("nak");
    expect(home.store.read("leases")).toEqual([]);
    expect((await home.clock.until(acked)).at).toBeGreaterThan(1500);
    expect(home.store.read("leases")).toMatchObject([
      { address: "192.168.10.100", mac: "020000001001" },
    ]);
  });

  test("with a full disk no lease is granted, and a running one is confirmed for what is left", async () => {
    const home = await dhcpHome();
    const station = home.lan.station();
    await station.join();
    home.store.isFull = true;
    await home.clock.advance(hours(6));
    expect((await station.renew()).times[0]).toBe(21_599);
    expect((await home.lan.station().join()).type).toBe("no reply");
    home.store.isFull = false;
    expect((await station.renew()).times[0]).toBe(43_200);
  });

  test("a client that renews without pause does not wear the disk out", async () => {
    const home = await dhcpHome();
    const station = home.lan.station();
    await station.join();
    for (let count = 0; count < 100; count++) expect((await station.renew()).type).toBe("ack");
    expect(home.store.writes).toBe(1);
  });

  test("an ended lease leaves the disk after a month, and stopping leaves no timer or socket", async () => {
    const home = await dhcpHome(`${RANGE}\nra = true`);
    await home.lan.station().join();
    await home.clock.advance(hours(31 * 24));
    expect([...home.store.rows]).toEqual([]);
    await home.lan.station().join();
    await home.hearth.stop();
    await home.clock.advance(seconds(10));
    expect([home.clock.pendingTimers, home.router.openSockets]).toEqual([0, 0]);
  });
});

describe("shortage and abuse", () => {
  test("an empty pool is reported once, and no running lease is taken back", async () => {
    const home = await dhcpHome(TWO);
    const holders = [home.lan.station(), home.lan.station()];
    for (const holder of holders) await holder.join();
    for (const holder of holders) holder.address = undefined;
    for (let count = 0; count < 5; count++)
      expect((await home.lan.station().join()).type).toBe("no reply");
    expect(home.log().match(/no free address/g)).toHaveLength(1);
    expect(statusOf(home.hearth).links[1].dhcp).toEqual({
      listening: true,
      standingBy: false,
      leases: 2,
      poolSize: 2,
    });

    await home.restart(hours(13));
    expect((await home.lan.station().join()).address).toBe("192.168.10.100");
  });

  test("one MAC cannot empty the pool with many identifiers", async () => {
    const home = await dhcpHome();
    const greedy = home.lan.station();
    const types = [];
    for (let count = 0; count < 40; count++) {
      types.push((await greedy.join({ options: { [Option.clientId]: `\0${count}` } })).type);
    }
    expect(types.filter((type) => type === "ack")).toHaveLength(32);
    expect((await home.lan.station().join()).type).toBe("ack");
  });

  test("malformed packets, and BOOTP, are dropped and counted", async () => {
    const home = await dhcpHome();
    const station = home.lan.station();
    home.router.linkLayer.deliver("dhcp", "lan", { bytes: Buffer.alloc(100) });
    await station.send("discover", { options: { [Option.requestedAddress]: "abc" } });
    await station.send("discover", { mac: "" });
    await station.send("discover", { options: { [Option.messageType]: undefined } });
    await station.send("ack");
    expect(statusOf(home.hearth).dhcp).toEqual({
      leases: 0,
      received: 5,
      malformed: 3,
      unsupported: 2,
      unserved: 0,
    });
    expect(home.router.linkLayer.dhcpSent).toEqual([]);
  });

  test("a socket that is refused is explained and tried again, while DNS goes on", async () => {
    const home = await simulatedHome();
    home.router.linkLayer.refusal = "EACCES";
    await home.reconfigure({ settings: settingsWith() });
    expect(home.router.logged).toContain(
      "Cannot serve DHCP on lan, port 67: this needs root, or CAP_NET_RAW and CAP_NET_BIND_SERVICE. Hearth keeps trying.",
    );
    expect(await home.on("lan").client.rcode("attic.home.arpa")).toBe("NOERROR");
    home.router.linkLayer.refusal = undefined;
    await home.clock.advance(seconds(2));
    expect((await home.on("lan").station().join()).type).toBe("ack");
  });
});

test.each([1, 2, 3])(
  "through a week of comings, goings and restarts no address is given twice (seed %i)",
  async (seed) => {
    const home = await dhcpHome('dhcp = "192.168.10.100-192.168.10.111"\nlease-time = "2h"', {
      seed,
    });
    const { random } = home.world;
    const stations = Array.from({ length: 20 }, () => home.lan.station({ name: "twin" }));
    const promised = new Map();
    const act = async (station) => {
      // None defends its address, so only the server's records keep them apart.
      const address = promised.get(station)?.address;
      if (random.chance(0.1)) {
        promised.delete(station);
        return station.start("release", { from: address });
      }
      const reply = await (address && random.chance(0.7)
        ? station.start("request", { from: address })
        : station.startJoining());
      station.address = undefined;
      if (reply.type === "ack")
        promised.set(station, {
          address: reply.address,
          until: reply.at + 1000 * reply.times[0] - 10,
        });
    };
    let most = 0;
    for (let step = 0; step < 300; step++) {
      home.store.isFull = random.chance(0.1);
      await home.clock.until(Promise.all(stations.filter(() => random.chance(0.3)).map(act)));
      const running = [...promised.values()]
        .filter(({ until }) => until > home.clock.now())
        .map(({ address }) => address);
      expect(new Set(running).size).toBe(running.length);
      most = Math.max(most, running.length);
      const gapMs = random.below(minutes(60));
      await (random.chance(0.1) ? home.restart(gapMs) : home.clock.advance(gapMs));
    }
    expect(most).toBe(12);
  },
);
