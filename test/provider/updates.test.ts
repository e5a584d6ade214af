import { expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { unpackRecords } from "../../src/dns/packed.js";
import { packedZone } from "../../src/provider/zone-checks.js";
import { deletionOf, makeUpdate } from "../../src/update/compose.js";
import { pointerOf } from "../public/homes.js";
import { updateLines } from "../sim/registrant.js";
import { providerAlone, update } from "./subscriber.js";

const withdrawalOf = (zone: string) =>
  makeUpdate(Name.parse(zone), [deletionOf(Name.parse(zone), "NS")]);

test("a home on the shared link cannot write the pointers of the provider and its neighbours", async () => {
  const { stranger, outsider } = await providerAlone();
  const carl = stranger("carl", "2001:db8:100::c");
  const pointer = pointerOf("2001:db8:100::1");
  await carl.send(update("0.0.0.0.1.0.8.b.d.0.1.0.0.2.ip6.arpa", `${pointer} PTR carl.example.`));
  expect(await outsider.data(pointer, "PTR")).toEqual([]);
});

test("a withdrawal that was acknowledged cannot be played again", async () => {
  const { subscriber, outsider } = await providerAlone();
  const anna = await subscriber("anna");
  const [withdrawal, add] = [withdrawalOf(anna.domain), update(anna.domain, "nas A 192.0.2.5")].map(
    (each) => anna.sign(each),
  );
  for (const bytes of [withdrawal, add]) expect((await anna.post(bytes)).rcode).toBe("NOERROR");
  await anna.post(withdrawal);
  expect(await outsider.data(`nas.${anna.domain}`)).toEqual(["192.0.2.5"]);
});

test("a withdrawal heeds its prerequisites", async () => {
  const { subscriber } = await providerAlone();
  const anna = await subscriber("anna");
  await anna.send(update(anna.domain, "nas A 192.0.2.5"));
  expect(
    (
      await anna.send({
        ...update(anna.domain, "", "nas A 192.0.2.9"),
        authorities: withdrawalOf(anna.domain).authorities,
      })
    ).rcode,
  ).toBe("NXRRSET");
});

test("the home's own update is told the reason for a refusal", async () => {
  const { subscriber } = await providerAlone();
  const anna = await subscriber("anna");
  const zone = Name.parse("bert.homes.org");
  const { reason } = await anna.send(makeUpdate(zone, [deletionOf(zone.prepend("nas"), "A")]));
  expect(reason).toBe("the zone is not this subscriber's");
});

test("RFC 6672 §5.2: a DNAME takes the place of the last", async () => {
  const { subscriber, outsider } = await providerAlone();
  const anna = await subscriber("anna");
  for (const target of ["a.example.", "b.example."])
    await anna.send(update(anna.domain, `old DNAME ${target}`));
  expect(await outsider.data(`old.${anna.domain}`, "DNAME")).toEqual(["b.example."]);
});

test("RFC 2181 §5.2: an added record gives its TTL to the whole RRset", async () => {
  const { subscriber, outsider } = await providerAlone();
  const anna = await subscriber("anna");
  for (const line of ["nas 60 A 192.0.2.5", "nas 600 A 192.0.2.6"])
    await anna.send(update(anna.domain, line));
  const { message } = await outsider.ask(`nas.${anna.domain}`, "A");
  expect(message.answers.map(({ ttl }) => ttl)).toEqual([600, 600]);
});

test("RFC 2181 §5.2, §8: a zone is kept with one TTL for an RRset, and none with its top bit set", () => {
  const apex = Name.parse("anna.homes.org");
  const [soa, server, ...hosts] = updateLines(
    "@ SOA ns hostmaster 1 1 1 1 1\n@ NS ns\nnas 600 A 192.0.2.5\nnas 60 A 192.0.2.6",
    "anna.homes.org",
    undefined,
  );
  const { zone } = packedZone(apex, [soa, { ...server, ttl: 2 ** 31 }, ...hosts], 65_536);
  expect(unpackRecords(zone).map(({ ttl }) => ttl)).toEqual([soa.ttl, 0, 60, 60]);
});

test("RFC 2181 §10.1: a KEY may stand beside a CNAME", async () => {
  const { subscriber, outsider } = await providerAlone();
  const anna = await subscriber("anna");
  await anna.send(update(anna.domain, "www CNAME nas\nwww KEY 512 3 13 AAAA"));
  const { message } = await outsider.ask(`www.${anna.domain}`, "KEY");
  expect(message.answers.map(({ type }) => type)).toEqual(["KEY"]);
});

test("a name that is full takes no more records, and can still be emptied", async () => {
  const { subscriber } = await providerAlone();
  const anna = await subscriber("anna");
  const lines = Array.from({ length: 256 }, (_, last) => `nas A 192.0.2.${last}`);
  const emptying = makeUpdate(Name.parse(anna.domain), [
    deletionOf(Name.parse(`nas.${anna.domain}`), "A"),
  ]);
  expect((await anna.send(update(anna.domain, lines.join("\n")))).rcode).toBe("NOERROR");
  expect((await anna.send(update(anna.domain, "nas A 198.51.100.1"))).rcode).toBe("REFUSED");
  expect((await anna.send(emptying)).rcode).toBe("NOERROR");
});

test("RFC 1034 §4.3.2: an alias is followed within its zone, and no further", async () => {
  const { subscriber, outsider } = await providerAlone();
  const [anna, bert] = [await subscriber("anna"), await subscriber("bert", "3fff:2::1")];
  await bert.send(update(bert.domain, "tv A 192.0.2.9"));
  await anna.send(
    update(
      anna.domain,
      `nas A 192.0.2.5\nwww CNAME nas\ntv CNAME tv.${bert.domain}.\nold CNAME gone\nloop CNAME loop`,
    ),
  );
  const outcome = async (label: string) => {
    const { rcode, message } = await outsider.ask(`${label}.${anna.domain}`, "A");
    return [rcode, ...message.answers.map(({ type }) => type)].join(" ");
  };
  expect(await outcome("www")).toBe("NOERROR CNAME A");
  expect(await outcome("tv")).toBe("NOERROR CNAME");
  expect(await outcome("old")).toBe("NXDOMAIN CNAME");
  expect(await outcome("loop")).toBe("SERVFAIL");
});
