import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { House } from "./house.js";
import { type Host, labLacks } from "./lab.js";

describeIfAvailable("shelved replies and cookies, to dig", labLacks(), () => {
  let house: House, laptop: Host, hearth: Awaited<ReturnType<House["startHearth"]>>;

  beforeAll(async () => {
    house = await House.build();
    laptop = await house.addDevice("laptop", "lan0", 10);
    hearth = await house.startHearth({ settings: "[dns]\nthreads = 2" });
  });
  afterAll(() => house?.lab.close());

  test.each(["+notcp", "+tcp", "+tls"])("dig finds its cookie good by %s", async (transport) => {
    const { status, text } = await laptop.dig(transport, "+cookie", "attic.home.arpa");
    expect(status).toBe("NOERROR");
    expect(text).toMatch(/COOKIE: [0-9a-f]{40} \(good\)/);
  });

  test("dig can ask for a cookie alone, and have it judged", async () => {
    const [, cookie] = /COOKIE: (\w+)/.exec((await laptop.dig("+header-only")).text);
    const judge = async (offered: string) =>
      (await laptop.dig("+header-only", "+nobadcookie", `+cookie=${offered}`)).status;
    expect(await judge(cookie)).toBe("NOERROR");
    expect(await judge(`${cookie.slice(0, 24)}${"0".repeat(16)}`)).toBe("BADCOOKIE");
    expect(await judge("0102")).toBe("FORMERR");
  });

  test.each(["192.168.10.1", "fd00:0:0:10::1"])(
    "each hit at %s is spelled as asked, and counted",
    async (server) => {
      const before = (await hearth.ask("status")).counters.queries;
      for (const name of ["attic.home.arpa.", "ATTIC.home.ARPA.", "aTTic.Home.arpa."]) {
        expect((await laptop.dig(`@${server}`, "+nocookie", name)).answers).toContain(
          `${name} A 192.168.10.1`,
        );
      }
      expect((await hearth.ask("status")).counters.queries).toBe(before + 3);
    },
  );

  test("a known client's address gets no shelved reply when it comes in by the uplink", async () => {
    await house.router.sh(
      "for each in all wan0; do echo 0 > /proc/sys/net/ipv4/conf/$each/rp_filter; done",
    );
    await house.internet.sh("ip address add 192.168.10.10/32 dev lo");
    const question = ["@192.168.10.1", "-b", "192.168.10.10", "+nocookie", "attic.home.arpa"];
    for (let again = 0; again < 2; again++)
      expect((await laptop.dig(...question)).status).toBe("NOERROR");

    const before = (await hearth.ask("status")).counters;
    await house.internet.dig(...question, "+time=1");
    expect((await hearth.ask("status")).counters).toEqual({
      ...before,
      outsiders: before.outsiders + 1,
    });
  });

  test("it stops cleanly with its threads", async () => {
    expect(await hearth.daemon.stop()).toBe(0);
  });
});
