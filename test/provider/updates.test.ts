import { expect, test } from "vitest";
import { Name } from "../../src/dns/name.js";
import { deletionOf, makeUpdate } from "../../src/update/compose.js";
import { pointerOf } from "../public/homes.js";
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
