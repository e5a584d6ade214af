import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { HEARTH } from "../support/process.js";
import { House, UPSTREAM } from "./house.js";
import { labLacks } from "./lab.js";
import { startAvahi, startDnsmasq } from "./peers.js";

describeIfAvailable("beside other software", labLacks("setpriv"), () => {
  let house: House, laptop, inkjet;
  let running = [];
  const keep = (each) => (running.push(each.daemon ?? each), each);
  const data = (...question) => expect.poll(async () => (await laptop.dig(...question)).data);
  const up = (prefix: string[], ...args: string[]) => {
    const config = house.lab.scratch.write("bare.toml", 'state-dir = "bare"');
    return keep(house.router.start([...prefix, ...HEARTH, "up", "--config", config, ...args]));
  };

  beforeAll(async () => {
    house = await House.build();
    laptop = await house.addDevice("laptop", "lan0", 10);
    inkjet = await house.addDevice("inkjet", "iot0", 10);
    await startDnsmasq(house.internet, "--address=/example.com/198.51.100.80");
  });
  afterEach(async () => {
    await Promise.all(running.map((each) => each.stop()));
    running = [];
  });
  afterAll(() => house?.lab.close());

  test.each(["native", "portable"])(
    "Avahi's reflector shares the box, with no loop or rename (%s)",
    async (sockets) => {
      const hearth = keep(await house.startHearth({ sockets }));
      const local = keep(
        await startAvahi(house.router, [{ name: "Admin", type: "_http._tcp", port: 80 }], {
          reflector: true,
        }),
      );
      const printer = keep(
        await startAvahi(inkjet, [{ name: "Inkjet", type: "_ipp._tcp", port: 631 }]),
      );

      await data("_ipp._tcp.home.arpa", "PTR").toEqual(["Inkjet._ipp._tcp.attic-iot0.home.arpa."]);
      await data("_http._tcp.attic-lan0.home.arpa", "PTR").toEqual([
        "Admin._http._tcp.attic-lan0.home.arpa.",
      ]);
      // Unicast to port 5353 is still Avahi's.
      await data("-p", "5353", "router.local", "A").toEqual(["192.168.10.1"]);
      expect(local.stderr + printer.stderr).not.toMatch(/conflict/i);
      const { links } = await hearth.ask("status");
      for (const { mdns } of links) expect(mdns.packetsSent).toBeLessThan(40);
    },
  );

  test("a busy port names who holds it", async () => {
    const dnsmasq = keep(
      await startDnsmasq(house.router, "--interface=lan0", "--except-interface=lo"),
    );
    const pid = (
      await house.router.sh(`awk '/NSpid/ { print $NF }' /proc/$(pgrep -n dnsmasq)/status`)
    ).trim();
    const { code, stderr } = await up([], "--upstream", UPSTREAM).result();
    expect(code).toBe(1);
    expect(stderr).toBe(
      `Cannot listen on 192.168.10.1:53: dnsmasq (pid ${pid}) has it.\n` +
        "Stop dnsmasq, set port=0 in its configuration to keep its DHCP, or pass --port.\n",
    );
    expect(dnsmasq.child.exitCode).toBeNull();
  });

  test("without the right to port 53 it takes another and says so", async () => {
    await house.router.sh("echo 1024 > /proc/sys/net/ipv4/ip_unprivileged_port_start");
    const daemon = up(
      ["setpriv", "--bounding-set=-net_bind_service,-net_raw,-net_admin"],
      "--upstream",
      UPSTREAM,
    );
    await daemon.prints(
      /no right to port 53, so Hearth took port 5300[^]*Try: dig @192\.168\.10\.1 -p 5300 /,
    );
    await data("-p", "5300", "example.com").toEqual(["198.51.100.80"]);
  });

  test("an upstream that forwards back to us is found, dropped and named", async () => {
    keep(await startDnsmasq(inkjet, "--server=192.168.20.1"));
    const hearth = keep(
      await house.startHearth({ args: ["--upstream", "192.168.20.10", "--upstream", UPSTREAM] }),
    );
    await hearth.daemon.prints(/Upstream 192\.168\.20\.10:53 forwards queries back to Hearth/);
    for (const name of ["a", "b", "c"])
      expect((await laptop.dig(`${name}.example.com`)).data).toEqual(["198.51.100.80"]);
    expect((await hearth.ask("status")).upstreams.map(({ state }) => state)).toEqual([
      "looping",
      "answering",
    ]);
  });

  test("with no upstream named, it follows the system's resolvers", async () => {
    const resolvConf = house.lab.scratch.write("resolv.conf", "nameserver 127.0.0.1\n");
    const daemon = up(["sh", "-ec", 'mount --bind "$0" /etc/resolv.conf; exec "$@"', resolvConf]);
    await daemon.prints(/Upstream 127\.0\.0\.1:53 forwards queries back/);
    expect((await laptop.dig("example.com")).status).toBe("SERVFAIL");
    house.lab.scratch.write("resolv.conf", `nameserver ${UPSTREAM}\n`);
    await data("example.com").toEqual(["198.51.100.80"]);
  });
});
