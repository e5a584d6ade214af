/** A home whose provider runs Kea and BIND, and one that has a Knot of its own. */
import { afterAll, beforeAll, expect, test } from "vitest";
import { describeIfAvailable } from "../support/needs.js";
import { startKnot } from "./dnssec-peers.js";
import { labLacks } from "./lab.js";
import { ISP, startKea, Street, STREET_TOOLS, WAN } from "./street.js";

const REVERSE = "0.0.1.0.1.0.8.b.d.0.1.0.0.2.ip6.arpa";
const SECRET = Buffer.alloc(32, "a secret").toString("base64");
const hosts = (nas: string) =>
  `records = ["nas AAAA ${nas}", "tv AAAA 2001:db8:101:1::6"]\n[links.lan0]\n[public]\npublish = ["nas"]\n`;

describeIfAvailable(
  "a home with other people's servers",
  labLacks(...STREET_TOOLS, "named", "kea-dhcp6", "knotd", "dhclient"),
  () => {
    let street: Street;
    const outside = (...question: string[]) => expect.poll(() => street.fromOutside(...question));

    beforeAll(async () => {
      street = await Street.build();
      const { scratch } = street.lab;
      // The router makes its key and certificate at its first start, and the provider is given them.
      street.attic.configure('[links.lan0]\n[public]\nwan = ["wan0"]');
      await street.attic.up();
      const { key } = await street.attic.ask("public");
      const digestFor = (zone: string) =>
        street.internet.sh(
          `ldns-key2ds -n -2 ${scratch.write(`${zone}.key`, `${zone}. IN DNSKEY ${key}\n`)} | tr '\\t' ' '`,
        );
      const association = await street.isp.host.sh(`cd ${scratch.dir}
      openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=dm -addext subjectAltName=DNS:dm.isp.example -keyout dm.key -out dm.pem 2>/dev/null
      openssl x509 -in dm.pem -outform DER | sha256sum | cut -d' ' -f1`);
      await street.isp.host.sh("ip address add 203.0.113.3/24 dev up0");
      await street.startInternet(`
      dm.isp.example. AAAA ${ISP.six}
      _853._tcp.dm.isp.example. TLSA 3 0 1 ${association}
      ns.rented.example. A 203.0.113.3
      smith.example. NS dm.isp.example.
      ${await digestFor("smith.example")}
      ${REVERSE}. NS dm.isp.example.
      ${await digestFor(REVERSE)}
      jones.example. NS ns.rented.example.
      ${await digestFor("jones.example")}
      shared.example. NS ns.rented.example.`);
    });
    afterAll(() => street?.lab.close());

    test("configured by Kea beside dhclient, with BIND pulling both zones by mutual TLS", async () => {
      const { scratch } = street.lab;
      const identity = `key-file "${scratch.path("dm.key")}"; cert-file "${scratch.path("dm.pem")}"; ca-file "${scratch.path("attic/public-certificate.pem")}";`;
      const secondary = (zone: string, primary: string) =>
        `zone "${zone}" { type secondary; primaries { ${primary} tls home; }; };`;
      const config = scratch.write(
        "named/named.conf",
        `tls clients { ${identity} };
      tls home { ${identity} remote-hostname "attic.home.arpa"; };
      controls { };
      options {
        directory "${scratch.path("named")}"; pid-file none; session-keyfile none;
        recursion no; dnssec-validation no; notify no; allow-transfer { any; };
        listen-on { none; }; listen-on-v6 { ${ISP.six}; }; listen-on-v6 tls clients { ${ISP.six}; };
      };
      ${secondary("smith.example", WAN.six)}
      ${secondary(REVERSE, "2001:db8:101:1::1")}`,
      );
      await street.isp.host.start(["named", "-g", "-n", "1", "-c", config]).prints(/running\n/);
      const manager = (name: string, code: number) => ({
        name,
        code,
        type: "record",
        "record-types": "uint16, fqdn",
      });
      await startKea(street.isp, {
        "option-def": [
          { name: "home", code: 145, type: "fqdn" },
          manager("forward", 146),
          manager("reverse", 147),
        ],
        "option-data": [
          { name: "home", data: "smith.example" },
          { name: "forward", data: "1, dm.isp.example" },
          { name: "reverse", data: "1, dm.isp.example" },
        ],
      });
      const dhclient = street.attic.host.start([
        "dhclient",
        "-6",
        "-P",
        "-d",
        "-v",
        "-sf",
        "/bin/true",
        "-cf",
        "/dev/null",
        "--no-pid",
        "-lf",
        scratch.write("dhclient.leases", ""),
        "wan0",
      ]);
      await dhclient.prints(/Bound to lease/);

      for (const nas of ["2001:db8:101:1::5", "2001:db8:101:1::7"]) {
        await street.startRouter(`${hosts(nas)}wan = ["wan0"]`);
        await street.untilPublic(2);
        await outside("nas.smith.example", "AAAA").toBe(`secure ${nas}`);
        await outside("-x", nas).toBe("secure nas.smith.example.");
      }
      expect(await street.fromOutside("tv.smith.example", "AAAA")).toBe("secure NXDOMAIN");
      await expect
        .poll(async () => (await street.attic.ask("public")).zones)
        .toMatchObject(Array(2).fill({ state: "public", security: "tls", parentHasDs: false }));
    });

    test("a Knot of the user's own pulls one zone by TSIG, and takes updates to another", async () => {
      const file = street.lab.scratch.write(
        "shared.zone",
        "shared.example. 60 SOA ns.rented.example. admin 1 60 60 600 60\nshared.example. 60 NS ns.rented.example.\nwww.shared.example. 60 A 192.0.2.80\n",
      );
      await startKnot(
        street.isp.host,
        "203.0.113.3",
        `key:\n  - id: home\n    algorithm: hmac-sha256\n    secret: ${SECRET}
remote:\n  - id: home\n    address: ${WAN.four}\n    via: 203.0.113.3\n    key: home
acl:\n  - id: home\n    key: home\n    action: [notify, update]
zone:\n  - domain: jones.example\n    master: home\n    acl: home\n  - domain: shared.example\n    file: ${file}\n    acl: home\n`,
      );
      const byHand = `manager = "ns.rented.example"\nkey-name = "home"\nkey-secret = "${SECRET}"\n`;
      await street.startRouter(`${hosts("2001:db8:101:1::5")}domain = "jones.example"\n${byHand}`);
      await street.untilPublic(1);
      await outside("nas.jones.example", "AAAA").toBe("secure 2001:db8:101:1::5");
      await expect
        .poll(async () => (await street.attic.run("public").result()).stdout)
        .toMatch(/the zone above needs:\n {2}jones\.example\. DS \d+ 13 2 /);

      const byUpdate = `domain = "home.shared.example"\nupload = "update"\n${byHand}`;
      await street.startRouter(hosts("2001:db8:101:1::5") + byUpdate);
      await outside("nas.home.shared.example", "AAAA").toBe("insecure 2001:db8:101:1::5");
      await street.startRouter(
        hosts("2001:db8:101:1::5").replace('["nas"]\n', '["tv"]\n') + byUpdate,
      );
      await outside("tv.home.shared.example", "AAAA").toBe("insecure 2001:db8:101:1::6");
      await outside("nas.home.shared.example", "AAAA").toBe("insecure NXDOMAIN");
      expect(await street.fromOutside("www.shared.example")).toBe("insecure 192.0.2.80");
    });
  },
);
