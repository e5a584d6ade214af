/** Three routers in a row, beside real peers. Each test goes on from where the last left the home. */
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { PYTHON } from "../support/tools.js";
import { startUdhcpc } from "./dhcp-peers.js";
import { delv } from "./dnssec-peers.js";
import { type Host, labLacks } from "./lab.js";
import { browseWithZeroconf, startAvahi } from "./peers.js";
import { type LabRouter, Row } from "./routers.js";

const INKJET = "Inkjet._ipp._tcp.attic-lan.home.arpa";
const SPEAKER = "Speaker._raop._tcp";

/** Sends a Request Network State TLV from an address, and prints whether a reply came. */
const ASK_FOR_NETWORK_STATE = `
import socket, sys
target, patience, source = sys.argv[1:]
place = lambda address, port: socket.getaddrinfo(address, port, socket.AF_INET6)[0][4]
asker = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
asker.bind(place(source, 0))
asker.settimeout(float(patience))
asker.sendto(bytes([0, 1, 0, 0]), place(target, 8231))
try: print("answered" if asker.recv(9000) else "")
except TimeoutError: print("ignored")`;

const lacking = labLacks("nft", "delv", "udhcpc", "tcpdump");

describeIfAvailable("three routers in a row", lacking, () => {
  describe.each(["open", "paired"] as const)("%s", (trust) => {
    let row: Row, anchors: string, phone, lease;
    /** Behind the attic, on the link that it shares with the cellar, and behind the shed. */
    let desktop: Host, tablet: Host, laptop: Host;

    const dataOf = (host: Host, ...question: string[]) =>
      expect.poll(async () => (await host.dig(...question)).data);
    const rolesAt = (router: LabRouter) =>
      expect.poll(async () =>
        (await router.ask("status")).routers.map(({ name, role }) => `${name} ${role}`).sort(),
      );
    const verdictOn = async (question: string) =>
      (await delv(laptop, laptop.resolver, anchors, "home.arpa", question)).verdict;

    async function untilWhole() {
      await row.untilWhole();
      for (const router of row.routers)
        await rolesAt(router).toEqual(["attic primary", "cellar secondary", "shed secondary"]);
    }

    async function registered(host: Host, name: string, ...args: string[]) {
      const requester = row.register(host, name, ...args);
      await requester.prints(/Registered/);
      return requester;
    }

    /** Which routers put mDNS on the spine, over either family, while a type is first asked for. */
    async function speakersOnSpine(type: string) {
      const filter = "udp src port 5353 and (ip multicast or ip6 multicast)";
      const tap = tablet.start([
        ..."tcpdump -Z root -s 9100 -B 16384 -i eth0 -nl --immediate-mode".split(" "),
        filter,
      ]);
      await tap.prints(/listening/);
      await Promise.all([
        laptop.dig(`${type}.home.arpa`, "PTR"),
        tablet.dig(`${type}.home.arpa`, "PTR"),
      ]);
      await tap.prints(new RegExp(type));
      await tap.stop();
      const senders = tap.stdout.matchAll(/ (?:192\.168\.2\.|fe80::|fd00:0:0:2::)([12])\.5353 >/g);
      return [...new Set(Array.from(senders, ([, n]) => ["attic", "cellar"][Number(n) - 1]))];
    }

    beforeAll(async () => {
      row = await Row.build();
      let inkjet: Host, speaker: Host;
      [desktop, inkjet, tablet, speaker, laptop] = await Promise.all([
        row.addDevice("desktop", "lan", "attic", 10),
        row.addDevice("inkjet", "lan", "attic", 11),
        row.addDevice("tablet", "spine", "cellar", 10),
        row.addDevice("speaker", "spine", "cellar", 11),
        row.addDevice("laptop", "bench", "shed", 10),
      ]);
      row.lab.scratch.write("hosts", "192.168.1.5 nas\n");
      await row.configure(trust, { attic: 'hosts-files = ["hosts"]' });
      await Promise.all([
        startAvahi(inkjet, [{ name: "Inkjet", type: "_ipp._tcp", port: 631, txt: ["rp=ipp"] }]),
        startAvahi(speaker, [{ name: "Speaker", type: "_raop._tcp", port: 7000 }]),
        ...row.routers.map((router) => router.up()),
      ]);
    });
    afterAll(() => row?.lab.close());

    test("they make one home", untilWhole);

    test("dig finds Avahi's service two routers away", async () => {
      await dataOf(laptop, "_ipp._tcp.home.arpa", "PTR").toEqual([`${INKJET}.`]);
      await dataOf(laptop, INKJET, "SRV").toEqual(["0 0 631 inkjet.attic-lan.home.arpa."]);
      await dataOf(laptop, "inkjet.home.arpa").toEqual(["192.168.1.11"]);
      await dataOf(laptop, "-x", "192.168.1.11").toEqual(["inkjet.attic-lan.home.arpa."]);
    });

    test("python-zeroconf and a Push subscriber see one come and go there", async () => {
      const zeroconf = browseWithZeroconf(laptop, "192.168.4.10", "_smb._tcp");
      const watch = laptop.hearth(
        "browse",
        "smb",
        "--watch",
        "--server",
        laptop.resolver,
        "--json",
      );
      await expect.poll(() => laptop.sh("ss -Htn state established dport = :853")).not.toBe("");
      const avahi = await startAvahi(desktop, [{ name: "Files", type: "_smb._tcp", port: 445 }]);
      await watch.prints(/"added".*"Files".*192\.168\.1\.10/);
      await expect.poll(zeroconf.services).toMatchObject({
        Files: { port: 445, addresses: expect.arrayContaining(["192.168.1.10"]) },
      });
      expect(zeroconf.instances()).toHaveLength(1);

      await avahi.stop();
      await watch.prints(/"removed".*"Files"/);
      await expect.poll(zeroconf.instances).toEqual([]);
      await Promise.all([zeroconf.stop(), watch.stop()]);
    });

    test("of two routers on a link, one speaks mDNS, and a service there is listed once", async () => {
      expect(await speakersOnSpine("_before._tcp")).toEqual(["attic"]);
      await dataOf(laptop, "_raop._tcp.home.arpa", "PTR").toEqual([
        `${SPEAKER}.attic-spine.home.arpa.`,
      ]);
    });

    test("and one serves DHCP", async () => {
      const host = await row.addDevice("phone", "spine", "cellar");
      const tap = host.start(
        "tcpdump -Z root -s 9100 -B 16384 -nl --immediate-mode -i eth0 src port 67".split(" "),
      );
      await tap.prints(/listening/);
      phone = startUdhcpc(host, "-x", "hostname:phone");
      lease = await phone.told("bound");
      expect(lease.server).toBe("192.168.2.1");
      await dataOf(laptop, "phone.home.arpa").toEqual([lease.address]);
      await tap.stop();
      expect(new Set(tap.stdout.match(/\S+(?=\.67 >)/g))).toEqual(new Set(["192.168.2.1"]));
    });

    test("a secondary takes a registration, and the primary answers for it", async () => {
      await registered(laptop, "laptop", "Shell", "_ssh._tcp", "22");
      expect((await desktop.dig("laptop.home.arpa")).data).toEqual(["192.168.4.10"]);
      await dataOf(desktop, "-x", "192.168.4.10").toEqual(["laptop.home.arpa."]);
    });

    test("delv validates the home zone and a far link's, with the primary's anchors", async () => {
      const { stdout } = await row.attic.run("trust-anchor", "--format", "bind").result();
      anchors = row.lab.scratch.write("anchors", stdout);
      for (const question of ["nas.home.arpa A", "laptop.home.arpa A", `${INKJET} SRV`])
        expect(await verdictOn(question), question).toBe("secure answer");
    });

    test("HNCP from beyond the link is ignored (RFC 7788 §3)", async () => {
      // For the next test, since it takes seconds to be noticed.
      await row.cut("shed", "wire");
      const ask = async (host: Host, ...args: string[]) => {
        const { stdout, stderr } = await host
          .start([PYTHON, "-c", ASK_FOR_NETWORK_STATE, ...args])
          .result();
        return (stdout + stderr).trim();
      };
      const ignored = async () => (await row.cellar.ask("status")).hncp.ignored;
      const before = await ignored();
      const outcomes = await Promise.all([
        ask(desktop, "fd00:0:0:2::2", "1", "fd00:0:0:1::10"),
        ask(tablet, "fe80::2%eth0", "1", "fd00:0:0:2::10"),
      ]);
      expect(outcomes).toEqual(["ignored", "ignored"]);
      await expect.poll(ignored).toBeGreaterThan(before);
      if (trust === "open")
        expect(await ask(tablet, "fe80::2%eth0", "20", "fe80::10%eth0")).toBe("answered");
    });

    test("across a cut cable both sides give out one name, and once healed the first claim stands", async () => {
      await Promise.all([row.shed.untilWith(), row.attic.untilWith("cellar")]);
      await rolesAt(row.shed).toEqual(["shed primary"]);
      await rolesAt(row.attic).toEqual(["attic primary", "cellar secondary"]);

      const bench = await row.addDevice("lathe", "bench", "shed", 11);
      const first = await registered(bench, "twin", "First", "_http._tcp", "80");
      const second = await registered(desktop, "twin", "Second", "_http._tcp", "80");
      expect((await laptop.dig("twin.home.arpa")).data).toEqual(["192.168.4.11"]);
      expect((await desktop.dig("twin.home.arpa")).data).toEqual(["192.168.1.10"]);

      await row.heal();
      await untilWhole();
      for (const host of [desktop, tablet, laptop])
        await dataOf(host, "twin.home.arpa").toEqual(["192.168.4.11"]);
      // A new address has it renew now, where its lease would take an hour.
      await desktop.sh("ip address add fd00:0:0:1::20/64 dev eth0");
      await second.prints(/twin-2\.home\.arpa/);
      await dataOf(laptop, "twin-2.home.arpa").toEqual(["192.168.1.10"]);
      expect(first.stdout).not.toContain("twin-2");
    });

    describe("after kill -9 of the primary", () => {
      test("registered, leased and static names resolve at the first asking", async () => {
        await row.attic.daemon.stop("SIGKILL");
        // For a later test: it asks the dead router for seconds before it asks the link.
        phone.signal("SIGUSR1");
        const names = { "twin-2": "192.168.1.10", phone: lease.address, nas: "192.168.1.5" };
        const asked = [tablet, laptop].flatMap((host) =>
          Object.entries(names).map(async ([name, address]) =>
            expect((await host.dig(`${name}.home.arpa`)).data, name).toEqual([address]),
          ),
        );
        await Promise.all(asked);
      });

      test("registration works at the first attempt", async () => {
        await registered(tablet, "tablet", "Notes", "_http._tcp", "80");
        expect((await laptop.dig("tablet.home.arpa")).data).toEqual(["192.168.2.10"]);
        await rolesAt(row.shed).toEqual(["cellar primary", "shed secondary"]);
      });

      test("the other router on its link speaks mDNS", async () => {
        expect(await speakersOnSpine("_after._tcp")).toEqual(["cellar"]);
        await dataOf(laptop, "_raop._tcp.home.arpa", "PTR").toEqual([
          `${SPEAKER}.cellar-spine.home.arpa.`,
        ]);
      });

      test("the same anchors validate", async () => {
        const far = `${SPEAKER}.cellar-spine.home.arpa SRV`;
        for (const question of ["nas.home.arpa A", "tablet.home.arpa A", far])
          expect(await verdictOn(question), question).toBe("secure answer");
        expect(await verdictOn("no.body.home.arpa A")).toBe("secure NXDOMAIN");
      });

      test("udhcpc keeps its address and its name, from the other router", async () => {
        const [, address] = await phone.prints(
          /event=\w+ address=(\S+) .* server=192\.168\.2\.2\n/,
        );
        expect(address).toBe(lease.address);
        await dataOf(laptop, "phone.home.arpa").toEqual([lease.address]);
      });

      test("it comes back as the primary, and learns what it missed", async () => {
        await row.attic.up();
        await untilWhole();
        await dataOf(desktop, "tablet.home.arpa").toEqual(["192.168.2.10"]);
      });
    });
  });
});
