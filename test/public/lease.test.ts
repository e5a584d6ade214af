/** draft-ietf-homenet-simple-naming §11. */
import { describe, expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { removeSubscriber } from "../../src/provider/operations.js";
import { hours, minutes, seconds } from "../sim/clock.js";
import { DO } from "../sim/internet.js";
import { SimProvider } from "../sim/provider.js";
import { simulatedRouters } from "../sim/routers.js";
import { SimLink } from "../sim/world.js";
import { signersOf } from "../support/signatures.js";
import { homeWithProvider, NAS, ON_WAN } from "./homes.js";

const WEEK = hours(7 * 24);

describe("the name that is given", () => {
  test("becomes the home's domain, with every host in it, under the key that the parent vouches for", async () => {
    const home = await homeWithProvider();
    const { domain } = home.status();
    expect(domain).toBe(home.provider.subscribers[0].domain);
    const { message, data } = await home.laptop.ask(`tv.${domain}`, "AAAA", DO);
    expect(data[0]).toBe("2001:db8:101:10::6");
    expect(
      signersOf(
        message.answers,
        { ...home.keepsakes.signer.key, flags: 257 },
        home.clock.date(),
      ).map(String),
    ).toEqual([expect.stringContaining(domain)]);
    expect(await home.laptop.ask(domain, "DS", DO)).toMatchObject({
      isAuthentic: true,
      data: expect.arrayContaining([home.hearth.authority.trustAnchors()[0].ds]),
    });
  });

  test("home.arpa goes on answering, browsing and taking registrations", async () => {
    const home = await homeWithProvider({ settings: "" });
    const lamp = home.on("lan").registrant("lamp");
    const renew = () => lamp.offer("Lamp._http._tcp", {}, { zone: "home.arpa" });
    home.on("iot").advertise("Inkjet._ipp._tcp", { port: 631 });
    await renew();
    await home.setPublic(ON_WAN);

    expect((await renew()).rcode).toBe("NOERROR");
    for (const domain of ["home.arpa", home.domain()]) {
      expect(await home.laptop.data(`nas.${domain}`, "AAAA")).toEqual([NAS]);
      expect(await home.laptop.data(`lamp.${domain}`)).toEqual(lamp.addresses);
      expect(await home.laptop.data(`_ipp._tcp.${domain}`, "PTR")).toEqual([
        `Inkjet._ipp._tcp.attic-iot.${domain}.`,
      ]);
      expect(await home.laptop.data(`inkjet.attic-iot.${domain}`)).toHaveLength(1);
      expect((await home.laptop.ask(`nobody.${domain}`)).authorities).toEqual([
        expect.stringMatching(`^${domain}. SOA`),
      ]);
    }
    const { message } = await home.laptop.ask("nas.home.arpa", "AAAA", DO);
    expect(message.answers[1].data.signer).toEqual(Name.parse("home.arpa"));
  });

  test.each([
    ["register = false", `${ON_WAN}register = false`, "", "home.arpa"],
    ["a domain in the settings", ON_WAN, 'domain = "family.example"\n', "family.example"],
  ])(
    "is not asked for with %s, and the zone is public all the same",
    async (_, settings, top, domain) => {
      const home = await homeWithProvider({ settings: "" });
      const description = home.describePublic(settings);
      await home.reboot(0, { ...description, settings: top + description.settings });
      await home.clock.advance(seconds(5));
      expect([home.status().domain, home.provider.subscribers[0].leaseSecondsLeft]).toEqual([
        domain,
        null,
      ]);
      expect(await home.outsider.data(`nas.${home.domain()}`, "AAAA")).toEqual([NAS]);
    },
  );

  test("is given up with the settings that asked for it", async () => {
    const home = await homeWithProvider();
    await home.setPublic("");
    expect(home.status()).toMatchObject({ domain: "home.arpa", publicDomains: [] });
  });

  test("follows when the provider binds the key to another", async () => {
    const home = await homeWithProvider();
    await home.clock.until(removeSubscriber(home.provider.role, home.domain()));
    await home.provider.add(home.keepsakes, "family");
    await home.clock.advance(hours(7));
    expect(home.status()).toMatchObject({
      domain: "family.homes.org",
      publicDomains: ["family.homes.org"],
    });
    expect(await home.outsider.data("nas.family.homes.org", "AAAA")).toEqual([NAS]);
  });

  test("is had without DHCP from a provider that admits the home's address, which then takes the zone too", async () => {
    const home = await homeWithProvider({
      settings: 'register-with = "homes.org"\npublish = ["nas"]',
      provider: 'admit = ["203.0.113.0/24", "2001:db8:100::/40"]',
    });
    expect(await home.outsider.data(`nas.${home.status().domain}`, "AAAA")).toEqual([NAS]);
  });
});

describe("the lease", () => {
  /** The home's applications, as parts of a week since the first. */
  function applicationsOf(home) {
    const [times, start] = [[], home.clock.now()];
    const connect = home.router.connectTcp.bind(home.router);
    home.router.connectTcp = (remote) => {
      if (remote.port === 53 && String(remote.address) === "198.51.100.1")
        times.push(((home.clock.now() - start) / WEEK).toFixed(3));
      return connect(remote);
    };
    return times;
  }

  test("is refreshed at half of its week", async () => {
    const home = await homeWithProvider({ settings: 'wan = ["wan0"]' });
    await home.clock.advance(WEEK / 2 - minutes(1));
    expect(home.provider.subscribers[0].leaseSecondsLeft).toBeLessThan(WEEK / 2000 + 120);
    await home.clock.advance(minutes(2));
    expect(home.provider.subscribers[0].leaseSecondsLeft).toBeGreaterThan(WEEK / 1000 - 120);
  });

  test("and, failing that, at five and seven eighths, and when it has run out the home is home.arpa again", async () => {
    const home = await homeWithProvider({ settings: 'wan = ["wan0"]' });
    const { domain } = home.status();
    const times = applicationsOf(home);
    home.provider.store.isFull = true;
    await home.clock.advance(WEEK * 0.8755);
    expect([...new Set(times)]).toEqual(["0.500", "0.625", "0.875"]);
    expect(home.status().domain).toBe(domain);

    await home.clock.advance(WEEK / 8);
    expect(home.status().domain).toBe("home.arpa");
    home.provider.store.isFull = false;
    await home.clock.advance(minutes(11));
    expect(home.status().domain).toBe(domain);
  });

  test("ends at the provider, which takes the delegation away, and in the end the subscriber", async () => {
    const home = await homeWithProvider({
      settings: 'register-with = "homes.org"',
      provider: 'admit = ["203.0.113.0/24"]',
    });
    const { domain } = home.status();
    await home.hearth.stop();
    await home.clock.advance(WEEK - minutes(1));
    await home.provider.stop();
    await home.provider.start();
    expect(await home.outsider.data(domain, "DS")).toHaveLength(1);
    await home.clock.advance(minutes(2));
    expect(await home.outsider.rcode(domain, "DS")).toBe("NXDOMAIN");
    await home.clock.advance(hours(24 * 24));
    expect(home.provider.store.rows.size).toBe(0);
  });

  test("moves at once when another provider is on the line", async () => {
    const home = await homeWithProvider();
    const second = await new SimProvider(home.world, home.wan, "casas.org", 2).start();
    second.delegateFrom(home);
    await home.provider.stop();
    await home.reboot();
    home.router.change("wan0", {
      addresses: ["203.0.113.2/24", "2001:db8:200::2/64", "fe80::99/64"],
    });
    await home.clock.advance(minutes(1));
    const { domain, publicDomains } = home.status();
    expect([domain, publicDomains]).toEqual([second.subscribers[0].domain, [domain]]);
    expect(await second.outsider.data(`nas.${domain}`, "AAAA")).toEqual([NAS]);
    expect(await home.laptop.data("nas.home.arpa", "AAAA")).toEqual([NAS]);
  });

  test("moves to a second line only when the first has failed for the last time", async () => {
    const home = await homeWithProvider({ settings: 'wan = ["wan0"]' });
    const line = new SimLink("second line");
    const second = await new SimProvider(home.world, line, "casas.org", 2).start();
    second.delegateFrom(home);
    home.router.attach("wan1", line, {
      addresses: ["198.18.200.2/24", "2001:db8:200::2/64", "fe80::9/64"],
    });
    await home.reboot(0, home.describePublic('wan = ["wan0", "wan1"]'));
    await home.provider.stop();
    await home.clock.advance(WEEK * 0.87);
    expect(home.status().domain).toMatch(/homes\.org$/);
    await home.clock.advance(WEEK * 0.01);
    expect(home.status().domain).toMatch(/casas\.org$/);
  });
});

test("the delegation has every router's key, and another router refreshes it", async () => {
  const upstream = '[[upstreams]]\nservers = ["198.51.100.1"]\n';
  const home = await simulatedRouters({
    attic: { links: ["lan"], settings: `${upstream}[public]\nregister-with = "homes.org"` },
    cellar: { links: ["lan"], settings: upstream },
  });
  const provider = await new SimProvider(home.world, new SimLink("wan"), "homes.org").start(
    'addresses = ["198.51.100.1"]\nadmit = ["192.168.1.1"]',
  );
  await home.clock.advance(minutes(2));
  const [{ domain, keys }] = provider.subscribers;
  expect([home.attic.status.domain, home.cellar.status.domain, keys.length]).toEqual([
    domain,
    domain,
    2,
  ]);
  const anchors = home.cellar.hearth.authority.trustAnchors().filter(({ zone }) => zone === domain);
  expect(await provider.outsider.data(domain, "DS")).toEqual(anchors.map(({ ds }) => ds).sort());

  await home.attic.kill();
  await home.cellar.kill();
  await home.clock.advance(WEEK * 0.49);
  await home.cellar.start();
  await home.clock.advance(WEEK * 0.02);
  expect(provider.subscribers).toMatchObject([
    { domain, keys: keys.toSorted((a, b) => Number(a === keys[0]) - Number(b === keys[0])) },
  ]);
  expect(provider.subscribers[0].leaseSecondsLeft).toBeGreaterThan((0.98 * WEEK) / 1000);
  expect(await home.cellar.client().data("cellar.home.arpa")).toEqual(["192.168.1.2"]);
});
