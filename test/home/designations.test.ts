import { expect, test } from "vitest";
import { simulatedHome } from "../sim/home.js";

const DDR = "_dns.resolver.arpa";

const change = (home, config) => home.hearth.configure({ ...home.hearth.config, ...config });

test.each([DDR, "_dns.attic.home.arpa"])(
  "%s designates TLS and HTTPS on the link that asks",
  async (name) => {
    const home = await simulatedHome();
    const hints = 'ipv4hint="192.168.20.1" ipv6hint="fd00:0:0:20::1"';
    await home.on("lan").client.ask(name, "SVCB");
    expect(await home.on("iot").client.ask(name, "SVCB")).toMatchObject({
      data: [
        `1 attic.home.arpa. alpn="dot" port="853" ${hints}`,
        `2 attic.home.arpa. alpn="h2" port="8853" ${hints} dohpath="/dns-query{?dns}"`,
      ],
      additionals: ["attic.home.arpa. A 192.168.20.1", "attic.home.arpa. AAAA fd00:0:0:20::1"],
    });
    expect(await home.on("iot").client.ask(name, "A")).toMatchObject({
      rcode: "NOERROR",
      answers: [],
    });
  },
);

test("a guest gets no other link's address, even of a link that it sees", async () => {
  const home = await simulatedHome({
    settings: '[links.lan]\n[links.iot]\nrole = "guest"\nsees = ["lan"]',
  });
  const { data, additionals } = await home.on("iot").client.ask(DDR, "SVCB");
  expect(new Set([...data, ...additionals].join().match(/192\.168\.[\d.]+|fd00[\d:]+/g))).toEqual(
    new Set(["192.168.20.1", "fd00:0:0:20::1"]),
  );
});

test("only what is listening is designated", async () => {
  const home = await simulatedHome({ settings: 'dns.listen = ["192.168.10.1"]' });
  const { client } = home.on("lan");
  expect(await client.data(DDR, "SVCB")).toHaveLength(2);
  await change(home, { https: undefined });
  expect(await client.data(DDR, "SVCB")).toEqual([
    '1 attic.home.arpa. alpn="dot" port="853" ipv4hint="192.168.10.1"',
  ]);
  await change(home, { tls: undefined });
  expect(await client.ask(DDR, "SVCB")).toMatchObject({ rcode: "NOERROR", answers: [] });
});

test.each([
  [["DNS.example.com", "www.example.com"], "dns.example.com."],
  [["dns.example.com", "attic.home.arpa"], "attic.home.arpa."],
  [["*.example.com"], "attic.example.com."],
  [["*.example.com", "example.com"], "example.com."],
  [["not a name", ""], "attic.home.arpa."],
])("a certificate for %j makes the target %s", async (names, target) => {
  const home = await simulatedHome();
  await change(home, { tls: { port: 853, identity: { certificate: "", key: "", names } } });
  for (const name of [DDR, `_dns.${target}`]) {
    const { data, additionals } = await home.on("lan").client.ask(name, "SVCB");
    expect([data[0].split(" ")[1], additionals[0]]).toEqual([target, `${target} A 192.168.10.1`]);
  }
});

test("the rest of resolver.arpa is NODATA, and is never forwarded (RFC 9462 §6.4)", async () => {
  const home = await simulatedHome({
    settings: 'resolver.forward-local-zones = ["resolver.arpa"]',
  });
  const { client } = home.on("lan");
  for (const name of ["resolver.arpa", "other.resolver.arpa", `below.${DDR}`]) {
    expect(await client.ask(name, "SVCB")).toMatchObject({
      rcode: "NOERROR",
      answers: [],
      authorities: [expect.stringMatching(/^resolver.arpa. SOA/)],
    });
  }
  for (const type of ["SOA", "NS"])
    expect(await client.data("resolver.arpa", type)).toHaveLength(1);
  expect(home.upstream.asked).toEqual([]);
});
