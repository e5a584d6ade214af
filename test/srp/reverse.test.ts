/** draft-ietf-homenet-simple-naming §7.2. */
import { expect, test } from "vitest";
import { Address } from "../../src/core/address.js";
import { reverseName } from "../../src/dns/reverse.js";
import { seconds } from "../sim/clock.js";
import { simulatedHome } from "../sim/home.js";
import { newSigner } from "../sim/registrant.js";

const reverse = (address: string) => String(reverseName(Address.of(address)));

async function setUp(description = {}) {
  const home = await simulatedHome(description);
  const lamp = home.on("iot").registrant("lamp");
  lamp.addresses.push("fd00:0:0:20::10");
  await lamp.register("", { lease: { seconds: 100, keySeconds: 1000 } });
  const update = (host, text: string, terms = {}) => {
    const zone = text.includes("ip6") ? "0.0.0.0.0.0.0.0.0.0.d.f.ip6.arpa" : "168.192.in-addr.arpa";
    return host.send(text, { zone, lease: null, signerName: `${host.name}.home.arpa.`, ...terms });
  };
  const point = (host, address: string, terms = {}) =>
    update(host, `${reverse(address)} PTR ${host.name}.home.arpa.`, terms);
  const nameOf = (address: string) => home.on("lan").client.data(reverse(address), "PTR");
  return Object.assign(home, { lamp, update, point, nameOf });
}

test("a host names its own addresses, and the pointers last through renewals and restarts, but not its lease", async () => {
  const home = await setUp();
  const { lamp, point, nameOf, clock } = home;
  for (const address of lamp.addresses) expect((await point(lamp, address)).rcode).toBe("NOERROR");
  await clock.advance(seconds(80));
  await lamp.register("", { lease: { seconds: 100, keySeconds: 1000 } });
  await home.restart(seconds(80));
  for (const address of lamp.addresses) expect(await nameOf(address)).toEqual(["lamp.home.arpa."]);
  await clock.advance(seconds(30));
  for (const address of lamp.addresses) expect(await nameOf(address)).toEqual([]);
  expect((await point(lamp, lamp.addresses[0])).rcode).toBe("REFUSED");
});

test("a pointer goes with its address", async () => {
  const { lamp, point, nameOf } = await setUp();
  await point(lamp, "fd00:0:0:20::10");
  lamp.addresses.pop();
  await lamp.register();
  expect(await nameOf("fd00:0:0:20::10")).toEqual([]);
});

test.each([`clear @`, `clear @ PTR`, `delete @ PTR lamp.home.arpa.`])(
  "%s removes it",
  async (line) => {
    const { lamp, point, update, nameOf } = await setUp();
    await point(lamp, "192.168.20.10");
    expect((await update(lamp, line.replace("@", reverse("192.168.20.10")))).rcode).toBe("NOERROR");
    expect(await nameOf("192.168.20.10")).toEqual([]);
  },
);

test("a host may call itself by its name in default.service.arpa, and is told its lease if it asks", async () => {
  const { lamp, update, nameOf } = await setUp();
  const name = "lamp.default.service.arpa.";
  const reply = await update(lamp, `${reverse("192.168.20.10")} PTR ${name}`, {
    signerName: name,
    lease: { seconds: 7200 },
  });
  expect(reply.lease).toEqual({ seconds: 99 });
  expect(await nameOf("192.168.20.10")).toEqual(["lamp.home.arpa."]);
});

test.each([
  ["another's address", `${reverse("192.168.20.99")} PTR lamp.home.arpa.`, {}],
  ["the removal of another's address", `clear ${reverse("192.168.20.99")}`, {}],
  ["another's name", `${reverse("192.168.20.10")} PTR nas.home.arpa.`, {}],
  ["another type", `${reverse("192.168.20.10")} TXT x`, {}],
  ["a whole subnet", "20.168.192.in-addr.arpa. PTR lamp.home.arpa.", {}],
  ["a foreign key", `${reverse("192.168.20.10")} PTR lamp.home.arpa.`, { signer: newSigner() }],
  [
    "an unknown signer",
    `${reverse("192.168.20.10")} PTR lamp.home.arpa.`,
    { signerName: "nas.home.arpa." },
  ],
])("%s is REFUSED", async (_, text, terms) => {
  const { lamp, update, store } = await setUp();
  expect((await update(lamp, text, terms)).rcode).toBe("REFUSED");
  expect(store.writes).toBe(1);
});

test("registering another host's address gives no right to its pointer", async () => {
  const { on, point, clock } = await setUp({ hosts: "192.168.20.5 nas" });
  on("iot").device("telly").announce();
  await clock.advance(10);
  const thief = on("iot").registrant("thief");
  thief.addresses = [
    "192.168.20.1",
    "192.168.20.5",
    "192.168.20.10",
    "192.168.20.11",
    "192.168.10.77",
  ];
  await thief.register();
  for (const address of thief.addresses)
    expect((await point(thief, address)).rcode, address).toBe("REFUSED");
});

test("a lease or the neighbour table tells whose an address is", async () => {
  const { on, point, nameOf } = await setUp({
    settings: '[links.lan]\n[links.iot]\ndhcp = "192.168.20.100-192.168.20.199"',
  });
  const [leased, silent] = [on("iot").station({ name: "host" }), on("iot").station()];
  await leased.join();
  silent.use("fd00:0:0:20::77");
  const host = on("iot").registrant("host");
  const [own] = host.addresses;
  host.addresses = [own, leased.address, "fd00:0:0:20::77"];
  await host.register();
  for (const address of host.addresses.slice(1))
    expect((await point(host, address)).rcode).toBe("REFUSED");

  leased.use(own);
  expect((await point(host, leased.address)).rcode).toBe("NOERROR");
  expect(await nameOf(leased.address)).toEqual(["host.home.arpa."]);
});

test("a host that sends from an address takes its pointer from whoever had it before", async () => {
  const home = await setUp();
  const { on, point, nameOf } = home;
  const [old, heir] = [on("iot").registrant("old"), on("iot").registrant("heir")];
  old.addresses = heir.addresses;
  await old.register();
  expect((await point(old, heir.addresses[0])).rcode).toBe("NOERROR");
  await heir.register();
  expect((await point(heir, heir.addresses[0])).rcode).toBe("NOERROR");
  await home.restart();
  expect(await nameOf(heir.addresses[0])).toEqual(["heir.home.arpa."]);
});
