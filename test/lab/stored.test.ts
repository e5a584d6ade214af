/** A state folder and a backup that a release wrote. Every later one must open them, whole. */
import { cpSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterEach, beforeEach, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";

const FIXTURE = join(ROOT, "test/fixtures/state-0.1.0");

describeIfAvailable("what 0.1.0 stored", labLacks(), () => {
  let house: House;
  const path = (name: string) => house.lab.scratch.path(join("stored", name));
  const hearth = (...args: string[]) =>
    house.router.hearth(...args, "--config", path("hearth.toml"));
  const ask = async (...args: string[]) =>
    JSON.parse((await hearth(...args, "--json").result()).stdout);

  /** Leases count the uptime, so the lab plays a machine that has only just started. */
  async function reboot() {
    const facts = { "/proc/uptime": "30.00 30.00\n", "/proc/sys/kernel/random/boot_id": "next\n" };
    for (const [file, text] of Object.entries(facts)) {
      const standIn = house.lab.scratch.write(join("boot", file), text);
      expect((await house.lab.start(["mount", "--bind", standIn, file]).result()).code).toBe(0);
    }
  }

  beforeEach(async () => {
    house = await House.build();
    cpSync(FIXTURE, path(""), { recursive: true });
    await house.router.sh(`chmod -R go= ${path("")}`);
    await reboot();
  });
  afterEach(() => house.lab.close());

  async function expectEverything() {
    const guest = await house.addDevice("guest", "guest0", 9);
    const desk = await house.addDevice("desk", "lan0", 9);
    await hearth("up").prints(/Try: .*\n/);

    expect((await ask("dashboard")).token).toBe("xJ1Jjc9zHKpwnuLSGoli9WZUyQ6gdEot0_dv7TzAksQ");
    expect(await ask("trust")).toMatchObject({
      self: { fingerprint: "fbb37133be66268e60e3dbcbb4ba6f61d89c79dc2fc6559c08488d25607ec985" },
      certificates: [{ fingerprint: "ab".repeat(32), verdict: "configured-trust" }],
    });
    expect((await hearth("trust-anchor").result()).stdout).toContain(
      "DS 49708 13 2 620b2c45612f127839f6e53c5be0fe48111475b3526e0ce49eb5f16434b3822e",
    );
    expect(readFileSync(path("state/tls-key.pem"))).toEqual(
      readFileSync(join(FIXTURE, "state/tls-key.pem")),
    );
    expect(await ask("hosts")).toContainEqual(
      expect.objectContaining({
        name: "kitchen-phone.home.arpa",
        addresses: ["192.168.10.100"],
        lease: { hostName: "phone", clientId: "01:02:00:5e:10:00:01", secondsLeft: null },
      }),
    );
    expect((await ask("away")).devices).toMatchObject([
      { name: "laptop", revoked: false, addresses: ["10.99.0.2"] },
    ]);
    // A guest sees the lamp only by the grant that was made in the dashboard.
    expect(await guest.dig("Lamp._matter._tcp.home.arpa", "SRV")).toMatchObject({
      data: ["0 0 5540 lamp.home.arpa."],
      additionals: ["lamp.home.arpa. A 192.168.20.10", "lamp.home.arpa. AAAA fd00:0:0:20::10"],
    });
    // Nothing serves the list, so this is the stored copy.
    await expect.poll(async () => (await desk.dig("ads.example")).data).toEqual(["0.0.0.0"]);
  }

  test("the folder opens", expectEverything);

  test("the backup is restored", async () => {
    rmSync(path("state"), { recursive: true });
    expect(await hearth("restore", path("backup.tar.gz")).result()).toMatchObject({ code: 0 });
    await expectEverything();
  });
});
