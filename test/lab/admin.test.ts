import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";

const LINKS = '[links.lan0]\n[links.guest0]\nrole = "guest"';

describeIfAvailable("who reaches the dashboard", labLacks("curl"), () => {
  let house: House, laptop, visitor;
  beforeAll(async () => {
    house = await House.build();
    laptop = await house.addDevice("laptop", "lan0", 10);
    visitor = await house.addDevice("visitor", "guest0", 10);
  });
  afterAll(() => house?.lab.close());

  /** "000" is no reply at all. */
  const statusAt = async (host, address: string) => {
    const curl = ["curl", "-s", "--noproxy", "*", "-o", "/dev/null", "-w", "%{http_code}"];
    return (await host.start([...curl, `http://${address}:8053/health`]).result()).stdout;
  };

  test("by default, only the router itself", async () => {
    const { daemon } = await house.startHearth({ settings: LINKS });
    expect(await statusAt(house.router, "127.0.0.1")).toBe("200");
    expect(await statusAt(laptop, "192.168.10.1")).toBe("000");
    await daemon.stop();
  });

  test("on every address, the home but no guest and no outsider", async () => {
    const { daemon, ask } = await house.startHearth({
      settings: `admin.listen = "[::]:8053"\n${LINKS}`,
    });
    expect((await ask("dashboard")).url).toBe("http://192.168.10.1:8053/");
    for (const address of ["192.168.10.1", "[fd00:0:0:10::1]", "192.168.30.1"]) {
      expect(await statusAt(laptop, address), address).toBe("200");
      expect(await statusAt(visitor, address), address).toBe("000");
    }
    expect(await statusAt(house.internet, "203.0.113.2")).toBe("000");
    await daemon.stop();
  });

  test("at an address that comes after the start, once it has come", async () => {
    const { daemon } = await house.startHearth({
      settings: `admin.listen = "192.168.10.2"\n${LINKS}`,
    });
    await house.router.sh("ip address add 192.168.10.2/24 dev lan0");
    await expect.poll(() => statusAt(laptop, "192.168.10.2")).toBe("200");
    await daemon.stop();
  });

  test("if the usual port is taken, that is only a warning, and a former address closes", async () => {
    const holder = house.router.start([
      process.execPath,
      "-e",
      'net.createServer().listen(8053, "127.0.0.1", () => console.log("held"))',
    ]);
    await holder.prints(/held/);
    const { daemon } = await house.startHearth({ settings: LINKS });
    await daemon.prints(/HTTP is not served on 127.0.0.1:8053 \(EADDRINUSE\)/);
    expect((await laptop.dig("attic.home.arpa")).data).toContain("192.168.10.1");
    await daemon.stop();

    const open = await house.startHearth({ settings: `admin.listen = "192.168.10.1"\n${LINKS}` });
    expect(await statusAt(laptop, "192.168.10.1")).toBe("200");
    open.rewriteSettings(LINKS);
    open.daemon.signal("SIGHUP");
    await open.daemon.prints(/have been reloaded/);
    expect(await statusAt(laptop, "192.168.10.1")).toBe("000");
    await Promise.all([open.daemon.stop(), holder.stop()]);
  });
});
