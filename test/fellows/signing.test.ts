import { expect, test } from "vitest";
import { Home } from "../../src/home/home.js";
import { SimClient } from "../sim/client.js";
import { seconds } from "../sim/clock.js";
import { configOf } from "../sim/home.js";
import { DO } from "../sim/internet.js";
import { SimKeepsakes } from "../sim/keepsakes.js";
import { SimStore } from "../sim/store.js";
import { twoOnOneLink } from "./homes.js";

const VALIDATOR = `
  domain = "elsewhere.internal"
  resolver.trust-anchors = "anchors"
  [links.none]
  [[upstreams]]
  servers = ["192.168.1.1", "192.168.1.2"]
  domains = ["home.arpa"]`;

test("the zone validates from either router, and after the primary's death (draft-ietf-homenet-simple-naming §10.1)", async () => {
  const { attic, cellar, on, clock } = await twoOnOneLink();
  on("den").advertise("Telly._ipp._tcp");
  await attic.registrant("lamp").register();
  const anchorsAt = ({ hearth }) =>
    hearth.authority
      .trustAnchors()
      .filter(({ zone }) => zone === "home.arpa")
      .map(({ ds }) => `home.arpa. DS ${ds}`);
  const anchors = anchorsAt(attic);
  expect([anchors.length, anchorsAt(cellar)]).toEqual([2, anchors.toReversed()]);

  const host = on("lan").host("validator");
  const config = configOf("validator", {
    settings: VALIDATOR,
    files: { anchors: anchors.join("\n") },
  });
  await new Home(host, new SimStore(clock), config, new SimKeepsakes()).configure();
  const verdicts = async (round: number) => {
    const found = [];
    for (const name of ["lamp", "telly.cellar-den", `nobody${round}`]) {
      const { rcode, isAuthentic } = await new SimClient(host, "127.0.0.1").ask(
        `${name}.home.arpa`,
        "A",
        DO,
      );
      found.push(`${rcode} ${isAuthentic}`);
    }
    return found;
  };
  const VALID = ["NOERROR true", "NOERROR true", "NXDOMAIN true"];
  expect(await verdicts(0)).toEqual(VALID);
  await attic.kill();
  // With the old key set still cached, and then without.
  for (const round of [1, 2, 3]) {
    await clock.advance(seconds(130));
    expect(await verdicts(round)).toEqual(VALID);
  }
});
