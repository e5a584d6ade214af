/** What is public follows changes of the settings and of the provider, however late they come. */
import { expect, test } from "vitest";
import { hours, minutes } from "../sim/clock.js";
import { DO } from "../sim/internet.js";
import { SimProvider } from "../sim/provider.js";
import { SimLink } from "../sim/world.js";
import { homeWithProvider, NAS, ON_WAN, pointerOf } from "./homes.js";

test("a prefix that was added by hand 15 days ago gets its zone by transfer", async () => {
  const home = await homeWithProvider({ settings: "", provider: 'security = ["tls"]' });
  await home.provider.add(home.keepsakes, "family", { prefixes: ["2001:db8:101::/56"] });
  await home.clock.advance(hours(15 * 24));
  await home.setPublic(ON_WAN);
  await home.clock.advance(hours(2));
  expect([await home.outsider.data(pointerOf(NAS), "PTR"), home.warnings()]).toEqual([
    ["nas.family.homes.org."],
    [],
  ]);
});

test("a name that has been leased for 15 days gets its first zone", async () => {
  const lease = 'register-with = "homes.org"\n';
  const home = await homeWithProvider({
    settings: lease,
    provider: 'admit = ["203.0.113.0/24", "2001:db8:100::/40"]',
  });
  await home.clock.advance(hours(15 * 24));
  await home.setPublic(`${lease}publish = ["nas"]`);
  await home.clock.advance(hours(2));
  expect([
    await home.outsider.data(`nas.${home.status().domain}`, "AAAA"),
    home.warnings(),
  ]).toEqual([[NAS], []]);
});

test("with upload = update, the parent has no DS over an unsigned zone", async () => {
  const home = await homeWithProvider({ settings: `${ON_WAN}upload = "update"` });
  const domain = home.domain();
  const { data } = await home.outsider.ask(`nas.${domain}`, "AAAA", DO);
  expect(data[0]).toBe(NAS);
  const [ds, keys] = [
    await home.outsider.data(domain, "DS"),
    await home.outsider.data(domain, "DNSKEY"),
  ];
  expect({ hasDs: ds.length > 0, isSigned: data.length > 1 }).toEqual({
    hasDs: keys.length > 0,
    isSigned: keys.length > 0,
  });
});

test("after a change to upload = update, an unpublished host goes", async () => {
  const home = await homeWithProvider();
  await home.setPublic('wan = ["wan0"]\npublish = ["tv"]\nupload = "update"');
  await home.clock.advance(hours(1));
  expect([await home.outsider.rcode(`nas.${home.domain()}`, "AAAA"), home.warnings()]).toEqual([
    "NXDOMAIN",
    [],
  ]);
});

test.each([['wan = ["wan0"]'], [""]])(
  "a host unpublished (%j) while the provider is down for 20 minutes goes when it is back",
  async (settings) => {
    const home = await homeWithProvider();
    const domain = home.domain();
    await home.provider.stop();
    await home.setPublic(settings);
    await home.clock.advance(minutes(20));
    await home.provider.start();
    await home.clock.advance(hours(24));
    expect([
      await home.outsider.data(`nas.${domain}`, "AAAA"),
      await home.outsider.data(pointerOf(NAS), "PTR"),
    ]).toEqual([[], []]);
  },
);

test("the reverse zone follows a change of the provider's prefix-length", async () => {
  const home = await homeWithProvider();
  const { role } = home.provider;
  await role.configure({ ...role.config, provider: { ...role.config.provider, prefixLength: 60 } });
  await home.clock.advance(hours(7));
  const other = home.provider;
  await other.stop();
  other.store.rows.clear();
  await other.start();
  await other.role.configure({
    ...other.role.config,
    provider: { ...other.role.config.provider, prefixLength: 60 },
  });
  await home.reboot();
  await home.clock.advance(hours(13));
  expect(await home.outsider.data(pointerOf(NAS), "PTR"), home.warnings().join("\n")).toHaveLength(
    1,
  );
});

async function withTwoManagers() {
  const home = await homeWithProvider({ settings: "" });
  const second = await new SimProvider(home.world, new SimLink("other"), "casas.org", 2).start();
  second.delegateFrom(home);
  for (const each of [home.provider, second]) await each.add(home.keepsakes, "family.org");
  return { home, second };
}

test("a zone is withdrawn from the manager that the settings have left", async () => {
  const { home, second } = await withTwoManagers();
  const at = (manager, host) =>
    `domain = "family.org"\nmanager = "${manager}"\npublish = ["${host}"]`;
  await home.setPublic(at("ns.homes.org", "nas"));
  expect(await home.outsider.data("nas.family.org", "AAAA")).toEqual([NAS]);
  await home.setPublic(at("ns.casas.org", "tv"));
  await home.clock.advance(hours(24));
  expect(await second.outsider.data("tv.family.org", "AAAA")).toHaveLength(1);
  expect(await home.outsider.data("nas.family.org", "AAAA")).toEqual([]);
});

test("a new manager with no template does not get the old one's name servers", async () => {
  const { home, second } = await withTwoManagers();
  // Like a plain secondary, it refuses the AXFR.
  const { manager } = second.role.service.parts;
  const zoneFor = manager.zoneFor.bind(manager);
  manager.zoneFor = (caller, question) =>
    question.type === "AXFR" ? undefined : zoneFor(caller, question);
  const at = (manager) => `domain = "family.org"\nmanager = "${manager}"\npublish = ["nas"]`;
  await home.setPublic(at("ns.homes.org"));
  await home.setPublic(at("ns.casas.org"));
  await home.clock.advance(hours(7));
  expect(await second.outsider.data("family.org", "NS")).toEqual(["ns.casas.org."]);
});
