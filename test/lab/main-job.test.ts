import { afterAll, beforeAll, expect, test } from "vitest";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeMessage } from "../../src/dns/message.js";
import { describeIfAvailable } from "../support/needs.js";
import { records } from "../support/records.js";
import { PYTHON } from "../support/tools.js";
import { House, UPSTREAM } from "./house.js";
import { labLacks } from "./lab.js";
import { startAvahi, startDnsmasq, startZeroconf } from "./peers.js";

const SETTINGS = `
resolver.validate = false

[links.lan0]
[links.iot0]
[links.guest0]
role = "guest"
sees = ["iot0/_googlecast._tcp"]
`;

const SEND_MULTICAST = `
import socket, sys
packet, port, size = sys.argv[1:]
s = socket.socket(type=socket.SOCK_DGRAM)
s.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 1)
s.bind(("", int(port)))
s.sendto(bytes.fromhex(packet).ljust(int(size), bytes(1)), ("224.0.0.251", 5353))`;

const INKJET = "Caf\\195\\169\\032Inkjet\\032v2\\.0._ipp._tcp.attic-iot0.home.arpa.";
const TELLY = "Telly._googlecast._tcp.attic-iot0.home.arpa.";

for (const sockets of ["native", "portable"]) {
  describeIfAvailable(`a router with three links, on ${sockets} sockets`, labLacks(), () => {
    let house: House, gadget, hearth, laptop, visitor, avahi, zeroconf, upstream;
    const data = (host, ...question) => expect.poll(async () => (await host.dig(...question)).data);

    beforeAll(async () => {
      house = await House.build();
      laptop = await house.addDevice("laptop", "lan0", 10);
      visitor = await house.addDevice("visitor", "guest0", 10);
      const inkjet = await house.addDevice("inkjet", "iot0", 10);
      const telly = await house.addDevice("telly", "iot0", 11, { ipv6: false });
      gadget = await house.addDevice("gadget", "iot0", 12);
      const long = `--txt-record=long.example.com${`,${"x".repeat(250)}`.repeat(6)}`;
      [avahi, zeroconf, upstream] = await Promise.all([
        startAvahi(inkjet, [
          {
            name: "Café Inkjet v2.0",
            type: "_ipp._tcp",
            port: 631,
            subtype: "_universal",
            txt: ["rp=ipp/print"],
          },
        ]),
        startZeroconf(telly, "192.168.20.11", [
          { name: "Telly", type: "_googlecast._tcp", port: 8009, txt: ["fn=Lounge"] },
        ]),
        startDnsmasq(
          house.internet,
          "--log-queries",
          "--local-ttl=300",
          "--host-record=www.example.com,198.51.100.80",
          long,
        ),
      ]);
      hearth = await house.startHearth({ settings: SETTINGS, sockets });
    });
    afterAll(() => house?.lab.close());

    test("start-up shows the links, their zones and a dig line that works", async () => {
      expect(hearth.daemon.stdout).toMatch(/lan0 +attic-lan0\.home\.arpa +home +up/);
      expect(hearth.daemon.stdout).toMatch(/guest0 +attic-guest0\.home\.arpa +guest +up/);
      expect(await hearth.ask("status")).toMatchObject({ sockets, domain: "home.arpa", port: 53 });
      const [, line] = await hearth.daemon.prints(/Try: (.*)/);
      await expect.poll(() => laptop.sh(line)).toMatch(/PTR\s_ipp\._tcp\.home\.arpa\./);
    });

    test("a laptop learns where to browse from its own subnet", async () => {
      const { data } = await laptop.dig("lb._dns-sd._udp.0.10.168.192.in-addr.arpa", "PTR");
      expect(data).toEqual(["home.arpa."]);
    });

    test("it lists, resolves and reaches Avahi's printer on another link", async () => {
      await data(laptop, "_ipp._tcp.home.arpa", "PTR").toEqual([INKJET]);
      await data(laptop, "_universal._sub._ipp._tcp.home.arpa", "PTR").toEqual([INKJET]);
      await data(laptop, INKJET, "SRV").toEqual(["0 0 631 inkjet.attic-iot0.home.arpa."]);
      await data(laptop, INKJET, "TXT").toEqual(['"rp=ipp/print"']);
      await data(laptop, "inkjet.attic-iot0.home.arpa", "A").toEqual(["192.168.20.10"]);
      await data(laptop, "inkjet.home.arpa", "AAAA").toEqual(["fd00:0:0:20::10"]);
      await data(laptop, "-x", "192.168.20.10").toEqual(["inkjet.attic-iot0.home.arpa."]);
      await data(laptop, "-x", "fd00:0:0:20::10").toEqual(["inkjet.attic-iot0.home.arpa."]);
    });

    test("it finds python-zeroconf's television, which has no IPv6", async () => {
      await data(laptop, "_googlecast._tcp.home.arpa", "PTR").toEqual([TELLY]);
      await data(laptop, TELLY, "TXT").toEqual(['"fn=Lounge"']);
      await data(laptop, "telly.home.arpa", "A").toEqual(["192.168.20.11"]);
      expect(await laptop.dig("telly.home.arpa", "AAAA")).toMatchObject({
        status: "NOERROR",
        answers: [],
      });
    });

    test.each([
      ["@192.168.10.1", "+notcp"],
      ["@192.168.10.1", "+tcp"],
      ["@fd00:0:0:10::1", "+notcp"],
      ["@fd00:0:0:10::1", "+tcp"],
      ["@fe80::ff:fe00:1001%eth0", "+notcp"],
      ["@fe80::ff:fe00:1001%eth0", "+tcp"],
    ])("it is answered %s %s", async (server, transport) => {
      const reply = await laptop.dig(server, transport, "_ipp._tcp.home.arpa", "PTR");
      expect(reply).toMatchObject({ data: [INKJET], ttls: [10], flags: ["qr", "aa", "rd", "ra"] });
    });

    test("it reaches the internet, and a second look-up comes from the cache", async () => {
      expect((await laptop.dig("www.example.com")).data).toEqual(["198.51.100.80"]);
      expect((await laptop.dig("WWW.eXample.com")).answers).toEqual([
        "WWW.eXample.com. A 198.51.100.80",
      ]);
      await laptop.dig("marker.example.com");
      await upstream.prints(/marker/);
      expect(upstream.stderr.match(/query\[A\] www\.example\.com/gi)).toHaveLength(1);
    });

    test("an answer too large for UDP comes whole, by TCP on both sides", async () => {
      const reply = await laptop.dig("long.example.com", "TXT");
      expect(reply.text).toContain("Truncated, retrying in TCP mode");
      expect(reply.data[0].match(/x{250}/g)).toHaveLength(6);
    });

    test("a response with IP TTL 1 is taken, but not one from another port or over 9,000 bytes", async () => {
      const send = (name: string, port: number, bytes: number) => {
        const answers = records(`${name} A 192.168.20.12`, "local");
        const packet = encodeMessage(makeMessage({ flags: { response: true }, answers }));
        return gadget.start([
          PYTHON,
          "-c",
          SEND_MULTICAST,
          packet.toString("hex"),
          String(port),
          String(bytes),
        ]).exited;
      };
      await send("stray", 5354, 100);
      await send("huge", 5353, 12_000);
      await send("near", 5353, 100);
      await data(laptop, "near.home.arpa").toEqual(["192.168.20.12"]);
      expect((await hearth.ask("status")).links[1].mdns.ignored).toMatchObject({
        wrongPort: 1,
        oversized: 1,
      });
    });

    test("a guest gets the internet and what it is granted, and no more", async () => {
      expect((await visitor.dig("www.example.com")).data).toEqual(["198.51.100.80"]);
      await data(visitor, "_googlecast._tcp.home.arpa", "PTR").toEqual([TELLY]);
      await data(visitor, "telly.attic-iot0.home.arpa", "A").toEqual(["192.168.20.11"]);
      for (const server of ["@192.168.30.1", "@192.168.10.1"]) {
        expect((await visitor.dig(server, "_ipp._tcp.home.arpa", "PTR")).answers).toEqual([]);
        expect((await visitor.dig(server, "+tcp", "inkjet.home.arpa")).status).toBe("NXDOMAIN");
      }
    });

    test("an outsider gets no answer, by UDP or TCP", async () => {
      const before = (await hearth.ask("status")).counters.outsiders;
      for (const transport of ["+notcp", "+tcp"]) {
        const reply = await house.internet.dig(
          "@192.168.10.1",
          "+time=1",
          transport,
          "attic.home.arpa",
        );
        expect(reply.status).toBe("no reply");
      }
      expect((await hearth.ask("status")).counters.outsiders).toBeGreaterThanOrEqual(before + 2);
    });

    if (sockets === "native") {
      test("a home address that arrives by the wrong interface is an outsider's", async () => {
        await house.router.sh(
          "for each in all guest0; do echo 0 > /proc/sys/net/ipv4/conf/$each/rp_filter; done",
        );
        await visitor.sh("ip address add 192.168.10.99/32 dev eth0");
        const before = (await hearth.ask("status")).counters;
        await visitor.dig("-b", "192.168.10.99", "+time=1", "inkjet.home.arpa");
        expect((await hearth.ask("status")).counters).toEqual({
          ...before,
          outsiders: before.outsiders + 1,
        });
      });
    }

    test("hosts and browse show them, on the router and from the laptop", async () => {
      const printer = {
        name: "Café Inkjet v2.0",
        type: "_ipp._tcp",
        domain: "attic-iot0.home.arpa",
        host: "inkjet.attic-iot0.home.arpa",
        port: 631,
        addresses: ["192.168.20.10", "fd00:0:0:20::10"],
        txt: ["rp=ipp/print"],
      };
      const services = await hearth.ask("browse");
      expect(services).toEqual([expect.objectContaining({ name: "Telly" }), printer]);
      const remote = await laptop
        .hearth("browse", "--server", "192.168.10.1", "--json", ...hearth.flags)
        .result();
      expect(JSON.parse(remote.stdout)).toEqual(services);

      const { stdout } = await house.router.hearth("hosts", ...hearth.flags).result();
      expect(stdout).toMatch(
        /^inkjet\.home\.arpa +iot0 +mdns +192\.168\.20\.10, fd00:0:0:20::10 +\S+ +-$/m,
      );
      expect(stdout).toMatch(/^telly\.home\.arpa +iot0 +mdns +192\.168\.20\.11 +\S+ +-$/m);
      expect((await hearth.ask("status")).upstreams).toEqual([
        { address: `${UPSTREAM}:53`, pvd: null, state: "answering" },
      ]);
    });

    test("both vanish when they say goodbye", async () => {
      const watches = [
        house.router.hearth("browse", "--watch", ...hearth.flags),
        laptop.hearth("browse", "--watch", "--server", "192.168.10.1", ...hearth.flags),
      ];
      for (const watch of watches)
        await Promise.all([watch.prints(/^\+ +Café/m), watch.prints(/^\+ +Telly/m)]);

      await Promise.all([avahi.stop(), zeroconf.stop()]);
      await data(laptop, "_ipp._tcp.home.arpa", "PTR").toEqual([]);
      await data(laptop, "_googlecast._tcp.home.arpa", "PTR").toEqual([]);
      expect((await laptop.dig("inkjet.home.arpa")).status).toBe("NXDOMAIN");
      for (const watch of watches) {
        await Promise.all([watch.prints(/^- +Café/m), watch.prints(/^- +Telly/m)]);
        expect(await watch.stop("SIGINT")).toBe(0);
      }
    });

    test("SIGTERM stops it cleanly, and it has had nothing to complain of", async () => {
      expect(await hearth.daemon.stop()).toBe(0);
      expect(hearth.daemon.stderr).not.toMatch(/"level":"(warn|error)"/);
    });
  });
}
