/** What a validator makes of the signed zones: another Hearth, which forwards them and has the anchors. */
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { loadResolverFiles } from "../../src/config/resolver-files.js";
import type { RecordType } from "../../src/dns/codes.js";
import { makeEdns } from "../../src/dns/message.js";
import { Home } from "../../src/home/home.js";
import { SimClient } from "../sim/client.js";
import { simulatedHome } from "../sim/home.js";
import { SimKeepsakes } from "../sim/keepsakes.js";
import { SimStore } from "../sim/store.js";
import { SimLink } from "../sim/world.js";

const ZONE = `
  $ORIGIN home.arpa.
  nas A 192.168.10.5
  printer CNAME inkjet.attic-iot
  *.wild TXT wild
  moved DNAME wild
  wanted.ads A 192.168.10.6
  lab.deep SOA attic admin 5 1 1 1 30
  lab.deep NS attic
  bench.lab.deep A 192.168.10.7
  wanted.ads.lab.deep A 192.168.10.8`;

const FIRST = `
  [addresses]
  "ads.home.arpa" = []
  "ads.lab.deep.home.arpa" = []
  "ads.apps.home.arpa" = []
  "apps.home.arpa" = "192.168.10.8"`;

const SECOND = `
  name = "cellar"
  domain = "cellar.internal"
  [links.den]
  [resolver]
  validate = true
  trust-anchors = "anchors"
  [[upstreams]]
  servers = ["192.168.10.1"]
  domains = ["home.arpa", "168.192.in-addr.arpa"]`;

async function behindSecondHearth() {
  const first = await simulatedHome({ zone: ZONE, settings: FIRST });
  const identity = { certificate: "", key: "", names: ["dns.home.arpa"] };
  await first.hearth.configure({ ...first.hearth.config, tls: { port: 853, identity } });
  first.on("iot").advertise("Inkjet._ipp._tcp");
  const anchors = first.hearth.authority
    .trustAnchors()
    .map(({ zone, ds, parent }) => (parent ? "" : `${zone}. IN DS ${ds}\n`));

  const den = new SimLink("den");
  const router = first
    .on("lan")
    .host("cellar")
    .attach("den", den, { addresses: ["10.0.0.1/24"] });
  const { settings } = settingsFrom({ file: "hearth.toml", text: SECOND }, {});
  const resolverFiles = loadResolverFiles(settings.resolver, (file) => ({
    file,
    text: anchors.join(""),
  }));
  const config = { settings, resolverFiles, staticRecords: [], systemResolvers: [] };
  await new Home(router, new SimStore(first.clock), config, new SimKeepsakes()).configure();

  const laptop = first.world.addHost("laptop").attach("eth0", den, { addresses: ["10.0.0.2/24"] });
  const client = new SimClient(laptop, "10.0.0.1");
  return async (question: string) => {
    const [label, type] = question.split(" ") as [string, RecordType];
    const name = label.endsWith(".") ? label : `${label}.home.arpa`;
    const reply = await client.ask(name, type, { edns: makeEdns({ dnssecOk: true }) });
    const isData = reply.message?.answers.some((each) => type === "ANY" || each.type === type);
    const verdict = isData ? "data" : reply.rcode.replace("NOERROR", "NODATA");
    return reply.isAuthentic ? verdict : `${verdict} without AD ${reply.error ?? ""}`;
  };
}

test.each([
  ["nas A", "data"],
  ["nas ANY", "data"],
  ["nas AAAA", "NODATA"],
  ["absent A", "NXDOMAIN"],
  ["www.example.com A", "NXDOMAIN"],
  ["printer A", "data"],
  ["x.wild TXT", "data"],
  ["x.wild A", "NODATA"],
  ["x.moved TXT", "data"],
  ["x.apps A", "data"],
  ["x.ads A", "NXDOMAIN"],
  ["ads.apps A", "NXDOMAIN"],
  ["wild ANY", "NODATA"],
  ["_ipp._tcp PTR", "data"],
  ["attic-iot DS", "data"],
  ["inkjet.attic-iot A", "data"],
  ["absent.attic-iot A", "NODATA"],
  ["absent.attic-iot ANY", "NODATA"],
  ["absent.lab.deep A", "NXDOMAIN"],
  ["5.10.168.192.in-addr.arpa. PTR", "data"],
  ["99.10.168.192.in-addr.arpa. PTR", "NXDOMAIN"],
])("%s is authentic %s", async (question, verdict) => {
  const ask = await behindSecondHearth();
  expect(await ask(question)).toBe(verdict);
});

test.each([
  ["inkjet MX", "inkjet AAAA"],
  ["a.inkjet A", "inkjet A"],
  ["deep A", "bench.lab.deep A"],
  ["ads A", "wanted.ads A"],
  ["ads.lab.deep A", "wanted.ads.lab.deep A"],
  ["_dns.attic A", "_dns.attic SVCB"],
  ["_dns.dns A", "_dns.dns SVCB"],
  ["dns A", "_dns.dns SVCB"],
])("the denial of %s does not deny %s (RFC 8198)", async (denied, present) => {
  const ask = await behindSecondHearth();
  expect(await ask(denied)).toMatch(/^(NODATA|NXDOMAIN)$/);
  expect(await ask(present)).toBe("data");
});
