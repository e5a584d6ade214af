import { describe, expect, test } from "vitest";
import { formatKey } from "../../src/delegation/client-key.js";
import { queryFor, SimClient } from "../sim/client.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { DO } from "../sim/internet.js";
import { SimProvider } from "../sim/provider.js";
import { SimLink } from "../sim/world.js";
import { records } from "../support/records.js";
import { homeWithProvider, NAS, ON_WAN, pointerOf } from "./homes.js";

describe("with only wan and publish", () => {
  test("the host and its pointer are public, and no other host is", async () => {
    const home = await homeWithProvider();
    const domain = home.domain();
    expect(domain).toMatch(/^[0-9a-v]{12}\.homes\.org$/);
    expect(await home.outsider.data(`nas.${domain}`, "AAAA")).toEqual([NAS]);
    expect(await home.outsider.data(pointerOf(NAS), "PTR")).toEqual([`nas.${domain}.`]);
    for (const name of [`tv.${domain}`, `attic.${domain}`, pointerOf("2001:db8:101:10::6")])
      expect(await home.outsider.rcode(name, "ANY"), name).toBe("NXDOMAIN");
    expect(home.warnings()).toEqual([]);
    expect(home.publicStatus().zones).toMatchObject(
      [domain, "0.0.1.0.1.0.8.b.d.0.1.0.0.2.ip6.arpa"].map((zone) => ({
        zone,
        state: "public",
        security: "tls",
        upload: "transfer",
        parentHasDs: true,
      })),
    );
  });

  test("a change is public within a second, and an idle home leaves the provider alone", async () => {
    const home = await homeWithProvider();
    await home.reconfigure(home.describePublic(ON_WAN, { hosts: "2001:db8:101:10::7 nas" }));
    await home.clock.advance(seconds(1));
    expect(await home.outsider.data(`nas.${home.domain()}`, "AAAA")).toEqual([
      "2001:db8:101:10::7",
    ]);

    await home.clock.advance(minutes(1));
    const [{ changes }, writes] = [home.provider.status.counters, home.store.writes];
    await home.clock.advance(hours(5));
    expect([home.provider.status.counters.changes, home.store.writes]).toEqual([changes, writes]);
  });

  test("signatures are renewed before they run out", async () => {
    const home = await homeWithProvider();
    await home.clock.advance(hours(20 * 24));
    const { message } = await home.outsider.ask(`nas.${home.domain()}`, "AAAA", DO);
    expect(1000 * message.answers[1].data.expiration).toBeGreaterThan(
      home.clock.date() + hours(6 * 24),
    );
  });

  test("the router answers no outsider on its transfer port, even for the public zone", async () => {
    const home = await homeWithProvider({ settings: `${ON_WAN}security = "tsig"` });
    for (const address of ["2001:db8:100::2", "2001:db8:101:10::1"]) {
      const stranger = new SimClient(home.outsider.host, address);
      expect(await stranger.rcode(home.domain(), "SOA")).toBe("no reply");
      expect((await stranger.askByTcp(queryFor(home.domain(), "AXFR"))).rcode).toBe("no reply");
    }
    const unsigned = new SimClient(home.provider.host, "2001:db8:100::2");
    expect((await unsigned.askByTcp(queryFor(home.domain(), "AXFR"))).rcode).toBe("NOTAUTH");
    expect((await unsigned.askByTcp(queryFor("tv.home.arpa", "AAAA"))).rcode).toBe("REFUSED");
  });

  test("a WAN with no global address is reached at a link's, on the port that the home's clients use", async () => {
    const home = await homeWithProvider({ settings: "" });
    home.router.change("wan0", { addresses: ["203.0.113.2/24", "fe80::99/64"] });
    await home.setPublic(ON_WAN);
    expect(home.provider.subscribers[0].zones.map(({ primary }) => primary)).toContain(
      "[2001:db8:101:10::1]:853",
    );
    expect(await home.outsider.data(pointerOf(NAS), "PTR")).toHaveLength(1);
  });
});

describe("each way that a provider may offer", () => {
  test.each([
    ["tsig", "transfer", "transfer"],
    ["sig0", "transfer", "transfer"],
    ["tsig", "update", "signed-update"],
    ["sig0", "update", "signed-update"],
  ])("%s and %s", async (security, mechanism, upload) => {
    const home = await homeWithProvider({
      provider: `security = ["${security}"]\nuploads = ["${mechanism}"]`,
    });
    expect(home.warnings()).toEqual([]);
    expect(home.publicStatus().zones).toMatchObject([
      { security, upload },
      { security, upload },
    ]);

    await home.setPublic(ON_WAN.replace("nas", "tv"));
    const { data } = await home.outsider.ask(`tv.${home.domain()}`, "AAAA", DO);
    expect(data).toEqual(["2001:db8:101:10::6", expect.stringMatching(/^AAAA 15 /)]);
    expect(await home.outsider.rcode(`nas.${home.domain()}`, "AAAA")).toBe("NXDOMAIN");
    expect(await home.outsider.rcode(pointerOf(NAS), "PTR")).toBe("NXDOMAIN");
  });

  test("a router that cannot be reached falls back on updates", async () => {
    const home = await homeWithProvider({ settings: "" });
    const { host } = home.provider;
    const connect = host.connectTcp.bind(host);
    host.connectTcp = (remote) => connect({ ...remote, port: 9 });
    await home.setPublic(ON_WAN);
    await home.clock.advance(minutes(1));
    expect(await home.outsider.data(`nas.${home.domain()}`, "AAAA")).toEqual([NAS]);
    expect(home.publicStatus().zones[0]).toMatchObject({
      upload: "signed-update",
      state: "public",
    });
  });

  test("a secret that the provider has lost is agreed on again", async () => {
    const home = await homeWithProvider({ provider: 'security = ["tsig"]' });
    await home.provider.stop();
    home.provider.store.rows.clear();
    await home.provider.start();
    await home.clock.advance(hours(7));
    expect(await home.outsider.data(`nas.${home.domain()}`, "AAAA")).toEqual([NAS]);
  });
});

describe("what may leave", () => {
  const published = (home) =>
    home.outsider
      .ask(`nas.${home.domain()}`, "ANY")
      .then(({ answers }) =>
        answers.flatMap((each) => /^\S+ (?:A|AAAA) (.*)/.exec(each)?.[1] ?? []).sort(),
      );

  test("no private, ULA, shared, link-local or foreign address", async () => {
    const hosts = [
      "192.168.10.5",
      "fd00:0:0:10::5",
      "100.64.0.5",
      "169.254.0.5",
      "fe80::5",
      "2001:db8:999::5",
      "203.0.113.2",
      NAS,
    ];
    const home = await homeWithProvider({
      hosts: hosts.map((address) => `${address} nas`).join("\n"),
    });
    expect(await published(home)).toEqual([NAS, "203.0.113.2"]);
  });

  test("of a device's own addresses, only those that cannot be temporary", async () => {
    const home = await homeWithProvider({ hosts: "" });
    const nas = home.on("lan").registrant("nas");
    nas.addresses = [
      "2001:db8:101:10:200:5eff:fe00:5301",
      "2001:db8:101:10:8c1f:29a3:77d2:41be",
      NAS,
    ];
    expect((await nas.register()).rcode).toBe("NOERROR");
    await home.clock.advance(seconds(2));
    expect(await published(home)).toEqual([nas.addresses[0], NAS]);
    expect(home.publicStatus().hosts[0].withheld).toEqual([
      { address: nas.addresses[1], reason: "perhaps temporary" },
    ]);
  });

  test("a host that only mDNS knows is asked for, and is not taken down by a restart", async () => {
    const home = await homeWithProvider({ hosts: "" });
    home.on("lan").device("nas", { addresses: ["192.168.10.5/24", `${NAS}/64`, "fe80::5/64"] });
    await home.clock.advance(minutes(1));
    expect(await published(home)).toEqual([NAS]);

    home.on("lan").link.partition(home.router);
    await home.reboot();
    await home.clock.advance(minutes(1));
    expect(await published(home)).toEqual([NAS]);
    await home.clock.advance(minutes(2));
    expect(await published(home)).toEqual([]);
  });

  test("nothing of a guest that takes the name", async () => {
    const home = await homeWithProvider({
      hosts: "",
      settings: `${ON_WAN}[links.lan]\nrole = "guest"\n[links.iot]`,
    });
    home.on("lan").device("nas", { addresses: ["192.168.10.5/24", `${NAS}/64`, "fe80::5/64"] });
    await home.clock.advance(minutes(1));
    expect(await published(home)).toEqual([]);
  });
});

test("a renumbering moves the address and the pointer, and gives the old prefix up", async () => {
  const [after, hosts] = ["2001:db8:1aa:10::5", `${NAS} nas\n2001:db8:1aa:10::5 nas`];
  const home = await homeWithProvider({ hosts });
  home.renumber("2001:db8:101:10::1/64 deprecated", "2001:db8:1aa:10::1/64");
  await home.clock.advance(seconds(2));
  expect(await home.outsider.data(`nas.${home.domain()}`, "AAAA")).toEqual([after]);
  expect(await home.outsider.data(pointerOf(after), "PTR")).toEqual([`nas.${home.domain()}.`]);
  expect(await home.outsider.rcode(pointerOf(NAS), "PTR")).toBe("NXDOMAIN");
  expect(home.provider.subscribers[0].prefixes).toEqual(["2001:db8:1aa::/56"]);
});

test("two providers give a domain each, and each has the reverse zone of its own prefix", async () => {
  const other = "2001:db8:201:10::5";
  const home = await homeWithProvider({ hosts: `${NAS} nas\n${other} nas` });
  const line = new SimLink("second line");
  const second = await new SimProvider(home.world, line, "casas.org", 2).start();
  second.delegateFrom(home);
  home.router.attach("wan1", line, {
    addresses: ["198.18.200.2/24", "2001:db8:200::2/64", "fe80::9/64"],
  });
  home.renumber("2001:db8:101:10::1/64", "2001:db8:201:10::1/64");
  await home.reboot(0, home.describePublic('wan = ["wan0", "wan1"]\npublish = ["nas"]'));
  await home.clock.advance(seconds(20));

  const [first, next] = home.status().publicDomains;
  expect([first, next]).toEqual(
    [home.provider, second].map(({ subscribers }) => subscribers[0].domain),
  );
  expect(home.status().domain).toBe(first);
  expect(await second.outsider.data(`nas.${next}`, "AAAA")).toEqual([NAS, other]);
  expect(await second.outsider.data(pointerOf(other), "PTR")).toEqual([`nas.${next}.`]);
  expect(await home.outsider.data(pointerOf(NAS), "PTR")).toEqual([`nas.${first}.`]);
  expect(home.warnings()).toEqual([]);

  await second.stop();
  expect(await home.laptop.data(`nas.${next}`, "AAAA")).toEqual([NAS, other]);
});

describe("a domain and a manager by hand", () => {
  const BY_HAND = 'domain = "family.org"\nmanager = "ns.homes.org"\npublish = ["nas"]\n';

  test("the manager is known by its TLSA record, and the DS record is left to the user", async () => {
    const home = await homeWithProvider({ settings: "" });
    await home.provider.add(home.keepsakes, "family.org");
    await home.setPublic(BY_HAND);
    expect(await home.outsider.data("nas.family.org", "AAAA")).toEqual([NAS]);
    expect(home.status()).toMatchObject({ domain: "home.arpa", publicDomains: ["family.org"] });
    expect(home.publicStatus().zones).toMatchObject([
      { parentHasDs: false, ds: [expect.stringMatching(/^\d+ 15 2 /)] },
    ]);
  });

  test("one that nothing vouches for, or that has another key, gets nothing", async () => {
    const home = await homeWithProvider({ settings: "" });
    await home.provider.add(home.keepsakes, "family.org");
    const byAddress = BY_HAND.replace("ns.homes.org", "198.51.100.1");
    await home.setPublic(byAddress);
    await home.setPublic(`${byAddress}manager-key = "${formatKey(home.keepsakes.signer.key)}"`);
    expect(home.warnings()).toEqual([
      expect.stringContaining("nothing vouches for"),
      expect.stringContaining("not for public.manager-key"),
    ]);
    expect(await home.outsider.rcode("nas.family.org", "AAAA")).toBe("REFUSED");

    await home.setPublic(`${byAddress}manager-key = "${home.provider.status.key}"`);
    expect(await home.outsider.data("nas.family.org", "AAAA")).toEqual([NAS]);
  });

  test.each(["reload", "restart"])(
    "taking them out of the settings withdraws the zone, at a %s",
    async (how) => {
      const home = await homeWithProvider({ settings: "" });
      await home.provider.add(home.keepsakes, "family.org");
      await home.setPublic(BY_HAND);
      await (how === "reload" ? home.setPublic("") : home.reboot(0, home.describePublic("")));
      await home.clock.advance(seconds(5));
      expect(await home.outsider.rcode("nas.family.org", "AAAA")).toBe("REFUSED");
      expect([home.status().publicDomains, home.hearth.publicName.outsourcing.hasZones]).toEqual([
        [],
        false,
      ]);
    },
  );

  test("a provider cannot have the home answer for a domain that is somebody else's", async () => {
    const home = await homeWithProvider({ settings: "" });
    await home.addZone("bank.org", "www A 198.18.9.9");
    await home.provider.add(home.keepsakes, "bank.org");
    await home.setPublic(ON_WAN);
    expect(home.publicStatus().zones[0]).toMatchObject({ zone: "bank.org", state: "public" });
    expect(await home.laptop.data("www.bank.org")).toEqual(["198.18.9.9"]);
  });
});

describe("with the provider down", () => {
  test("the home works, says so, and catches up when it is back", async () => {
    const home = await homeWithProvider();
    const domain = home.domain();
    await home.provider.stop();
    await home.reboot(hours(1), home.describePublic(ON_WAN, { hosts: "2001:db8:101:10::7 nas" }));
    await home.clock.advance(hours(1));
    expect(home.status()).toMatchObject({ domain, publicDomains: [domain] });
    expect(await home.laptop.data(`nas.${domain}`, "AAAA")).toEqual(["2001:db8:101:10::7"]);
    expect(home.warnings()[0]).toMatch(
      /Cannot bring .* up to date in public: .*Hearth keeps trying/,
    );

    await home.provider.start();
    expect(await home.outsider.data(`nas.${domain}`, "AAAA")).toEqual([NAS]);
    await home.clock.advance(minutes(11));
    expect(await home.outsider.data(`nas.${domain}`, "AAAA")).toEqual(["2001:db8:101:10::7"]);
  });

  test("stopping leaves no socket or timer behind, even in the middle of a call", async () => {
    const home = await homeWithProvider();
    home.wan.partition(home.router);
    await home.setPublic(ON_WAN.replace("nas", "tv"));
    await Promise.all([home.provider.stop(), home.hearth.stop()]);
    await home.clock.advance(seconds(1));
    home.wan.heal();
    await home.clock.advance(seconds(1));
    expect([
      home.router.openSockets,
      home.provider.host.openSockets,
      home.clock.pendingTimers,
    ]).toEqual([0, 0, 0]);
  });
});

test("an offered manager with no proof is trusted at first sight, and not with another key", async () => {
  const home = await homeWithProvider({ settings: "" });
  const [ds] = records(`homes.org. DS ${home.provider.status.zones[0].ds}`);
  home.org.records = home.org.records.filter(({ type }) => type !== ds.type);
  await home.setPublic(ON_WAN);
  expect(home.warnings()).toEqual([]);

  await home.provider.stop();
  const impostor = new SimProvider(home.world, home.wan, "impostor.org", 3);
  Object.assign(home.provider, { keepsakes: impostor.keepsakes });
  await home.provider.start();
  await home.setPublic(ON_WAN.replace("nas", "tv"));
  expect(home.warnings().at(-1)).toContain("nothing vouches for its certificate");
});
