import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { ROOT } from "../support/process.js";
import { PYTHON } from "../support/tools.js";
import { delv, startKnot, startSignedRoot, startUnbound } from "./dnssec-peers.js";
import { House } from "./house.js";
import { type Host, labLacks } from "./lab.js";
import { startAvahi, startDnsmasq } from "./peers.js";

const [ROUTER, SECONDARY] = ["192.168.10.1", "203.0.113.7"];
const SECRET = randomBytes(32).toString("base64");
const REVERSE = "168.192.in-addr.arpa";
const ZONES = ["home.arpa", REVERSE, "corner.example"];
const INKJET = "Inkjet._ipp._tcp.attic-iot0.home.arpa";

const SETTINGS = `
zone-files = ["home.zone", "corner.zone"]
hosts-files = ["hosts"]
resolver.trust-anchors = "root.ds"
[addresses]
"apps.home.arpa" = "192.168.10.8"
[links.lan0]
[links.iot0]
[[secondaries]]
address = "${SECONDARY}"
zones = ${JSON.stringify(ZONES)}
key-name = "attic-cellar"
key-algorithm = "hmac-sha512"
key-secret = "${SECRET}"
`;

const KNOT = `key:
  - id: attic-cellar
    algorithm: hmac-sha512
    secret: ${SECRET}
remote:
  - id: attic
    address: ${ROUTER}
    via: ${SECONDARY}
    key: attic-cellar
acl:
  - id: attic
    key: attic-cellar
    action: [notify, transfer]
zone:
${ZONES.map((zone) => `  - domain: ${zone}\n    master: attic\n    acl: attic\n`).join("")}`;

const ASK_FROM_THE_PAST = `
import sys, time, dns.message, dns.query, dns.tsig
key = dns.tsig.Key("attic-cellar", sys.argv[1], "hmac-sha512")
query = dns.message.make_query("home.arpa", "SOA")
query.use_tsig(key)
now = time.time
time.time = lambda: now() - 3600
try: dns.query.udp(query, "${ROUTER}", source="${SECONDARY}")
except Exception as error: print(type(error).__name__)`;

/** Each with the zone whose anchor it needs, and the data that it should end in. */
const STORED = [
  ["home.arpa", "nas.home.arpa A", "192.168.10.5"],
  ["home.arpa", "nas.home.arpa AAAA", "NODATA"],
  ["home.arpa", "www.example.com.home.arpa A", "NXDOMAIN"],
  ["home.arpa", "a.b.wild.home.arpa TXT", '"wild"'],
  ["home.arpa", "x.wild.home.arpa AAAA", "NODATA"],
  ["home.arpa", "b.empty.home.arpa A", "NODATA"],
  ["home.arpa", "x.to.home.arpa A", "192.0.2.2"],
  ["home.arpa", "exact.moved.home.arpa A", "192.0.2.3"],
  ["home.arpa", "photos.apps.home.arpa A", "192.168.10.8"],
  ["home.arpa", "plain.home.arpa DS", "NODATA"],
  ["home.arpa", "_dnssd-srp._tcp.home.arpa SRV", "0 0 53 attic.home.arpa."],
  [REVERSE, `5.10.${REVERSE} PTR`, "nas.home.arpa."],
  [REVERSE, `9.99.${REVERSE} PTR`, "NXDOMAIN"],
  ["corner.example", "x.wild.corner.example MX", "10 host.corner.example."],
  ["corner.example", "absent.corner.example A", "NXDOMAIN"],
];

const DISCOVERED = [
  ["home.arpa", "_ipp._tcp.home.arpa PTR", `${INKJET}.`],
  ["home.arpa", `${INKJET} SRV`, "0 0 631 inkjet.attic-iot0.home.arpa."],
  ["home.arpa", `${INKJET} TXT`, '"rp=ipp/print"'],
  ["home.arpa", `${INKJET} MX`, "NODATA"],
  ["home.arpa", "inkjet.home.arpa A", "192.168.20.10"],
  ["home.arpa", "printer.home.arpa A", "192.168.20.10"],
  ["home.arpa", "absent.home.arpa A", "NXDOMAIN"],
  ["home.arpa", "wpad.attic-iot0.home.arpa A", "NODATA"],
  [REVERSE, `10.20.${REVERSE} PTR`, "inkjet.attic-iot0.home.arpa."],
  ["d.f.ip6.arpa", "-x fd00:0:0:10::1", "attic.home.arpa."],
];

const lacking = labLacks("delv", "knotd", "unbound", "ldns-verify-zone", "python:dns");

describeIfAvailable("signed zones, with real validators and a real secondary", lacking, () => {
  let house: House, laptop: Host, hearth, knot, rootAnchor: string;
  const anchors = { ds: "", bind: "" };
  const hosts = (more = "") => house.lab.scratch.write("hosts", `192.168.10.5 nas\n${more}`);

  beforeAll(async () => {
    house = await House.build();
    const { scratch } = house.lab;
    laptop = await house.addDevice("laptop", "lan0", 10);
    const inkjet = await house.addDevice("inkjet", "iot0", 10);
    await house.internet.sh(`ip address add ${SECONDARY}/24 dev eth0`);

    const tricky = readFileSync(join(ROOT, "test/fixtures/tricky.zone"), "utf8");
    const more = "printer CNAME inkjet.attic-iot0\n$GENERATE 1-300 host$ TXT filler\n";
    scratch.write("home.zone", `$ORIGIN home.arpa.\n${tricky}${more}`);
    scratch.write("corner.zone", `$ORIGIN corner.example.\n${tricky}`);
    hosts();
    [rootAnchor] = await Promise.all([
      startSignedRoot(house.internet, "203.0.113.53"),
      startAvahi(inkjet, [{ name: "Inkjet", type: "_ipp._tcp", port: 631, txt: ["rp=ipp/print"] }]),
    ]);
    scratch.write("root.ds", rootAnchor);
    hearth = await house.startHearth({ settings: SETTINGS, stateDir: "state" });
    for (const format of ["ds", "bind"]) {
      const printed = house.router.hearth("trust-anchor", "--format", format, ...hearth.flags);
      anchors[format] = scratch.write(`anchors.${format}`, (await printed.result()).stdout);
    }
  });
  afterAll(() => house?.lab.close());

  async function expectSecure(host: Host, server: string, [zone, question, expected]: string[]) {
    const { verdict, data } = await delv(host, server, anchors.bind, zone, question);
    if (/^N[A-Z]+$/.test(expected)) expect(verdict).toBe(`secure ${expected}`);
    else expect([verdict, data.at(-1)]).toEqual(["secure answer", expected]);
  }

  /** As a stub resolver behind a validating Unbound sees it. */
  async function outcomeAt(server: string, question: string) {
    const { status, flags, answers } = await laptop.dig(`@${server}`, ...question.split(" "));
    const data = answers.at(-1)?.split(" ").slice(2).join(" ") ?? "NODATA";
    return { outcome: status === "NOERROR" ? data : status, isSecure: flags.includes("ad") };
  }

  async function expectInsecure(server: string) {
    expect(await outcomeAt(server, "ns. A")).toEqual({ outcome: "203.0.113.53", isSecure: true });
    for (const [zone, question, outcome] of [...DISCOVERED, ...STORED]) {
      // The lab's arpa has no insecure delegation that leads there.
      if (zone === REVERSE) continue;
      expect(await outcomeAt(server, question), question).toEqual({ outcome, isSecure: false });
    }
  }

  test.each([...STORED, ...DISCOVERED])("delv validates, from %s, %s", (...row) =>
    expectSecure(laptop, ROUTER, row),
  );

  test("Unbound validates with the printed anchors, and no denial hides what is asked for next", async () => {
    await startUnbound(laptop, "127.0.0.2", anchors.ds, ROUTER);
    const denials = [
      ["", "_ipp._tcp.home.arpa A", "NODATA"],
      ["", "inkjet.attic-iot0.home.arpa DS", "NODATA"],
      ["", "below.inkjet.home.arpa A", "NXDOMAIN"],
    ];
    for (const [, question, outcome] of [...denials, ...DISCOVERED, ...STORED]) {
      expect(await outcomeAt("127.0.0.2", question), question).toEqual({ outcome, isSecure: true });
    }
  });

  test("Unbound with only the root's anchor resolves home names, and gets NXDOMAIN for the rest", async () => {
    await startUnbound(laptop, "127.0.0.3", house.lab.scratch.path("root.ds"), ROUTER);
    await expectInsecure("127.0.0.3");
  });

  test("so does a validating dnsmasq", async () => {
    const fields = /DS\s+(.*)/.exec(rootAnchor)[1].replaceAll(" ", ",");
    await startDnsmasq(
      laptop,
      "--listen-address=127.0.0.4",
      `--server=${ROUTER}`,
      "--dnssec",
      `--trust-anchor=.,${fields}`,
    );
    await expectInsecure("127.0.0.4");
  });

  test.each(["nas.home.arpa A", `${INKJET} SRV`, "host.corner.example A", "-x fd00:0:0:10::1"])(
    "so does delv, for %s",
    async (question) => {
      const [, fields, digest] = /DS\s+(\d+ \d+ \d+) (\w+)/.exec(rootAnchor);
      const file = house.lab.scratch.write(
        "root.bind",
        `trust-anchors { . static-ds ${fields} "${digest}"; };`,
      );
      const { verdict, data } = await delv(laptop, ROUTER, file, ".", question);
      expect([verdict, data.length]).toEqual(["not secure answer", 1]);
    },
  );

  describe("Knot, outside the home", () => {
    const key = (secret = SECRET, name = "attic-cellar") => ["-y", `hmac-sha512:${name}:${secret}`];
    const dig = (server: string, ...args: string[]) =>
      house.internet.dig(`@${server}`, "-b", SECONDARY, ...args);

    async function expectSoundCopy(zone: string) {
      const { text } = await dig(SECONDARY, ...key(), zone, "AXFR", "+noall", "+answer", "+onesoa");
      const file = house.lab.scratch.write("copy", text);
      const report = await house.internet.sh(`ldns-verify-zone -k ${anchors.ds} ${file}`);
      expect(report).toContain("Zone is verified and complete");
    }

    beforeAll(async () => {
      knot = await startKnot(house.internet, SECONDARY, KNOT);
      await knot.prints(/(?:zone updated[^]*){3}/);
    });

    test.each(ZONES)("takes %s by AXFR, with a whole chain of NSEC records", async (zone) => {
      expect(knot.stderr).toMatch(new RegExp(`\\[${zone}.\\] AXFR, incoming.*finished`));
      await expectSoundCopy(zone);
    });

    test.each(STORED)("gives answers that validate, from %s, for %s", (...row) =>
      expectSecure(house.internet, SECONDARY, row),
    );

    test("has each link's DS, and nothing that mDNS has told", async () => {
      const ds = ["attic-iot0.home.arpa", "DS", "+dnssec"];
      const [theirs, ours] = [await dig(SECONDARY, ...ds), await laptop.dig(...ds)];
      expect(theirs.answers[0]).toMatch(/ DS \d+ 13 2 /);
      expect(theirs.answers[0]).toBe(ours.answers[0]);
      expect((await dig(SECONDARY, "inkjet.home.arpa")).status).toBe("NXDOMAIN");
    });

    test("is notified of a change, and takes it by IXFR", async () => {
      hosts("192.168.10.6 scanner");
      await knot.prints(
        /\[home.arpa.\] notify, incoming[^]*\[home.arpa.\] IXFR, incoming.*finished/,
      );
      await expect
        .poll(async () => (await dig(SECONDARY, "scanner.home.arpa")).data)
        .toEqual(["192.168.10.6"]);
      expect(knot.stderr.match(/\[home.arpa.\] AXFR, incoming.*finished/g)).toHaveLength(1);
      await expectSoundCopy("home.arpa");
    });

    test("dig verifies each message of a transfer, by TCP and by TLS", async () => {
      for (const transport of ["+tcp", "+tls"]) {
        const { text } = await dig(ROUTER, ...key(), transport, "home.arpa", "AXFR");
        expect(Number(/messages (\d+)/.exec(text)?.[1]), text.slice(0, 500)).toBeGreaterThan(2);
        expect(text).not.toMatch(/verify|validated|failed/);
      }
    });

    test("a wrong key, secret or clock is told apart, and the log keeps the secret", async () => {
      const wrong = randomBytes(32).toString("base64");
      expect((await dig(ROUTER, ...key(SECRET, "other"), "home.arpa", "SOA")).text).toContain(
        "BADKEY",
      );
      expect((await dig(ROUTER, ...key(wrong), "home.arpa", "SOA")).text).toContain("BADSIG");
      const late = await house.internet.start([PYTHON, "-c", ASK_FROM_THE_PAST, SECRET]).result();
      expect(late.stdout.trim()).toBe("PeerBadTime");
      expect((await dig(ROUTER, "home.arpa", "AXFR")).text).toContain("Transfer failed");
      expect((await laptop.dig(...key(), "home.arpa", "AXFR")).text).toContain("Transfer failed");

      await hearth.daemon.prints(/BADKEY[^]*BADSIG[^]*BADTIME/);
      expect(hearth.daemon.stderr + JSON.stringify(await hearth.ask("status"))).not.toContain(
        SECRET,
      );
    });

    test("follows a change that is made while Hearth is down", async () => {
      await hearth.daemon.stop("SIGKILL");
      hosts("192.168.10.7 camera");
      hearth = await house.startHearth({ settings: SETTINGS, stateDir: "state" });
      await expect
        .poll(async () => (await dig(SECONDARY, "camera.home.arpa")).data)
        .toEqual(["192.168.10.7"]);
      await expectSoundCopy("home.arpa");
    });
  });
});
