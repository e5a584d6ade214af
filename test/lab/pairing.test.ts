import { randomBytes } from "node:crypto";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { issue } from "../support/certificates.js";
import { describeIfAvailable } from "../support/needs.js";
import { Lab, labLacks } from "./lab.js";
import { LabRouter } from "./routers.js";

class Router extends LabRouter {
  write(hncp: string) {
    this.configure(`dns.tls-port = false\n[links.lan0]\n[hncp]\n${hncp}`);
  }

  reload(hncp: string) {
    this.write(hncp);
    this.daemon.signal("SIGHUP");
  }

  others() {
    return expect.poll(async () => {
      const { routers } = await this.ask("status");
      return routers
        .flatMap(({ name, self, role }) => (self || role === "waiting" ? [] : [name]))
        .sort();
    });
  }

  waiting(detail = "reason") {
    return expect.poll(async () =>
      (await this.ask("trust")).waiting.map((each) => `${each.name}: ${each[detail]}`).sort(),
    );
  }
}

describeIfAvailable("three routers on one link", labLacks(), () => {
  let lab: Lab, attic: Router, cellar: Router, shed: Router;

  beforeAll(async () => {
    lab = await Lab.open();
    const hub = await lab.addHost("hub");
    await hub.sh("ip link add lan up type bridge mcast_snooping 0");
    [attic, cellar, shed] = await Promise.all(
      ["attic", "cellar", "shed"].map(async (name, index) => {
        const router = new Router(await lab.addHost(name));
        await hub.sh(`ip link add ${name} master lan up type veth peer lan0 netns ${name}`);
        await router.host.sh(`
          ip link set lan0 addrgenmode none
          ip address add 192.168.10.${index + 1}/24 dev lan0
          ip address add fe80::${index + 1}/64 dev lan0
          ip link set lan0 up`);
        router.write("");
        await router.up();
        return router;
      }),
    );
  });
  afterAll(() => lab?.close());

  describe("by consensus", () => {
    test("they wait, and one button alone changes nothing", async () => {
      await attic.waiting().toEqual(["cellar: untrusted", "shed: untrusted"]);
      expect(await attic.run("pair", "--timeout", "1").result()).toMatchObject({
        code: 1,
        stderr: expect.stringContaining("cellar is waiting"),
      });
      const roles = (await attic.ask("status")).routers.map(({ role }) => role);
      expect(roles).toEqual(["primary", "waiting", "waiting"]);
    });

    test("an interrupted pairing is over, and two that run pair, and show both fingerprints", async () => {
      const given = shed.run("pair");
      await given.prints(/within 120 s/);
      await given.stop("SIGINT");

      const first = cellar.run("pair", "--link", "lan0");
      await first.prints(/within 120 s/);
      const results = await Promise.all([first.result(), attic.run("pair").result()]);
      const shown = results.map(({ stdout }) => stdout.match(/\b[0-9a-f]{64}\b/g));
      expect(results.map(({ code }) => code)).toEqual([0, 0]);
      expect(shown[0]).toEqual(shown[1].toReversed());
      expect(shown[1][0]).toBe((await attic.ask("trust")).self.fingerprint);
      await attic.others().toEqual(["cellar"]);
    });

    test("a third that is paired with one is joined to both", async () => {
      const { fingerprint } = (await shed.ask("trust")).self;
      const pairings = [cellar.run("pair", fingerprint), shed.run("pair", "--json")];
      expect(await Promise.all(pairings.map(({ exited }) => exited))).toEqual([0, 0]);
      const last = JSON.parse(pairings[1].stdout.trim().split("\n").at(-1));
      expect(last).toMatchObject({ event: "paired", other: { name: "cellar" } });
      await shed.others().toEqual(["attic", "cellar"]);
      await attic.waiting().toEqual([]);
    });

    test("a revocation cuts it off, outlasts the revoker and a restart, and can be undone", async () => {
      expect(await attic.ask("trust", "revoke", "shed")).toMatchObject({ connected: false });
      await cellar.others().toEqual(["attic"]);
      await shed.others().toEqual([]);

      await attic.daemon.stop("SIGKILL");
      await cellar.daemon.stop();
      await cellar.up();
      await cellar.waiting().toEqual(["shed: revoked"]);
      expect(await shed.run("trust", "revoke", "cellar").exited).toBe(1);

      await attic.up();
      await cellar.others().toEqual(["attic"]);
      expect(await attic.run("trust", "allow", "shed").exited).toBe(0);
      await shed.others().toEqual(["attic", "cellar"]);
    });
  });

  test("by a shared key, the one with another waits until its file is mended", async () => {
    const [right, wrong] = [1, 2].map(() => randomBytes(32).toString("base64"));
    lab.scratch.write("shed.key", wrong);
    for (const router of [attic, cellar]) router.reload(`trust = "psk"\npsk = "${right}"`);
    shed.reload('trust = "psk"\npsk-file = "shed.key"');
    await attic.waiting("trouble").toEqual([expect.stringMatching(/^fe80::3: it has another key/)]);
    await attic.others().toEqual(["cellar"]);

    lab.scratch.write("shed.key", right);
    await attic.others().toEqual(["cellar", "shed"]);
  });

  test("by a PKI, the one from another authority waits", async () => {
    const [ours, theirs] = [await issue(), await issue()];
    lab.scratch.write("ca.pem", ours.pem);
    for (const [router, by] of [
      [attic, ours],
      [cellar, ours],
      [shed, theirs],
    ] as const) {
      const { name } = router.host;
      const { pem, key } = await issue({ subject: `CN=${name}`, names: [name], by });
      lab.scratch.write(`${name}.pem`, pem + key);
      router.reload(`trust = "pki"\nca = "ca.pem"\ncertificate = "${name}.pem"`);
    }
    await attic
      .waiting("trouble")
      .toEqual(["shed: its certificate is not from a trusted authority"]);
    await attic.others().toEqual(["cellar"]);
    await shed.waiting().toEqual(["attic: untrusting", "cellar: untrusting"]);
  });
});
