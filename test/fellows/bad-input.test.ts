/** What another router sends may be anything. Nothing of it may fault, or stop the answers. */
import fc from "fast-check";
import { expect, test } from "vitest";
import { utf8 } from "../../src/core/bytes.js";
import { packRecords } from "../../src/dns/packed.js";
import { decodeCard, encodeCard } from "../../src/fellows/card.js";
import { LINK_RELAY } from "../../src/fellows/link-relay.js";
import { jsonIn } from "../../src/mesh/line.js";
import { seconds } from "../sim/clock.js";
import { records } from "../support/records.js";
import { twoOnOneLink } from "./homes.js";

const ODD = [
  null,
  true,
  -1,
  0,
  0.5,
  2 ** 53 - 1,
  1e308,
  "",
  "x",
  "\\",
  "@",
  "\u2028\x1b",
  "é".repeat(70),
  "a".repeat(300),
  [],
  {},
  [[]],
];

function placesIn(value, path = []) {
  const inner = typeof value === "object" && value ? Object.entries(value) : [];
  return [path, ...inner.flatMap(([key, member]) => placesIn(member, [...path, key]))];
}

/** One of the samples with one value, at any depth, replaced or cut short. */
function garbled(samples) {
  return fc
    .tuple(fc.constantFrom(...samples), fc.nat(), fc.constantFrom(...ODD, "cut"), fc.nat())
    .map(([sample, where, odd, length]) => {
      const root = { value: structuredClone(sample) };
      const places = placesIn(root).slice(1);
      const path = places[where % places.length];
      const parent = path.slice(0, -1).reduce((outer, key) => outer[key], root);
      const old = parent[path.at(-1)];
      parent[path.at(-1)] = odd === "cut" && old?.length ? old.slice(0, length % old.length) : odd;
      return root.value;
    });
}

/** A trunk whose other end is the test. */
function trunkTo({ hearth }) {
  const end = { received: [], isClosed: false, events: undefined };
  hearth.fellowship.mesh.add({
    peer: "\xaa\xbb\xcc\xdd",
    listen: (events) => (end.events = events),
    send: (bytes) => end.received.push(jsonIn(bytes)) > 0,
    close: () => (end.isClosed = true),
  });
  return Object.assign(end, {
    say: (frame) => end.events.message(Buffer.from(JSON.stringify(frame))),
  });
}

const DHCP = '[links.iot]\n[links.lan]\ndhcp = "192.168.1.100-192.168.1.199"';

/** A home that has been put to all its uses, and all that its routers said meanwhile, by service. */
async function busyHome() {
  const home = await twoOnOneLink({ attic: { hosts: "192.168.1.5 nas", settings: DHCP } });
  const said = new Map<string, unknown[]>();
  for (const { hearth } of home.all) {
    const { mesh } = hearth.fellowship;
    const open = mesh.open.bind(mesh);
    mesh.open = (to, service, listener) => {
      const note = (name: string, message) =>
        said.set(name, [...(said.get(name) ?? []), JSON.parse(JSON.stringify(message))]);
      const circuit = open(to, service, listener);
      return {
        ...circuit,
        send: (message) => (note(service.name, message), circuit.send(message)),
      };
    };
  }
  home.on("lan").link.partition(home.attic.host);
  await home.clock.advance(seconds(10));
  await home.attic.reconfigure({ hosts: "192.168.1.6 nas" });
  home.on("lan").link.heal();
  await home.clock.advance(seconds(5));
  home.on("iot").advertise("Inkjet._ipp._tcp");
  await home.on("lan").station({ name: "pi" }).join();
  await home.cellar.registrant("lamp").offer("Lamp._hap._udp");
  await home.attic.registrant("lock").offer("Lock._hap._udp");
  await home.cellar.client("den").browse("_ipp._tcp");
  return { ...home, said };
}

test("requests to every service", async () => {
  const { attic, cellar, said, clock } = await busyHome();
  expect([...said.keys()].sort()).toEqual(["keep", "link", "probe", "replication"]);
  let [number, time] = [0, 2 ** 44];
  for (const [service, samples] of said) {
    const end = trunkTo(cellar);
    const requests = samples.filter((sample) => sample.versions?.length !== 0);
    await fc.assert(
      fc.asyncProperty(garbled(requests), async (request) => {
        // As the latest version, or it would not be looked at.
        const stamp = (time += 10).toString(16) + "aabbccdd";
        end.say(["open", ++number, { from: "aabbccdd", onward: [], service }]);
        if (service === "link") end.say(["data", number, { link: "den" }]);
        end.say([
          "data",
          number,
          JSON.parse(JSON.stringify(request).replace(/"[0-9a-f]{20}"/g, `"${stamp}"`)),
        ]);
        await clock.advance(120);
        end.say(["close", number]);
        expect(end.isClosed).toBe(false);
      }),
    );
  }
  for (const router of [attic, cellar])
    expect(await router.client().data("cellar.home.arpa")).toContain("192.168.1.2");
});

test("news of a far link", async () => {
  const { attic, cellar, clock } = await twoOnOneLink();
  let subscriber;
  attic.hearth.fellowship.mesh.serve(LINK_RELAY, (circuit) => {
    subscriber = circuit;
    return { message() {}, close: () => (subscriber = undefined) };
  });
  const copies = records(
    "_ipp._tcp PTR x._ipp._tcp\nx._ipp._tcp SRV 0 0 1 x\nx A 192.168.2.9",
    "local",
  ).map((record) => ({
    record: packRecords([record]),
    unique: true,
    firstHeardMs: 9,
    heardMs: 9,
    lifeMs: 9000,
    doomed: "doubted",
  }));
  await fc.assert(
    fc.asyncProperty(garbled([{ copies, gone: ["x"], isWhole: true }]), async (news) => {
      subscriber?.send(news);
      await clock.advance(seconds(2));
      // SERVFAIL is for a link that could not be asked.
      expect(await cellar.client().rcode("_ipp._tcp.home.arpa", "PTR")).toMatch(/NOERROR|SERVFAIL/);
    }),
  );
  await clock.advance(seconds(10));
  subscriber.send({ copies, gone: [], isWhole: true });
  await clock.advance(10);
  expect(await cellar.client().data("x.home.arpa")).toEqual(["192.168.2.9"]);
});

test("frames", async () => {
  const { attic, cellar } = await twoOnOneLink();
  const end = trunkTo(cellar);
  const call = { from: "aabbccdd", onward: [attic.hearth.fellowship.self], service: "link" };
  const deep = JSON.parse("[".repeat(200) + "]".repeat(200));
  const frames = [
    ["open", 1, call],
    ["data", 1, { link: "iot" }],
    ["data", 1, deep],
    ["data", -1, { wanted: ["x"] }],
    ["close", 1],
  ];
  fc.assert(
    fc.property(
      fc.oneof(garbled(frames), fc.constantFrom(...frames), fc.jsonValue()),
      fc.uint8Array(),
      (frame, noise) => {
        end.say(frame);
        end.events.message(noise);
        expect(end.isClosed).toBe(false);
      },
    ),
  );
  expect(await cellar.client().data("attic.home.arpa")).toContain("192.168.1.1");
});

test("an unknown service is closed, and so is a circuit that leads nowhere", async () => {
  const end = trunkTo((await twoOnOneLink()).cellar);
  end.received.length = 0;
  end.say(["open", 1, { from: "aabbccdd", onward: [], service: "later" }]);
  end.say(["open", 2, { from: "aabbccdd", onward: ["00000000"], service: "link" }]);
  expect(end.received).toEqual([
    ["close", -1],
    ["close", -2],
  ]);
});

test("cards", async () => {
  const settings = '[links.lan]\ndisplay-name = "Main"\n[links.iot]\nsees = ["lan/_ipp._tcp"]';
  const { attic, cellar, clock } = await twoOnOneLink({ attic: { settings } });
  const [{ announcement }] = cellar.hearth.fellowship.census.fellows;
  expect(encodeCard(decodeCard(announcement.hearth))).toBe(announcement.hearth);

  attic.hearth.fellowship.onChange = () => {};
  await fc.assert(
    fc.asyncProperty(garbled([JSON.parse(announcement.hearth)]), async (card) => {
      attic.hearth.fellowship.announce({ ...announcement, hearth: utf8(JSON.stringify(card)) });
      await clock.advance(seconds(1));
      expect(await cellar.client("den").data("cellar.home.arpa")).toContain("192.168.3.1");
      expect(cellar.status.routers).toHaveLength(2);
    }),
  );
});
