/** Each test goes on from where the last left the site. bench/anycast.ts times the same changes. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { labLacks } from "./lab.js";
import { ANYCAST, Site } from "./site.js";

describeIfAvailable("two servers behind BIRD", labLacks("bird", "birdc"), () => {
  let site: Site;
  const untilAnsweredBy = (name: string) =>
    expect.poll(() => site.whoAnswers(), { timeout: 40_000 }).toEqual([name, name]);

  beforeAll(async () => {
    site = await Site.build();
    await Promise.all([site.near.up(), site.far.up()]);
  });
  afterAll(() => site.lab.close());

  test("the nearer one answers, and the provider is told the site's routes but not this one", async () => {
    await untilAnsweredBy("near");
    expect((await site.near.run("status").result()).stdout).toContain("10.53.53.53 is held");
    expect(await site.routesAt(site.core)).toContain(ANYCAST[0]);
    await expect.poll(() => site.routesAt(site.isp)).toContain("10.0.1.0/24");
    expect(await site.routesAt(site.isp)).not.toContain(ANYCAST[0]);
  });

  test("one that hangs loses its clients to the other, and has them back when it wakes", async () => {
    site.near.daemon.signal("SIGSTOP");
    await untilAnsweredBy("far");
    site.near.daemon.signal("SIGCONT");
    await untilAnsweredBy("near");
  });

  test("so does one that is killed", async () => {
    await site.near.daemon.stop("SIGKILL");
    await untilAnsweredBy("far");
    expect(await site.near.host.sh("ip address show lo")).not.toContain(ANYCAST[0]);
  });

  test("an address that the machine had already is left as it was", async () => {
    const { near } = site;
    await near.host.sh(ANYCAST.map((address) => `ip address add ${address} dev lo`).join("\n"));
    const before = await near.host.sh("ip address show lo");
    await near.up();
    await near.daemon.prints(/(lo has it for good[^]*){2}/);
    await near.daemon.stop();
    expect(await near.host.sh("ip address show lo")).toBe(before);
    await near.host.sh(ANYCAST.map((address) => `ip address delete ${address} dev lo`).join("\n"));
  });

  test("one whose queries are lost gives the address up by itself", async () => {
    await site.far.host.sh(`nft '
      add table inet fault
      add chain inet fault input { type filter hook input priority 0; }
      add rule inet fault input udp dport 53 drop'`);
    await site.far.daemon.prints(/10\.53\.53\.53 is not held: a query for _service .* no reply/);
    await expect.poll(() => site.routesAt(site.core)).not.toContain(ANYCAST[0]);
  });
});
