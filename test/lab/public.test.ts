/** A home behind `hearth provider`. Each test goes on from where the last left it. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { PYTHON } from "../support/tools.js";
import { ipv6AddressesOf, startUdhcpc } from "./dhcp-peers.js";
import { delv, startKnot } from "./dnssec-peers.js";
import { type Host, labLacks } from "./lab.js";
import { startDnsmasq } from "./peers.js";
import { LabRouter } from "./routers.js";
import { ISP, join, PROVIDER, startKea, Street, STREET_TOOLS, UNBOUND, WAN } from "./street.js";

const LAN = '[links.lan0]\ndhcp = "192.168.1.100-192.168.1.199"\nra = true\n';
const PUBLIC = '[public]\nwan = ["wan0"]\npublish = ["nas"]\n';
const SECRET = Buffer.alloc(32, "a secret").toString("base64");
const SECONDARY = `\n[[secondaries]]\naddress = "${UNBOUND}:5353"\nkey-name = "feed"\nkey-secret = "${SECRET}"`;
const nasIn = (prefix: string) => `${prefix}:200:5eff:fe00:5301`;

/** Speaks RFC 9526 as a home would, with a zone file for an update. */
const UPLOAD = `
import ssl, sys, dns.query, dns.update, dns.zone, dns.message, dns.rcode
server, identity, zone, file, ds = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
context.load_cert_chain(identity)
context.set_alpn_protocols(["dot"])
ask = lambda message: dns.query.tls(message, server, ssl_context=context, timeout=10)
print(*[dns.rdatatype.to_text(rrset.rdtype) for rrset in ask(dns.message.make_query(zone, "AXFR")).answer])
update = dns.update.Update(zone)
for name, rdataset in dns.zone.from_file(file, zone, relativize=False).iterate_rdatasets(): update.add(name, rdataset)
parent = dns.update.Update("homes.example")
parent.add(zone + ".", 300, "DS", ds)
print(*[dns.rcode.to_text(ask(each).rcode()) for each in (update, parent)])`;

const lacking = labLacks(
  ...STREET_TOOLS,
  "udhcpc",
  "dhclient",
  "dhcrelay",
  "tshark",
  "tcpdump",
  "delv",
  "knotd",
  "nsupdate",
  "dnssec-keygen",
  "kea-dhcp6",
  "python:dns",
);

describeIfAvailable("a home with only wan and publish", lacking, () => {
  let street: Street, nas: Host, domain: string, capture;
  const outside = (...question: string[]) => expect.poll(() => street.fromOutside(...question));
  const zonesAtHome = () => expect.poll(async () => (await street.attic.ask("public")).zones);

  beforeAll(async () => {
    street = await Street.build();
    await street.startInternet(await street.startProvider(PROVIDER + SECONDARY));
    const file = street.lab.scratch.path("dhcpv6.pcap");
    capture = street.isp.host.start([
      ..."tcpdump -Z root -U --immediate-mode -c 2 -i sub0 -w".split(" "),
      file,
      "udp port 547",
    ]);
    await capture.prints(/listening/);
    await street.startRouter(LAN + PUBLIC);
    nas = await street.addDevice("nas", "00:00:5e:00:53:01");
    const tv = await street.addDevice("tv", "00:00:5e:00:53:02");
    await Promise.all(
      [nas, tv].map((host) => startUdhcpc(host, "-x", `hostname:${host.name}`).told("bound")),
    );
    [, domain] = await street.attic.daemon.prints(/has given the home the name (\S+)\./);
    await street.untilPublic(2);
  });
  afterAll(() => street?.lab.close());

  test("Unbound validates the host's stable address and its pointer from the root", async () => {
    await outside(`nas.${domain}`, "AAAA").toBe(`secure ${nasIn("2001:db8:101:1")}`);
    await outside("-x", nasIn("2001:db8:101:1")).toBe(`secure nas.${domain}.`);
    expect((await street.attic.ask("status")).publicDomains).toEqual([domain]);
  });

  test("its private and temporary addresses, and the other host, do not exist there", async () => {
    await expect.poll(async () => (await nas.dig(`tv.${domain}`, "AAAA")).data).toHaveLength(1);
    const [temporary] = await ipv6AddressesOf(nas, "temporary");
    expect(await street.fromOutside(`nas.${domain}`, "A")).toBe("secure NOERROR");
    for (const question of [
      [`tv.${domain}`, "AAAA"],
      ["-x", temporary],
      ["-x", "2001:db8:101:1:200:5eff:fe00:5302"],
    ])
      expect(await street.fromOutside(...question)).toBe("secure NXDOMAIN");
  });

  test("inside, delv validates every host from the root, and home.arpa works", async () => {
    const anchor = (
      await nas.sh(
        `awk '{ print $(NF-3), $(NF-2), $(NF-1), "\\"" $NF "\\"" }' ${street.anchorsFile}`,
      )
    ).trim();
    const anchors = street.lab.scratch.write(
      "anchors.bind",
      `trust-anchors { . static-ds ${anchor}; };`,
    );
    for (const question of [`tv.${domain} A`, `nas.${domain} AAAA`])
      expect((await delv(nas, nas.resolver, anchors, ".", question)).verdict, question).toBe(
        "secure answer",
      );
    expect((await delv(nas, nas.resolver, anchors, ".", `nobody.at.${domain} A`)).verdict).toBe(
      "secure NXDOMAIN",
    );
    expect((await nas.dig("tv.home.arpa")).data).toEqual((await nas.dig(`tv.${domain}`)).data);
  });

  test("the router answers no outsider, on any port or address", async () => {
    const tries = [WAN.six, WAN.four, "2001:db8:101:1::1"].flatMap((address) =>
      [["+notcp"], ["+tcp"], ["+tls"]].map((way) =>
        street.internet.dig(`@${address}`, "+time=1", ...way, domain, "SOA"),
      ),
    );
    expect(new Set((await Promise.all(tries)).map(({ status }) => status))).toEqual(
      new Set(["no reply"]),
    );
    // Nor the provider's address, without the provider's key.
    expect((await street.isp.host.dig(`@${WAN.six}`, "+tls", domain, "SOA")).status).toBe(
      "no reply",
    );
  });

  test("tshark reads both DHCPv6 messages", async () => {
    await capture.exited;
    const text = await street.isp.host.sh(
      `tshark -o udp.check_checksum:TRUE -V -r ${street.lab.scratch.path("dhcpv6.pcap")}`,
    );
    const [request, reply] = text.split(/^Frame 2/m);
    expect(text).not.toMatch(/Malformed/i);
    expect(request).toMatch(
      /Checksum Status: Good[^]*Information-request \(11\)[^]*Elapsed time[^]*\(145\)[^]*\(146\)[^]*\(147\)[^]*\(65280\)/,
    );
    expect(reply).toMatch(
      /Reply \(7\)[^]*Server Identifier[^]*homes\.example[^]*\(145\)[^]*\(146\)[^]*\(147\)[^]*\(65281\)[^]*\(65282\)[^]*\(65283\)/,
    );
  });

  test("Knot learns of every zone from the catalog, and follows them", async () => {
    await startKnot(
      street.internet,
      `${UNBOUND}@5353`,
      `key:\n  - id: feed\n    algorithm: hmac-sha256\n    secret: ${SECRET}
remote:\n  - id: provider\n    address: 203.0.113.2\n    key: feed
acl:\n  - id: provider\n    key: feed\n    action: notify
template:\n  - id: member\n    master: provider\n    acl: provider\n    zonefile-sync: -1
zone:\n  - domain: homes.example.catalog.invalid\n    template: member\n    catalog-role: interpret\n    catalog-template: member
  - domain: homes.example\n    template: member\n`,
    );
    const fromKnot = (...question: string[]) =>
      expect.poll(async () => (await street.internet.dig("-p5353", ...question)).data);
    await fromKnot(`nas.${domain}`, "AAAA").toEqual([nasIn("2001:db8:101:1")]);
    await fromKnot(domain, "DS").toHaveLength(1);
  });

  test("after a change of prefix it validates the new address and pointer, and the old ones are gone", async () => {
    await street.attic.host.sh(
      "ip address add 2001:db8:1aa:1::1/64 dev lan0; ip address delete 2001:db8:101:1::1/64 dev lan0",
    );
    await outside(`nas.${domain}`, "AAAA").toBe(`secure ${nasIn("2001:db8:1aa:1")}`);
    await outside("-x", nasIn("2001:db8:1aa:1")).toBe(`secure nas.${domain}.`);
    await outside("-x", nasIn("2001:db8:101:1")).toBe("secure NXDOMAIN");
    await expect
      .poll(async () => (await street.internet.dig("-p5353", `nas.${domain}`, "AAAA")).data)
      .toEqual([nasIn("2001:db8:1aa:1")]);
  });

  test("the provider has it all after kill -9", async () => {
    const before = await street.isp.ask("provider", "list");
    await street.isp.daemon.stop("SIGKILL");
    await street.startProvider();
    expect(await street.isp.ask("provider", "list")).toMatchObject([
      { ...before[0], leaseSecondsLeft: expect.any(Number) },
    ]);
    await outside(`nas.${domain}`, "AAAA").toBe(`secure ${nasIn("2001:db8:1aa:1")}`);
  });

  test.each(["tsig", "sig0"])("it is the same by %s", async (security) => {
    await street.startRouter(
      `${LAN}${PUBLIC.replace("nas", security === "tsig" ? "tv" : "nas")}security = "${security}"`,
    );
    await zonesAtHome().toMatchObject(Array(2).fill({ security, state: "public" }));
    await outside(`tv.${domain}`, "AAAA").toBe(
      security === "tsig" ? "secure 2001:db8:1aa:1:200:5eff:fe00:5302" : "secure NXDOMAIN",
    );
  });

  test("nsupdate writes by SIG(0), with a key that was added by hand", async () => {
    const folder = street.lab.scratch.dir;
    const file = `${folder}/${(await street.internet.sh(`dnssec-keygen -K ${folder} -T KEY -n HOST -a ECDSAP256SHA256 anna.homes.example`)).trim()}`;
    const key = await street.internet.sh(`grep -v '^;' ${file}.key | cut -d' ' -f4-`);
    await street.isp.ask("provider", "add", "anna", "--key", key);
    const nsupdate = (zone: string) =>
      street.internet.sh(
        `printf 'server 203.0.113.2\\nzone ${zone}\\nadd www.${zone} 60 A 192.0.2.80\\nsend\\n' | nsupdate -k ${file}.private`,
      );
    await nsupdate("anna.homes.example");
    await outside("www.anna.homes.example").toBe("insecure 192.0.2.80");
    await expect(nsupdate(domain)).rejects.toThrow("NOTAUTH");
  });

  test.each([
    ["nsec", ""],
    ["nsec3", "-n -t 1 -s 5a"],
    ["opt-out", "-n -t 0 -p"],
  ])(
    "Unbound validates a zone that ldns has signed with %s, and dnspython has sent",
    async (label, flags) => {
      const { scratch } = street.lab;
      const zone = `${label}.homes.example`;
      scratch.write(
        `${label}/zone`,
        `$ORIGIN ${zone}.\n$TTL 60\n@ SOA ns.homes.example. admin 7 3600 600 86400 60\n@ NS ns.homes.example.\na.b.c A 192.0.2.5\n*.wild TXT star\nalias CNAME a.b.c\nold DNAME b.c\nsub NS ns.example.\n`,
      );
      const [ds, key] = (
        await street.internet.sh(`cd ${scratch.path(label)}
        key=$(ldns-keygen -a ECDSAP256SHA256 -k ${zone}); ldns-signzone ${flags} zone $key; cut -f4 $key.ds
        openssl req -x509 -newkey ed25519 -nodes -subj /CN=home -keyout id.pem -out id.pem 2>/dev/null
        openssl pkey -in id.pem -pubout -outform DER | tail -c 32 | base64`)
      ).split("\n");
      await street.isp.ask("provider", "add", label, "--key", `257 3 15 ${key}`);
      const upload = await street.internet
        .start([
          PYTHON,
          "-c",
          UPLOAD,
          "203.0.113.2",
          scratch.path(`${label}/id.pem`),
          zone,
          scratch.path(`${label}/zone.signed`),
          ds,
        ])
        .result();
      expect(upload.stdout + upload.stderr).toBe("SOA NS\nNOERROR NOERROR\n");

      // What lies in a span that opts out may be an unsigned delegation.
      const denied = label === "opt-out" ? "insecure" : "secure";
      await outside(`a.b.c.${zone}`).toBe("secure 192.0.2.5");
      for (const [name, type, outcome] of [
        ["a.b.c", "MX", "secure NOERROR"],
        ["b.c", "A", "secure NOERROR"],
        ["sub", "DS", "secure NOERROR"],
        ["x.y.c", "A", `${denied} NXDOMAIN`],
        ["x.y.wild", "TXT", `${denied} "star"`],
        ["x.wild", "A", `${denied} NOERROR`],
        ["alias", "A", `secure 192.0.2.5 a.b.c.${zone}.`],
        ["a.old", "A", `secure 192.0.2.5 a.b.c.${zone}. b.c.${zone}.`],
      ])
        expect(await street.fromOutside(`${name}.${zone}`, type), `${name} ${type}`).toBe(outcome);
    },
  );

  test("a second home is served through dhcrelay, and a third, with IPv4 alone, by dnsmasq's word", async () => {
    const [relay, far, old] = await Promise.all(
      ["relay", "far", "old"].map((name) => street.lab.addHost(name)),
    );
    const isp = street.isp.host;
    await old.sh("echo 1 > /proc/sys/net/ipv6/conf/default/disable_ipv6");
    await join([isp, "core0", "2001:db8:0:2::1/64"], [relay, "up0", "2001:db8:0:2::2/64"]);
    await join([relay, "down0", "2001:db8:0:3::1/64"], [far, "wan0", "2001:db8:0:3::2/64"]);
    await isp.sh(
      "ip link add old0 up type veth peer wan0 netns old; ip address add 198.18.0.1/24 dev old0",
    );
    await old.sh(
      "ip link set wan0 up; ip address add 198.18.0.2/24 dev wan0; ip route add default via 198.18.0.1",
    );
    street.isp.configure(
      `${PROVIDER}\nrelays = ["2001:db8:0:2::2"]\nadmit = ["198.18.0.0/24"]\naddresses = ["${ISP.four}", "${ISP.six}"]`,
    );
    street.isp.daemon.signal("SIGHUP");
    await street.isp.daemon.prints(/reloaded/);
    await relay
      .start(["dhcrelay", "-6", "-d", "--no-pid", "-l", "down0", "-u", "2001:db8:0:2::1%up0"])
      .prints(/Sending on\s+Socket\/down0/);
    await startDnsmasq(
      isp,
      "--port=0",
      "--interface=old0",
      "--dhcp-range=198.18.0.0,static",
      "--dhcp-option=15,homes.example",
    );

    const [behindRelay, byIpv4] = [far, old].map((host) => {
      const router = new LabRouter(host);
      router.configure(
        `records = ["www A 198.18.0.2"]\n[links.lo]\n${PUBLIC.replace("nas", "www")}${street.resolving}`,
      );
      router.daemon = router.run("up");
      return router;
    });
    const [, name] = await byIpv4.daemon.prints(/has given the home the name (\S+)\./);
    await byIpv4.daemon.prints(/is public/);
    await outside(`www.${name}`).toBe("secure 198.18.0.2");
    await expect
      .poll(async () => (await behindRelay.ask("public")).wans[0])
      .toMatchObject({
        provider: "homes.example",
        offered: [expect.stringMatching(/\.homes\.example$/)],
      });
  });

  test("Kea does the provider's DHCP with the configuration that it prints", async () => {
    const { key, wans } = await street.attic.ask("public");
    await street.attic.daemon.stop();
    await street.isp.daemon.stop();
    await street.startProvider(
      PROVIDER.replace(/subscriber-interfaces.*/, `addresses = ["${ISP.four}", "${ISP.six}"]`),
    );
    await street.isp.ask("provider", "remove", domain);
    await street.isp.ask("provider", "add", "family", "--key", key, "--duid", wans[0].duid);
    await startKea(street.isp, (await street.isp.ask("provider", "kea")).Dhcp6);
    await street.startRouter(LAN + PUBLIC);
    await street.attic.daemon.prints(/family.homes.example is public/);
    await outside("nas.family.homes.example", "AAAA").toBe(`secure ${nasIn("2001:db8:1aa:1")}`);
    await outside("-x", nasIn("2001:db8:1aa:1")).toBe("secure nas.family.homes.example.");
    await expect
      .poll(async () => (await street.attic.ask("status")).domain)
      .toBe("family.homes.example");
  });
});
