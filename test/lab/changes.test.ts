import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { House } from "./house.js";
import { labLacks } from "./lab.js";
import { startAvahi } from "./peers.js";

for (const sockets of ["native", "portable"]) {
  describeIfAvailable(`detected links that change, on ${sockets} sockets`, labLacks(), () => {
    let house: House, hearth, laptop;
    const links = () =>
      expect.poll(async () => (await hearth.ask("status")).links.map(({ name }) => name));
    const data = (...question) =>
      expect.poll(async () => (await laptop.dig("+time=2", ...question)).data);
    const SPEAKER = "Speaker._raop._tcp.attic-attic0.home.arpa.";

    beforeAll(async () => {
      house = await House.build();
      laptop = await house.addDevice("laptop", "lan0", 10);
      await house.router.sh(`
        ip address add 10.0.0.2/24 dev wan0
        ip link add docker0 up type veth peer veth-docker
        ip link set veth-docker up
        ip address add 172.17.0.1/16 dev docker0
        until ip link show docker0 | grep -q "state UP"; do sleep 0.05; done`);
      hearth = await house.startHearth({ sockets });
    });
    afterAll(() => house?.lab.close());

    test("start-up says what it chose, what it left out, and the flag that changes that", async () => {
      await links().toEqual(["lan0", "iot0", "guest0"]);
      expect(hearth.daemon.stdout).toContain("Left out wan0: the default route is there");
      expect(hearth.daemon.stdout).toMatch(/Left out .*docker0.*: for containers/);
      expect(hearth.daemon.stdout).toContain("--link");
      expect((await hearth.ask("status")).listening).not.toContain("10.0.0.2");
    });

    test("a new link is served, and again after it is removed and made anew", async () => {
      for (const name of ["first", "second"]) {
        await house.addLink("attic0");
        const avahi = await startAvahi(await house.addDevice(name, "attic0", 10), [
          { name: "Speaker", type: "_raop._tcp", port: 7000 },
        ]);
        await data("_raop._tcp.home.arpa", "PTR").toEqual([SPEAKER]);
        await data("@192.168.40.1", SPEAKER, "SRV").toEqual([
          `0 0 7000 ${name}.attic-attic0.home.arpa.`,
        ]);

        await avahi.stop("SIGKILL");
        await house.router.sh("ip link delete attic0; ip link delete veth-attic0");
        await links().toEqual(["lan0", "iot0", "guest0"]);
        await data("_raop._tcp.home.arpa", "PTR").toEqual([]);
      }
    });

    test("a link is renumbered", async () => {
      await house.router.sh(
        "ip address del 192.168.10.1/24 dev lan0; ip address add 10.7.0.1/16 dev lan0",
      );
      await laptop.sh("ip address add 10.7.0.10/16 dev eth0");
      await data("@10.7.0.1", "lb._dns-sd._udp.0.0.7.10.in-addr.arpa", "PTR").toEqual([
        "home.arpa.",
      ]);
      await data("@10.7.0.1", "+tcp", "-x", "10.7.0.1").toEqual(["attic.home.arpa."]);
      expect((await hearth.ask("status")).listening).not.toContain("192.168.10.1");
    });

    test("an IPv6 address is taken up once duplicate detection has passed it", async () => {
      await house.router.sh(
        "echo 1 > /proc/sys/net/ipv6/conf/lan0/accept_dad; ip address add fd00:0:0:10::53/64 dev lan0",
      );
      await data("@fd00:0:0:10::53", "-x", "fd00:0:0:10::53").toEqual(["attic.home.arpa."]);
    });

    test("the uplink does not become a link when all the others go down", async () => {
      await house.router.sh("for link in lan0 iot0 guest0; do ip link set $link down; done");
      await links().toEqual([]);
      expect((await house.router.dig("attic.home.arpa")).data).toEqual(["127.0.0.1"]);
      await house.router.sh("ip link set iot0 up");
      await links().toEqual(["iot0"]);
    });
  });
}
