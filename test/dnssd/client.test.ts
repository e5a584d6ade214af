/** What the clients make of the records that they are given. */
import { expect, test } from "vitest";
import { formatEndpoint } from "../../src/core/endpoint.js";
import { Name } from "../../src/dns/name.js";
import { browse } from "../../src/dnssd/browse.js";
import { findZoneService } from "../../src/dnssd/zone-service.js";
import { stubLookups } from "../../src/resolver/stub.js";
import { simulatedHome } from "../sim/home.js";

test("RFC 6763 §6.4: a TXT string with no key is ignored, and so is a key that comes again", async () => {
  const { on, clock } = await simulatedHome();
  const { host, server } = on("lan").client;
  on("iot").advertise("Inkjet._ipp._tcp", {
    txt: '"=x" "Paper=A4" "duplex" "paper=A3" "duplex=no"',
  });
  const [{ txt }] = await clock.until(
    browse(stubLookups(host, [server]), Name.parse("home.arpa"), ["_ipp", "_tcp"]),
  );
  expect(txt).toEqual(["Paper=A4", "duplex"]);
});

test("RFC 2782: every server of a zone's service is tried, the lowest priority first", async () => {
  const { on, clock, upstream } = await simulatedHome();
  const { host, server } = on("lan").client;
  upstream.add(`
    _dnssd-srp._tcp.example.net. SRV 20 0 5320 spare.example.net.
    _dnssd-srp._tcp.example.net. SRV 10 0 5310 main.example.net.
    main.example.net. A 198.51.101.1
    spare.example.net. A 198.51.101.2`);
  const zone = Name.parse("example.net");
  const { endpoints } = await clock.until(
    findZoneService(stubLookups(host, [server]), host.random, [], zone, "_dnssd-srp"),
  );
  expect(endpoints.map(formatEndpoint)).toEqual(["198.51.101.1:5310", "198.51.101.2:5320"]);
});
