import { expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { stubLookups } from "../../src/resolver/stub.js";
import { findEndpoints, zonesUnder } from "../../src/service/find.js";
import { listZones } from "../../src/service/list.js";
import { simulatedHome } from "../sim/home.js";

const settings = `
  [service]
  contact = "help@example.net"
  [service.names]
  website = ["https nas:443", "http nas:80"]
  imap = ["_imap._tcp.example.net", "_imaps._tcp.example.net", "_gone._tcp.example.net"]`;

const OUTSIDE = `
  _imaps._tcp.example.net. SRV 1 0 993 mail.example.net.
  _imaps._tcp.example.net. SRV 3 0 993 spare.example.net.
  _imap._tcp.example.net. SRV 2 0 143 mail.example.net.
  mail.example.net. A 198.51.101.1
  _ntp._service.example.net. PTR _ntp._udp.example.net.
  _website._service.example.net. PTR _ntp._udp.example.net.
  _ntp._udp.example.net. SRV 0 0 123 mail.example.net.
  _pop._service.example.net. PTR _pop3._tcp.example.net.
  _pop3._tcp.example.net. SRV 0 0 0 .`;

async function laptopAtHome() {
  const home = await simulatedHome({ settings, hosts: "192.168.10.5 nas" });
  home.upstream.add(OUTSIDE);
  const { host, server } = home.on("lan").client;
  const pathOf = (domains: string[]) => zonesUnder(domains.map((each) => Name.parse(each)));
  const endpoints = (label: string, domains = [".", "example.net"]) =>
    home.clock.until(
      findEndpoints(stubLookups(host, [server]), host.random, pathOf(domains), label),
    );
  return {
    ...home,
    endpoints,
    find: async (label: string, domains?: string[]) =>
      (await endpoints(label, domains)).map(
        ({ type, host, port, addresses }) => `${type} ${host}:${port} [${addresses}]`,
      ),
    list: (...domains: string[]) => home.clock.until(listZones(host, [server], pathOf(domains))),
  };
}

test("the settings' order of protocols is the order to try", async () => {
  expect(await (await laptopAtHome()).find("_website")).toEqual([
    "_https._tcp nas.home.arpa:443 [192.168.10.5]",
    "_http._tcp nas.home.arpa:80 [192.168.10.5]",
  ]);
});

test("§3: priorities count across protocols, and a pointer to nothing is passed over", async () => {
  expect(await (await laptopAtHome()).find("_imap")).toEqual([
    "_imaps._tcp mail.example.net:993 [198.51.101.1]",
    "_imap._tcp mail.example.net:143 [198.51.101.1]",
    "_imaps._tcp spare.example.net:993 []",
  ]);
});

test("§3.1: the first zone of the search path that has the name decides", async () => {
  const { find } = await laptopAtHome();
  const theirs = ["_ntp._udp mail.example.net:123 [198.51.101.1]"];
  expect(await find("_ntp")).toEqual(theirs);
  expect(await find("_website", ["example.net", "home.arpa"])).toEqual(theirs);
  expect(await find("_gopher")).toEqual([]);
});

test("RFC 2782: a target of the root means that there is no such service", async () => {
  expect(await (await laptopAtHome()).find("_pop")).toEqual([]);
});

test("a device's service comes with the name that people know it by", async () => {
  const { on, endpoints } = await laptopAtHome();
  on("iot").advertise("Inkjet._ipp._tcp", { port: 631 });
  expect(await endpoints("_ipp")).toMatchObject([
    { type: "_ipp._tcp", instance: "Inkjet", addresses: ["192.168.20.10", "fd00:0:0:20::10"] },
  ]);
});

test("a server that does not answer is a failure, and not an empty list", async () => {
  const { hearth, find, list } = await laptopAtHome();
  await hearth.stop();
  await expect(find("_website")).rejects.toThrow("192.168.10.1");
  await expect(list(".")).rejects.toThrow("192.168.10.1");
});

test("nor is a search domain that fails, unless another has the name", async () => {
  const { upstream, find } = await laptopAtHome();
  upstream.tamper = (reply) => ({ ...reply, rcode: 2, answers: [] });
  await expect(find("_ntp")).rejects.toThrow("192.168.10.1");
  expect(await find("_website", ["example.net", "home.arpa"])).toHaveLength(2);
});

test("§3.2: a zone that the path reaches twice is listed once", async () => {
  const zones = await (await laptopAtHome()).list(".", "home.arpa");
  expect(zones).toMatchObject([
    { zone: "_service.home.arpa", organisation: "home.arpa", contact: "help@example.net" },
  ]);
  expect(zones[0].services.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["imap", "website"]),
  );
});
