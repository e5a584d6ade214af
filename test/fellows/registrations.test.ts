import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { REPLICATION } from "../../src/mesh/replication.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { simulatedRouters } from "../sim/routers.js";
import { BOTH_WAYS, threeInARow, twoOnOneLink } from "./homes.js";

const LEAVE = { lease: { seconds: 0, keySeconds: 0 } };
const STATELESS = { hncp: "stateless = true" };

const onDisk = (router, host: string) => router.store.rows.has(`registrations/${host}`);
const inMemory = (router, host: string) =>
  router.hearth.registry.find(Name.parse(`${host}.home.arpa`));
const everywhere = async (routers, name: string, type = "A") => {
  const answers = [];
  for (const router of routers)
    answers.push((await router.client().data(`${name}.home.arpa`, type)).join());
  return [...new Set(answers)];
};

describe.each(BOTH_WAYS)("%s routers", (trust) => {
  test.each(["attic", "cellar", "shed"] as const)(
    "%s acknowledges once a second router has it on disk",
    async (name) => {
      const home = await threeInARow({}, trust);
      for (const { store } of home.all) store.latencyMs = store === home[name].store ? 3 : 300;
      const lamp = home[name].registrant("lamp");
      expect((await lamp.offer("Lamp._hap._udp")).rcode).toBe("NOERROR");
      expect(home.all.filter((router) => onDisk(router, "lamp")).length).toBeGreaterThanOrEqual(2);
      await home.clock.advance(seconds(1));
      expect(await everywhere(home.all, "lamp")).toEqual(lamp.addresses);
    },
  );

  test("when the primary dies names resolve at once, and the next takes registrations", async () => {
    const { attic, cellar, shed } = await threeInARow(
      { attic: { hosts: "192.168.1.5 nas" } },
      trust,
    );
    const lamp = attic.registrant("lamp");
    await lamp.offer("Lamp._hap._udp");
    const primary = async () => (await shed.client().data("home.arpa", "SOA"))[0].split(" ")[0];
    expect(await primary()).toBe("attic.home.arpa.");

    await attic.kill();
    expect(await everywhere([cellar], "lamp")).toEqual(lamp.addresses);
    const reply = await shed.registrant("drill").register();
    expect([reply.rcode, reply.tookMs < 5000]).toEqual(["NOERROR", true]);
    expect(await primary()).toBe("cellar.home.arpa.");
    expect(await everywhere([cellar, shed], "nas")).toEqual(["192.168.1.5"]);
    expect(await shed.client().browse("_hap._udp")).toEqual(["Lamp"]);
  });
});

test("a registration waits out a primary whose cable is cut", async () => {
  const { attic, cellar, shed, on } = await threeInARow();
  on("spine").link.partition(attic.host);
  expect((await shed.registrant("drill").register()).rcode).toBe("NOERROR");
  expect([cellar, shed].map((router) => onDisk(router, "drill"))).toEqual([true, true]);
});

test("of two hosts that ask two routers for one name at once, one is refused", async () => {
  const { all, clock } = await threeInARow();
  for (const [round, pair] of [
    [0, 1],
    [1, 2],
    [0, 2],
  ].entries()) {
    const rivals = pair.map((index) => all[index].registrant(`lamp${round}`));
    const replies = await clock.until(
      Promise.all(rivals.map((each) => each.start(each.hostLines))),
    );
    expect(replies.map(({ rcode }) => rcode)).toContain("YXDOMAIN");
    await clock.advance(seconds(2));
    const winners = rivals.filter((_, index) => replies[index].rcode === "NOERROR");
    expect(await everywhere(all, `lamp${round}`)).toEqual([winners[0]?.addresses[0] ?? ""]);
  }
});

test("a name that a device has on a far link is refused", async () => {
  const { attic, on } = await threeInARow();
  on("bench").device("lamp");
  expect((await attic.registrant("lamp").register()).rcode).toBe("YXDOMAIN");
});

test("a device that turns up with a registered name takes it on every router, after a second probe", async () => {
  const { all, attic, on, clock } = await threeInARow();
  await attic.registrant("lamp").register();
  await clock.advance(seconds(5));
  on("bench").device("lamp").announce();
  await clock.advance(seconds(40));
  expect(all.map((router) => inMemory(router, "lamp"))).toEqual([undefined, undefined, undefined]);
});

test("a host renews, and leaves, at any router", async () => {
  const { all, attic, shed, clock } = await threeInARow();
  const lamp = attic.registrant("lamp");
  await lamp.offer("Lamp._hap._udp");
  lamp.client = shed.client();
  await clock.advance(minutes(100));
  await lamp.offer("Lamp._hap._udp");
  await clock.advance(minutes(100));
  expect(await everywhere(all, "lamp")).toEqual(lamp.addresses);
  await lamp.register("", LEAVE);
  await clock.advance(100);
  expect(all.map((router) => onDisk(router, "lamp"))).toEqual([false, false, false]);
});

test("every router has the time of receipt, which is what TSR goes by", async () => {
  const { all, attic, shed, clock } = await threeInARow();
  await shed.kill();
  const sentAt = clock.now();
  await attic.registrant("lamp").register();
  await clock.advance(minutes(10));
  await shed.start();
  await clock.advance(seconds(5));
  for (const router of all)
    expect(Math.abs(inMemory(router, "lamp").receivedAt - sentAt)).toBeLessThan(50);
});

test("a host that left while a router was off does not come back with it", async () => {
  const { all, attic, cellar, clock } = await twoOnOneLink();
  const lamp = attic.registrant("lamp");
  await lamp.register();
  await cellar.kill();
  await clock.advance(seconds(2));
  await lamp.register("", LEAVE);
  await attic.kill();
  for (const router of all) await router.start();
  await clock.advance(seconds(5));
  expect(await everywhere(all, "lamp")).toEqual([""]);
});

test("a grant holds for a registration on a shared link after its router has died", async () => {
  const settings = '[links.lan]\n[links.den]\nrole = "guest"\nsees = ["lan/_hap._udp"]';
  const { attic, cellar, clock } = await twoOnOneLink({ cellar: { settings } });
  await attic.registrant("lamp", "lan").offer("Lamp._hap._udp");
  await attic.registrant("lock", "iot").offer("Lock._hap._udp");
  expect(await cellar.client("den").browse("_hap._udp")).toEqual(["Lamp"]);
  await attic.kill();
  await clock.advance(seconds(2));
  expect(await cellar.client("den").browse("_hap._udp")).toEqual(["Lamp"]);
});

test("a second router whose disk is full still counts, from memory", async () => {
  const { attic, cellar } = await twoOnOneLink();
  cellar.store.isFull = true;
  expect((await attic.registrant("lamp").register()).rcode).toBe("NOERROR");
  expect([inMemory(cellar, "lamp") !== undefined, onDisk(attic, "lamp")]).toEqual([true, true]);
});

describe("after a partition", () => {
  async function apart(epoch?: number) {
    const home = await threeInARow();
    if (epoch !== undefined) home.clock.epoch = epoch;
    home.on("wire").link.partition(home.shed.host);
    await home.clock.advance(seconds(15));
    const heal = async () => {
      home.on("wire").link.heal();
      await home.clock.advance(minutes(1));
    };
    return { ...home, heal };
  }

  test.each([
    ["attic", "shed", undefined],
    ["shed", "attic", undefined],
    ["shed", "attic", 0],
  ] as const)(
    "the first claim wins, made at %s before %s with the date at %s",
    async (early, late, epoch) => {
      const home = await apart(epoch);
      const [first, second] = [home[early].registrant("lamp"), home[late].registrant("lamp")];
      const terms = { date: 0 };
      for (const each of [first, second, first, second]) {
        expect((await each.register("", terms)).rcode).toBe("NOERROR");
        await home.clock.advance(seconds(10));
      }
      await home.heal();
      expect(await everywhere(home.all, "lamp")).toEqual(first.addresses);
      expect([
        (await second.register("", terms)).rcode,
        (await first.register("", terms)).rcode,
      ]).toEqual(["YXDOMAIN", "NOERROR"]);
    },
  );

  test("a host that loses one service's name keeps the rest", async () => {
    const { all, attic, shed, heal } = await apart();
    const [first, second] = [attic.registrant("one"), shed.registrant("two")];
    await first.offer("Lamp._hap._udp");
    await second.register(second.service("Lamp._hap._udp") + second.service("Fan._hap._udp"));
    await heal();
    expect(await everywhere(all, "Lamp._hap._udp", "SRV")).toEqual(["0 0 80 one.home.arpa."]);
    expect(await everywhere(all, "Fan._hap._udp", "SRV")).toEqual(["0 0 80 two.home.arpa."]);
    expect((await second.offer("Lamp._hap._udp")).rcode).toBe("YXDOMAIN");
  });

  test("a host that has moved across it has its newer address", async () => {
    const { all, attic, shed, heal } = await apart();
    const lamp = attic.registrant("lamp");
    await lamp.register();
    Object.assign(lamp, { client: shed.client(), addresses: ["192.168.5.77"] });
    await lamp.register();
    await heal();
    expect(await everywhere(all, "lamp")).toEqual(["192.168.5.77"]);
  });

  test("a claim that ended while its router was switched off does not count", async () => {
    const { all, attic, shed, clock, heal } = await apart();
    await shed.registrant("lamp").register("", { lease: { seconds: 3600, keySeconds: 3600 } });
    await shed.kill();
    await clock.advance(hours(2));
    const heir = attic.registrant("lamp");
    await heir.register();
    // Its lease clock stood still.
    shed.store.epoch = -hours(2);
    await shed.start();
    expect(inMemory(shed, "lamp")).toBeDefined();
    await heal();
    expect(await everywhere(all, "lamp")).toEqual(heir.addresses);
  });
});

describe("stateless routers", () => {
  test("one takes registrations for the others, keeps none on disk, and is never the primary", async () => {
    const { all, attic, clock } = await threeInARow({
      attic: { hncp: "stateless = true\npriority = 7" },
    });
    const lamp = attic.registrant("lamp");
    await lamp.register();
    expect(all.map((router) => onDisk(router, "lamp"))).toEqual([false, true, true]);
    expect(attic.status.routers.map(({ name, role }) => `${name} ${role}`)).toEqual([
      "attic stateless",
      "cellar primary",
      "shed secondary",
    ]);
    await attic.kill();
    await attic.start();
    await clock.advance(seconds(5));
    expect(await everywhere(all, "lamp")).toEqual(lamp.addresses);
  });

  test("a home of only those has delegations and a browsing domain, and no registrar (draft-ietf-homenet-simple-naming §5.3)", async () => {
    const { attic, on } = await simulatedRouters({
      attic: { links: ["lan", "spine"], ...STATELESS },
      cellar: { links: ["iot", "spine"], ...STATELESS },
    });
    on("iot").advertise("Inkjet._ipp._tcp");
    const laptop = attic.client();
    expect(await laptop.browse("_ipp._tcp")).toEqual(["Inkjet"]);
    expect(await laptop.data("cellar-iot.home.arpa", "NS")).toEqual(["cellar.home.arpa."]);
    expect(await laptop.data("db._dns-sd._udp.home.arpa", "PTR")).toEqual(["home.arpa."]);
    expect(await laptop.data("_dns-push-tls._tcp.home.arpa", "SRV")).toEqual([
      "0 0 853 attic.home.arpa.",
    ]);
    for (const [name, type] of [
      ["r._dns-sd._udp.home.arpa", "PTR"],
      ["_dnssd-srp._tcp.home.arpa", "SRV"],
      ["_homenet-rrp._tcp.168.192.in-addr.arpa", "SRV"],
    ] as const)
      expect(await laptop.data(name, type)).toEqual([]);
    expect((await attic.registrant("lamp").register()).rcode).toBe("REFUSED");
  });
});

test("a file's names follow its edits, and leave a fortnight after their router", async () => {
  const { attic, cellar, clock } = await twoOnOneLink({ attic: { hosts: "192.168.1.5 nas" } });
  await attic.reconfigure({ hosts: "192.168.1.6 nas" });
  await clock.advance(seconds(1));
  await attic.kill();
  await cellar.kill();
  await clock.advance(hours(13 * 24));
  await cellar.start();
  expect(await everywhere([cellar], "nas")).toEqual(["192.168.1.6"]);
  await cellar.kill();
  await clock.advance(hours(24));
  await cellar.start();
  await clock.advance(seconds(1));
  expect(await everywhere([cellar], "nas")).toEqual([""]);
});

test("a name that changed hands while a router was off stays with its new host", async () => {
  const { all, attic, cellar, clock } = await twoOnOneLink();
  const old = attic.registrant("lamp", "iot");
  await old.register();
  await cellar.kill();
  await clock.advance(seconds(5));
  await old.register("", LEAVE);
  await clock.advance(seconds(5));
  const heir = attic.registrant("lamp", "iot");
  expect((await heir.register()).rcode).toBe("NOERROR");
  await cellar.start();
  await clock.advance(minutes(2));
  expect(await everywhere(all, "lamp")).toEqual(heir.addresses);
});

test("a batch with the latest time that is allowed does not end replication", async () => {
  const { all, attic, cellar, clock } = await threeInARow();
  cellar.hearth.fellowship.mesh
    .open(attic.hearth.fellowship.self, REPLICATION, { message() {}, close() {} })
    .send({ ledger: "none", time: 2 ** 47, offers: [], versions: [] });
  await clock.advance(seconds(1));
  const lamp = attic.registrant("lamp");
  const { rcode } = await lamp.register();
  for (const router of all) await router.kill();
  for (const router of all) await router.start();
  await clock.advance(seconds(10));
  const drill = attic.registrant("drill");
  expect([rcode, (await drill.register()).rcode]).toEqual(["NOERROR", "NOERROR"]);
});

test("a host that renews without pause wears no other router's disk", async () => {
  const { all, attic, clock } = await twoOnOneLink();
  const lamp = attic.registrant("lamp");
  await lamp.register();
  const writes = all.map(({ store }) => {
    const [count, write] = [{ n: 0 }, store.write.bind(store)];
    store.write = (...what) => (count.n++, write(...what));
    return count;
  });
  for (let round = 0; round < 50; round++) {
    await lamp.register();
    await clock.advance(50);
  }
  expect(writes.map(({ n }) => n < 5 || n)).toEqual([true, true]);
});

test("the home's domain outlasts its router and a restart", async () => {
  const { attic, shed, clock } = await threeInARow({
    attic: { hosts: "192.168.1.5 nas" },
    shed: { settings: 'domain = "house.example"' },
  });
  await shed.kill();
  await attic.kill();
  await attic.start();
  await clock.advance(seconds(10));
  expect(attic.hearth.directory.layout.domain.toString()).toBe("house.example.");
});

test("a registration at a secondary survives a reload that switches HNCP off and on", async () => {
  const { all, cellar, shed, clock } = await threeInARow();
  await cellar.reconfigure({ hncp: "enabled = false" });
  await clock.advance(seconds(1));
  const lamp = shed.registrant("lamp");
  await lamp.register();
  await cellar.reconfigure({ hncp: "" });
  await clock.advance(minutes(1));
  expect(await everywhere(all, "lamp")).toEqual(lamp.addresses);
});

test("a primary that is switched off and on takes no name that the other gave out meanwhile", async () => {
  const { all, attic, cellar, clock } = await twoOnOneLink();
  await attic.kill();
  await clock.advance(seconds(5));
  const lamp = cellar.registrant("lamp", "den");
  await lamp.offer("Lamp._hap._udp");
  await attic.start();
  await clock.advance(minutes(3));
  expect(await everywhere(all, "lamp")).toEqual(lamp.addresses);
  expect(attic.hearth.registry.find(Name.parse("lamp.home.arpa"))).toBeDefined();
});

test("a host that registered very many long TXT records does not part the routers", async () => {
  const { all, attic, shed, clock } = await threeInARow({ attic: { hncp: "enabled = false" } });
  const hog = attic.registrant("hog");
  const txt = (n: number) =>
    Array(32)
      .fill(`"${String(n).repeat(250)}"`)
      .join(" ");
  for (let n = 0; n < 36; n++) {
    const name = `S${n}._hap._udp`;
    const more = [1, 2, 3, 4, 5, 6].map((each) => `${name} TXT ${txt(each)}`);
    await hog.register([hog.service(name), ...more].join("\n"));
  }
  await attic.reconfigure({ hncp: "priority = 6" });
  await clock.advance(seconds(30));
  const lamp = attic.registrant("lamp");
  await lamp.register();
  await clock.advance(seconds(30));
  expect([shed.household, await everywhere(all, "lamp")]).toEqual([
    ["attic", "cellar", "shed"],
    lamp.addresses,
  ]);
});
